"""Cooperative multi-point positioning, from a receiver's samples alone."""

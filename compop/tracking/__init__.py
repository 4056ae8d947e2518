"""Follows vehicles from frame to frame."""

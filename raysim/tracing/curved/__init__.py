"""Reflections from smooth, curved surfaces."""

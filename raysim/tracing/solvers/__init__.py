"""Exact geometry: the image method, and visibility."""

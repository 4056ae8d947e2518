"""Sequences of mirrors that may carry a path: beams, culling and launched rays."""

"""Millimetre-wave ray tracing: scenes, paths, channels and pictures."""

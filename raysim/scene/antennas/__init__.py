"""Devices and their antennas: their patterns, pattern files and steering."""

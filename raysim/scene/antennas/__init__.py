"""A device's antennas: their patterns, pattern files and steering."""

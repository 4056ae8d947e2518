"""The distribution's version. compop states it too, since this package may not import that."""

__version__ = "1.0.0"

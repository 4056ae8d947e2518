"""The version of the distribution that holds both packages."""

__version__ = "1.0.0"

"""The version of the distribution that holds both packages."""

__version__ = "1.1.0"

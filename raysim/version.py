"""The version of the distribution that holds both packages."""

from compop.version import __version__

__all__ = ["__version__"]

"""Millimetre-wave ray tracing: scenes, paths, channels and pictures.

The public API is listed in `__init__.pyi`. Each name loads on first use, so importing is instant.
"""

import sys as _sys

import lazy_loader

from compop.pickling import pickle_by_name as _pickle_by_name
from raysim.moved import OldNames as _OldNames

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_pickle_by_name(__name__)
_sys.meta_path.append(_OldNames())

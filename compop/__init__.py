"""Cooperative multi-point positioning, from a receiver's samples alone.

The public API is listed in `__init__.pyi`. Each name loads on first use, so importing is instant.
"""

import lazy_loader

from compop.pickling import pickle_by_name as _pickle_by_name

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_pickle_by_name(__name__)

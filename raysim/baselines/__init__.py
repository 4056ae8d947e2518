"""Textbook estimators to compare with, and to copy."""

import lazy_loader

from compop.pickling import pickle_by_name

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, ["cfar", "direct_path", "single_bounce"]
)
pickle_by_name(__name__)

"""Keep a package fit to be named in a function that joblib, Dask or a sweep sends to a worker."""

import copyreg
import sys
from importlib import import_module
from types import ModuleType


def pickle_by_name(name: str) -> None:
    """cloudpickle knows only plain modules, and lazy_loader may give a package another class."""
    if (kind := type(sys.modules[name])) is not ModuleType:
        copyreg.pickle(kind, lambda module: (import_module, (module.__name__,)))

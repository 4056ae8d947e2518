"""Keep both packages fit for pickle: sent to a worker, or stored by an earlier release."""

import copyreg
import sys
from dataclasses import MISSING, fields
from importlib import import_module
from types import ModuleType
from typing import Any


def pickle_by_name(name: str) -> None:
    """cloudpickle knows only plain modules, and lazy_loader may give a package another class."""
    if (kind := type(sys.modules[name])) is not ModuleType:
        copyreg.pickle(kind, lambda module: (import_module, (module.__name__,)))


def restore_with_defaults(self: Any, state: dict[str, Any]) -> None:
    """A `__setstate__` for a dataclass that has gained fields with a `default_factory`."""
    added = {
        each.name: each.default_factory()
        for each in fields(self)
        if each.name not in state and each.default_factory is not MISSING
    }
    vars(self).update(state | added)
    if added and hasattr(self, "__post_init__"):
        self.__post_init__()

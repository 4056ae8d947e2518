"""Where earlier releases defined public classes. Pickles name those modules, and must open."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "raysim.validation.simulate": "raysim.simulation.simulate",
    "raysim.validation.sketch": "raysim.simulation.sketch",
    "raysim.validation.truth": "raysim.simulation.truth",
}


class OldNames(MetaPathFinder, Loader):
    """Imports a module by the name that it once had."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

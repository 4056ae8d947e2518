"""A digest of everything that decides a kernel's machine code, and of no path or date.

It covers the kernel's module and, in turn, each module of ours whose code that one imports.
Constants and the fields of named tuples count by value, wherever they come from. Code counts both
as it is on disk and as it was loaded, since a file may be replaced under a running process.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

PACKAGES = ("raysim", "compop")
_DECORATORS = "compop.compiled"  # its effect is in each function's options
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_PLAIN = (int, float, complex, str, bytes, np.generic, np.dtype, type(None))


def kernel_key(function: Callable[..., Any], argument_types: Any, processor: Any) -> str:
    """The digest for one kernel, with arguments of these numba types, on this processor."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    reach = _Reach(function.__module__)
    facts = [versions, settings, processor, [*_layouts(argument_types)], reach.describe(function)]
    return hashlib.sha256(repr([facts, reach.modules()]).encode()).hexdigest()[:32]


def _layouts(kinds: Any) -> Iterator[Any]:
    """numba's names for types leave out a named tuple's fields, which compile to offsets."""
    for kind in kinds:
        named = getattr(kind, "instance_class", None)
        yield str(kind), getattr(named, "__module__", None), getattr(kind, "fields", None)
        if isinstance(kind, numba.types.BaseTuple):
            yield from _layouts(kind)


class _Reach:
    """Describes values, and gathers the modules that their code comes from."""

    def __init__(self, module: str) -> None:
        self._packages = {*PACKAGES, module.partition(".")[0]}
        self._found = {module}
        self._open: list[FunctionType] = []

    def modules(self) -> list[Any]:
        """The source and the globals of each module that is reached."""
        described: dict[str, Any] = {}
        while waiting := self._found - described.keys():
            for name in waiting:
                names = dict(vars(sys.modules[name]))
                values = {k: self.describe(v) for k, v in names.items() if not k.startswith("__")}
                described[name] = _source_digest(names.get("__file__")), sorted(values.items())
        return sorted(described.items())

    def describe(self, value: Any) -> Any:
        """Plain data that changes whenever compiled code could tell a difference."""
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), [self.describe(each) for each in value]
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, self.describe(value.co_consts)
        if isinstance(value, ModuleType):
            self._follow(value.__name__)
            return value.__name__
        if isinstance(value, type) and hasattr(value, "_fields"):
            return value.__module__, value._fields, repr(getattr(value, "_field_defaults", None))
        if numba.extending.is_jitted(value):
            return sorted(value.targetoptions.items()), self.describe(value.py_func)
        if not callable(value):
            return None
        module = getattr(value, "__module__", None)
        if self._follow(module) and isinstance(value, FunctionType):
            return self._function(value)
        return module, getattr(value, "__qualname__", None)

    def _function(self, function: FunctionType) -> Any:
        if function in self._open:
            return function.__qualname__  # it encloses itself
        self._open.append(function)
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        described = self.describe((function.__code__, function.__defaults__, enclosed))
        return self._open.pop().__qualname__, described

    def _follow(self, module: str | None) -> bool:
        if not module or module == _DECORATORS or module.partition(".")[0] not in self._packages:
            return False
        self._found.add(module)
        return True


def _source_digest(file: str | None) -> str | None:
    with suppress(OSError, TypeError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()  # type: ignore[arg-type]
    return None

"""A digest of a scene or a function that is the same in every process and on every day.

A pickle will not do: its bytes change with line numbers, notebook cell names and set order.
"""

import copyreg
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path, PurePath
from site import getsitepackages, getusersitepackages
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

OUR_PACKAGES = ("raysim", "compop")
_CLASS_BOOKKEEPING = {"__doc__", "__firstlineno__", "__module__", "__slotnames__", "_abc_impl"}


def fingerprint(thing: object) -> str:
    """Sixteen hex digits that change when the contents or the code of `thing` do."""
    digest = hashlib.sha256()
    for chunk in _chunks(thing, ()):
        digest.update(len(chunk).to_bytes(8, "little"))
        digest.update(chunk)
    return digest.hexdigest()[:16]


def is_users_module(name: str | None) -> bool:
    """Whether an imported module is a script, a notebook or a file that was not installed."""
    if name is None or name.partition(".")[0] in OUR_PACKAGES:
        return False
    if name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__file__", None)
    return file is not None and not is_installed(Path(file))


def is_installed(file: Path) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    return "site-packages" in file.parts or any(map(file.is_relative_to, _library_folders()))


@cache
def _library_folders() -> list[str]:
    return [sysconfig.get_path("stdlib"), getusersitepackages(), *getsitepackages()]


def _chunks(thing: Any, enclosing: tuple[int, ...]) -> Iterator[bytes]:
    yield type(thing).__name__.encode()
    if isinstance(thing, bytes):
        yield thing
    elif isinstance(thing, str | int | float | complex | PurePath | np.dtype | None):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        yield f"{thing.dtype}{thing.shape}".encode()
        yield thing.tobytes()
    elif id(thing) not in enclosing:
        for part in _parts(thing):
            yield from _chunks(part, (*enclosing, id(thing)))
        yield b"end"


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(map(fingerprint, thing))
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, FunctionType | type) and not is_users_module(thing.__module__):
        cells = getattr(thing, "__closure__", None) if "<locals>" in thing.__qualname__ else None
        return [thing.__module__, thing.__qualname__, getattr(thing, "__wrapped__", _held(cells))]
    if isinstance(thing, FunctionType):
        names = _names_used(thing.__code__)
        used = {name: thing.__globals__[name] for name in names if name in thing.__globals__}
        defaults = (thing.__defaults__, thing.__kwdefaults__)
        return [thing.__code__, defaults, _held(thing.__closure__), used]
    if isinstance(thing, type):
        members = {k: v for k, v in vars(thing).items() if k not in _CLASS_BOOKKEEPING}
        return [thing.__name__, thing.__bases__, members]
    for wrapped in ("py_func", "__wrapped__", "fget"):  # numba, decorators, properties
        if hasattr(type(thing), wrapped) or wrapped in getattr(thing, "__dict__", ()):
            return [getattr(thing, wrapped)]
    return _reduced(thing)


def _reduced(thing: Any) -> list[Any]:
    """What pickle would rebuild it from."""
    try:
        reducer = copyreg.dispatch_table.get(type(thing))
        recipe = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except Exception:  # a lock or an open file: only its type can be told
        return []
    if isinstance(recipe, str):
        return [recipe]
    return [list(each) if isinstance(each, Iterator) else each for each in recipe]


def _held(cells: Any) -> list[Any]:
    contents = []
    for cell in cells or ():
        try:
            contents.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            contents.append(None)
    return contents


def _names_used(code: CodeType) -> list[str]:
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return sorted({*code.co_names, *(name for each in inner for name in _names_used(each))})

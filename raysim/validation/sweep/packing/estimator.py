"""An estimator packed with all that it needs to run in another process, or on another machine."""

import ast
import importlib
import io
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from raysim.errors import InputError
from raysim.validation import estimators
from raysim.validation.calling import Checked, Estimator
from raysim.validation.estimators import BUILT_IN, Address, describe_error
from raysim.validation.sweep.fingerprint import (
    OUR_PACKAGES,
    fingerprint,
    is_installed,
    is_users_module,
)
from raysim.validation.sweep.packing.sources import UserFiles, gather, import_root, module_files
from raysim.validation.task import Task

Estimators = str | Estimator | Iterable[str | Estimator] | Mapping[str, str | Estimator]

_CACHED_FUNCTION = type(lru_cache(print))


@dataclass(frozen=True)
class PackedEstimator:
    """One estimator of a sweep."""

    name: str
    digest: str  # of its code
    spec: str | None  # what --estimator calls it from any folder; None if only Python can
    sources: tuple[UserFiles, ...] = ()
    module: str = ""
    function: str = ""
    script: str = ""  # the name of a lone file among the sources
    pickled: bytes = b""  # a callable, in place of the three above

    def load(self, task: Task, scratch: Path) -> Checked:
        """Bring it to life in this process, unpacking its files into `scratch` if need be."""
        if self.spec in BUILT_IN:
            return estimators.resolve_estimator(self.spec, task)
        roots = [each.place(scratch / str(index)) for index, each in enumerate(self.sources)]
        sys.path[:0] = map(str, roots)
        if not self.pickled:
            file = roots[0] / self.script if self.script else None
            address = Address(self.module, self.function, file=file)
            return Checked(estimators.load_function(address, self.name), self.name, task)
        try:
            function = pickle.loads(self.pickled)
        except Exception as error:
            raise InputError(
                f'estimator "{self.name}": loading it in a worker {describe_error(error)}. '
                "Workers need the same Python version and the packages that it imports."
            ) from None
        return Checked(function, self.name, task)


def pack_estimators(given: Estimators, task: Task | None = None) -> tuple[PackedEstimator, ...]:
    """Pack one estimator or several, each under a name of its own."""
    if isinstance(given, Mapping):
        named = [(str(name), each) for name, each in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str) and not callable(given)
        listed: list[Any] = list(given) if several else [given]  # type: ignore[arg-type]
        named = [(x if isinstance(x, str) else estimators.name_of(x), x) for x in listed]
    names = [name for name, _ in named]
    if not names:
        raise InputError('no estimator was given. Name one, such as "default".')
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f'two estimators are called "{name}". Name them: NAME=SPEC on the command line, '
                "or a dict of names in Python."
            )
    for name, each in named:  # what can be refused without running the user's code
        if not isinstance(each, str):
            Checked(each, name, task)
        elif each in BUILT_IN:
            estimators.require_served(each, task or Task())
    return tuple(
        _from_spec(name, each) if isinstance(each, str) else _from_callable(name, each)
        for name, each in named
    )


def _from_spec(name: str, spec: str) -> PackedEstimator:
    if spec in BUILT_IN:
        return PackedEstimator(name, spec, spec)
    address = estimators.find_address(spec)
    top = address.module.partition(".")[0]
    root = address.root or import_root(top)
    bare = PackedEstimator(name, fingerprint(spec), spec, (), address.module, address.function)
    if root is None or (top in OUR_PACKAGES and address.file is None):
        return bare
    files = [address.file] if address.file else module_files(root, address.module)
    try:
        installed = address.root is None and is_installed(root)
        sources = gather(root, files, within=top if installed else "")
    except OSError as error:
        raise InputError(f'estimator "{name}": cannot read {error.filename}.') from None
    digest = fingerprint((address.module, address.function, sources.files))
    if installed or not files:
        return replace(bare, digest=digest)
    return replace(
        bare,
        digest=digest,
        spec=f"{files[-1]}:{address.function}",
        sources=(sources,),
        script=address.file.name if address.file else "",
    )


def _from_callable(name: str, function: Estimator) -> PackedEstimator:
    try:
        pickled, modules = _pickle(function)
    except Exception as error:
        raise InputError(
            f'estimator "{name}" cannot be sent to another process: {error}. Open files, locks '
            "and connections inside the function, or give it as FILE.py:FUNCTION."
        ) from None
    sources = _sources_of(modules)
    digest = fingerprint((function, [each.files for each in sources]))
    return PackedEstimator(name, digest, _spec_of(function), sources, pickled=pickled)


class _NotingPickler(cloudpickle.Pickler):
    """Notes which of the user's modules the pickle draws on."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, _CACHED_FUNCTION) and is_users_module(thing.__module__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())  # pickle gives its name
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            if type(thing) is not ModuleType:  # a lazy one, as raysim is: cloudpickle refuses it
                return importlib.import_module, (thing.__name__,)
        elif isinstance(thing, FunctionType | type):
            self.modules.add(thing.__module__)
        if isinstance(thing, FunctionType) and thing.__module__ == "__main__":
            # Any of these may be imported inside the function's body.
            self.modules.update(thing.__code__.co_names)
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _pickle(function: Estimator) -> tuple[bytes, list[ModuleType]]:
    """By value where it can be, so that a setting changed since import goes along."""

    def dump() -> tuple[bytes, list[str]]:
        file = io.BytesIO()
        pickler = _NotingPickler(file)
        pickler.dump(function)
        return file.getvalue(), sorted(filter(is_users_module, pickler.modules - {"__main__"}))

    pickled, names = dump()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    with ExitStack() as undo:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickled, _ = dump()
        except Exception:  # they hold a lock or the like, so the worker must import them
            return pickled, modules
    return pickled, modules


def _sources_of(modules: list[ModuleType]) -> tuple[UserFiles, ...]:
    by_root: dict[Path, list[Path]] = {}
    for module in modules:
        if root := import_root(module.__name__):
            by_root.setdefault(root, []).extend(module_files(root, module.__name__))
    return tuple(gather(root, files) for root, files in by_root.items())


def _spec_of(function: Estimator) -> str | None:
    """FILE.py:FUNCTION, if importing that file would give this function and start no sweep."""
    if not isinstance(function, FunctionType):
        return None
    module, name = function.__module__, function.__qualname__
    if not is_users_module(module):
        return f"{module}:{name}" if name.isidentifier() else None
    file = Path(function.__code__.co_filename).absolute()
    try:
        statements = ast.parse(file.read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return None
    defined = any(isinstance(each, ast.FunctionDef) and each.name == name for each in statements)
    guarded = any(
        isinstance(each, ast.If) and "__main__" in ast.unparse(each.test) for each in statements
    )
    return f"{file}:{name}" if defined and (guarded or module != "__main__") else None

"""Find an estimator by its name, its file or its import path, and call it the same way always."""

import copy
import difflib
import importlib
import importlib.machinery
import importlib.util
import inspect
import random
import sys
import traceback
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numpy as np

from compop.capture import Capture
from compop.estimate import Estimate
from raysim.errors import InputError
from raysim.validation.answers import as_estimate

Estimator = Callable[[Capture], Any]  # returns an Estimate or an (N, 3) array

BUILT_IN = ("default", "published")
_FORMS = f"Give FILE.py:FUNCTION, MODULE:FUNCTION, or one of: {', '.join(BUILT_IN)}."


@dataclass(frozen=True)
class Address:
    """Where a function lives."""

    module: str
    function: str  # may be dotted, for a method of an object
    root: Path | None = None  # the folder to import from; None for what Python finds by itself
    file: Path | None = None  # set for a lone script, whose name need not be importable


def resolve_estimator(spec: str | Estimator) -> Callable[[Capture], Estimate]:
    """The estimator that `spec` names, as a function that always returns a checked `Estimate`.

    `spec` is a built-in name, "file.py:function", "package.module:function" or a callable.
    A bad `spec` raises `InputError`, and so does an answer that is not a set of positions.
    """
    if not isinstance(spec, str):
        return checked(spec, name_of(spec))
    if spec in BUILT_IN:
        from compop.estimator import locate

        return checked(partial(locate, method=cast(Any, spec)), spec)
    return checked(load_function(find_address(spec), spec), spec)


def checked(function: Estimator, name: str) -> Callable[[Capture], Estimate]:
    """Wrap `function`, so that its answer is valid and depends on the capture alone."""
    _check_signature(function, name)

    def estimate(capture: Capture) -> Estimate:
        # In single precision, so that another machine's last bits give the same seed.
        with _global_generators_seeded(zlib.crc32(capture.samples.astype(np.complex64).data)):
            return as_estimate(function(copy.deepcopy(capture)), name)

    return estimate


def name_of(function: object) -> str:
    """What to call a callable in tables."""
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def find_address(spec: str) -> Address:
    """Where the function that `spec` names should be. Runs none of the user's code."""
    place, colon, function = spec.rpartition(":")
    if spec.lower().endswith(".py"):
        raise InputError(f'estimator "{spec}" names no function. Write {spec}:FUNCTION.')
    if not colon:
        place, _, function = spec.rpartition(".")
    if not place or not function:
        raise InputError(f'estimator "{spec}" is not known.{_nearest(spec, BUILT_IN)} {_FORMS}')
    if place.lower().endswith(".py"):
        file = Path(place).expanduser().absolute()
        if not file.is_file():
            raise InputError(f'estimator "{spec}": there is no file {file}. Check the path.')
        return address_in_file(file, function)
    top = place.partition(".")[0]
    if top.isidentifier():
        if importlib.machinery.PathFinder.find_spec(top, [str(Path.cwd())]) and (
            Path(f"{top}.py").is_file() or any(Path(top).glob("**/*.py"))
        ):
            return Address(place, function, Path.cwd())
        if top in sys.modules or importlib.util.find_spec(top):
            return Address(place, function)
    raise InputError(f'estimator "{spec}": there is no module "{top}". {_FORMS}')


def address_in_file(file: Path, function: str) -> Address:
    """A file inside a package is imported with that package, so that relative imports work."""
    root, parts = file.parent, [] if file.stem == "__init__" else [file.stem]
    while (root / "__init__.py").is_file() and all(map(str.isidentifier, [root.name, *parts])):
        root, parts = root.parent, [root.name, *parts]
    if root == file.parent:
        return Address(file.stem, function, root, file)
    return Address(".".join(parts), function, root)


def load_function(address: Address, name: str) -> Estimator:
    """Import the user's module, and take the function from it."""
    if address.root is not None and str(address.root) not in sys.path:
        sys.path.insert(0, str(address.root))
    try:
        found: Any = (
            _run_file(address.file) if address.file else importlib.import_module(address.module)
        )
    except (Exception, SystemExit) as error:
        raise InputError(
            f'estimator "{name}": importing it {describe_error(error)}. Mend that, and keep '
            'what should run only as a script under `if __name__ == "__main__":`.'
        ) from error
    for part in address.function.split("."):
        if not hasattr(found, part):
            hint = _nearest(part, [each for each in dir(found) if not each.startswith("__")])
            raise InputError(f'estimator "{name}": {address.module} has no "{part}".{hint}')
        found = getattr(found, part)
    return found


def describe_error(error: BaseException) -> str:
    """One line that is the same on every machine: raised ValueError: why (file.py, line 3)."""
    message = " ".join(str(error).split())
    text = f"raised {type(error).__name__}" + (f": {message[:500]}" if message else "")
    frames = traceback.extract_tb(error.__traceback__)
    frames_of_theirs = [each for each in frames if not _is_machinery(each.filename)]
    if isinstance(error, SyntaxError) or not frames_of_theirs:
        return text
    # The deepest line in the estimator's own file says more than one inside a library.
    last = [each for each in frames if each.filename == frames_of_theirs[0].filename][-1]
    file_name = last.filename.replace("\\", "/").rpartition("/")[2]
    place = f"in {last.name}" if file_name.startswith("<") else file_name  # sent without its file
    return f"{text} ({place}, line {last.lineno})"


def _is_machinery(file_name: str) -> bool:
    return "importlib" in file_name or Path(file_name).is_relative_to(Path(__file__).parent)


def _run_file(file: Path) -> ModuleType:
    name = file.stem.replace(".", "_")
    while name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(file):
        name += "_"  # a file called random.py must not replace the standard library's
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    # From the source, since cached bytecode misses an edit made within the same second.
    exec(compile(file.read_bytes(), str(file), "exec"), module.__dict__)
    return module


def _check_signature(function: object, name: str) -> None:
    if not callable(function):
        raise InputError(f'estimator "{name}" is a {type(function).__name__}, not a function.')
    try:
        inspect.signature(function).bind(None)
    except TypeError as error:
        raise InputError(
            f'estimator "{name}" must take one argument, the capture: {error}. '
            "Give its other arguments defaults."
        ) from None
    except ValueError:
        pass  # compiled functions may have no signature


def _nearest(word: str, known: list[str] | tuple[str, ...]) -> str:
    return "".join(f' Did you mean "{each}"?' for each in difflib.get_close_matches(word, known, 1))


@contextmanager
def _global_generators_seeded(seed: int) -> Iterator[None]:
    """Make `np.random.*` and `random.*` repeat, whatever ran before in this process."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002

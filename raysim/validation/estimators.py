"""Find an estimator by its name, its file or its import path."""

import difflib
import importlib
import importlib.machinery
import importlib.util
import pkgutil
import sys
import traceback
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from raysim.errors import InputError
from raysim.validation.calling import Checked, Estimator
from raysim.validation.task import Task

# Our own estimators: where each lives, and what it may be given.
BUILT_IN = {
    "default": ("raysim.validation.ours:locate", "capture"),
    "published": ("raysim.validation.ours:locate_as_published", "capture"),
    "track": ("raysim.validation.ours:track", "capture"),
    "direct_path": ("raysim.baselines.direct_path:locate", "estimates"),
    "single_bounce": ("raysim.baselines.single_bounce:locate", "paths"),
    "cfar": ("raysim.baselines.cfar:detect", "cube"),
}
_FORMS = f"Give FILE.py:FUNCTION, MODULE:FUNCTION, or one of: {', '.join(BUILT_IN)}."


@dataclass(frozen=True)
class Address:
    """Where a function lives."""

    module: str
    function: str  # may be dotted, for a method of an object
    root: Path | None = None  # the folder to import from; None for what Python finds by itself
    file: Path | None = None  # set for a lone script, whose name need not be importable


def resolve_estimator(spec: str | Estimator, task: Task | None = None) -> Checked:
    """The estimator that `spec` names, as a function whose answers are checked.

    `spec` is a built-in name, "file.py:function", "package.module:function" or a callable.
    A bad `spec` raises `InputError`, and so does an answer that is not of the task's kind.
    """
    if not isinstance(spec, str):
        return Checked(spec, name_of(spec), task)
    if spec in BUILT_IN:
        require_served(spec, task or Task())
        return Checked(pkgutil.resolve_name(BUILT_IN[spec][0]), spec, task)
    return Checked(load_function(find_address(spec), spec), spec, task)


def require_served(name: str, task: Task) -> None:
    """Refuse a built-in estimator a task that it is not made for."""
    if (takes := BUILT_IN[name][1]) != task.given:
        fitting = next(key for key, own in BUILT_IN.items() if own[1] == task.given)
        raise InputError(
            f'estimator "{name}" takes given = "{takes}", and this is "{task.given}". '
            f'Name "{fitting}", or an estimator of your own.'
        )
    if name == "track" and task.frames == 1:
        raise InputError('estimator "track" needs several frames. Name it in a sweep with frames.')
    if takes != "capture" and task.answer == "antennas":
        raise InputError(f'estimator "{name}" answers with a pose, not antennas. Leave answer out.')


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
        raise InputError(
            f'estimator "{spec}" is not known.{_nearest(spec, list(BUILT_IN))} {_FORMS}'
        )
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


def _nearest(word: str, known: list[str]) -> str:
    return "".join(f' Did you mean "{each}"?' for each in difflib.get_close_matches(word, known, 1))

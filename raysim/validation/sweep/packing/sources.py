"""The user's own Python files that an estimator imports, gathered so that they can travel."""

import ast
import importlib.util
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from raysim.validation.sweep.fingerprint import OUR_PACKAGES


@dataclass(frozen=True)
class UserFiles:
    """Files under one import root, as they were when the sweep began."""

    root: str  # as text, since it may have come from another operating system
    files: dict[str, bytes]  # by path from the root, with forward slashes

    def place(self, scratch: Path) -> Path:
        """The root if these very files are there, with their data beside them; else a copy."""
        root = Path(self.root)
        if all(_holds(root / name, text) for name, text in self.files.items()):
            return root
        for name, text in self.files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(text)
        return scratch


def gather(root: Path, first: Iterable[Path], within: str = "") -> UserFiles:
    """The `first` files and all under `root` that they import, or all of the package `within`."""
    files: dict[str, bytes] = {}
    waiting = list(first)
    while waiting:
        file = waiting.pop()
        name = file.relative_to(root).as_posix()
        if name in files:
            continue
        files[name] = file.read_bytes()
        for module in _imports(files[name], package=name.split("/")[:-1]):
            top = module.partition(".")[0]
            if top == within or not (within or top in OUR_PACKAGES):
                waiting += module_files(root, module)
    return UserFiles(str(root), dict(sorted(files.items())))


def module_files(root: Path, module: str) -> list[Path]:
    """The files under `root` that importing the dotted name would run."""
    parts = module.split(".")
    stems = [root.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    files = [each for stem in stems for each in (Path(f"{stem}.py"), stem / "__init__.py")]
    return [each for each in files if each.is_file()]


def import_root(module: str) -> Path | None:
    """The folder from which Python would import `module`, found without running it."""
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except ValueError:  # __main__, or a module made in memory
        return None
    if spec is None:
        return None
    origin = spec.origin if spec.has_location else None
    places: list[str | None] = [*(spec.submodule_search_locations or ()), origin]
    return next((Path(each).absolute().parent for each in places if each), None)


def _imports(text: bytes, package: list[str]) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # reported, with its line, when the file is imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base = [*base, node.module] if node.module else base
            yield from (".".join([*base, each.name]) for each in node.names)


def _holds(file: Path, text: bytes) -> bool:
    try:
        return file.read_bytes() == text
    except OSError:
        return False

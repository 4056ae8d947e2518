"""Finding a scene file, reading its tables, and finding the files that it names."""

import os
import re
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from raysim.errors import InputError
from raysim.scene.buildings import is_building_file
from raysim.scene.checking.limits import MAX_SCENE_FILE_BYTES
from raysim.scene.checking.values import nearest
from raysim.scene.meshes import is_mesh_name
from raysim.scene.meshes.reading import mesh_suffixes
from raysim.scene.reading.text import decode_text, find_file, read_text

_PACKAGE = Path(__file__).resolve().parents[2]
# Inside the package when installed from a wheel; beside it in a checkout.
_SHIPPED_FOLDERS = (_PACKAGE / "shipped_scenes", _PACKAGE.parent / "scenes")
_QUOTED_PATH = re.compile(
    r"""(\b(?:mesh|antennas|file|trajectory|routes|network)"?[ \t]*=[ \t]*")([^"\n]*\\[^"\n]*)"""
)
# Where the tables may name a file.
_ITSELF = "."
_NAME: dict[str, Any] = {_ITSELF: None}
_NAME_OR_TABLE = _NAME | {"file": _NAME}
_ARRAY = {"antennas": _NAME_OR_TABLE, "pattern": {"file": _NAME}}
_DEVICE = _ARRAY | {"panel": _ARRAY, "trajectory": _NAME_OR_TABLE}
_FILE_PLACES: dict[str, Any] = {
    "object": {"mesh": _NAME, "trajectory": _NAME_OR_TABLE},
    "layout": {"body": {"mesh": _NAME}, "neighbours": {"mesh": _NAME}},
    "transmitter": _DEVICE,
    "receiver": _DEVICE,
    "traffic": {"file": _NAME, "routes": _NAME, "network": _NAME},
}
_NAMES_FILES = (str, PathLike, Mapping)
_REMEDIES = (
    (r"[\u00a0\u2000-\u200b\u202f]", "It holds a no-break or other special space. Retype it."),
    (r"^```", "Remove the lines of backticks."),
    (r"[−–]\d", "Write a minus sign as a plain hyphen (-)."),
    (r"[“”‘’„]", "Use plain quotes (\") in place of a word processor's."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write decimals with a point."),
    (r"=\s*[-+\d.e]+\s*[A-Za-zµ°]+\s*(#|$)", "Give a bare number, in the unit that the key names."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false."),
    (r"[=\[,]\s*[-+]?\.\d|\d\.\s*([,\]]|$)", "Put a digit on both sides of a decimal point."),
    (r"=\s*\(", "Write a list in square brackets."),
    (r"\{[^}]*$", "Keep a table in braces on one line."),
    (r"^\w+\s*:", "Write key = value."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
    (r"^\s*\[(object|transmitter)\]", "Write double brackets, as in [[object]]."),
)


def shipped_scenes() -> dict[str, Path]:
    """The files of the scenes that come with raysim, by name."""
    folder = next((each for each in _SHIPPED_FOLDERS if each.is_dir()), _SHIPPED_FOLDERS[0])
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_scene(source: str | PathLike[str]) -> Path:
    """The file that `source` names. A file of one's own goes before a shipped scene."""
    path, shipped = Path(source), shipped_scenes()
    try:
        if path.is_file():
            return path
        if str(path) in shipped:
            return shipped[str(path)]
        if (path / "scene.toml").is_file():
            return path / "scene.toml"
        is_folder = path.is_dir()
    except (OSError, ValueError):
        is_folder = False
    if is_folder:
        raise InputError(f"{source}: is a folder with no scene.toml. Name a file in it.")
    if str(source).startswith("sionna:"):
        raise InputError(f'{source}: has no radios. Name it in a scene file: mesh = "{source}".')
    meant = nearest(path.stem, shipped) if len(path.parts) == 1 else None
    raise InputError(
        f"{source}: there is no such scene file. "
        + (f'Did you mean "{meant}"? ' if meant else "Check the path. ")
        + f"The shipped scenes are {', '.join(shipped)}."
    )


def name_of(path: Path) -> str:
    """What a scene is called unless it says: its file's stem, or for scene.toml its folder."""
    path = Path(os.path.normpath(path.absolute()))
    return (path.parent.name if path.stem == "scene" else path.stem) or "scene"


def read_tables(path: Path) -> dict[str, Any]:
    """The TOML in `path`. A backslash in a file's name is a separator, never an escape."""
    if path.suffix.lower() == ".xml":
        raise InputError(f'{path}: a Sionna scene is one object of ours: mesh = "{path.name}".')
    if is_mesh_name(path) or is_building_file(path):
        raise InputError(
            f'{path}: this is a mesh, not a scene. Name it in a scene file: mesh = "{path.name}".'
        )
    try:
        return _parsed(path)
    except InputError as error:
        if path.suffix.lower() == ".toml":
            raise
        kinds = f"A scene is TOML (.toml), and a mesh is one of {mesh_suffixes()}."
        if _has_a_table(path):
            raise InputError(f"{error} {kinds}") from None
        raise InputError(f"{path}: this kind of file is not read. {kinds}") from None


def _has_a_table(path: Path) -> bool:
    """Whether the file begins as a scene does, whatever its name. One that is shut may."""
    try:
        with path.open("rb") as stream:
            start = decode_text(stream.read(4096))
    except OSError:
        return True
    return bool(re.search(r"(?m)^\[+(radio|object|transmitter|receiver|layout|material)\b", start))


def _parsed(path: Path) -> dict[str, Any]:
    text = _QUOTED_PATH.sub(_with_slashes, read_text(path, MAX_SCENE_FILE_BYTES))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_syntax_fault(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested. Check it.") from None


def with_full_paths(table: Mapping[str, Any], *folders: Path) -> dict[str, Any]:
    """A copy of the tables with each file's name anchored in the first folder that holds it."""

    def anchored(node: Any, places: Mapping[str, Any]) -> Any:
        if isinstance(node, list | tuple) and any(isinstance(x, _NAMES_FILES) for x in node[:1]):
            return [anchored(each, places) for each in node]
        if isinstance(node, Mapping):
            return {k: anchored(v, places[k]) if k in places else v for k, v in node.items()}
        is_name = isinstance(node, str | PathLike) and node and not str(node).startswith("sionna:")
        if is_name and _ITSELF in places:
            paths = [find_file(folder, _from_home(fspath(node))) for folder in folders]
            return str(next(filter(os.path.exists, paths), paths[0]))
        return node

    if isinstance(layout := table.get("layout"), Mapping):
        bodies = {key: _as_tables(layout[key]) for key in _FILE_PLACES["layout"] if key in layout}
        table = {**table, "layout": {**layout, **bodies}}
    return anchored(table, _FILE_PLACES)


def _as_tables(bodies: Any) -> Any:
    """A layout's bodies, with each bare file name as the table that it stands for."""
    if isinstance(bodies, list | tuple):
        return [_as_tables(each) for each in bodies]
    is_file = isinstance(bodies, str | PathLike) and is_mesh_name(fspath(bodies))
    return {"mesh": bodies} if is_file else bodies


def _from_home(written: str) -> str:
    return str(Path.home() / written[2:]) if written.startswith(("~/", "~\\")) else written


def _with_slashes(match: re.Match[str]) -> str:
    path = match[2]
    if re.search(r"\\u[0-9a-fA-F]{4}", path) or "\\\\" in path[1:]:  # escaped by a TOML writer
        return match[0]
    return match[1] + path.replace("\\", "/")


def _syntax_fault(reason: str, text: str) -> str:
    found = re.search(r" \(at line (\d+), column \d+\)", reason)
    if found is None:
        return f"not valid TOML: {reason}. Check for an unclosed quote or bracket."
    line = text.split("\n")[int(found[1]) - 1].strip(" \t")[:80]
    if re.search(r"[\x00-\x08\x0b-\x1f]", line):
        return "this is not a text file. Give a scene in TOML."
    remedies = (remedy for pattern, remedy in _REMEDIES if re.search(pattern, line))
    if reason.startswith(("Cannot overwrite", "Cannot declare")) and "[object]" not in line:
        remedy = "Give each key and table once."
    else:
        remedy = next(remedies, "Correct that line.")
    return f"line {found[1]} ({line}) is not valid TOML: {reason[: found.start()]}. {remedy}"

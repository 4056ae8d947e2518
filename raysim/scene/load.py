"""Load a scene from a file, a shipped name or a dict."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from raysim.errors import InputError
from raysim.scene.build import build_scene
from raysim.scene.files import find_scene, read_tables, shipped_scenes, with_full_paths
from raysim.scene.messages import first_fault, shown, within
from raysim.scene.model import Scene
from raysim.scene.overrides import overridden
from raysim.scene.spec.scene import SceneSpec, require_known_format

__all__ = ["SceneSource", "load_scene", "resolve_scene", "shipped_scenes"]

SceneSource = str | PathLike[str] | Mapping[str, Any]


def load_scene(source: SceneSource, overrides: Mapping[str, Any] | None = None) -> Scene:
    """Load a scene file, a shipped scene by name, or the same tables as a dict.

    In a dict, arrays may stand for antenna files and a `Mesh` for a mesh file. `overrides` sets
    values by dotted name, such as `radio.snr_db` or `object.van.position_m.x`; None removes one.
    """
    spec, label = _read_spec(source, overrides or {})
    with within(label):
        return build_scene(spec, label)


def resolve_scene(
    source: SceneSource, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The scene's checked tables as plain data, fit for JSON, that `load_scene` takes again.

    Overrides are applied, defaults are filled in and file names are absolute. No mesh is read.
    """
    spec, _ = _read_spec(source, overrides or {})
    return spec.model_dump(mode="json", exclude_none=True)


def _read_spec(source: SceneSource, overrides: Mapping[str, Any]) -> tuple[SceneSpec, str]:
    """The checked tables, and what messages call their source."""
    if isinstance(source, Mapping):
        table, folder, label = dict(source), Path.cwd(), "scene"
    elif isinstance(source, str | PathLike):
        path = find_scene(source)
        name = path.absolute().parent.name if path.stem == "scene" else path.stem
        table = {"name": name or path.stem} | read_tables(path)
        folder, label = path.absolute().parent, str(source if path.stem == source else path)
    else:
        raise InputError(f"a scene is a file, a shipped name or a dict, not {shown(source)}.")
    with within(label):
        require_known_format(table)
        table = with_full_paths(overridden(table, overrides), folder)
        try:
            return SceneSpec.model_validate(table), label
        except ValidationError as error:
            raise InputError(first_fault(error, table)) from None

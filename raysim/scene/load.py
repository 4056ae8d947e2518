"""Load a scene from a file, a shipped name or a dict."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from raysim.errors import InputError
from raysim.scene.checking.messages import shown, within
from raysim.scene.file.build import build_scene
from raysim.scene.file.doubts import yaws_deg
from raysim.scene.file.finding import (
    find_scene,
    name_of,
    read_tables,
    shipped_scenes,
    with_full_paths,
)
from raysim.scene.file.overrides import overridden
from raysim.scene.file.spec.scene import SceneSpec, require_known_format
from raysim.scene.layouts.expansion import expanded
from raysim.scene.model import Scene

__all__ = ["SceneSource", "load_scene", "resolve_scene", "shipped_scenes"]

SceneSource = str | PathLike[str] | Mapping[str, Any]


def load_scene(source: SceneSource, overrides: Mapping[str, Any] | None = None) -> Scene:
    """Load a scene file, a shipped scene by name, or the same tables as a dict.

    In a dict, arrays may stand for antenna files and a `Mesh` for a mesh file. `overrides` sets
    values by dotted name, such as `radio.snr_db` or `object.van.position_m.x`; None removes one.
    A file that it names is looked for in the working folder, and then beside the scene.
    """
    spec, label, drawn_deg = _read_spec(source, overrides or {})
    with within(label):
        return build_scene(spec, label, drawn_deg)


def resolve_scene(
    source: SceneSource, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The scene's checked tables as plain data, fit for JSON, that `load_scene` takes again.

    A layout is drawn, overrides are applied, defaults are filled in and file names are absolute.
    No mesh is read, but for those that a layout must measure.
    """
    spec, *_ = _read_spec(source, overrides or {})
    return spec.model_dump(mode="json", exclude_none=True)


def _read_spec(
    source: SceneSource, overrides: Mapping[str, Any]
) -> tuple[SceneSpec, str, set[float]]:
    """The checked tables, what messages call their source, and the yaws that a layout drew."""
    if isinstance(source, Mapping):
        table, folder, label = dict(source), Path.cwd(), "scene"
    elif isinstance(source, str | PathLike):
        path = find_scene(source)
        table = {"name": name_of(path)} | read_tables(path)
        folder, label = path.absolute().parent, str(source if path.stem == source else path)
    else:
        raise InputError(f"a scene is a file, a shipped name or a dict, not {shown(source)}.")
    with within(label):
        require_known_format(table)
        table, drawn_deg = _drawn_and_overridden(with_full_paths(table, folder), overrides, folder)
        return SceneSpec.checked(with_full_paths(table, Path.cwd(), folder)), label, drawn_deg


def _drawn_and_overridden(
    table: dict[str, Any], overrides: Mapping[str, Any], folder: Path
) -> tuple[dict[str, Any], set[float]]:
    """The layout's overrides decide what is drawn. The others change what was drawn."""
    of_layout = {key: v for key, v in overrides.items() if str(key).split(".")[0] == "layout"}
    if of_layout and "layout" not in table:
        raise InputError(
            f'cannot set "{next(iter(of_layout))}": there is no [layout]. Use the scene "street".'
        )
    others = {key: value for key, value in overrides.items() if key not in of_layout}
    drawn = expanded(with_full_paths(overridden(table, of_layout), Path.cwd(), folder))
    drawn_deg = yaws_deg(drawn) - yaws_deg(table)
    return overridden(drawn, others), drawn_deg

"""Antenna arrays in a device's own frame."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.scene.antennas.orientations import read_orientations
from raysim.scene.antennas.placement.modules import in_modules
from raysim.scene.antennas.placement.skin import OuterSkin
from raysim.scene.antennas.placement.spreading import candidate_count, sample_surface, spread_evenly
from raysim.scene.antennas.table import read_antenna_table
from raysim.scene.file.spec.devices import (
    SIDES,
    BoxLayout,
    DeviceSpec,
    FileLayout,
    GridLayout,
    ModulesLayout,
    PanelSpec,
    RandomLayout,
    SurfaceLayout,
    TransmitterSpec,
)
from raysim.scene.objects import primitives

_AHEAD = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class Array:
    """Antennas, and which way each looks."""

    positions_m: Floats  # (N, 3)
    boresights: Floats | None = None  # (N, 3) unit; None is the device's +x
    facing: Floats | None = None  # (3,) the side to which the array as a whole listens
    masts: int = 0  # the first rows stand on masts, to be heard from all sides
    frames: Floats | None = None  # (N, 3, 3) whole orientations, where a table gives them


def lay_out(device: DeviceSpec | PanelSpec, body: Mesh | None, centre_hz: float) -> Array:
    """The device's array. `body` is its carrier's mesh, in the carrier's own frame."""
    layout = device.antennas
    match layout:
        case str():
            return _table(Path(layout), None)
        case FileLayout():
            return _table(Path(layout.file), layout.units)
        case GridLayout():
            return _grid(layout, SPEED_OF_LIGHT_M_S / centre_hz)
        case RandomLayout():
            return _random(layout)
        case BoxLayout():
            return _on_box(layout)
        case SurfaceLayout():
            assert body is not None  # the table is refused without `on`
            return _on_skin(layout, body, isinstance(device, TransmitterSpec))
    return Array(np.asarray(layout))


def _table(path: Path, units: str | None) -> Array:
    positions_m = read_antenna_table(path, units)
    return Array(positions_m, frames=read_orientations(path, len(positions_m)))


def _grid(layout: GridLayout, wavelength_m: float) -> Array:
    """Row after row from the lowest, each from right to left (+y)."""
    gaps = np.array([layout.columns, layout.rows]) - 1
    size_m = layout.size_m or gaps * (layout.spacing_m or wavelength_m / 2)
    y, z = (
        (np.arange(count + 1) - count / 2) * (side_m / max(count, 1))
        for count, side_m in zip(gaps, size_m, strict=True)
    )
    y, z = (each.ravel() for each in np.meshgrid(y, z))
    return Array(np.column_stack([np.zeros_like(y), y, z]), facing=_AHEAD)


def _random(layout: RandomLayout) -> Array:
    is_flat = len(layout.size_m) == 2
    size_m = np.array([0.0, *layout.size_m] if is_flat else layout.size_m)
    shares = np.random.default_rng(layout.seed).uniform(-0.5, 0.5, (layout.count, 3))
    return Array(shares * size_m + 0.0, facing=_AHEAD if is_flat else None)


def _on_box(layout: BoxLayout) -> Array:
    box = primitives.box(*layout.size_m)
    rng = np.random.default_rng(layout.seed)
    points_m, normals = sample_surface(box, candidate_count(layout.count), rng)
    rows = spread_evenly(points_m, layout.count)
    return Array(points_m[rows] - [0, 0, layout.size_m[2] / 2], normals[rows])


def _on_skin(layout: SurfaceLayout, body: Mesh, transmits: bool) -> Array:
    side = None if layout.side is None else np.array(SIDES[layout.side], dtype=np.float64)
    has_masts = transmits and side is None if layout.mast_m is None else layout.mast_m > 0
    skin, rng = OuterSkin(body), np.random.default_rng(layout.seed)
    tops_m = skin.mast_tops(layout.mast_m, rng)[: layout.count] if has_masts else np.empty((0, 3))
    masts, count = len(tops_m), layout.count - len(tops_m)
    if isinstance(layout, ModulesLayout):
        positions_m, normals = in_modules(skin, count, layout.standoff_m, side, rng)
        boresights = np.vstack([np.tile(_AHEAD, (masts, 1)), normals])
        return Array(np.vstack([tops_m, positions_m]), boresights, side, masts)
    sites = skin.sample(candidate_count(count), layout.standoff_m, side, rng)
    if len(sites.points_m) < count:
        raise InputError(
            f"only {len(sites.points_m)} places on the outer skin stand clear. Ask for fewer "
            "antennas, another side or a smaller standoff_m, and check the object's units."
        )
    # Lifted by about half their spacing, the two sides of a thin wall count as far apart.
    lift_m = skin.span_m / (3 * np.sqrt(layout.count))
    rows = spread_evenly(sites.points_m + lift_m * sites.normals, count)
    positions_m = sites.points_m[rows] + layout.standoff_m * sites.normals[rows]
    boresights = np.vstack([np.tile(_AHEAD, (masts, 1)), sites.normals[rows]])
    return Array(np.vstack([tops_m, positions_m]), boresights, side, masts)

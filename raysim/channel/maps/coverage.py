"""Path gain over a level plane, from each transmitter."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np

from compop.progress import Progress, silent
from raysim.arrays import Floats, Ints
from raysim.channel.maps.grid_kernels import Grid
from raysim.channel.maps.solver import FAINT, rounds
from raysim.channel.maps.strata import ESTIMATES
from raysim.errors import InputError, InputWarning
from raysim.files import FilePath, write_arrays
from raysim.scene.model import Scene, Transmitter, require_scene
from raysim.tracing.assembly import compile_scene
from raysim.tracing.world import World

MAX_CELLS = 4_000_000
_USUAL_CELLS = 100  # along the longer side
WANTED_SHARE = 0.95
# Cells that a sliver of a beam lights may have had no ray yet, and the estimates cannot show it.
_STOPPING_SHARE = 0.975
_IN_THE_DARK = 0.25  # of the rays, after which a map that none has reached is taken to be dark
_NEAR = 0.03  # of the map's size or distance: a target that the first rays cannot miss
_NEAREST_M = 2.0
_USUAL_RAYS = 20_000_000


@dataclass(frozen=True, eq=False)
class Coverage:
    """Mean path gains over square cells, to an isotropic receiver of both polarisations.

    A gain is −inf where no ray arrives. Arrays run along y and then x.
    """

    x_m: Floats  # (X,) the cells' centres
    y_m: Floats  # (Y,)
    path_gain_db: Floats  # (Y, X) from the best transmitter
    error_db: Floats  # (Y, X) its standard error
    best_transmitter: Ints  # (Y, X) into transmitter_names; −1 where none is heard
    transmitter_gains_db: Floats  # (T, Y, X)
    transmitter_names: tuple[str, ...]
    height_m: float
    cell_m: float
    tolerance_db: float
    share_within: float  # of the cells, by the rays' own account, for the worst transmitter
    rays: int

    def save(self, path: FilePath) -> None:
        """Write every field under its own name, to a .npz or a .mat file."""
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        write_arrays(path, arrays | {"transmitter_names": np.array(self.transmitter_names)})


def coverage(
    scene: Scene,
    height_m: float = 1.5,
    cell_m: float | None = None,
    region_m: Sequence[float] | None = None,
    *,
    tolerance_db: float = 1.0,
    max_rays: int = _USUAL_RAYS,
    seed: int = 0,
    progress: Progress = silent,
) -> Coverage:
    """Map the path gain at z = `height_m`, over `region_m` = (x0, y0, x1, y1).

    Rays are launched until 95% of the cells are within `tolerance_db`, or until about `max_rays`
    have left each transmitter. By default the region holds the devices and the objects.
    """
    require_scene(scene)
    for name, value in (("cell_m", cell_m), ("tolerance_db", tolerance_db), ("max_rays", max_rays)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} is {value}, and must be a positive number.")
    if not np.isfinite(height_m) or seed < 0:
        raise InputError("height_m must be a finite number, and seed a whole number from 0.")
    world = compile_scene(scene)
    grid = _grid(world, height_m, cell_m, _usual_region_m(scene) if region_m is None else region_m)
    maps = [
        _map(world, grid, x, tolerance_db, max_rays, seed, progress) for x in scene.transmitters
    ]
    gains, errors, shares, rays = (np.array(each) for each in zip(*maps, strict=True))
    if shares.min() < WANTED_SHARE:
        warnings.warn(
            f"only {shares.min():.0%} of the cells are within {tolerance_db:g} dB. Raise max_rays, "
            "or take larger cells. error_db has each cell's error.",
            InputWarning,
            stacklevel=2,
        )
    best, (x_m, y_m, _) = gains.argmax(axis=0), grid.corner_m + world.surfaces.origin_m
    with np.errstate(divide="ignore"):
        gains_db = 10 * np.log10(gains)
    return Coverage(
        x_m=x_m + grid.cell_m * (np.arange(grid.columns) + 0.5),
        y_m=y_m + grid.cell_m * (np.arange(grid.rows) + 0.5),
        path_gain_db=gains_db.max(axis=0),
        error_db=10 * np.log10(1 + np.take_along_axis(errors, best[None], axis=0)[0]),
        best_transmitter=np.where(gains.any(axis=0), best, -1),
        transmitter_gains_db=gains_db,
        transmitter_names=tuple(each.name for each in scene.transmitters),
        height_m=float(height_m),
        cell_m=grid.cell_m,
        tolerance_db=float(tolerance_db),
        share_within=float(shares.min()),
        rays=int(rays.sum()),
    )


def _map(
    world: World,
    grid: Grid,
    sender: Transmitter,
    tolerance_db: float,
    max_rays: int,
    seed: int,
    progress: Progress,
) -> tuple[Floats, Floats, float, int]:
    """The gains, their relative standard errors, the share within tolerance, and the rays."""
    if not sender.antennas.present:
        return np.zeros((grid.rows, grid.columns)), np.zeros((grid.rows, grid.columns)), 1.0, 0
    progress(f'Mapping "{sender.name}"')
    for latest in rounds(world, grid, sender.antennas, seed, max_rays):
        estimates, free, rays = latest
        gains = estimates.mean(axis=0)
        share = _share_within(estimates[:, gains > FAINT * free], tolerance_db)
        progress(f'Mapping "{sender.name}": {share:.0%} of cells within {tolerance_db:g} dB')
        if share >= _STOPPING_SHARE and (gains.any() or rays > _IN_THE_DARK * max_rays):
            break
    gains[gains < world.floor**2 * free] = 0.0
    errors = estimates.std(axis=0, ddof=1) / np.sqrt(ESTIMATES) / np.where(gains > 0, gains, np.inf)
    return gains, errors, share, rays


def _share_within(estimates: Floats, tolerance_db: float) -> float:
    """Half the difference of two halves of the estimates is distributed as their mean's error."""
    total = estimates.sum(axis=0)
    halves = [
        estimates[list(rows)].sum(axis=0) for rows in combinations(range(ESTIMATES), ESTIMATES // 2)
    ]
    within = np.abs(2 * np.array(halves) - total) <= tolerance_db * np.log(10) / 10 * total
    return float(within.mean()) if within.size else 1.0


def _usual_region_m(scene: Scene) -> Floats:
    """Around the devices, the receivers' drives, and all that stands on the ground."""
    bounds_m = [each.mesh.bounds_m for each in scene.objects]
    upright_m = [each for each in bounds_m if np.ptp(each[:, 2]) > 1e-3]
    ways_m = [x.antennas.trajectory.positions_m for x in scene.receivers if x.antennas.trajectory]
    places_m = np.vstack([scene.tx_positions_m, scene.rx_positions_m, *ways_m, *upright_m])[:, :2]
    margin_m = max(0.05 * np.ptp(places_m, axis=0).max(), 5.0)
    low_m, high_m = places_m.min(axis=0) - margin_m, places_m.max(axis=0) + margin_m
    if len(upright_m) < len(bounds_m):  # the margin ends with the ground
        all_m = np.vstack([places_m, np.vstack(bounds_m)[:, :2]])
        if np.ptp(all_m, axis=0).min() > 2 * margin_m:
            low_m, high_m = low_m.clip(all_m.min(axis=0)), high_m.clip(max=all_m.max(axis=0))
    return np.concatenate([low_m, high_m])


def _grid(
    world: World, height_m: float, cell_m: float | None, region_m: Sequence[float] | Floats
) -> Grid:
    corners_m = np.asarray(region_m, dtype=np.float64).ravel()
    if (
        len(corners_m) != 4
        or not np.isfinite(corners_m).all()
        or (corners_m[2:] <= corners_m[:2]).any()
    ):
        raise InputError("region_m must be X0, Y0, X1, Y1, with X0 below X1 and Y0 below Y1.")
    sizes_m = corners_m[2:] - corners_m[:2]
    cell_m = float(cell_m or f"{sizes_m.max() / _USUAL_CELLS:.1g}")
    columns, rows = np.maximum(np.ceil(sizes_m / cell_m - 1e-9), 1)
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"the map would have {rows * columns:,.0f} cells, and the limit is {MAX_CELLS:,}. "
            "Take larger cells or a smaller region."
        )
    x, y, z = (np.array([*corners_m[:2], height_m]) - world.surfaces.origin_m).tolist()
    half_m = min(cell_m / 2, 1.0, _clearance_m(world, z, float(sizes_m.prod())))
    middle_m = 0.5 * (corners_m[:2] + corners_m[2:])
    farthest_m = np.linalg.norm(world.scene.tx_positions_m[:, :2] - middle_m, axis=1).max()
    wide_m = max(_NEAR * float(max(sizes_m.max(), farthest_m)), _NEAREST_M)
    return Grid((x, y, z), cell_m, int(rows), int(columns), half_m, wide_m)


def _clearance_m(world: World, z_m: float, area_m2: float) -> float:
    """From the plane to a floor or a ceiling, which the slab that counts rays must not reach."""
    heights_m = world.surfaces.triangles_m[..., 2]
    level = np.ptp(heights_m, axis=1) < 1e-3
    gaps_m = np.abs(heights_m[level, 0] - z_m)
    order = np.argsort(gaps_m)
    covering = order[np.cumsum(world.surfaces.areas_m2[level][order]) > 0.25 * area_m2]
    if len(covering) and gaps_m[covering[0]] < 1e-3:
        raise InputError(
            "height_m is that of the ground or a roof. Give a z above it, such as 1.5."
        )
    return float(gaps_m[covering[0]]) if len(covering) else np.inf

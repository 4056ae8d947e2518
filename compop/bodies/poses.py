"""Proposes poses of a known layout, by a search of every place, heading, height and clock.

The delays off one patch of a body are those of the layout as the patch sees it, whatever the
patch's shape. Each patch gets a table of how well they fit, by its bearing and distance from the
vehicle. A pose then only has to look its patches up.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from compop.arrays import Floats, Ints
from compop.bodies import pose_kernels
from compop.bodies.echoes import DEPTHS_M, FOCUS_STD_M, Echoes, log_depth_odds, log_nearness
from compop.bodies.layout import STRAY_SHARE, Layout

_PATCH_M = 1.5
_LEAST_ECHOES = 3  # of a patch
_BEARINGS = 144  # so that half a step moves the end of a car by about `_BIN_M` / 2
_NEARNESS_PER_M, _NEARNESSES = 0.06, 4  # steps of 1 / distance, from the patch to the vehicle
_TALLEST_M = 4.0  # of a vehicle that may use a road
_RISE_M = 0.8  # between the heights that are tried, which moves a delay by about `_BIN_M`
_BIN_M = 0.08
_BINS_A_CELL = 4
_STEP_M = 0.5  # of place and clock
_COARSE = 3  # steps in a cell of the first pass
_CELLS_KEPT = 300
_LEAST_DEPTH_ODDS = -5.0
_APART = np.array([1.5, 1.5, 0.15])  # in x, y and heading, for two poses to differ


class _Tables(NamedTuple):
    """The arguments of `pose_kernels.score_places`."""

    glints: Floats
    starts: Ints
    table: np.ndarray
    scales: Floats

    def score(self, places_m: Floats) -> tuple[Floats, Ints]:
        totals, best = np.empty(len(places_m)), np.zeros(len(places_m), np.int64)
        scratch = np.empty((2, self.table.shape[3], self.table.shape[4] // 2), np.float32)
        pose_kernels.score_places(places_m, *self, scratch, totals, best)
        return totals, best

    def any_way(self) -> "_Tables":
        """With each patch at whichever height and bearing suits it, and one coarse cell's slack."""
        table = maximum_filter1d(self.table.max(axis=(3, 4)), 2 * _COARSE + 1, axis=2)
        return self._replace(table=np.repeat(table[..., None, None], 2, axis=4))


def likely_poses(
    echoes: Echoes, layout: Layout, road_m: float, wrap_m: float, count: int
) -> Floats:
    """(H, 5) x, y, z, heading and clock: at most `count`, the likeliest first."""
    patches = _patches(echoes)
    if len(patches) < 2:
        return np.empty((0, 5))
    tables = _tables(echoes, patches, layout, road_m, wrap_m)
    reach_m = 10 + 2 * np.quantile(echoes.depths_m[np.concatenate(patches)], 0.8)
    sides_m = np.arange(-reach_m, reach_m, _COARSE * _STEP_M)
    # The clock makes a path within the reach of the loudest patch's pseudo-range.
    loudest = max(patches, key=lambda rows: echoes.weights[rows].sum())
    least_m = np.median((echoes.depths_m - echoes.pseudo_ranges_m)[loudest]) - layout.spread_m
    clocks_m = least_m + np.arange(0, min(wrap_m, 2 * reach_m), _COARSE * _STEP_M)
    grid = np.meshgrid(sides_m, sides_m, clocks_m)
    cells_m = np.column_stack([each.ravel() for each in grid])
    totals = tables.any_way().score(cells_m)[0] + log_nearness(echoes, cells_m)
    cells_m = cells_m[np.argsort(-totals)[:_CELLS_KEPT]]
    within_m = _STEP_M * (np.array(list(product(range(_COARSE), repeat=3))) - _COARSE // 2)
    places_m = (cells_m[:, None] + within_m).reshape(-1, 3)
    totals, best = tables.score(places_m)
    totals += log_nearness(echoes, places_m)
    heights, turns = np.divmod(best, _BEARINGS)
    heights_m, headings_rad = _clearances_m(layout)[heights] - road_m, 2 * np.pi * turns / _BEARINGS
    poses = np.column_stack([places_m[:, :2], heights_m, headings_rad, places_m[:, 2]])
    return _distinct(poses[np.argsort(-totals, kind="stable")], count)


def _clearances_m(layout: Layout) -> Floats:
    """Of the lowest antenna above the road: any that leaves the highest on a vehicle."""
    return np.arange(_RISE_M / 2, max(_TALLEST_M - layout.points_m[:, 2].max(), _RISE_M), _RISE_M)


def _distinct(poses: Floats, count: int) -> Floats:
    kept: list[Floats] = []
    while len(poses) and len(kept) < count:
        kept.append(poses[0])
        gaps = poses[:, [0, 1, 3]] - poses[0, [0, 1, 3]]
        gaps[:, 2] = np.angle(np.exp(1j * gaps[:, 2]))
        poses = poses[np.linalg.norm(gaps / _APART, axis=1) > 1]
    return np.array(kept)


def _patches(echoes: Echoes) -> list[Ints]:
    """Each body's echoes, in stretches so short that its slope matters little."""
    patches: list[Ints] = []
    for body in np.unique(echoes.bodies):
        rows = np.flatnonzero(echoes.bodies == body)
        arcs_m = np.median(echoes.depths_m[rows]) * np.unwrap(echoes.azimuths_rad[rows])
        parts = np.ceil(np.ptp(arcs_m) / _PATCH_M + 1e-9)
        part = ((arcs_m - arcs_m.min()) * parts / (np.ptp(arcs_m) + 1e-6)).astype(int)
        patches += [rows[part == each] for each in np.unique(part)]
    return [each for each in patches if len(each) >= _LEAST_ECHOES]


def _tables(
    echoes: Echoes, patches: list[Ints], layout: Layout, road_m: float, wrap_m: float
) -> _Tables:
    cell_m = _BIN_M * _BINS_A_CELL
    # Any echo may be any antenna's, so the centre lies within a radius of the median echo.
    cells, heights = int(2 * layout.radius_m / cell_m) + 6, len(_clearances_m(layout))
    table = np.empty((len(patches), _NEARNESSES, cells, heights, 2 * _BEARINGS), "f4")
    glints = []
    for rows, own in zip(patches, table, strict=True):
        patch = echoes[rows]
        odds = _depth_odds(patch)
        level = complex(*patch.directions[:, :2].mean(axis=0))
        first_m = np.median(patch.pseudo_ranges_m) - cells * cell_m / 2
        _fill(own, patch, level, DEPTHS_M[np.argmax(odds)], first_m, layout, road_m)
        depths_m, odds = DEPTHS_M[odds > _LEAST_DEPTH_ODDS], odds[odds > _LEAST_DEPTH_ODDS]
        places_m = depths_m * level / abs(level)
        glints.append(np.column_stack([places_m.real, places_m.imag, depths_m - first_m, odds]))
    starts = np.cumsum([0, *map(len, glints)])
    table = maximum_filter1d(table, 3, axis=2)
    return _Tables(np.vstack(glints), starts, table, np.array([cell_m, wrap_m, _NEARNESS_PER_M]))


def _depth_odds(patch: Echoes) -> Floats:
    """(D,) against the likeliest, allowing that all its foci may lie nearer or farther."""
    odds = patch.weights @ log_depth_odds(patch.curvatures, patch.curvature_std)
    odds = np.max(odds - ((DEPTHS_M[:, None] - DEPTHS_M) / (2 * FOCUS_STD_M)) ** 2 / 2, axis=1)
    return odds - odds.max()


def _fill(
    table: np.ndarray,
    patch: Echoes,
    level: complex,
    depth_m: float,
    first_m: float,
    layout: Layout,
    road_m: float,
) -> None:
    """One patch's (R, B, Z, 2 F) table."""
    turned = patch.directions[:, :2] @ [1, 1j] / level
    arcs_m, cosines = depth_m * np.angle(turned), np.hypot(*patch.directions[:, :2].T)
    # A mirror turns left into right. To first order, the two legs' changes along it cancel.
    delays_m = patch.pseudo_ranges_m - first_m - depth_m * (1 / cosines - 1)
    heights_m = depth_m * patch.directions[:, 2] / cosines
    rows = np.column_stack(
        [delays_m - arcs_m**2 / (2 * depth_m), -arcs_m, heights_m, ~layout.is_named(patch.labels)]
    )
    shares = (
        layout.shares(patch.labels, patch.missed, heights_m < -road_m)
        * layout.spread_m
        / _BIN_M
        / STRAY_SHARE
    )
    backward = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)[:, None]
    in_view = layout.in_view(-np.angle(backward[:, 0]))
    weights = patch.weights.astype(np.float32)
    for height, clearance_m in enumerate(_clearances_m(layout)):
        points_m = layout.with_images(np.array([0, 0, clearance_m - road_m, 0]), road_m)
        level_m = backward * (points_m[:, :2] @ [1, 1j])
        antennas_m = np.dstack(
            np.broadcast_arrays(level_m.real, level_m.imag, points_m[:, 2], in_view)
        )
        for near, own in enumerate(table):
            odds = np.zeros((_BEARINGS, len(patch), len(own) * _BINS_A_CELL), np.float32)
            range_m = 1 / ((near + 0.5) * _NEARNESS_PER_M)
            pose_kernels.spread_offsets(rows, shares, antennas_m, range_m, _BIN_M, odds)
            # Half of the strays' cost is left out, so that a patch that fits in part still counts.
            odds = weights @ np.log(odds + 1) + weights.sum() * np.log(STRAY_SHARE) / 2
            own[:, height] = np.tile(odds.reshape(_BEARINGS, -1, _BINS_A_CELL).max(axis=2).T, 2)

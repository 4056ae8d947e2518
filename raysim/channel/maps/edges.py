"""Wedges as sources of rays, lit directly, by way of mirrors, or by another wedge."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.channel.maps.cast_kernels import NORMAL
from raysim.channel.maps.edge_kernels import MOST_MIRRORS, Link, LitEdges
from raysim.channel.maps.grid_kernels import Grid
from raysim.channel.maps.scenery import Scenery
from raysim.channel.maps.strata import GOLDEN
from raysim.geometry.rows import dots, units
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.diffraction.edges import Edges, find_wedges
from raysim.tracing.diffraction.turns import Turns, Views
from raysim.tracing.diffraction.waves import optics_of
from raysim.tracing.rays import runs_of
from raysim.tracing.world import World

_SEARCH_RAYS = 60_000
_MOST_SOURCES, _MOST_PAIRS = 100_000, 30_000
# Guesses of how much a wedge matters. They only steer the first rays.
_REFLECTED, _UNSEEN = 0.3, 0.05
_LOUD_RAD = 0.1  # from a shadow's boundary, within which half of a wedge's rays leave


class _Sources(NamedTuple):
    """As in `LitEdges`, with how brightly each is likely to be lit."""

    rows: Ints
    firsts: Ints
    mirrors: Ints
    shares: Floats

    def take(self, kept: Ints) -> "_Sources":
        return _Sources._make(column[kept] for column in self)


def lit_edges(
    world: World, scenery: Scenery, grid: Grid, source_m: Floats
) -> Iterator[tuple[LitEdges, Floats]]:
    """The sources after one wedge, and then after two; with (C,) how much each may matter."""
    edges, openings_rad = world.once(find_wedges)[:2]
    if not len(openings_rad):
        return
    optics = optics_of(world, world.once(body_triangles))
    singles = _singles(world, scenery, edges, source_m)
    families = [(singles, _MOST_SOURCES)]
    if scenery.max_bounces > 1:
        families.append((_pairs(world, scenery, grid, edges, singles, source_m), _MOST_PAIRS))
    for sources, most in families:
        priors = sources.shares * _nearness(grid, edges)[sources.rows]
        kept = np.sort(np.argsort(-priors, kind="stable")[:most])
        if len(kept):
            yield LitEdges(*sources.take(kept)[:3], edges, openings_rad, optics), priors[kept]


def new_link(lit: LitEdges, views: Views) -> Link:
    """For one task."""
    turns = Turns.empty(1, len(lit.optics.ratios))
    return Link(np.zeros((1, 4), np.int32), np.empty((1, 2, 3)), np.zeros(1), views, turns)


def _nearness(grid: Grid, edges: Edges) -> Floats:
    """(E,) each wedge's length, over the square of about its distance from the map."""
    middles_m = edges.starts_m + 0.5 * edges.lengths_m[:, None] * edges.axes
    sizes_m = grid.cell_m * np.array([grid.columns, grid.rows])
    beyond = (np.abs(middles_m[:, :2] - grid.corner_m[:2] - sizes_m / 2) - sizes_m / 2).clip(0)
    distances_m = np.hypot(*beyond.T) + 0.15 * sizes_m.max()
    return np.minimum(edges.lengths_m, sizes_m.max()) / distances_m**2


def _wedges_of(scenery: Scenery, edges: Edges, triangles: Ints) -> tuple[Ints, Ints]:
    """Every wedge of each triangle's facet: rows of the triangles, and those wedges."""
    facets = scenery.facet_of[edges.triangles].ravel()
    order = np.argsort(facets, kind="stable")
    first, stop = (
        np.searchsorted(facets[order], scenery.facet_of[triangles], side)
        for side in ("left", "right")
    )
    return np.arange(len(first)).repeat(stop - first), order[runs_of(first, stop - first)] // 2


def _singles(world: World, scenery: Scenery, edges: Edges, source_m: Floats) -> _Sources:
    """Every wedge as lit directly, and those that launched rays find by way of mirrors."""
    count = len(edges.lengths_m)
    rows: list[Ints] = [np.arange(count)]
    chains = [np.full((count, MOST_MIRRORS), -1)]
    shares = [np.full(count, _UNSEEN)]
    for depth, met in enumerate(_launch(world, scenery, source_m)):
        own, wedges = _wedges_of(scenery, edges, met[:, -1])
        if depth == 0:
            shares[0][wedges] = 1.0
            continue
        mirrors = met[own, :-1]
        kept = _distinct(np.column_stack([scenery.facet_of[mirrors], wedges]))
        kept = kept[(scenery.face_of[mirrors[kept]] < 0).all(axis=1)]
        padding = [(0, 0), (0, MOST_MIRRORS - depth)]
        chains.append(np.pad(mirrors[kept], padding, constant_values=-1))
        rows.append(wedges[kept])
        shares.append(np.full(len(kept), _REFLECTED**depth))
    row = np.concatenate(rows)
    return _Sources(row, np.full(len(row), -1), np.concatenate(chains), np.concatenate(shares))


def _pairs(
    world: World, scenery: Scenery, grid: Grid, edges: Edges, singles: _Sources, source_m: Floats
) -> _Sources:
    """After each lit wedge: those across its faces and, if it is lit directly, those beyond."""
    depths = (singles.mirrors >= 0).sum(axis=1)
    lit = singles.take(
        np.flatnonzero((singles.shares > _UNSEEN) & (depths + 2 <= scenery.max_bounces))
    )
    own, wedges = _wedges_of(scenery, edges, edges.triangles[lit.rows].ravel())
    own, weights = own // 2, np.ones(len(own))
    direct = np.flatnonzero(lit.mirrors[:, 0] < 0)
    if len(direct):
        sums = np.cumsum(_nearness(grid, edges)[lit.rows[direct]])
        sent = direct[
            np.searchsorted(sums, (np.arange(_SEARCH_RAYS) + 0.5) * sums[-1] / _SEARCH_RAYS)
        ]
        hits = _hits_beyond(world, edges, lit.rows[sent], source_m)
        senders, beyond = _wedges_of(scenery, edges, hits[hits >= 0])
        senders = sent[hits >= 0][senders]
        own, wedges = np.append(own, senders), np.append(wedges, beyond)
        weights = np.append(weights, 1 / np.bincount(sent)[senders])
    keys, numbers = np.unique(own * len(edges.lengths_m) + wedges, return_inverse=True)
    own, wedges = np.divmod(keys, len(edges.lengths_m))
    shares = lit.shares[own] * np.bincount(numbers, weights)
    pairs = _Sources(wedges, lit.rows[own], lit.mirrors[own], shares)
    return pairs.take(np.flatnonzero(pairs.rows != pairs.firsts))


def _hits_beyond(world: World, edges: Edges, rows: Ints, source_m: Floats) -> Ints:
    """The triangle that a ray from each of those wedges meets, or −1. Most go straight on."""
    places, draws = (np.arange(len(rows)) * each % 1 for each in (GOLDEN, np.sqrt(2)))
    axes = edges.axes[rows]
    points_m = edges.starts_m[rows] + (places * edges.lengths_m[rows])[:, None] * axes
    arriving = units(points_m - source_m)
    along = dots(arriving, axes)[:, None] * axes
    turns_rad = 2 * np.arctan(0.5 * _LOUD_RAD * np.tan(np.pi * (draws - 0.5)))[:, None]
    across = np.cos(turns_rad) * (arriving - along) + np.sin(turns_rad) * np.cross(axes, arriving)
    ends_m = points_m + _reach_m(world, source_m) * (along + across)
    return world.surfaces.first_triangles(points_m, ends_m)[0]


def _launch(world: World, scenery: Scenery, source_m: Floats) -> list[Ints]:
    """For 0, 1, ... reflections: (n, 1 + those) the triangles of each distinct chain of facets."""
    heights = 1 - (2 * np.arange(_SEARCH_RAYS) + 1) / _SEARCH_RAYS
    heights = heights * np.abs(heights)  # crowded toward the horizon, where the far facades are
    level, turns_rad = np.sqrt(1 - heights**2), 2 * np.pi * GOLDEN * np.arange(_SEARCH_RAYS)
    directions = np.column_stack([level * np.cos(turns_rad), level * np.sin(turns_rad), heights])
    starts_m, met = np.tile(source_m, (_SEARCH_RAYS, 1)), np.empty((_SEARCH_RAYS, 0), np.int64)
    found: list[Ints] = []
    for _ in range(min(scenery.max_bounces, MOST_MIRRORS + 1)):
        steps_m = _reach_m(world, source_m) * directions
        triangles, shares = world.surfaces.first_triangles(starts_m, starts_m + steps_m)
        hit = triangles >= 0
        met, directions = np.column_stack([met[hit], triangles[hit]]), directions[hit]
        starts_m = starts_m[hit] + shares[hit, None] * steps_m[hit]
        normals = scenery.triangles[met[:, -1], NORMAL]
        directions = directions - 2 * dots(directions, normals)[:, None] * normals
        found.append(met[_distinct(scenery.facet_of[met])])
    return found


def _reach_m(world: World, source_m: Floats) -> float:
    corners_m = np.vstack([world.surfaces.bvh.boxes[0].reshape(2, 3), source_m])
    return float(np.linalg.norm(np.ptp(corners_m, axis=0)))


def _distinct(rows: Ints) -> Ints:
    """One place of each different row."""
    order = np.lexsort(rows.T)
    return order[np.diff(rows[order], axis=0, prepend=-1).any(axis=1)]

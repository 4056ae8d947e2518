"""The edges that a transmitter may light, directly or by way of mirrors, as sources of rays."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.channel.maps.cast_kernels import NORMAL
from raysim.channel.maps.edge_kernels import MOST_MIRRORS, LitEdges
from raysim.channel.maps.grid_kernels import Grid
from raysim.channel.maps.scenery import Scenery
from raysim.channel.maps.strata import GOLDEN
from raysim.geometry.surfaces import FLAT_RAD
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.diffraction.edges import Edges, find_seams, find_wedges
from raysim.tracing.diffraction.waves import optics_of
from raysim.tracing.rays import runs_of
from raysim.tracing.world import World

GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))
_SCOUTS = 60_000
_MOST_SOURCES = 100_000
# Guesses of how much an edge matters. They only steer the first rays.
_REFLECTED, _UNSEEN = 0.3, 0.05


def lit_edges(
    world: World, scenery: Scenery, grid: Grid, source_m: Floats
) -> tuple[LitEdges, Floats]:
    """Each edge with the mirrors before it, and (C,) how much each is likely to matter."""
    edges, openings_rad, wedges = _diffracting(world, source_m)
    facets = scenery.facet_of[edges.triangles[:wedges]].ravel()
    by_facet = np.argsort(facets, kind="stable")
    chains = [np.full((len(openings_rad), MOST_MIRRORS), -1)]
    rows, shares = [np.arange(len(openings_rad))], [np.full(len(openings_rad), _UNSEEN)]
    for depth, met in enumerate(_scout(world, scenery, source_m)):
        first, stop = (
            np.searchsorted(facets[by_facet], scenery.facet_of[met[:, -1]], side)
            for side in ("left", "right")
        )
        own = by_facet[runs_of(first, stop - first)] // 2
        if depth == 0:
            shares[0][own] = shares[0][wedges:] = 1.0
            continue
        mirrors = met[:, :-1].repeat(stop - first, axis=0)
        kept = _distinct(np.column_stack([scenery.facet_of[mirrors], own]))
        chains.append(
            np.pad(mirrors[kept], [(0, 0), (0, MOST_MIRRORS - depth)], constant_values=-1)
        )
        rows.append(own[kept])
        shares.append(np.full(len(kept), _REFLECTED**depth))
    chain, row = np.concatenate(chains), np.concatenate(rows)
    middles_m = edges.starts_m[row] + 0.5 * edges.lengths_m[row, None] * edges.axes[row]
    sizes_m = grid.cell_m * np.array([grid.columns, grid.rows])
    beyond = (np.abs(middles_m[:, :2] - grid.corner_m[:2] - sizes_m / 2) - sizes_m / 2).clip(0)
    priors = np.concatenate(shares) * np.minimum(edges.lengths_m[row], sizes_m.max())
    priors /= (np.hypot(*beyond.T) + 0.15 * sizes_m.max()) ** 2
    kept = np.sort(np.argsort(-priors, kind="stable")[:_MOST_SOURCES])
    # As in the tracer, a body's edges cast its shadow, and its faces account for what it reflects.
    optics = optics_of(world, world.once(body_triangles))
    return LitEdges(row[kept], chain[kept], edges, openings_rad, optics), priors[kept]


def _diffracting(world: World, source_m: Floats) -> tuple[Edges, Floats, int]:
    """The wedges, and then the bodies' silhouettes; their openings; and the number of wedges."""
    wedges, seams = world.once(find_wedges), world.once(find_seams).edges
    sides = np.einsum("efj,ej->fe", seams.faces, np.cross(seams.axes, seams.starts_m - source_m))
    first, second = seams.faces.transpose(1, 0, 2)
    sines = np.einsum("ej,ej->e", np.cross(first, second), seams.axes)
    inner_rad = np.arctan2(np.abs(sines), np.einsum("ej,ej->e", first, second))
    turned: Bools = sines > 0  # so that the air lies anticlockwise from the first face
    seams = seams._replace(
        starts_m=seams.starts_m + (turned * seams.lengths_m)[:, None] * seams.axes,
        axes=np.where(turned[:, None], -seams.axes, seams.axes),
    )
    kept = (sides[0] * sides[1] >= 0) & (inner_rad < np.pi - FLAT_RAD)
    edges = Edges._make(
        np.concatenate([a, b[kept]]) for a, b in zip(wedges.edges, seams, strict=True)
    )
    openings_rad = np.concatenate([wedges.openings_rad, 2 * np.pi - inner_rad[kept]])
    return edges, openings_rad, len(wedges.openings_rad)


def _scout(world: World, scenery: Scenery, source_m: Floats) -> list[np.ndarray]:
    """For 0, 1, ... reflections: (n, 1 + those) the triangles of each distinct chain of facets."""
    heights, turns_rad = (
        1 - (2 * np.arange(_SCOUTS) + 1) / _SCOUTS,
        2 * np.pi * GOLDEN * np.arange(_SCOUTS),
    )
    heights = heights * np.abs(heights)  # crowded toward the horizon, where the far facades are
    level = np.sqrt(1 - heights**2)
    directions = np.column_stack([level * np.cos(turns_rad), level * np.sin(turns_rad), heights])
    reach_m = np.linalg.norm(np.ptp([*world.surfaces.bvh.boxes[0].reshape(2, 3), source_m], axis=0))
    starts_m, met, found = np.tile(source_m, (_SCOUTS, 1)), np.empty((_SCOUTS, 0), np.int64), []
    for _ in range(min(scenery.max_bounces, MOST_MIRRORS + 1)):
        triangles, shares = world.surfaces.first_triangles(
            starts_m, starts_m + reach_m * directions
        )
        hit = triangles >= 0
        met, directions = np.column_stack([met[hit], triangles[hit]]), directions[hit]
        starts_m = starts_m[hit] + reach_m * shares[hit, None] * directions
        normals = scenery.tree.triangles[met[:, -1], NORMAL]
        directions = directions - 2 * (directions * normals).sum(axis=1, keepdims=True) * normals
        found.append(met[_distinct(scenery.facet_of[met])])
    return found


def _distinct(rows: Ints) -> Ints:
    """One place of each different row."""
    order = np.lexsort(rows.T)
    return order[np.diff(rows[order], axis=0, prepend=-1).any(axis=1)]

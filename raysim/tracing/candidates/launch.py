"""Propose candidates by launching rays, where an exhaustive search is out of reach.

The rays only have to find all but one of a path's mirrors, from either end. Culling supplies
every mirror that can end the sequence, and each pair of antennas is then solved exactly.
"""

from collections.abc import Iterator

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.candidates.beams import FACES
from raysim.tracing.candidates.culling import Budget, Culler, turned_around
from raysim.tracing.candidates.groups import Groups

RAYS = 200_000  # from each end, spread evenly; as many again are aimed at mirrors
FEWEST_RAYS_PER_GROUP = 20_000
BUDGET = Budget(rows=5e6, visits=4e7)
GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))


def propose_by_rays(
    culler: Culler, tx: Groups, rx: Groups, tx_m: Floats, rx_m: Floats, fewest_bounces: int
) -> list[Ints]:
    """Rows of candidates for each number of bounces from `fewest_bounces`, at least 2, on."""
    forward = _proposals(culler, tx, tx_m, rx, fewest_bounces)
    backward = _proposals(culler, rx, rx_m, tx, fewest_bounces)
    return [
        _distinct(np.concatenate([one, turned_around(other, bounces)]))
        for bounces, (one, other) in enumerate(zip(forward, backward, strict=True), fewest_bounces)
    ]


def faces_met(culler: Culler, sources: Groups, sources_m: Floats) -> list[Ints]:
    """The sequences of one face, of two, and so on to one short of the most, that rays meet."""
    return [_distinct(met) for met in _launch(culler, sources, sources_m)]


def _proposals(
    culler: Culler, sources: Groups, sources_m: Floats, sinks: Groups, fewest_bounces: int
) -> Iterator[Ints]:
    endings = culler.endings(sinks, culler.faces_seen(sinks))
    for bounces, prefixes in enumerate(faces_met(culler, sources, sources_m), start=2):
        if bounces >= fewest_bounces:
            while (rows := culler.end(prefixes, sources, endings, BUDGET)) is None:
                prefixes = prefixes[1::2].copy()
            yield rows


def _launch(culler: Culler, sources: Groups, sources_m: Floats) -> Iterator[Ints]:
    """The faces that each ray has met after one bounce, two, and up to one short of the most."""
    surfaces, mirrors = culler.surfaces, culler.mirrors
    groups, starts_m, directions = _first_rays(sources, sources_m, mirrors.frames[:, 0])
    rows = culler.blank_rows(groups)
    corners_m = np.vstack([surfaces.bvh.boxes[0].reshape(2, 3), sources_m])
    farthest_m = np.linalg.norm(np.ptp(corners_m, axis=0))
    for bounce in range(culler.max_bounces - 1):
        triangles, shares = surfaces.first_triangles(starts_m, starts_m + farthest_m * directions)
        hit = np.flatnonzero((triangles >= 0) & (mirrors.mirror_of[triangles] >= 0))
        rows, directions, met = rows[hit], directions[hit], mirrors.mirror_of[triangles[hit]]
        starts_m = starts_m[hit] + farthest_m * shares[hit, None] * directions
        normals = mirrors.frames[met, 1]
        cosines = np.einsum("rx,rx->r", directions, normals)
        directions = directions - 2 * cosines[:, None] * normals
        rows[:, FACES + bounce] = 2 * met + (cosines > 0)
        yield rows


def _first_rays(sources: Groups, sources_m: Floats, aims_m: Floats) -> tuple[Ints, Floats, Floats]:
    """Each ray's group, start and direction. A group's antennas take turns."""
    count = max(RAYS // len(sources.boxes), FEWEST_RAYS_PER_GROUP)
    heights = 1 - (2 * np.arange(count) + 1) / count
    azimuths = GOLDEN_ANGLE_RAD * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    even = np.column_stack([radii * np.cos(azimuths), radii * np.sin(azimuths), heights])
    aims_m = aims_m[np.arange(count) * len(aims_m) // count]
    starts, directions = [], []
    for group in range(len(sources.boxes)):
        starts_m = sources_m[np.resize(sources.members(group), count)]
        aimed = aims_m - starts_m
        aimed /= np.maximum(np.linalg.norm(aimed, axis=1, keepdims=True), 1e-300)
        starts += [starts_m, starts_m]
        directions += [even, aimed]
    groups = np.repeat(np.arange(len(sources.boxes)), 2 * count)
    return groups, np.concatenate(starts), np.concatenate(directions)


def _distinct(rows: Ints) -> Ints:
    rows = rows[np.lexsort(rows.T[::-1])]
    is_new = np.ones(len(rows), dtype=np.bool_)
    is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[is_new]

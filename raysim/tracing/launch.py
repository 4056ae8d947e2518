"""Propose candidates by launching rays, where an exhaustive search is out of reach.

The rays only have to find all but one of a path's mirrors. Culling supplies every mirror that
can end the sequence, and each pair of antennas is then solved exactly.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.beams import FACES, RX_GROUP, TX_GROUP
from raysim.tracing.culling import Budget, Culler

RAYS = 200_000  # from each end, spread evenly; as many again are aimed at mirrors
FEWEST_RAYS_PER_GROUP = 20_000
BUDGET = Budget(rows=20_000_000, visits=2_000_000_000)
GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))


def propose_by_rays(culler: Culler, tx_m: Floats, rx_m: Floats, fewest_bounces: int) -> list[Ints]:
    """Rows of candidates for each number of bounces from `fewest_bounces`, at least 2, on."""
    backward = replace(culler, sources=culler.sinks, sinks=culler.sources)
    proposed = []
    launched = zip(_launch(culler, tx_m), _launch(backward, rx_m), strict=True)
    for bounces, (from_tx, from_rx) in enumerate(launched, start=1):
        if bounces + 1 >= fewest_bounces:
            returning = _reversed(_close(backward, from_rx, bounces), bounces + 1)
            proposed.append(
                _distinct(np.concatenate([_close(culler, from_tx, bounces), returning]))
            )
    return proposed


def _launch(culler: Culler, positions_m: Floats) -> Iterator[Ints]:
    """The faces that rays have met after one bounce, two, and up to one short of the most."""
    surfaces, mirrors = culler.surfaces, culler.mirrors
    groups, starts_m, directions = _first_rays(culler, positions_m)
    rows = culler.blank_rows(len(groups))
    rows[:, TX_GROUP] = groups
    scene_box = surfaces.bvh.boxes[0].reshape(2, 3)
    farthest_m = np.linalg.norm(np.ptp(np.vstack([scene_box, positions_m]), axis=0))
    for bounce in range(culler.max_bounces - 1):
        triangles, shares = surfaces.first_triangles(starts_m, starts_m + farthest_m * directions)
        hit = np.flatnonzero((triangles >= 0) & (mirrors.mirror_of[triangles] >= 0))
        rows, directions, met = rows[hit], directions[hit], mirrors.mirror_of[triangles[hit]]
        starts_m = starts_m[hit] + farthest_m * shares[hit, None] * directions
        normals = mirrors.frames[met, 1]
        cosines = np.einsum("ij,ij->i", directions, normals)
        directions = directions - 2 * cosines[:, None] * normals
        rows[:, FACES + bounce] = 2 * met + (cosines > 0)
        yield _distinct(rows)


def _first_rays(culler: Culler, positions_m: Floats) -> tuple[Ints, Floats, Floats]:
    """Each ray's group, start and direction. A group's antennas take turns."""
    count = max(RAYS // len(culler.sources.boxes), FEWEST_RAYS_PER_GROUP)
    heights = 1 - (2 * np.arange(count) + 1) / count
    azimuths = GOLDEN_ANGLE_RAD * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    even = np.column_stack([radii * np.cos(azimuths), radii * np.sin(azimuths), heights])
    centres_m = culler.mirrors.frames[:, 0]
    aims_m = centres_m[np.arange(count) * len(centres_m) // count]
    starts, directions = [], []
    for group in range(len(culler.sources.boxes)):
        starts_m = positions_m[np.resize(culler.sources.members(group), count)]
        aimed = aims_m - starts_m
        aimed /= np.maximum(np.linalg.norm(aimed, axis=1, keepdims=True), 1e-300)
        starts += [starts_m, starts_m]
        directions += [even, aimed]
    groups = np.repeat(np.arange(len(culler.sources.boxes)), 2 * count)
    return groups, np.concatenate(starts), np.concatenate(directions)


def _close(culler: Culler, prefixes: Ints, bounces: int) -> Ints:
    """End each prefix in every way possible, thinning the prefixes until that is in budget."""
    while (rows := culler.extend(prefixes, bounces, culler.last_targets, BUDGET)) is None:
        prefixes = prefixes[1::2]
    return rows


def _reversed(rows: Ints, bounces: int) -> Ints:
    turned = rows.copy()
    turned[:, [TX_GROUP, RX_GROUP]] = rows[:, [RX_GROUP, TX_GROUP]]
    turned[:, FACES : FACES + bounces] = rows[:, FACES : FACES + bounces][:, ::-1]
    return turned


def _distinct(rows: Ints) -> Ints:
    rows = rows[np.lexsort(rows.T[::-1])]
    is_new = np.ones(len(rows), dtype=np.bool_)
    is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[is_new]

"""The bodies that stand near enough to a route to shade it."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.rows import dots
from raysim.tracing.diffraction.bodies import shells_of
from raysim.tracing.diffraction.edges import find_seams
from raysim.tracing.diffraction.turns import EDGE, RX_VIEW, TX_VIEW, Views
from raysim.tracing.rays import runs_of
from raysim.tracing.world import World

# Of a shell, or a mirror, from a route's straight line. A bus that blocks the line has no part
# farther from it than this, but for its ends.
REACH_M = 5.0


class Shells(NamedTuple):
    """The shells that have seams, each in a ball."""

    centres_m: Floats
    radii_m: Floats
    firsts: Ints  # where each one's seams begin in `seams`
    counts: Ints
    seams: Ints


def seams_near_routes(
    world: World,
    views: Views,
    boxes: tuple[Floats, Floats],  # (2, 3) the centre and half sizes of each group
    mirrors: tuple[Ints, Ints],  # the views of one mirror that each group has
    reflections: int,  # the most that a route may have
) -> Ints:
    """(C, 4) candidates: the seams near the direct route, and near those by way of a mirror."""
    shells, (tx_m, rx_m) = world.once(_gather_shells), (each[0] for each in boxes)
    reach_m = REACH_M + max(np.linalg.norm(each[1]) for each in boxes)
    pairs = [(0, 0)]
    if reflections and len(shells.seams):
        out, back = (_between(views, each, tx_m, rx_m, reach_m) for each in mirrors)
        pairs += [(each, 0) for each in out] + [(0, each) for each in back]
        pairs += [(each, each) for each in np.intersect1d(out, back)] * (reflections > 1)
    views_of = np.array(pairs).T
    sources_m, sinks_m = _images_m(views, views_of[0], tx_m), _images_m(views, views_of[1], rx_m)
    offsets_m, sights_m = shells.centres_m - sources_m[:, None], (sinks_m - sources_m)[:, None]
    shares = (offsets_m * sights_m).sum(axis=2) / (np.square(sights_m).sum(axis=2) + 1e-30)
    gaps_m = np.linalg.norm(offsets_m - np.clip(shares, 0, 1)[..., None] * sights_m, axis=2)
    routes, near = np.nonzero(gaps_m - shells.radii_m < reach_m)
    seams = shells.seams[runs_of(shells.firsts[near], shells.counts[near])]
    rows = np.full((len(seams), 4), -1, dtype=np.int32)
    rows[:, [TX_VIEW, RX_VIEW]] = np.repeat(views_of.T[routes], shells.counts[near], axis=0)
    rows[:, EDGE] = seams
    return rows


def _between(views: Views, rows: Ints, tx_m: Floats, rx_m: Floats, reach_m: float) -> Ints:
    """The views whose mirror nearly reflects one point to the other."""
    mirrors = views.faces[rows, 0] >> 1
    frames = views.frames[mirrors]
    one, other = (
        np.einsum("fax,fx->fa", frames, each - frames[:, CENTRE]) for each in (tx_m, rx_m)
    )
    heights_m = np.abs(one[:, NORMAL]), np.abs(other[:, NORMAL])
    shares = heights_m[0] / (heights_m[0] + heights_m[1] + 1e-30)
    places_m = (one + shares[:, None] * (other - one))[:, [U, V]]
    is_near = (np.abs(places_m) < views.half_sizes_m[mirrors] + reach_m).all(axis=1)
    same_side = one[:, NORMAL] * other[:, NORMAL] > 0
    return rows[is_near & (same_side | (np.minimum(*heights_m) < reach_m))]


def _images_m(views: Views, rows: Ints, point_m: Floats) -> Floats:
    """(n, 3) a point as each view shows it. None has more than one mirror."""
    images_m, mirrored = np.tile(point_m, (len(rows), 1)), rows > 0
    frames = views.frames[views.faces[rows[mirrored], 0] >> 1]
    heights_m = dots(point_m - frames[:, CENTRE], frames[:, NORMAL])
    images_m[mirrored] -= 2 * heights_m[:, None] * frames[:, NORMAL]
    return images_m


def _gather_shells(world: World) -> Shells:
    edges = world.once(find_seams).edges
    shells = world.once(shells_of)[edges.triangles[:, 0]]
    seams = np.argsort(shells, kind="stable")
    _, firsts, counts = np.unique(shells[seams], return_index=True, return_counts=True)
    halves_m = 0.5 * edges.lengths_m[seams]
    middles_m = edges.starts_m[seams] + halves_m[:, None] * edges.axes[seams]
    centres_m = np.add.reduceat(middles_m, firsts) / counts[:, None]
    reaches_m = np.linalg.norm(middles_m - np.repeat(centres_m, counts, axis=0), axis=1) + halves_m
    return Shells(centres_m, np.maximum.reduceat(reaches_m, firsts), firsts, counts, seams)

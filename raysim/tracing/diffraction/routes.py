"""The routes that may carry a diffracted wave between two groups of antennas."""

from itertools import product
from math import isqrt
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.candidates.effort import is_launched
from raysim.tracing.diffraction.edges import find_wedges
from raysim.tracing.diffraction.shading import seams_near_routes
from raysim.tracing.diffraction.turns import EDGE, RX_VIEW, SECOND_EDGE, TX_VIEW, Views
from raysim.tracing.diffraction.views import Outlook, Sightings
from raysim.tracing.kinds import MOST_TURNS
from raysim.tracing.parts import by_part, rows_of
from raysim.tracing.rays import matches
from raysim.tracing.world import World

# Wedges that share no face are paired up to this number, those nearest the straight way first.
MOST_WEDGE_PAIRS, LAUNCHED_WEDGE_PAIRS = 2_000_000, 200_000


class Candidates(NamedTuple):
    """(C, 4) rows as in `turns`, for each way of bending."""

    wedges: Ints
    wedge_pairs: Ints
    silhouettes: Ints


def find_routes(
    world: World, views: Views, sender: Outlook, receiver: Outlook
) -> tuple[Candidates, bool]:
    """The candidates, and whether they are all that the two outlooks allow."""
    spare = min(world.propagation.max_bounces, MOST_TURNS) - 1
    out, back = sender.sightings, receiver.sightings
    orders = [(a, b) for a, b in product(range(len(out)), range(len(back))) if a + b <= spare]
    singles = [_joined(out[a], back[b].views, back[b].wedges, None) for a, b in orders]
    most = LAUNCHED_WEDGE_PAIRS if is_launched(world) else MOST_WEDGE_PAIRS
    every_pair = len(out[0].views) * len(back[0].views) <= most
    doubles = [_across_faces(world, out[a], back[b]) for a, b in orders if 0 < a + b < spare]
    if spare:
        ends = [each.sightings[0].wedges for each in (sender, receiver)]
        if not every_pair:
            ends = [
                _least_detours(world, x, sender.box[0], receiver.box[0], isqrt(most)) for x in ends
            ]
            rows = _across_faces(world, out[0], back[0])
            paired = np.isin(rows[:, EDGE], ends[0]) & np.isin(rows[:, SECOND_EDGE], ends[1])
            doubles.insert(0, rows[~paired])
        doubles.insert(0, _all_pairs(*ends))
    mirrors = sender.large_mirrors, receiver.large_mirrors
    silhouettes = seams_near_routes(world, views, (sender.box, receiver.box), mirrors, spare)
    return Candidates(_stacked(singles), _stacked(doubles), silhouettes), every_pair or spare == 0


def _across_faces(world: World, out: Sightings, back: Sightings) -> Ints:
    firsts, seconds = world.once(_face_sharers)
    rows, sharers = matches(back.wedges, seconds)
    order = np.argsort(firsts[sharers], kind="stable")
    rows, sharers = rows[order], sharers[order]
    return _joined(out, back.views[rows], firsts[sharers], back.wedges[rows])


@by_part([rows_of(lambda world: len(world.once(find_wedges).openings_rad))] * 2)
def _face_sharers(world: World) -> tuple[Ints, Ints]:
    """The pairs of wedges that bound one facet, sorted by the second."""
    facets = world.surfaces.facets.facet_of[world.once(find_wedges).edges.triangles].ravel()
    order = np.argsort(facets, kind="stable")
    rows, others = matches(facets, facets[order])
    seconds, firsts = np.divmod(
        np.unique(rows // 2 * len(facets) + order[others] // 2), max(len(facets), 1)
    )
    return firsts[firsts != seconds], seconds[firsts != seconds]


def _joined(out: Sightings, rx_views: Ints, sorted_wedges: Ints, seconds: Ints | None) -> Ints:
    own, theirs = matches(out.wedges, sorted_wedges)
    second = -1 if seconds is None else seconds[theirs]
    return _rows(out.views[own], rx_views[theirs], out.wedges[own], second)


def _least_detours(world: World, wedges: Ints, tx_m: Floats, rx_m: Floats, count: int) -> Ints:
    """Those by way of whose middles the way is shortest."""
    edges = world.once(find_wedges).edges
    middles_m = edges.starts_m[wedges] + 0.5 * edges.lengths_m[wedges, None] * edges.axes[wedges]
    ways_m = np.linalg.norm(middles_m - tx_m, axis=1) + np.linalg.norm(middles_m - rx_m, axis=1)
    return np.sort(wedges[np.argsort(ways_m, kind="stable")[:count]])


def _all_pairs(out: Ints, back: Ints) -> Ints:
    firsts, seconds = np.nonzero(out[:, None] != back)
    return _rows(0, 0, out[firsts], back[seconds])


def _rows(tx_views: Ints | int, rx_views: Ints | int, edges: Ints, seconds: Ints | int) -> Ints:
    rows = np.empty((len(edges), 4), dtype=np.int32)
    rows[:, TX_VIEW], rows[:, RX_VIEW] = tx_views, rx_views
    rows[:, EDGE], rows[:, SECOND_EDGE] = edges, seconds
    return rows


def _stacked(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty((0, 4), dtype=np.int32), *parts])

"""The routes that may carry a diffracted wave, found once for each pair of groups of antennas."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.tracing.candidates.beams import FACES, TX_GROUP
from raysim.tracing.candidates.culling import Budget, Culler
from raysim.tracing.candidates.effort import is_launched, launcher_of
from raysim.tracing.candidates.groups import Groups
from raysim.tracing.candidates.launch import Launcher
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.diffraction.edges import find_seams, find_wedges
from raysim.tracing.diffraction.shading import seams_near_routes
from raysim.tracing.diffraction.turns import Views
from raysim.tracing.kinds import MOST_TURNS
from raysim.tracing.parts import (
    by_part,
    rows_of,
)
from raysim.tracing.rays import runs_of
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.mirrors import flat_mirrors
from raysim.tracing.world import World

VIEW_BUDGET = Budget(rows=2e5, visits=5e6)  # for each depth; beyond it, launched rays do the seeing
VIEW_RAYS = 10  # times as many as for mirrors, since a wedge has to be met from both ends
MOST_WEDGE_PAIRS = 2_000_000  # beyond this, only wedges that share a face are paired
SMALLEST_MIRROR_M2 = 1.0  # by way of which a body's shadow is followed


class Sightings(NamedTuple):
    """The wedges that one group of antennas may see, by wedge."""

    views: Ints
    wedges: Ints


class Candidates(NamedTuple):
    """(C, 4) rows as in `turns`, for each way of bending."""

    wedges: Ints
    wedge_pairs: Ints
    silhouettes: Ints


@dataclass(frozen=True, eq=False)
class Routes:
    """What each group of antennas may see. Ends are indexed 0 for senders, and 1 for receivers."""

    world: World
    views: Views
    groups: tuple[Groups, Groups]
    sightings: tuple[list[list[Sightings]], list[list[Sightings]]]  # by end, group and depth
    large_mirrors: tuple[list[Ints], list[Ints]]  # by end and group: views of one mirror
    complete: bool

    def between(self, tx_group: int, rx_group: int) -> tuple[Candidates, bool]:
        """The candidates, and whether they are all that there are."""
        spare = min(self.world.propagation.max_bounces, MOST_TURNS) - 1
        out, back = self.sightings[0][tx_group], self.sightings[1][rx_group]
        orders = [(a, b) for a, b in product(range(len(out)), range(len(back))) if a + b <= spare]
        singles = [_joined(out[a], back[b].views, back[b].wedges, None) for a, b in orders]
        every_pair = len(out[0].views) * len(back[0].views) <= MOST_WEDGE_PAIRS
        doubles = [
            _all_pairs(out[0], back[0])
            if every_pair and a + b == 0
            else self._across_faces(out[a], back[b])
            for a, b in orders
            if a + b < spare
        ]
        mirrors = self.large_mirrors[0][tx_group], self.large_mirrors[1][rx_group]
        boxes = self.groups[0].boxes[tx_group], self.groups[1].boxes[rx_group]
        silhouettes = seams_near_routes(self.world, self.views, boxes, mirrors, spare)
        found = Candidates(_stacked(singles), _stacked(doubles), silhouettes)
        return found, every_pair or spare == 0

    def _across_faces(self, out: Sightings, back: Sightings) -> Ints:
        firsts, seconds = self.world.once(_face_sharers)
        rows, matches = _matches(back.wedges, seconds)
        order = np.argsort(firsts[matches], kind="stable")
        rows, matches = rows[order], matches[order]
        return _joined(out, back.views[rows], firsts[matches], back.wedges[rows])


def find_routes(world: World, groups: tuple[Groups, Groups], radiating: Bools) -> Routes:
    """Follow beams from both ends. A wedge may be seen wherever one of its faces may be."""
    facets, wedges = world.surfaces.facets, world.once(find_wedges).edges
    firsts = facets.members[facets.starts[:-1]]
    areas_m2 = np.bincount(facets.facet_of, world.surfaces.areas_m2)
    is_large = (areas_m2 >= SMALLEST_MIRROR_M2) & (world.skin.regions[firsts] < 0)
    kept = np.flatnonzero(~world.once(body_triangles)[firsts] | is_large)
    mirrors = flat_mirrors(world.surfaces).subset(kept)
    depth = min(world.propagation.max_bounces, MOST_TURNS)
    culler = Culler(world.surfaces, mirrors, obstacles_of(world).opaque, depth + 1)
    reflects = ~radiating[firsts[kept]]
    ends_m = world.tx.positions_m, world.rx.positions_m
    launcher, ends = launcher_of(world, culler, VIEW_RAYS), list(zip(groups, ends_m, strict=True))
    levels, proven = _faces_seen(launcher, reflects, ends, is_launched(world))

    prefixes = [_first_faces(rows, a) for end in levels for a, rows in enumerate(end)]
    seen = [_first_faces(end[0], 1) for end in levels]
    faces, rows_views = _distinct(np.concatenate([np.full((1, 2), -1), *seen, *prefixes]))
    numbers = np.split(rows_views[1:], np.cumsum([len(each) for each in (*seen, *prefixes)]))
    wedge_mirrors = mirrors.mirror_of[wedges.triangles].ravel()
    order = np.argsort(wedge_mirrors, kind="stable")
    sightings: tuple[list, list] = [], []
    large: tuple[list, list] = [], []
    views_of = iter(numbers[2:])
    for end, own in enumerate(levels):
        by_depth = [
            _sightings(
                rows, a, next(views_of), wedge_mirrors[order], order // 2, len(groups[end].boxes)
            )
            for a, rows in enumerate(own)
        ]
        sightings[end].extend(map(list, zip(*by_depth, strict=True)))
        usable = (is_large[kept] & reflects)[own[0][:, FACES] >> 1]
        large[end].extend(
            numbers[end][usable & (own[0][:, TX_GROUP] == group)]
            for group in range(len(groups[end].boxes))
        )
    views = Views(
        faces, (faces >= 0).sum(axis=1), mirrors.frames, mirrors.half_sizes_m, mirrors.warps_m,
        mirrors.facets,
    )  # fmt: skip
    complete = world.propagation.max_bounces <= 2 and proven
    complete &= not len(world.once(find_seams).sides)
    return Routes(world, views, groups, sightings, large, complete)


def _faces_seen(
    launcher: Launcher, reflects: Bools, ends: list[tuple[Groups, Floats]], launches: bool
) -> tuple[list[list[Ints]], bool]:
    """For each end, rows of one face, of two, and so on; and whether they are proven to be all."""
    culler = launcher.culler
    if not len(reflects):
        return [[culler.blank_rows(np.empty(0, dtype=np.int64))] for _ in ends], True
    if not launches:
        seen = [_by_beams(culler, reflects, groups) for groups, _ in ends]
        if all(len(levels) == culler.max_bounces - 1 for levels in seen):
            return seen, True
    met = launcher.faces_met(ends)
    return [[_onward(rows, reflects, a) for a, rows in enumerate(end)] for end in met], False


def _by_beams(culler: Culler, reflects: Bools, groups: Groups) -> list[Ints]:
    """As deep as the budget allows."""
    levels = [culler.faces_seen(groups)]
    while len(levels) < culler.max_bounces - 1:
        rows = culler.add_face(_onward(levels[-1], reflects, len(levels)), groups, VIEW_BUDGET)
        if rows is None:
            break
        levels.append(rows)
    return levels


def _onward(rows: Ints, reflects: Bools, depth: int) -> Ints:
    """Those whose first faces are all mirrors."""
    return rows[reflects[rows[:, FACES : FACES + depth] >> 1].all(axis=1)]


def _first_faces(rows: Ints, depth: int) -> Ints:
    faces = np.full((len(rows), MOST_TURNS - 1), -1)
    faces[:, :depth] = rows[:, FACES : FACES + depth]
    return faces


def _distinct(faces: Ints) -> tuple[Ints, Ints]:
    """The distinct rows of two faces, in order, and which of them each row is."""
    keys = (faces[:, 0].astype(np.int64) + 1 << 32) + faces[:, 1] + 1
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return faces[firsts].astype(np.int64), numbers


def _sightings(
    rows: Ints, depth: int, views: Ints, mirrors: Ints, wedges: Ints, groups: int
) -> list[Sightings]:
    """For each group, given the wedges of each mirror as two sorted columns."""
    own, matches = _matches(rows[:, FACES + depth] >> 1, mirrors)
    view_count, wedge_count = views.max(initial=0) + 1, wedges.max(initial=0) + 1
    keys = (rows[own, TX_GROUP] * np.int64(wedge_count) + wedges[matches]) * view_count + views[own]
    rest, views = np.divmod(_sorted_set(keys), view_count)
    cuts = np.searchsorted(rest, wedge_count * np.arange(1, groups))
    return list(map(Sightings, np.split(views, cuts), np.split(rest % wedge_count, cuts)))


@by_part([rows_of(lambda world: len(world.once(find_wedges).openings_rad))] * 2)
def _face_sharers(world: World) -> tuple[Ints, Ints]:
    """The pairs of wedges that bound one facet, sorted by the second."""
    facets = world.surfaces.facets.facet_of[world.once(find_wedges).edges.triangles].ravel()
    order = np.argsort(facets, kind="stable")
    rows, matches = _matches(facets, facets[order])
    seconds, firsts = np.divmod(
        np.unique(rows // 2 * len(facets) + order[matches] // 2), max(len(facets), 1)
    )
    return firsts[firsts != seconds], seconds[firsts != seconds]


def _sorted_set(keys: Ints) -> Ints:
    """`np.unique`, which takes far longer over millions of distinct numbers."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def _matches(keys: Ints, sorted_keys: Ints) -> tuple[Ints, Ints]:
    """The rows of every two that are equal."""
    firsts = np.searchsorted(sorted_keys, keys)
    counts = np.searchsorted(sorted_keys, keys, side="right") - firsts
    return np.repeat(np.arange(len(keys)), counts), runs_of(firsts, counts)


def _joined(out: Sightings, rx_views: Ints, sorted_wedges: Ints, seconds: Ints | None) -> Ints:
    own, theirs = _matches(out.wedges, sorted_wedges)
    second = -1 if seconds is None else seconds[theirs]
    return _rows(out.views[own], rx_views[theirs], out.wedges[own], second)


def _all_pairs(out: Sightings, back: Sightings) -> Ints:
    firsts, seconds = np.nonzero(out.wedges[:, None] != back.wedges)
    return _rows(0, 0, out.wedges[firsts], back.wedges[seconds])


def _rows(*columns: Ints | int) -> Ints:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.int32)


def _stacked(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty((0, 4), dtype=np.int32), *parts])

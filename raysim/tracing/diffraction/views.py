"""The wedges that each group of antennas may see, directly and in mirrors."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import on_threads
from raysim.tracing.candidates.beams import FACES, PLANES_PER_BOUNCE, TX_GROUP
from raysim.tracing.candidates.culling import Budget, Culler
from raysim.tracing.candidates.effort import is_launched, launcher_of
from raysim.tracing.candidates.groups import Groups
from raysim.tracing.candidates.launch import Prefixes
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.diffraction.edges import Edges, find_wedges
from raysim.tracing.diffraction.narrowing_kernels import light_wedges
from raysim.tracing.diffraction.turns import Views
from raysim.tracing.kinds import MOST_TURNS
from raysim.tracing.rays import matches
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.mirrors import Mirrors, flat_mirrors
from raysim.tracing.world import World

VIEW_BUDGET = Budget(rows=2e5, visits=5e6)  # for each depth; beyond it, launched rays do the seeing
SMALLEST_MIRROR_M2 = 1.0  # by way of which a body's shadow is followed


class Sightings(NamedTuple):
    """Wedges, in order, and the views through which they may be seen."""

    views: Ints
    wedges: Ints


class Outlook(NamedTuple):
    """What one group of antennas may see."""

    box: Floats  # (2, 3) as in `Groups`
    sightings: list[Sightings]  # by way of no mirror, of one, and so on
    large_mirrors: Ints  # views of one mirror


def find_views(
    world: World, groups: tuple[Groups, Groups], radiating: Bools
) -> tuple[Views, list[list[Outlook]], bool]:
    """The views, each end's outlooks, and whether those are proven to hold all there is to see.

    A wedge may be seen wherever one of its faces may be.
    """
    facets = world.surfaces.facets
    firsts = facets.members[facets.starts[:-1]]
    areas_m2 = np.bincount(facets.facet_of, world.surfaces.areas_m2)
    is_large = (areas_m2 >= SMALLEST_MIRROR_M2) & (world.skin.regions[firsts] < 0)
    kept = np.flatnonzero(~world.once(body_triangles)[firsts] | is_large)
    mirrors, reflects = flat_mirrors(world.surfaces).subset(kept), ~radiating[firsts[kept]]
    ends, proven = _faces_seen(world, mirrors, reflects, groups)

    # A view is a sequence but for its last face, or else one face.
    own = [_keys(rows, depth) for end in ends for depth, rows in enumerate(end)]
    keys = _sorted_set(np.concatenate([[0], *own, *(_keys(end[0], 1) for end in ends)]))
    faces = np.column_stack(np.divmod(keys, 1 << 32)) - 1
    shapes = mirrors.frames, mirrors.half_sizes_m, mirrors.warps_m, mirrors.facets
    views = Views(faces, (faces >= 0).sum(axis=1), *shapes)
    sighter = _Sighter(world.once(find_wedges).edges, mirrors, views, keys)

    def outlook(end: Prefixes, group: int, box: Floats) -> Outlook:
        own = [rows[rows[:, TX_GROUP] == group] for rows in end]
        large = own[0][(is_large[kept] & reflects)[own[0][:, FACES] >> 1]]
        sightings = [sighter.sightings(rows, depth, box) for depth, rows in enumerate(own)]
        return Outlook(box, sightings, np.searchsorted(keys, _keys(large, 1)))

    def outlooks(end: int) -> list[Outlook]:
        return [outlook(ends[end], *each) for each in enumerate(groups[end].boxes)]

    return views, on_threads(outlooks, range(2)), proven


class _Sighter:
    """From the faces that are seen to their wedges."""

    def __init__(self, edges: Edges, mirrors: Mirrors, views: Views, keys: Ints) -> None:
        self._edges, self._mirrors, self._views, self._keys = edges, mirrors, views, keys
        owners = mirrors.mirror_of[edges.triangles].ravel()
        order = np.argsort(owners, kind="stable")
        self._owners, self._wedges, self._reaches_m = owners[order], order // 2, mirrors.reaches_m

    def sightings(self, rows: Ints, depth: int, box: Floats) -> Sightings:
        """The wedges of each row's last face that lie in the beam of the faces before it."""
        own, theirs = matches(rows[:, FACES + depth] >> 1, self._owners)
        views, count = np.searchsorted(self._keys, _keys(rows, depth))[own], len(self._keys)
        wedges, views = np.divmod(_sorted_set(self._wedges[theirs] * count + views), count)
        beams = np.zeros((len(views), FACES + depth), dtype=np.int32)
        beams[:, FACES:], lit = self._views.faces[views, :depth], np.ones(len(views), np.bool_)
        if depth:
            shapes = self._mirrors.frames, self._reaches_m, self._edges
            planes = np.empty((PLANES_PER_BOUNCE * depth, 4))
            light_wedges(beams, wedges, box[None], *shapes, planes, lit)
        return Sightings(views[lit], wedges[lit])


def _faces_seen(
    world: World, mirrors: Mirrors, reflects: Bools, groups: tuple[Groups, Groups]
) -> tuple[list[Prefixes], bool]:
    """For each end, sequences of which all faces but the last reflect; and if that is all."""
    depth = min(world.propagation.max_bounces, MOST_TURNS)
    culler = Culler(world.surfaces, mirrors, obstacles_of(world).opaque, depth + 1)
    if not len(reflects):
        return [[culler.blank_rows(np.empty(0, dtype=np.int64))]] * 2, True
    if not is_launched(world):
        seen = [_by_beams(culler, reflects, each) for each in groups]
        if all(len(end) == depth for end in seen):
            return seen, True
    ends = [(groups[0], world.tx.positions_m), (groups[1], world.rx.positions_m)]
    met = launcher_of(world, culler).faces_met(ends)
    met = [_also_mirrored(*each, mirrors) for each in zip(met, groups, strict=True)]
    return [[_onward(rows, reflects, a) for a, rows in enumerate(end)] for end in met], False


def _also_mirrored(met: Prefixes, groups: Groups, mirrors: Mirrors) -> Prefixes:
    """An antenna's image in the nearest mirror, as a rule the ground, may see all that it does."""
    owners, faces = met[0][:, TX_GROUP], met[0][:, FACES]
    frames = mirrors.frames[faces >> 1]
    gaps_m = np.abs(np.einsum("fax,fx->fa", frames[:, 1:], groups.boxes[owners, 0] - frames[:, 0]))
    gaps_m[:, 1:] = np.maximum(gaps_m[:, 1:] - mirrors.half_sizes_m[faces >> 1], 0.0)
    farthest_first = np.argsort(-np.linalg.norm(gaps_m, axis=1), kind="stable")
    nearest = np.full(len(groups.boxes), -1)
    nearest[owners[farthest_first]] = faces[farthest_first]
    deeper = []
    for shorter, rows in pairwise(met):
        shorter = shorter[shorter[:, FACES] != nearest[shorter[:, TX_GROUP]]]
        imaged = np.insert(shorter[:, :-1], FACES, nearest[shorter[:, TX_GROUP]], axis=1)
        deeper.append(np.concatenate([rows, imaged]))
    return [met[0], *deeper]


def _by_beams(culler: Culler, reflects: Bools, groups: Groups) -> Prefixes:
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


def _keys(rows: Ints, depth: int) -> Ints:
    """One number for each row's first faces, of which there are at most two; 0 for none."""
    return (rows[:, FACES : FACES + depth] + 1) @ np.array([1 << 32, 1])[:depth]


def _sorted_set(keys: Ints) -> Ints:
    """`np.unique`, which takes far longer over millions of distinct numbers."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]

"""Propose candidates by launching rays, where an exhaustive search is too slow.

The rays only have to find all but one of a path's mirrors, from either end. Culling supplies
every mirror that can end the sequence, and each pair of antennas is then solved exactly.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import on_threads
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.rows import dots, units
from raysim.scene.checking.limits import MAX_LAUNCHED_RAYS
from raysim.tracing.candidates.beams import FACES
from raysim.tracing.candidates.culling import Budget, Culler, turned_around
from raysim.tracing.candidates.groups import Groups
from raysim.tracing.candidates.launch_kernels import (
    DEPTH,
    DIRECTION,
    FACE,
    PARENT,
    START,
    STATE,
    Scenery,
    follow_rays,
)

BUDGET = Budget(rows=5e6, visits=4e7)
EVEN_SHARE = 0.1  # of the rays; the others are aimed at mirrors
# Roberts's steps, whose multiples fill a cube of three dimensions most evenly.
STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio

Prefixes = list[Ints]  # rows of candidates with one face, with two, and so on


@dataclass(frozen=True, eq=False)
class Launcher:
    """Launches `rays` or more from each group of antennas, among a culler's mirrors."""

    culler: Culler
    chances: Floats  # (T,) that a ray goes on through each triangle
    rays: int
    in_shadow: float = 1.0  # times as many, for a link with no direct path

    def faces_met(self, ends: list[tuple[Groups, Floats]]) -> list[Prefixes]:
        """The sequences that rays meet, one short of the most; for each end's antennas.

        With no direct path, weak ones matter. So a group in shadow sends more rays, through more
        walls. The work grows with the pairs of groups: the more there are, the less each is given.
        """
        surfaces, mirrors = self.culler.surfaces, self.culler.mirrors
        scenery = Scenery(
            surfaces.triangles_m, surfaces.ray_tree, self.chances, mirrors.mirror_of, mirrors.frames
        )
        tx_m, rx_m = (groups.boxes[:, 0] for groups, _ in ends)
        lines_m = np.repeat(tx_m, len(rx_m), axis=0), np.tile(rx_m, (len(tx_m), 1))
        blocked = (surfaces.first_triangles(*lines_m)[0] >= 0).reshape(len(tx_m), -1)
        more = (self.in_shadow - 1) / blocked.size**0.25
        tasks = [
            (group, antennas_m[groups.members(group)], self.rays * (1 + more * shadow), shadow)
            for end, (groups, antennas_m) in enumerate(ends)
            for group, shadow in enumerate(blocked.mean(axis=1 - end).tolist())
        ]
        found = iter(on_threads(lambda task: self._launch(scenery, *task), tasks))
        return [
            list(map(np.concatenate, zip(*(next(found) for _ in groups.boxes), strict=True)))
            for groups, _ in ends
        ]

    def _launch(
        self, scenery: Scenery, group: int, antennas_m: Floats, wanted: float, shadow: float
    ) -> Prefixes:
        rays = self._aimed(antennas_m, min(round(wanted), MAX_LAUNCHED_RAYS))
        rays[:, STATE, 2] **= 1 + shadow
        deepest = self.culler.max_bounces - 1
        corners_m = np.vstack([self.culler.surfaces.bvh.boxes[0].reshape(2, 3), antennas_m])
        reach_m = float(np.linalg.norm(np.ptp(corners_m, axis=0)))
        room = count = 2 ** (len(rays) * deepest).bit_length()
        while count == room:
            room, slots = 2 * room, np.full(4 * room, -1, dtype=np.int32)
            sequences, waiting = np.empty((room, 3), dtype=np.int32), np.empty((deepest, 3, 3))
            count = follow_rays(rays, reach_m, scenery, waiting, slots, sequences)
        prefixes = []
        for depth in range(1, deepest + 1):
            own = np.flatnonzero(sequences[:count, DEPTH] == depth)
            prefixes.append(self.culler.blank_rows(np.full(len(own), group)))
            for column in reversed(range(FACES, FACES + depth)):
                prefixes[-1][:, column], own = sequences[own, FACE], sequences[own, PARENT]
        return prefixes

    def _aimed(self, antennas_m: Floats, count: int) -> Floats:
        """(R, 3, 3) rays from the antennas in turn.

        A mirror gets them by less than its solid angle's worth, so that far streets have some.
        """
        mirrors, (rays, across) = self.culler.mirrors, _even_rays(count)
        rays, first = rays.copy(), count - len(across)
        rays[:, START] = antennas_m[np.arange(count) % len(antennas_m)]
        offsets_m = mirrors.frames[:, CENTRE] - antennas_m.mean(axis=0)
        areas_m2, squares_m2 = np.prod(mirrors.half_sizes_m, axis=1), dots(offsets_m, offsets_m)
        seen_m3 = areas_m2 * np.abs(dots(offsets_m, mirrors.frames[:, NORMAL]))
        sums = np.cumsum((seen_m3 / (squares_m2 + areas_m2) ** 1.5) ** 0.75 + 1e-12)
        aims = np.searchsorted(sums, (np.arange(len(across)) + 0.5) * sums[-1] / len(across))
        frames, steps_m = mirrors.frames[aims], across * mirrors.half_sizes_m[aims]
        aims_m = frames[:, CENTRE] + steps_m[:, :1] * frames[:, U] + steps_m[:, 1:] * frames[:, V]
        rays[first:, DIRECTION] = units(aims_m - rays[first:, START])
        # Rays that follow each other then walk the same nodes, which are still in the cache.
        return rays[np.argsort(np.arctan2(rays[:, DIRECTION, 1], rays[:, DIRECTION, 0]))]


def propose(
    culler: Culler, ends: tuple[Groups, Groups], met: list[Prefixes], seen: list[Ints]
) -> Ints:
    """Rows of two bounces or more, given what each end's rays met, and the faces that it sees."""

    def ended(end: int) -> list[Ints]:
        sinks, found = ends[1 - end], []
        direct = culler.blank_rows(np.arange(len(sinks.boxes)))
        endings = culler.endings(sinks, np.concatenate([direct, seen[1 - end]]))
        for depth, prefixes in enumerate(met[end], start=1):
            while (rows := culler.end(prefixes, ends[end], endings, BUDGET)) is None:
                prefixes = prefixes[1::2].copy()
            is_longer = rows[:, FACES + depth] >= 0
            for more in range(depth == 1, 2):
                own = rows[is_longer == more]
                found.append(turned_around(own, depth + more) if end else own)
        return found

    return _distinct(np.concatenate([x for found in on_threads(ended, range(2)) for x in found]))


def _distinct(rows: Ints) -> Ints:
    """In order of first face, then of a hash. A collision may leave a twin, which is harmless."""
    keys = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.T:
        keys = (keys ^ column.astype(np.uint64)) * _SCRAMBLE
    rows = rows.take(np.argsort(rows[:, FACES].astype(np.uint64) << 40 | keys >> 24), axis=0)
    is_new = np.zeros(len(rows), dtype=np.bool_)
    for column in rows.T:
        is_new |= np.diff(column, prepend=-2) != 0
    return rows.compress(is_new, axis=0)


@lru_cache(2)
def _even_rays(count: int) -> tuple[Floats, Floats]:
    """(R, 3, 3) rays of which the first go all ways, and (n, 2) where on a mirror the rest aim."""
    even, shares = round(EVEN_SHARE * count), np.outer(np.arange(count) + 0.5, STEPS) % 1
    heights, azimuths = 1 - (2 * np.arange(even) + 1) / even, np.pi * (5**0.5 - 1) * np.arange(even)
    rays, radii = np.zeros((count, 3, 3)), np.sqrt(1 - heights**2)
    rays[:even, DIRECTION] = np.column_stack(
        [radii * np.cos(azimuths), radii * np.sin(azimuths), heights]
    )
    rays[:, STATE, 0], rays[:, STATE, 2] = -1, shares[:, 2]
    return rays, 2 * shares[even:, :2] - 1

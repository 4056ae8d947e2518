"""Antennas near enough to each other to share their candidates."""

import heapq
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.tolerances import PADDING_M

WIDEST_GROUP_M = 6.0  # a car fits; a wider source makes beams too wide to cull much
MOST_GROUPS = 32


class Groups(NamedTuple):
    """G groups of the N antennas at one end."""

    order: Ints  # (N,) the antennas, group after group
    starts: Ints  # (G + 1,) where each group begins in `order`
    boxes: Floats  # (G, 2, 3) centre and half sizes

    def members(self, group: int) -> Ints:
        """The antennas of one group."""
        return self.order[self.starts[group] : self.starts[group + 1]]

    def within(self, rows: slice) -> "Groups":
        """The same groups and boxes, holding only the antennas in `rows`."""
        kept = np.flatnonzero((self.order >= rows.start) & (self.order < rows.stop))
        return Groups(self.order[kept], np.searchsorted(kept, self.starts), self.boxes)


def group_antennas(positions_m: Floats) -> Groups:
    """Halve the widest group of the (N, 3) positions until all are compact, or many."""

    def ranked(members: Ints) -> tuple[float, int, Ints]:
        return -np.ptp(positions_m[members], axis=0).max(), int(members[0]), members

    heap = [ranked(np.arange(len(positions_m)))]
    while -heap[0][0] > WIDEST_GROUP_M and len(heap) < MOST_GROUPS:
        members = heapq.heappop(heap)[2]
        coordinates_m = positions_m[members, np.ptp(positions_m[members], axis=0).argmax()]
        below = coordinates_m < 0.5 * (coordinates_m.min() + coordinates_m.max())
        heapq.heappush(heap, ranked(members[below]))
        heapq.heappush(heap, ranked(members[~below]))
    groups = [members for _, _, members in heap]
    unboxed = Groups(np.concatenate(groups), np.cumsum([0, *map(len, groups)]), np.empty(0))
    return with_boxes(unboxed, positions_m[None])


def with_boxes(groups: Groups, positions_m: Floats) -> Groups:
    """The groups, in boxes that hold their antennas at each of (F, N, 3) positions."""
    lows_m = np.minimum.reduceat(positions_m.min(axis=0)[groups.order], groups.starts[:-1])
    highs_m = np.maximum.reduceat(positions_m.max(axis=0)[groups.order], groups.starts[:-1])
    boxes = np.stack([0.5 * (lows_m + highs_m), 0.5 * (highs_m - lows_m) + PADDING_M], axis=1)
    return groups._replace(boxes=boxes)

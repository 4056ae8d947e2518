"""Some senders, some receivers, and the candidates that may join them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.diffraction.edges import Edges, find_seams, find_wedges
from raysim.tracing.diffraction.narrowing_kernels import (
    narrow_silhouettes,
    narrow_wedge_pairs,
    near_seeds,
)
from raysim.tracing.diffraction.routes import Candidates
from raysim.tracing.diffraction.turns import Views
from raysim.tracing.diffraction.waves import Heard
from raysim.tracing.world import World

SEED_REACH_M = 0.3  # how far a wave's place on a silhouette may move, beyond what its antennas do


@dataclass(frozen=True, eq=False)
class Links:
    """Every pair of these antennas, which are rows of the whole arrays."""

    world: World
    views: Views
    tx: Ints
    rx: Ints
    candidates: Candidates

    def __len__(self) -> int:
        return len(self.tx) * len(self.rx)

    @property
    def ends_m(self) -> tuple[Floats, Floats]:
        return self.world.tx.positions_m[self.tx], self.world.rx.positions_m[self.rx]

    def pairs(self) -> tuple[Ints, Ints]:
        """The sender and the receiver of each."""
        return np.repeat(self.tx, len(self.rx)), np.tile(self.rx, len(self.tx))

    def within(self, rx_rows: slice) -> "Links":
        """Those with a run of the receive antennas."""
        return replace(self, rx=self.rx[(self.rx >= rx_rows.start) & (self.rx < rx_rows.stop)])

    def split(self, most_pairs: int, radius_m: float = np.inf) -> Iterator["Links"]:
        """Halve the wider set of antennas until each part is small. The parts are not narrowed."""
        if len(self) <= most_pairs and self._balls_m[:, 3].max() <= radius_m:
            yield self
            return
        whole, ends_m = self.narrowed(), self.ends_m
        # The end with fewer antennas is parted first: a part with only one is much the quickest.
        sizes_m = np.array([np.ptp(each_m, axis=0) + (len(each_m) > 1) for each_m in ends_m])
        sizes_m[np.argmin([len(self.tx), len(self.rx)])] *= 2
        end, axis = np.unravel_index(sizes_m.argmax(), sizes_m.shape)
        for rows in np.array_split(np.argsort(ends_m[end][:, axis], kind="stable"), 2):
            half = replace(whole, rx=self.rx[rows]) if end else replace(whole, tx=self.tx[rows])
            yield from half.split(most_pairs, radius_m)

    def narrowed(self, weakest: float = 0.0) -> "Links":
        """Without the edges that can send none of these pairs a wave of `weakest`; see `hear`."""
        world, (wedges, pairs, silhouettes) = self.world, self.candidates

        def kept(rows: Ints, narrow: Callable[..., None], edges: Edges) -> Ints:
            possible = np.empty(len(rows), dtype=np.bool_)
            balls_m, wavenumber_rad_m = self._balls_m, world.wavenumber_rad_m
            narrow(rows, balls_m, self.views, edges, wavenumber_rad_m, weakest, possible)
            return rows.compress(possible, axis=0)

        if len(silhouettes):
            silhouettes = kept(silhouettes, narrow_silhouettes, world.once(find_seams).edges)
        if len(pairs) and weakest > 0:
            pairs = kept(pairs, narrow_wedge_pairs, world.once(find_wedges).edges)
        return replace(self, candidates=Candidates(wedges, pairs, silhouettes))

    def seeded_by(self, probes: list[list[Heard]], weakest: float) -> "Links":
        """With only the wedges that some probe heard, and the seams near those that one did."""
        seeds = []
        for family in zip(*probes, strict=True):
            loud = [heard.passed.strengths > weakest for heard in family]
            heard_rows = [
                each.candidates[each.turns.candidates[own]]
                for each, own in zip(family, loud, strict=True)
            ]
            places_m = [each.turns.contacts_m[own] for each, own in zip(family, loud, strict=True)]
            seeds.append((np.concatenate(heard_rows), np.concatenate(places_m)))
        rows, edges = self.candidates.silhouettes, self.world.once(find_seams).edges
        near = np.empty(len(rows), dtype=np.bool_)
        if len(rows):
            reach_m = SEED_REACH_M + 0.5 * self._balls_m[:, 3].max()
            near_seeds(rows, edges, *seeds[2], reach_m, near)
        wedges, pairs = (np.unique(each, axis=0) for each, _ in seeds[:2])
        return replace(self, candidates=Candidates(wedges, pairs, rows.compress(near, axis=0)))

    @cached_property
    def _balls_m(self) -> Floats:
        """(2, 4) the centre and the radius of the senders, and of the receivers."""
        balls_m = np.empty((2, 4))
        for ball_m, points_m in zip(balls_m, self.ends_m, strict=True):
            ball_m[:3] = 0.5 * (points_m.min(axis=0) + points_m.max(axis=0))
            ball_m[3] = np.sqrt(np.square(points_m - ball_m[:3]).sum(axis=1).max())
        return balls_m

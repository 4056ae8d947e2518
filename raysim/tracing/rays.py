"""Paths as bare geometry, before they have fields."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.geometry.tolerances import PADDING_M
from raysim.tracing.kinds import DIFFRACTION
from raysim.tracing.ray_kernels import keep_runs, sort_by_pair
from raysim.tracing.world import World


@dataclass(frozen=True, eq=False)
class Rays:
    """P rays and their H turns, ray after ray. Points are relative to the world's origin."""

    tx: Ints  # (P,) int64
    rx: Ints  # (P,) int64
    bounces: Ints  # (P,) int64
    lengths_m: Floats  # (P,)
    points_m: Floats  # (H, 3)
    normals: Floats  # (H, 3) unit, on the side that the wave comes from
    triangles: Ints  # (H,) int32
    facets: Ints  # (H,) int32, as `Paths.hit_facets`
    kinds: Ints  # (H,) int32, from `kinds`

    def __len__(self) -> int:
        return len(self.lengths_m)

    @cached_property
    def hit_starts(self) -> Ints:
        """(P + 1,) ray i's turns are rows hit_starts[i]:hit_starts[i + 1]."""
        return starts_of(self.bounces)

    def take(self, rows: Ints | Bools) -> "Rays":
        """Some of the rays, in the order given."""
        bounces = self.bounces[rows]
        hits = runs_of(self.hit_starts[:-1][rows], bounces)
        return Rays(
            *(self.tx[rows], self.rx[rows], bounces, self.lengths_m[rows]),
            *(self.points_m.take(hits, axis=0), self.normals.take(hits, axis=0)),
            *(self.triangles.take(hits), self.facets.take(hits), self.kinds.take(hits)),
        )

    def between(self, start: int, stop: int) -> "Rays":
        """A run of the rays, which shares their memory."""
        span, hits = slice(start, stop), slice(self.hit_starts[start], self.hit_starts[stop])
        rays = Rays(
            *(self.tx[span], self.rx[span], self.bounces[span], self.lengths_m[span]),
            *(self.points_m[hits], self.normals[hits], self.triangles[hits], self.facets[hits]),
            self.kinds[hits],
        )
        return rays.with_starts(self.hit_starts[start : stop + 1] - hits.start)

    def with_starts(self, hit_starts: Ints) -> "Rays":
        """Themselves, spared the sum for `hit_starts`."""
        vars(self)["hit_starts"] = hit_starts
        return self


class Bundle(NamedTuple):
    """Unblocked rays, with all that turning does to them beyond reflection in endless mirrors.

    A ray's gain is that of free space over its whole length, times its factor, times what its
    turns do to the field: physics.md (2).
    """

    rays: Rays
    # (P, K) at the band's frequencies; 0 at the centre marks no path. With no rows, all are 1.
    factors: Complexes = np.empty((0, 1), dtype=np.complex128)
    # (D, 1 or K, 3, 3) one for each turn that is no reflection: field after = dyad @ field before.
    # Where a body radiates, the field then also reflects from its material, in the turn's normal.
    dyads: Complexes = np.empty((0, 1, 3, 3), dtype=np.complex128)
    in_order: bool = False  # whether the rays are in table order


def join_rays(parts: Sequence[Rays]) -> Rays:
    """End to end."""
    names = [column.name for column in fields(Rays)]
    return Rays(*(np.concatenate([getattr(each, name) for each in parts]) for name in names))


def close_up(rays: Rays, kept: Bools, *others: Complexes) -> tuple[Rays, list[Complexes]]:
    """The `kept` rays and rows of other columns, moved up in place to save a copy of the table."""
    runs = np.flatnonzero(np.diff(kept, prepend=False, append=False))
    hit_runs = rays.hit_starts[runs]

    def closed(column: np.ndarray, bounds: Ints) -> np.ndarray:
        if column.size:
            words = column.view(np.int32).reshape(-1)
            keep_runs(words, bounds * (len(words) // len(column)))
        return column[: (bounds[1::2] - bounds[::2]).sum()]

    at_hits = rays.points_m, rays.normals, rays.triangles, rays.facets, rays.kinds
    return Rays(
        *(closed(each, runs) for each in (rays.tx, rays.rx, rays.bounces, rays.lengths_m)),
        *(closed(each, hit_runs) for each in at_hits),
    ), [closed(each, runs) for each in others]


def starts_of(counts: Ints) -> Ints:
    """(n + 1,) where each of n runs of the given lengths begins, and the last one ends."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def runs_of(firsts: Ints, counts: Ints) -> Ints:
    """firsts[i], firsts[i] + 1, and so on for counts[i] numbers, run after run."""
    starts = starts_of(counts)
    return np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])


def matches(keys: Ints, sorted_keys: Ints) -> tuple[Ints, Ints]:
    """The rows of every two that are equal."""
    firsts = np.searchsorted(sorted_keys, keys)
    counts = np.searchsorted(sorted_keys, keys, side="right") - firsts
    return np.repeat(np.arange(len(keys)), counts), runs_of(firsts, counts)


def table_order(tx: Ints, rx: Ints, lengths_m: Floats, ranks: Ints | None = None) -> Ints:
    """The order by `tx`, `rx` and length; then by `ranks`, or as given."""
    order = np.empty(len(tx), dtype=np.int64)
    if len(tx):
        pairs = (tx - np.int64(tx.min())) * (int(rx.max()) + 1) + rx
        ranks = np.arange(len(tx)) if ranks is None else ranks
        sort_by_pair(pairs, lengths_m, ranks, np.zeros(pairs.max() + 2, dtype=np.int64), order)
    return order


def drop_twins(rays: Rays) -> Rays:
    """Keep the first of sorted rays that coincide, as on the seam of all but coplanar facets."""
    is_twin = np.zeros(len(rays), dtype=np.bool_)
    first = np.flatnonzero(np.abs(np.diff(rays.lengths_m)) <= PADDING_M)
    lag = 1
    while len(first):
        first = first[first + lag < len(rays)]
        alike = np.abs(rays.lengths_m[first + lag] - rays.lengths_m[first]) <= PADDING_M
        for antennas in (rays.tx, rays.rx):
            alike &= antennas[first] == antennas[first + lag]
        first = first[alike]
        twins = first[rays.bounces[first] == rays.bounces[first + lag]]
        for bounce in range(rays.bounces[twins].max(initial=0)):
            hit = np.minimum(bounce, rays.bounces[twins] - 1)
            one, other = (rays.points_m[rays.hit_starts[ray] + hit] for ray in (twins, twins + lag))
            twins = twins[np.linalg.norm(one - other, axis=1) <= PADDING_M]
        is_twin[twins + lag] = True
        lag += 1
    return rays.take(~is_twin) if is_twin.any() else rays


def drop_backing(rays: Rays, world: World) -> Rays:
    """Drop the images of a mounted antenna in the skin behind it, which its pattern stands for."""
    backed = is_backing(rays, world)
    return rays.take(~backed) if backed.any() else rays


def is_backing(rays: Rays, world: World) -> Bools:
    """(P,) which rays are such images."""
    backed = np.zeros(len(rays), dtype=np.bool_)
    firsts, lasts = rays.hit_starts[:-1], rays.hit_starts[1:]
    for ends, antennas, hits, back in (
        (world.tx, rays.tx, firsts, 0),
        (world.rx, rays.rx, lasts, 1),
    ):
        if not ends.backing_radii_m.any():
            continue
        rows = np.flatnonzero(rays.bounces)
        antenna, hit = antennas[rows], hits[rows] - back
        on_carrier = world.object_of[rays.triangles[hit]] == ends.carriers[antenna]
        on_carrier &= rays.kinds[hit] != DIFFRACTION
        rows, antenna, hit = rows[on_carrier], antenna[on_carrier], hit[on_carrier]
        offsets_m = ends.positions_m[antenna] - rays.points_m[hit]
        backed[rows] |= (offsets_m * rays.normals[hit]).sum(axis=1) <= ends.backing_radii_m[antenna]
    return backed

"""Paths from glint to glint: found between a few probes, then followed for every pair of antennas.

The radiation integral takes the paths with one glint. These have two or more, and stay rays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import on_threads
from raysim.tracing.curved.chains import Chains, Settled, follow, illuminate, join_chains, settle
from raysim.tracing.curved.launched_search import aimed_triangles, launched_guesses
from raysim.tracing.curved.probes import SeedPaths, choose_probe_pairs, nearest_probes
from raysim.tracing.rays import Bundle
from raysim.tracing.world import World

LAUNCHING_PAIRS = 128
RAYS_PER_END, PROBES_RAYS_PER_END = 60_000, 20_000  # probes pass on only their strongest anyway
SHARING_PROBES = 4  # at each end, that pool what they found
GUESSES_PER_TASK = 8192
# Probes pass on nothing this much weaker than the strongest that they found.
WEAKEST_SEED = 10 ** (-30 / 20)


@dataclass(frozen=True, eq=False)
class Glints:
    """The seeds of each number of bounces, with the (N, 1) and (M, 1) probes nearest to all."""

    seeds: list[tuple[SeedPaths, Ints, Ints]]
    complete: bool

    def solve(self, block: World) -> list[Bundle]:
        """Follow each antenna's probe."""
        return [
            bundle
            for seeds, tx_probes, rx_probes in self.seeds
            for bundle in _follow_seeds(block, seeds, (tx_probes, rx_probes[block.rx_rows]))
        ]


def find_glints(world: World) -> Glints:
    """Search for the paths that meet a curved surface, and a second one or a small facet."""
    if world.propagation.max_bounces < 2 or not world.is_curved:
        return Glints([], complete=True)
    if not len(world.once(aimed_triangles)):
        return Glints([], complete=False)
    tx_m, rx_m = world.tx.positions_m, world.rx.positions_m
    probes = choose_probe_pairs(tx_m, rx_m, LAUNCHING_PAIRS)
    everyone = len(probes.tx) * len(probes.rx) == len(tx_m) * len(rx_m)
    guesses = launched_guesses(world, probes, RAYS_PER_END if everyone else PROBES_RAYS_PER_END)
    found = [_lit(world, settle(world, each)) for each in guesses]
    weakest = 0.0 if everyone else WEAKEST_SEED * max(each[1].max(initial=0) for each in found)
    nearest = nearest_probes(tx_m, probes.tx, 1), nearest_probes(rx_m, probes.rx, 1)
    seeds = [
        SeedPaths.of(probes, chains.take(np.flatnonzero(strengths >= weakest)))
        for chains, strengths in found
    ]
    return Glints([(_pool(world, each), *nearest) for each in seeds], complete=False)


def _follow_seeds(world: World, seeds: SeedPaths, nearest: tuple[Ints, Ints]) -> list[Bundle]:
    """The rays of a block of antennas, given the (N, 1) and (M, 1) probe nearest to each."""
    senders, receivers = len(world.tx.positions_m), len(world.rx.positions_m)

    def work(rows: slice) -> Bundle:
        tx, rx = np.divmod(np.arange(rows.start, rows.stop), receivers)
        return follow(world, seeds.handed_to(tx, rx, nearest[0][tx], nearest[1][rx]))

    return _in_tasks(work, senders * receivers, len(seeds.chains.tx) / (len(seeds.starts) - 1))


def _lit(world: World, settled: Settled) -> tuple[Chains, Floats]:
    """The chains that carry a wave, and their amplitudes if every surface were metal."""
    settled, factors, _ = illuminate(world, settled)
    return settled.chains, np.abs(factors[:, factors.shape[1] // 2]) / settled.rays.lengths_m


def _pool(world: World, seeds: SeedPaths) -> SeedPaths:
    """Give each pair of probes its neighbours' chains: what it cannot see, its followers may."""
    tx, rx = seeds.probes.pairs()
    tx_probes = nearest_probes(world.tx.positions_m, seeds.probes.tx, SHARING_PROBES)[tx]
    rx_probes = nearest_probes(world.rx.positions_m, seeds.probes.rx, SHARING_PROBES)[rx]

    def work(rows: slice) -> Chains:
        guesses = seeds.handed_to(tx[rows], rx[rows], tx_probes[rows], rx_probes[rows])
        return settle(world, guesses).chains

    cost = SHARING_PROBES**2 * len(seeds.chains.tx) / len(tx)
    return SeedPaths.of(seeds.probes, join_chains(_in_tasks(work, len(tx), cost)))


def _in_tasks(work: Callable[[slice], object], pairs: int, guesses_per_pair: float) -> list:
    tasks = int(np.clip(pairs * guesses_per_pair // GUESSES_PER_TASK, 1, pairs))
    return on_threads(
        work, [slice(*span) for span in pairwise(pairs * i // tasks for i in range(tasks + 1))]
    )

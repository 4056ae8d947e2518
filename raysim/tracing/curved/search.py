"""The paths that meet a curved surface: scouted once, then followed for every pair of antennas."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import on_threads
from raysim.tracing.curved.chains import Chains, Settled, follow, illuminate, join_chains, settle
from raysim.tracing.curved.launched_search import launched_guesses
from raysim.tracing.curved.normal_tree import NormalTree, build_normal_tree
from raysim.tracing.curved.scouts import Leads, Scouts, choose_scouts, nearest_scouts
from raysim.tracing.curved.search_kernels import BALL, PACKET_SIZE, find_reflectors
from raysim.tracing.rays import Bundle
from raysim.tracing.world import World

PILOT_PAIRS = 9
SINGLE_GUESSES = 60_000  # for all the scouts together,
GUESSES_PER_PAIR = 4  # or this many for each pair of antennas that they serve
GUESSES_PER_DESCENT = 10  # what a walk down the tree costs, beside its guesses
SCOUTED_PAIRS = 256  # the fewest that search for single bounces
LEASH_RADII = 2.5  # of its triangle: a point any farther off has a guess of its own
LAUNCHING_PAIRS = 128
SHARING_SCOUTS = 4  # at each end, that pool what they found
GUESSES_PER_TASK = 8192
ROOM_FOR_GUESSES = 1024  # for each pair; a search that finds more runs again
# Scouts pass on nothing this much weaker than the strongest curved reflection that they found.
WEAKEST_LEAD = 10 ** (-40 / 20)


@dataclass(frozen=True, eq=False)
class Glints:
    """The leads of each number of bounces, with the (N, 1) and (M, 1) scouts nearest to all."""

    leads: list[tuple[Leads, Ints, Ints]]
    complete: bool

    def solve(self, block: World) -> list[Bundle]:
        """Follow each antenna's scout."""
        return [
            bundle
            for leads, tx_scouts, rx_scouts in self.leads
            for bundle in _follow_leads(block, leads, (tx_scouts, rx_scouts[block.rx_rows]))
        ]


def find_glints(world: World) -> Glints:
    """Search for the paths that meet a curved surface."""
    found, sure = _scout(world)
    tx_m, rx_m = world.tx.positions_m, world.rx.positions_m
    leads = [
        (each, nearest_scouts(tx_m, each.scouts.tx, 1), nearest_scouts(rx_m, each.scouts.rx, 1))
        for each in found
    ]
    return Glints(leads, sure)


def _scout(world: World) -> tuple[list[Leads], bool]:
    """The leads of each number of bounces, and whether they are sure to hold every path."""
    max_bounces = world.scene.propagation.max_bounces
    if not (world.skin.regions >= 0).any():
        return [], True
    ends_m = world.tx.positions_m, world.rx.positions_m
    scouts, chains, strengths = _search_singles(world)
    everyone = len(scouts.tx) * len(scouts.rx) == len(ends_m[0]) * len(ends_m[1])
    found = [(scouts, chains, strengths)]
    if max_bounces > 1:
        scouts = choose_scouts(*ends_m, LAUNCHING_PAIRS)
        for guesses in launched_guesses(world.skin, world, scouts):
            found.append((scouts, *_lit(world, settle(world, guesses))))

    weakest = 0.0 if everyone else WEAKEST_LEAD * max(each[2].max(initial=0) for each in found)
    leads = [
        Leads.of(scouts, chains.take(np.flatnonzero(strengths >= weakest)))
        for scouts, chains, strengths in found
    ]
    pooled = [_pool(world, each) for each in leads[int(everyone) :]]
    return leads[: int(everyone)] + pooled, everyone and max_bounces == 1


def _follow_leads(world: World, leads: Leads, nearest: tuple[Ints, Ints]) -> list[Bundle]:
    """The rays of a block of antennas, given the (N, 1) and (M, 1) scout nearest to each."""
    senders, receivers = len(world.tx.positions_m), len(world.rx.positions_m)

    def work(rows: slice) -> Bundle:
        tx, rx = np.divmod(np.arange(rows.start, rows.stop), receivers)
        return follow(world, leads.handed_to(tx, rx, nearest[0][tx], nearest[1][rx]))

    return _in_tasks(work, senders * receivers, len(leads.chains.tx) / (len(leads.starts) - 1))


def _search_singles(world: World) -> tuple[Scouts, Chains, Floats]:
    ends_m = world.tx.positions_m, world.rx.positions_m
    scouts, cost = choose_scouts(*ends_m, SCOUTED_PAIRS), float(GUESSES_PER_TASK // 64)
    if len(ends_m[0]) * len(ends_m[1]) > SCOUTED_PAIRS:
        tx, rx = choose_scouts(*ends_m, PILOT_PAIRS).pairs()
        cost = GUESSES_PER_DESCENT + len(_single_guesses(world, tx, rx)[1]) / len(tx)
        guesses = max(SINGLE_GUESSES, GUESSES_PER_PAIR * len(ends_m[0]) * len(ends_m[1]))
        if guesses / cost > SCOUTED_PAIRS:
            scouts = choose_scouts(*ends_m, int(guesses / cost))
    tx, rx = scouts.pairs()

    def work(rows: slice) -> tuple[Chains, Floats]:
        guesses, leashes_m = _single_guesses(world, tx[rows], rx[rows])
        return _lit(world, settle(world, guesses, leashes_m))

    chains, strengths = zip(*_in_tasks(work, len(tx), cost), strict=True)
    return scouts, join_chains(chains), np.concatenate(strengths)


def _single_guesses(world: World, tx: Ints, rx: Ints) -> tuple[Chains, Floats]:
    """A guess in every triangle that may hold a pair's specular point, and how far it may move."""
    tree, sources_m, sinks_m = (
        world.once(_normal_tree),
        world.tx.positions_m[tx],
        world.rx.positions_m[rx],
    )
    room, count = -1, ROOM_FOR_GUESSES * (4 + min(len(tx), SCOUTED_PAIRS))
    packet = np.empty(PACKET_SIZE)
    while count > room:
        room, found, feet_m = count, np.empty((count, 2), dtype=np.int64), np.empty((count, 3))
        count = find_reflectors(world.skin, *tree, sources_m, sinks_m, found, feet_m, packet)
    order = np.argsort(found[:count, 0], kind="stable")
    pairs, items = found.take(order, axis=0).T
    guesses = Chains(tx[pairs], rx[pairs], tree.triangles[items, None], feet_m[order, None])
    return guesses, LEASH_RADII * tree.items[items, BALL, 3]


def _normal_tree(world: World) -> NormalTree:
    return build_normal_tree(world.skin)


def _lit(world: World, settled: Settled) -> tuple[Chains, Floats]:
    """The chains that carry a wave, and their amplitudes if every surface were metal."""
    settled, factors, _ = illuminate(world, settled)
    return settled.chains, np.abs(factors[:, factors.shape[1] // 2]) / settled.rays.lengths_m


def _pool(world: World, leads: Leads) -> Leads:
    """Give each pair of scouts its neighbours' chains: what it cannot see, its followers may."""
    tx, rx = leads.scouts.pairs()
    tx_scouts = nearest_scouts(world.tx.positions_m, leads.scouts.tx, SHARING_SCOUTS)[tx]
    rx_scouts = nearest_scouts(world.rx.positions_m, leads.scouts.rx, SHARING_SCOUTS)[rx]

    def work(rows: slice) -> Chains:
        guesses = leads.handed_to(tx[rows], rx[rows], tx_scouts[rows], rx_scouts[rows])
        return settle(world, guesses).chains

    cost = SHARING_SCOUTS**2 * len(leads.chains.tx) / len(tx)
    return Leads.of(leads.scouts, join_chains(_in_tasks(work, len(tx), cost)))


def _in_tasks(work: Callable[[slice], object], pairs: int, guesses_per_pair: float) -> list:
    tasks = int(np.clip(pairs * guesses_per_pair // GUESSES_PER_TASK, 1, pairs))
    return on_threads(
        work, [slice(*span) for span in pairwise(pairs * i // tasks for i in range(tasks + 1))]
    )

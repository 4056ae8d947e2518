"""Sequences of mirrors that may carry a path, found once for whole arrays of antennas."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.candidates.beams import FACES, RX_GROUP
from raysim.tracing.candidates.culling import UNLIMITED, Budget, Culler, turned_around
from raysim.tracing.candidates.effort import launcher_of
from raysim.tracing.candidates.groups import Groups, group_antennas
from raysim.tracing.candidates.launch import Launcher, propose
from raysim.tracing.world import World

EXHAUSTIVE_BUDGET = Budget(rows=15e6, visits=1.5e8)  # for each step: about 30 s of CPU, and 1 GB


class Sequences(NamedTuple):
    """C sequences of faces, each between a group of senders and a group of receivers."""

    rows: Ints  # (C, 2 + max_bounces) laid out as in `beams`
    tx: Groups
    rx: Groups
    complete: bool  # whether every path is proven to follow one of the sequences


def find_sequences(launcher: Launcher, tx_m: Floats, rx_m: Floats, share: float = 1.0) -> Sequences:
    """Search exhaustively as deep as a share of the budget allows, and launch rays for the rest."""
    culler, tx, rx = launcher.culler, group_antennas(tx_m), group_antennas(rx_m)
    by_bounces = list(search_exhaustively(culler, tx, rx, share))
    complete = len(by_bounces) > culler.max_bounces
    if not complete:
        met = launcher.faces_met([(tx, tx_m), (rx, rx_m)])
        rows = propose(culler, (tx, rx), met, [culler.faces_seen(tx), culler.faces_seen(rx)])
        by_bounces.append(rows[rows[:, FACES + len(by_bounces) - 1] >= 0])
    return Sequences(np.concatenate(by_bounces), tx, rx, complete)


def launch_sequences(world: World, culler: Culler) -> Sequences:
    """Those of two bounces or more that rays find, with no exhaustive search."""
    tx_m, rx_m = world.tx.positions_m, world.rx.positions_m
    tx, rx = group_antennas(tx_m), group_antennas(rx_m)
    met = launcher_of(world, culler).faces_met([(tx, tx_m), (rx, rx_m)])
    return Sequences(propose(culler, (tx, rx), met, [met[0][0], met[1][0]]), tx, rx, False)


def search_exhaustively(
    culler: Culler, tx: Groups, rx: Groups, share: float = 1.0
) -> Iterator[Ints]:
    """The candidates of no bounce, of one, and so on until the budget runs out."""
    senders, receivers = np.indices((len(tx.boxes), len(rx.boxes))).reshape(2, -1)
    direct = culler.blank_rows(senders)
    direct[:, RX_GROUP] = receivers
    yield direct
    if culler.max_bounces == 0:
        return

    firsts = culler.faces_seen(tx)
    singles = culler.end(firsts, tx, culler.endings(rx), UNLIMITED)
    assert singles is not None
    yield singles
    if culler.max_bounces == 1:
        return

    # Beams multiply at each bounce, so they start from the end that sees less.
    lasts = culler.faces_seen(rx)
    backward = len(lasts) < len(firsts)
    sources, sinks = (rx, tx) if backward else (tx, rx)
    endings = culler.endings(sinks, firsts if backward else lasts)
    prefixes: Ints | None = lasts if backward else firsts
    budget = Budget._make(share * each for each in EXHAUSTIVE_BUDGET)
    for bounces in range(2, culler.max_bounces + 1):
        if prefixes is None:
            return
        rows = culler.end(prefixes, sources, endings, budget)
        if rows is None:
            return
        yield turned_around(rows, bounces) if backward else rows
        if bounces < culler.max_bounces:
            prefixes = culler.add_face(prefixes, sources, budget)

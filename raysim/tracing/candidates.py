"""Sequences of mirrors that may carry a path, found once for whole arrays of antennas."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.surfaces import Surfaces
from raysim.tracing.beams import FACES, RX_GROUP, TX_GROUP
from raysim.tracing.culling import UNLIMITED, Budget, Culler
from raysim.tracing.groups import Groups, group_antennas
from raysim.tracing.launch import propose_by_rays
from raysim.tracing.mirrors import Mirrors

EXHAUSTIVE_BUDGET = Budget(rows=20_000_000, visits=2_000_000_000)  # for each step: some seconds


@dataclass(frozen=True, eq=False)
class Candidates:
    """C sequences of mirrors, each between a group of senders and a group of receivers."""

    rows: Ints  # (C, 2 + max_bounces) laid out as in `beams`
    tx: Groups
    rx: Groups
    complete: bool  # whether every path is proven to follow one of the sequences

    @property
    def tx_groups(self) -> Ints:
        """(C,)"""
        return self.rows[:, TX_GROUP]

    @property
    def rx_groups(self) -> Ints:
        """(C,)"""
        return self.rows[:, RX_GROUP]

    @property
    def mirrors(self) -> Ints:
        """(C, max_bounces) from the transmitter on, padded with −1."""
        return self.rows[:, FACES:] >> 1

    @property
    def sides(self) -> Ints:
        """(C, max_bounces) +1 where the wave leaves along the mirror's normal, else −1."""
        return 1 - 2 * (self.rows[:, FACES:] & 1)


def find_candidates(
    surfaces: Surfaces,
    mirrors: Mirrors,
    opaque: Bools,  # (T,) the triangles that stop a ray
    tx_m: Floats,  # (N, 3)
    rx_m: Floats,  # (M, 3)
    max_bounces: int,
) -> Candidates:
    """Search exhaustively as deep as the budget allows, and launch rays for the rest."""
    tx, rx = group_antennas(tx_m), group_antennas(rx_m)
    culler = Culler(surfaces, mirrors, opaque, tx, rx, max_bounces)
    by_bounces = [_direct(culler)]
    if max_bounces > 0:
        by_bounces += _search_exhaustively(culler)
    complete = len(by_bounces) > max_bounces
    if not complete:
        by_bounces += propose_by_rays(culler, tx_m, rx_m, fewest_bounces=len(by_bounces))
    return Candidates(np.concatenate(by_bounces), tx, rx, complete)


def _direct(culler: Culler) -> Ints:
    pairs = np.indices((len(culler.sources.boxes), len(culler.sinks.boxes))).reshape(2, -1)
    rows = culler.blank_rows(pairs.shape[1])
    rows[:, TX_GROUP], rows[:, RX_GROUP] = pairs
    return rows


def _search_exhaustively(culler: Culler) -> list[Ints]:
    """The candidates of one bounce, of two, and so on until the budget runs out."""
    prefixes: Ints | None = culler.first_faces()
    found = [culler.extend(prefixes, 1, culler.sink_targets, UNLIMITED)]
    for bounces in range(1, culler.max_bounces):
        if bounces > 1:
            prefixes = culler.extend(
                prefixes, bounces - 1, culler.middle_targets, EXHAUSTIVE_BUDGET
            )
        if prefixes is None:
            break
        closed = culler.extend(prefixes, bounces, culler.last_targets, EXHAUSTIVE_BUDGET)
        if closed is None:
            break
        found.append(closed)
    return found

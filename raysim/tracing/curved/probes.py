"""A few antennas search for curved reflections on behalf of their neighbours."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.curved.chains import Chains
from raysim.tracing.rays import runs_of, starts_of

MOST_PROBES = 1024  # at one end


class ProbePairs(NamedTuple):
    """The antennas at each end that search, as rows of the whole arrays."""

    tx: Ints
    rx: Ints

    def pairs(self) -> tuple[Ints, Ints]:
        """The transmit and the receive antenna of each pair of probes, in table order."""
        return np.repeat(self.tx, len(self.rx)), np.tile(self.rx, len(self.tx))


def choose_probe_pairs(tx_m: Floats, rx_m: Floats, most_pairs: int) -> ProbePairs:
    """All the antennas if they are few enough; else always the one farthest from any probe."""
    if len(tx_m) * len(rx_m) <= most_pairs:
        return ProbePairs(np.arange(len(tx_m)), np.arange(len(rx_m)))
    ends_m = tx_m, rx_m
    chosen = [[0], [0]]
    gaps = [((each_m - each_m[0]) ** 2).sum(axis=1) for each_m in ends_m]
    while True:
        end = int(gaps[1].max() > gaps[0].max())
        count = len(chosen[end]) + 1
        if count * len(chosen[1 - end]) > most_pairs or count > MOST_PROBES or not gaps[end].any():
            return ProbePairs(np.sort(chosen[0]), np.sort(chosen[1]))
        # The slack makes a regular array choose alike however it is turned.
        farthest = int(np.argmax(gaps[end] >= (1 - 1e-6) * gaps[end].max()))
        chosen[end].append(farthest)
        gaps[end] = np.minimum(gaps[end], ((ends_m[end] - ends_m[end][farthest]) ** 2).sum(axis=1))


def nearest_probes(positions_m: Floats, probes: Ints, count: int) -> Ints:
    """(N, ≤ count) indices into `probes`, nearest first."""
    count = min(count, len(probes))
    if count == 1 and len(probes) == len(positions_m):
        return np.arange(len(probes))[:, None]
    from scipy.spatial import KDTree  # slow to import, and few scenes need it

    # The skew breaks the ties of a regular array alike however it is turned.
    skew_m = 1e-7 * np.arange(len(probes))[:, None] / len(probes)
    tree = KDTree(np.hstack([positions_m[probes], np.sqrt(skew_m)]))
    padded_m = np.hstack([positions_m, np.zeros((len(positions_m), 1))])
    return np.asarray(tree.query(padded_m, k=np.arange(1, count + 1))[1])


class SeedPaths(NamedTuple):
    """What the probes found with one number of bounces, in table order."""

    probes: ProbePairs
    chains: Chains
    starts: Ints  # (pairs of probes + 1,)

    @classmethod
    def of(cls, probes: ProbePairs, chains: Chains) -> "SeedPaths":
        """Index the chains by their pair of probes."""
        pairs = np.searchsorted(probes.tx, chains.tx) * len(probes.rx)
        pairs += np.searchsorted(probes.rx, chains.rx)
        counts = np.bincount(pairs, minlength=len(probes.tx) * len(probes.rx))
        return cls(probes, chains, starts_of(counts))

    def handed_to(self, tx: Ints, rx: Ints, tx_probes: Ints, rx_probes: Ints) -> Chains:
        """Guesses for P pairs: the chains between each of their (P, a) and (P, b) probes."""
        pairs = tx_probes[:, :, None] * len(self.probes.rx) + rx_probes[:, None, :]
        firsts = self.starts[pairs.ravel()]
        counts = self.starts[pairs.ravel() + 1] - firsts
        rows = runs_of(firsts, counts)
        each = counts.reshape(len(tx), -1).sum(axis=1)
        return self.chains.take(rows)._replace(tx=np.repeat(tx, each), rx=np.repeat(rx, each))

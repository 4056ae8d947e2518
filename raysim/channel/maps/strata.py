"""Spend rays where they lessen a map's relative error most.

Every source of rays is a unit square, cut into strata. Each round gives a stratum rays by Neyman's
rule, in proportion to the RMS of what its earlier rays did to the map, and quarters those that
take many. A ray's weight is its stratum's area over the rays expected there, so no choice biases.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined

ESTIMATES = 4  # independent ones, whose spread is the stated error
GOLDEN = (5**0.5 - 1) / 2
SCORE, RAYS, NEAR, HITS = range(4)
_SPLIT_RAYS = 16  # of one round
_SPLIT_HITS = 3  # rays that reached the map: with fewer, the quarters' scores are noise
_MEMORY = 0.6  # older scores were judged against a worse map
# Shares of a round that look for what the scores have missed: anywhere, and near the plane.
_BLIND, _NEARBY = 0.2, 0.25


class Draws(NamedTuple):
    """One task's rays, in S strata."""

    sources: Ints  # (S,) which square each lies in
    boxes: Floats  # (S, 4) its lowest u and v, and its sizes
    counts: Ints  # (S,)
    weights: Floats  # (S,) the area that one ray stands for
    marks: Floats  # (S, 4, 4) out: for each quarter, SCORE, RAYS, NEAR and HITS


@inlined
def place_in(index: int, count: int, shift_u: float, shift_v: float) -> tuple[float, float]:
    """A point of a shifted Fibonacci lattice on the unit square. Each is uniform on it, overall."""
    v = shift_v + index * GOLDEN
    return (index + shift_u) / count, v - int(v)


@inlined
def marked(draws: Draws, stratum: int, u: float, v: float, marks: Floats) -> None:
    """Credit the last ray's marks to its quarter of the stratum, and clear them."""
    quarter = np.int64(u >= 0.5) + 2 * np.int64(v >= 0.5)
    draws.marks[stratum, quarter, SCORE] += marks[0] / draws.weights[stratum] ** 2
    draws.marks[stratum, quarter, RAYS] += 1.0
    draws.marks[stratum, quarter, NEAR] += marks[1]
    draws.marks[stratum, quarter, HITS] += marks[0] > 0.0
    marks[0] = marks[1] = 0.0


@dataclass
class Strata:
    """The strata of some sources, with what their rays have done so far."""

    sources: Ints  # (S,)
    boxes: Floats  # (S, 4)
    priors: Floats  # (S,) their shares of the rays that go blind
    marks: Floats  # (S, 4, 4)

    @classmethod
    def even(cls, priors: Floats, columns: int, rows: int) -> "Strata":
        """Each source's square, cut alike."""
        sources, v, u = np.indices((len(priors), rows, columns)).reshape(3, -1)
        sizes = np.full((len(u), 2), [1 / columns, 1 / rows])
        boxes = np.column_stack([u / columns, v / rows, sizes])
        shares = priors[sources] / priors[sources].sum()
        return cls(sources, boxes, shares, np.zeros((len(u), 4, 4)))

    @property
    def areas(self) -> Floats:
        return self.boxes[:, 2] * self.boxes[:, 3]

    @property
    def needs(self) -> Floats:
        """(S,) with n rays, a stratum adds need² / n to the cells' summed relative variances."""
        totals = self.marks.sum(axis=1)
        return self.areas * np.sqrt(totals[:, SCORE] / (totals[:, RAYS] + 1e-300))

    def shares(self) -> Floats:
        """(S,) of the next round's rays."""
        totals = self.marks.sum(axis=1)
        nearby = self.priors * totals[:, NEAR] / (totals[:, RAYS] + 1e-300)
        parts = (_BLIND, self.priors), (_NEARBY, nearby), (1 - _BLIND - _NEARBY, self.needs)
        shares = sum(share * each / (each.sum() + 1e-300) for share, each in parts)
        return np.asarray(shares / np.sum(shares))

    def draw(self, expected: Floats, rng: np.random.Generator) -> tuple[Ints, Draws]:
        """The strata that get rays, and those, for the (S,) numbers expected."""
        # One random number rounds them all, so that neighbours share their rays evenly.
        counts = np.diff(np.floor(np.cumsum(expected) + rng.random()), prepend=0).astype(np.int64)
        rows = np.flatnonzero(counts)
        weights = self.areas[rows] / np.where(expected < 1, expected, counts)[rows]
        marks = np.zeros((len(rows), 4, 4))
        return rows, Draws(self.sources[rows], self.boxes[rows], counts[rows], weights, marks)

    def refine(self, rays: float) -> None:
        """Before a round of so many rays: quarter the strata that would take many of them."""
        self.marks *= _MEMORY
        cut = (rays * self.shares() > _SPLIT_RAYS) & (
            self.marks[..., HITS].sum(axis=1) > _SPLIT_HITS
        )
        parents = np.flatnonzero(cut).repeat(4)
        boxes = self.boxes[parents] * [1, 1, 0.5, 0.5]
        boxes[:, :2] += boxes[:, 2:] * np.tile([[0, 0], [1, 0], [0, 1], [1, 1]], (cut.sum(), 1))
        # A quarter's own few rays may have missed what its neighbours' found.
        own = 0.75 * self.marks[cut] + 0.25 * self.marks[cut].mean(axis=1, keepdims=True)
        marks = np.repeat(own.reshape(-1, 1, 4) / 4, 4, axis=1)
        self.sources = np.concatenate([self.sources[~cut], self.sources[parents]])
        self.boxes = np.concatenate([self.boxes[~cut], boxes])
        self.priors = np.concatenate([self.priors[~cut], self.priors[parents] / 4])
        self.marks = np.concatenate([self.marks[~cut], marks])

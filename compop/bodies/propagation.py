"""Expectation propagation (Minka, 2001) for unknowns that are standard normal beforehand.

Each measurement is a linear function of the unknowns, with a likelihood of any shape. It is stood
in for by a Gaussian, which is chosen in the light of what all the other measurements say. The
measurements come in blocks, which have unknowns of their own and share a few more.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from compop.arrays import Floats

_DAMPING = 0.7
_MOST_KEPT = 0.99  # of the others' variance, by a measurement that says little


class Belief:
    """From S measurements, with G shared unknowns."""

    def __init__(self, shapes: Sequence[tuple[int, int]], shared: int, count: int) -> None:
        """Each shape is a block's number of measurements and of unknowns. The rest have none."""
        ends = np.cumsum([0, *(count for count, _ in shapes)])
        self._rows = [slice(*pair) for pair in pairwise(ends)]
        self.own = [np.zeros(size) for _, size in shapes]
        self.shared: Floats = np.zeros(shared)
        self.covariance: Floats = np.eye(shared)
        self.prior = np.ones(shared)  # precisions
        self.others = np.zeros((2, count))  # what they say of each: a shift, and a variance
        self._precisions, self._misses = np.zeros((2, count))
        self._log_size = 0.0

    def solve(self, by_own: Sequence[Floats], by_shared: Floats) -> Floats:
        """With these derivatives at the mean. Gives how far each measurement moves."""
        left, moves = by_shared.copy(), np.zeros(len(by_shared))
        variances, followers = np.zeros(len(by_shared)), []
        information, pulls = np.diag(self.prior), -self.prior * self.shared
        self._log_size = -np.log(self.prior).sum()
        for rows, rates, mean in zip(self._rows, by_own, self.own, strict=True):
            weighted = rates.T * self._precisions[rows]
            root = dpotrf(weighted @ rates + np.eye(len(mean)), lower=True)[0]
            undo = dtrtri(root, lower=True)[0]
            follow = undo @ (weighted @ by_shared[rows])
            alone = undo @ (weighted @ self._misses[rows] - mean)
            whitened = rates @ undo.T
            left[rows] -= whitened @ follow
            moves[rows], variances[rows] = whitened @ alone, np.sum(whitened**2, axis=1)
            information -= follow.T @ follow
            pulls -= alone @ follow
            followers.append((undo, follow, alone))
            self._log_size += 2 * np.log(np.diag(root)).sum()
        information += by_shared.T * self._precisions @ by_shared
        self.covariance = np.linalg.inv(information).astype(float)
        self._log_size += np.linalg.slogdet(information)[1]
        step = self.covariance @ (pulls + (self._precisions * self._misses) @ by_shared)
        self.shared = self.shared + step
        for mean, (undo, follow, alone) in zip(self.own, followers, strict=True):
            mean += (alone - follow @ step) @ undo
        moves += left @ step
        self._misses -= moves
        variances += np.sum(left @ self.covariance * left, axis=1)
        variances /= np.maximum(1 - self._precisions * variances, 1e-6)
        self.others = np.array([-variances * self._precisions * self._misses, variances])
        return moves

    def stand_in(self, precisions: Floats, misses: Floats) -> None:
        """New Gaussians, each so far from its measurement's present value. They enter gradually."""
        new, old = _DAMPING * precisions, (1 - _DAMPING) * self._precisions
        self._precisions = new + old + 1e-12
        self._misses = (new * misses + old * self._misses) / self._precisions

    def log_occam(self, powers: Floats) -> float:
        """The evidence, less the log likelihood of each measurement given all the others.

        Each of those is raised to its power, and so is the Gaussian that stands in for it.
        """
        shifts, variances = self.others
        precisions = self._precisions / powers
        widths = 1 + precisions * variances
        stand_ins = np.log(widths) + precisions * (self._misses - shifts) ** 2 / widths
        squares = self.prior @ self.shared**2 + sum(mean @ mean for mean in self.own)
        squares += self._precisions @ self._misses**2
        return float(powers @ stand_ins - squares - self._log_size) / 2


def matched(others: Floats, shifts: Floats, squares: Floats) -> Floats:
    """The precisions and misses of the Gaussians that add so much to the others' two moments.

    One that would widen the others' variance is only allowed to move their mean.
    """
    variances = others[1] + 1e-12
    kept = np.clip(1 + (squares - shifts**2) / variances, 1e-6, _MOST_KEPT)
    return np.array([(1 / kept - 1) / variances, others[0] + shifts / (1 - kept)])

"""Greedy data association for many linear Gaussian hypotheses at once.

Each hypothesis takes the claim that it predicts best, updates its parameters as a Kalman filter
does, and goes on while some claim beats the background. The gains add up to its log Bayes factor.
"""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Columns, Floats, Ints

_MOST_TAKEN = 24


@dataclass(frozen=True, eq=False)
class Claims(Columns):
    """C claims that a source is some antenna's image: then gaps_m + slopes @ x is noise."""

    hypothesis: Ints  # (C,)
    source: Ints  # (C,) each is taken at most once
    gaps_m: Floats  # (C, 3)
    slopes: Floats  # (C, 3, D)
    covariance: Floats  # (C, 3, 3)
    log_weights: Floats  # (C,) of the claim beforehand, over the background's density per m³


@dataclass(frozen=True, eq=False)
class Association:
    """H hypotheses of D parameters, and C claims."""

    gains: Floats  # (C,) log Bayes factor of each claim that is taken, and 0 for the rest
    mean: Floats  # (H, D)
    covariance: Floats  # (H, D, D)


def associate(claims: Claims, covariance: Floats) -> Association:
    """From parameters of mean 0 and this (H, D, D) covariance."""
    mean, covariance = np.zeros(covariance.shape[:2]), covariance.copy()
    gains, open_rows = np.zeros(len(claims.source)), np.arange(len(claims.source))
    for _ in range(_MOST_TAKEN):
        rest = claims[open_rows]
        gaps_m = rest.gaps_m[..., None] + rest.slopes @ mean[rest.hypothesis, :, None]
        levers = rest.slopes @ covariance[rest.hypothesis]
        spread = levers @ rest.slopes.swapaxes(1, 2) + rest.covariance
        information = np.linalg.inv(spread)
        squares = (gaps_m.swapaxes(1, 2) @ information @ gaps_m)[:, 0, 0]
        scores = rest.log_weights - (squares + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2
        order = np.argsort(-scores, kind="stable")[: np.sum(scores > 0)]
        moving, first = np.unique(rest.hypothesis[order], return_index=True)
        if not len(moving):
            break
        best = order[first]
        kalman = levers[best].swapaxes(1, 2) @ information[best]
        mean[moving] -= (kalman @ gaps_m[best])[..., 0]
        covariance[moving] -= kalman @ levers[best]
        gains[open_rows[best]] = scores[best]
        taken = np.full(len(mean), -1)
        taken[moving] = rest.source[best]
        open_rows = open_rows[
            (taken[rest.hypothesis] >= 0) & (taken[rest.hypothesis] != rest.source)
        ]
    return Association(gains, mean, covariance)

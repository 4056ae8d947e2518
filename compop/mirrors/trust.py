"""Which points to report. A false one does more harm than a faint one that is left out.

The judge's odds take the clutter for Gaussian, and its peaks are higher than that. So a faint point
must also earn its place by a logistic rule. The weights were fitted, with cross-validation, to tell
false points from antennas of 15 dB or more on random streets (seeds 200 to 399 and 1000 to 1399).
"""

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats
from compop.mirrors.ghosts import vague
from compop.mirrors.odds import Judge

_LEAST_LOG_ODDS = 1.5
_LEAST_UNPINNED = 24.0  # log Bayes factor of a faint point that no face holds in place
# In the judge's log-odds, for each of: the logarithm of the evidence; of the number of faint points,
# since they come in company; of the room around it; and a bounce, since each adds edges.
_WEIGHTS, _LEAST_SCORE = np.array([3.7, 2.1, 4.7, -4.3]), 12.2


def trusted(
    judge: Judge, points_m: Floats, covariance: Floats, pinned: Bools, faint: Bools
) -> Bools:
    """(K,) of the judge's antennas, given what `Judge.placed` returns, and which are faint."""
    known = judge.known
    odds, evidence = judge.log_odds(known, np.arange(len(known))), known.evidence.sum(1)
    gaps_m = KDTree(points_m).query(points_m, [2])[0][:, 0]
    bounces = np.array([len(route or ()) for route in judge.optics.routes])
    traits = [
        np.log(np.maximum(evidence, 1)),
        np.full(len(known), np.log(max(faint.sum(), 1))),
        np.log(np.clip(gaps_m / np.median(gaps_m), 0.3, 1)),
        bounces[known.snr.argmax(1)],
    ]
    sharp = ~vague(covariance) & (pinned | (evidence > _LEAST_UNPINNED))
    earned = sharp & (odds > 0) & (odds + _WEIGHTS @ traits > _LEAST_SCORE)
    keep = np.where(faint, earned, odds > _LEAST_LOG_ODDS)
    return keep if keep.any() else ~faint

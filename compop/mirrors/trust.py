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
from compop.sources import WEAK_SNR

_LEAST_LOG_ODDS = 1.5  # on a box. On a rounded body no face adds to an antenna's odds
_CROWDED, _LEAST_IF_CROWDED = 0.3, 5.0  # of the usual spacing, from a louder point; and log-odds
_FEW = 10  # antennas
_FIT_RESIDUE = 1e-4  # of the loudest source: what its own fit may leave, even with no noise
_LEAST_UNPINNED = 24.0  # log Bayes factor of a faint point that no face holds in place
# In the judge's log-odds, for each of: the logarithm of the evidence; of the number of faint
# points, since they come in company; of the room around it; and a bounce, since each adds edges.
_WEIGHTS, _LEAST_SCORE = np.array([3.7, 2.1, 4.7, -4.3]), 12.2


def trusted(judge: Judge, points_m: Floats, covariance: Floats, pinned: Bools) -> Bools:
    """(K,) of the judge's antennas, given what `Judge.placed` returns."""
    known = judge.known
    loudest = known.snr.max(1)
    faint = (loudest <= WEAK_SNR) & ~known.signed
    odds, evidence = judge.log_odds(known, np.arange(len(known))), known.evidence.sum(1)
    gaps_m, nearest = (each[:, 0] for each in KDTree(points_m).query(points_m, [2]))
    room = gaps_m / max(np.median(gaps_m), 1e-9)
    bounces = np.array([len(route or ()) for route in judge.optics.routes])
    traits = [
        np.log(np.maximum(evidence, 1)),
        np.full(len(known), np.log(max(faint.sum(), 1))),
        np.log(np.clip(room, _CROWDED, 1)),
        bounces[known.snr.argmax(1)],
    ]
    held = pinned | (evidence > _LEAST_UNPINNED)
    earned = held & (odds > 0) & (odds + _WEIGHTS @ traits > _LEAST_SCORE)
    alone = judge.paths(known) < 2
    crowded = (room < _CROWDED) & (evidence < evidence[nearest]) & alone
    least = _LEAST_LOG_ODDS * max(1 - 3 * judge.body.roundness, 0) * alone
    plain = odds > np.where(crowded, _LEAST_IF_CROWDED, least)
    # A few antennas show too little of a body to speak against one that is plainly heard.
    plain |= (len(known) < _FEW) & (loudest > 10 * WEAK_SNR) & ~crowded
    keep = np.where(faint, earned & (loudest > _FIT_RESIDUE * loudest.max()), plain)
    keep &= ~vague(covariance)
    return keep if keep.any() else ~keep

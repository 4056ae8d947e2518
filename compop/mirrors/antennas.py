"""The antennas that are reported: those of the fit that are plainly heard, and the faint ones."""

from dataclasses import dataclass, replace

import numpy as np

from compop.arrays import Floats
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.mirrors.faint import faint_antennas
from compop.mirrors.ghosts import LEAST_POINTS, vague
from compop.mirrors.models import Model
from compop.mirrors.odds import Judge
from compop.mirrors.points import Points
from compop.sources import WEAK_SNR, Sources

_LEAST_UNPINNED = 24.0  # log Bayes factor


@dataclass(frozen=True, eq=False)
class Antennas:
    """N antennas of one vehicle."""

    points_m: Floats  # (N, 3)
    position_std_m: float


def antennas_of(model: Model, sources: Sources) -> Antennas:
    """The fit's weak points are sought afresh, in the signal itself."""
    sightings, fit = model.sightings, model.selection.fit
    every = Points.of(sightings, fit)
    firm = (every.snr.max(1) > WEAK_SNR) | (fit.paths > 2)
    if sources.listener is None or fit.is_distorted or firm.sum() < LEAST_POINTS:
        return Antennas(fit.antennas_m, fit.position_std_m)
    tracks, others = fit.tracks[firm], np.flatnonzero(sources.vehicle != model.clock)
    clock_s = sources.clock_offsets_s[model.clock] + fit.clock_m / SPEED_OF_LIGHT_M_S
    listener = sources.listener.keeping(
        np.append(sightings.rows[tracks[tracks >= 0]], others), clock_s
    )
    judge = Judge.of(sightings, fit, every[firm])
    found = faint_antennas(listener, judge, fit.antennas_m[~firm])
    judge = replace(judge, known=judge.known + found)
    points_m, covariance, pinned = judge.placed()

    # A weak point that no face holds in place is the likeliest to be well off.
    sharp = ~vague(covariance) & (pinned | (judge.known.evidence.sum(1) > _LEAST_UNPINNED))
    sharp[: firm.sum()] = True
    sharp &= judge.log_odds(judge.known, np.arange(len(sharp))) > 0
    variance_m2 = np.trace(covariance[sharp].mean(0) + fit.shared_covariance.mean(0))
    return Antennas(points_m[sharp], float(np.sqrt(variance_m2)))

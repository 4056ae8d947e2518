"""The antennas that are reported: the fit's plain ones, the faint ones and those in a glimpse."""

from dataclasses import dataclass, replace

import numpy as np

from compop.arrays import Floats, Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.metrics import nearest_distances_m
from compop.mirrors.faint import faint_antennas
from compop.mirrors.ghosts import LEAST_POINTS
from compop.mirrors.models import Model
from compop.mirrors.odds import Judge
from compop.mirrors.optics import Optics
from compop.mirrors.points import Points
from compop.mirrors.rerouting import rerouted
from compop.mirrors.status import free_directions
from compop.mirrors.trust import trusted
from compop.sources import WEAK_SNR, Sources

_NEARLY_ALL = 0.9
_SAME_POINT_M = 0.05


@dataclass(frozen=True, eq=False)
class Antennas:
    """N antennas of one vehicle, and its L images."""

    points_m: Floats  # (N, 3)
    position_std_m: float
    optics: Optics
    tracks: Ints  # (any, L) the sightings in each image, or −1


def antennas_of(model: Model, sources: Sources) -> Antennas:
    """The fit's weak points are sought afresh, in the signal itself."""
    sightings, fit = model.sightings, model.selection.fit
    if sources.listener is None and np.mean(fit.paths > 1) > _NEARLY_ALL:
        # Grating lobes leave ghosts that are as loud as antennas, but on one path alone.
        fit = fit.of_antennas((fit.paths > 1) | (sources.alias_margin.min() > 0))
    every = Points.of(sightings, fit)
    firm = (every.snr.max(1) > WEAK_SNR) | (fit.paths > 2)
    is_vague = fit.is_distorted or len(free_directions(fit))
    if sources.listener is None or is_vague or firm.sum() < LEAST_POINTS:
        return Antennas(fit.antennas_m, fit.position_std_m, fit.optics, fit.tracks)
    tracks, others = fit.tracks[firm], np.flatnonzero(sources.vehicle != model.clock)
    clock_s = sources.clock_offsets_s[model.clock] + fit.clock_m / SPEED_OF_LIGHT_M_S
    listener = sources.listener.keeping(
        np.append(sightings.rows[tracks[tracks >= 0]], others), clock_s
    )
    judge = Judge.of(sightings, fit, every[firm])
    found, listener = faint_antennas(listener, judge, fit.antennas_m[~firm])
    judge, tracks = _with_faint(judge, tracks, found)

    before_m = judge.known.points_m
    judge, tracks = rerouted(judge, tracks, sightings.cloud(fit.clock_m))
    fresh = nearest_distances_m(judge.known.points_m, before_m) > _SAME_POINT_M
    if fresh.any():
        # A side that has only now come into view may have faint antennas too.
        found, _ = faint_antennas(listener, judge, np.empty((0, 3)), passes=1)
        showing = np.isin(judge.optics.twins, judge.optics.twins[np.any(tracks[fresh] >= 0, 0)])
        found = found[showing[found.snr.argmax(1)] & (found.upward == 0)]
        judge, tracks = _with_faint(judge, tracks, found)

    points_m, covariance, pinned = judge.placed()
    keep = trusted(judge, points_m, covariance, pinned)
    variance_m2 = np.trace(covariance[keep].mean(0) + fit.shared_covariance.mean(0))
    return Antennas(points_m[keep], float(np.sqrt(variance_m2)), judge.optics, tracks)


def _with_faint(judge: Judge, tracks: Ints, found: Points) -> tuple[Judge, Ints]:
    """Faint antennas are known from here on, though no sighting is theirs."""
    unsighted = np.full(found.snr.shape, -1)
    return replace(judge, known=judge.known + found), np.vstack([tracks, unsighted])

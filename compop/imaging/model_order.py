"""What follows each search: prune, tie to clocks, calibrate, shape, merge, and converge again."""

import numpy as np

from compop.imaging.aliases import hopped
from compop.imaging.calibration import Calibration
from compop.imaging.clocks import retied
from compop.imaging.detection import on_trial, survivors
from compop.imaging.fit import Fit, converge, refine
from compop.imaging.rivals import without_envelopes, without_satellites
from compop.imaging.selection import merged, reshaped
from compop.imaging.sweep import Sweep

_MOST_CALIBRATIONS = 3  # in a row
_RECALIBRATION = 0.9  # of the cost; while less has changed, another calibration would not differ
_MOST_DESCENTS, _MOST_PRUNINGS = 5, 6
_MISJUDGED = 1000.0  # the SNR of a loss that shows a wave was needed after all
_CLOSE_CELLS = 0.7


class ModelOrder:
    """Decides which waves a fit keeps, and what parameters each has."""

    def __init__(self, sweep: Sweep) -> None:
        self.calibration = Calibration.none(sweep)
        # A shape or a calibration would make up for a wrong grating lobe, so waves settle first.
        self.shaping = not len(sweep.aperture.lobes)
        # A loud path that is not found yet would pass for errors of the antennas.
        self.calibrating = False
        self._calibrated_cost = np.inf

    def tidied(self, fit: Fit, threshold: float, *, review: bool = False) -> Fit:
        """A `review` also doubts what was decided before."""
        kept = survivors(fit, on_trial(fit, threshold))
        before, fit = fit, Fit(fit.sweep, retied(fit, kept)[kept])
        if not len(fit.waves):
            return fit
        # What a dropped wave leaves behind must not be taken for its neighbour's shape.
        if fit.cost - before.cost > before.levels @ (1 + threshold * ~kept):
            fit = descended(converge(fit, 0))
        if review and not len((fit := pruned(without_satellites(fit), threshold)).waves):
            return fit
        if review:
            fit = without_envelopes(fit, threshold)
        if self.shaping and (review or fit.cost < _RECALIBRATION * self._calibrated_cost):
            fit = self.calibrated(fit)
        shaped = reshaped(fit, shapes=self.shaping, review=review)
        shaped = merged(shaped, shapes=self.shaping, review=review)
        shaped.waves.examined[:] = self.shaping
        if shaped is fit:
            return fit
        if not review:
            return descended(shaped)
        fit = pruned(descended(shaped, thorough=True), threshold)
        # A regular array's waves get their first shapes here, and may have no other review.
        lobed = len(fit.sweep.aperture.lobes) and len(fit.waves)
        return without_envelopes(fit, threshold) if lobed else fit

    def calibrated(self, fit: Fit) -> Fit:
        """With the radio's errors removed; the fit itself, if none shows."""
        for _ in range(_MOST_CALIBRATIONS):
            if (
                better := self.calibration.improved(fit, antennas=self.calibrating)
            ) is self.calibration:
                break
            self.calibration, before = better, fit
            fit = refine(Fit(better.sweep, fit.waves), 3, patience=0.2, hasty=True)
            if fit.cost > _RECALIBRATION * before.cost:
                break
        self._calibrated_cost = fit.cost
        return fit


def pruned(fit: Fit, threshold: float) -> Fit:
    """With no needless wave left, though only one of a cluster goes at a time."""
    for _ in range(_MOST_PRUNINGS):
        kept = survivors(fit, on_trial(fit, threshold))
        if kept.all() or not kept.any():
            return fit if kept.all() else Fit(fit.sweep, fit.waves[kept])
        fewer = refine(converge(Fit(fit.sweep, fit.waves[kept]), 0), 8, patience=0.02)
        # What the others have not made up for would be clutter to them, and they would go next.
        if fewer.cost - fit.cost > _MISJUDGED * fit.levels @ ~kept:
            break
        fit = fewer
    return fit


def descended(fit: Fit, *, thorough: bool = False) -> Fit:
    """Refined; to the end if `thorough`, or on a regular array, whose lobes differ little."""
    if not (thorough or len(fit.sweep.aperture.lobes)):
        return refine(fit, 5, patience=0.2, hasty=True)
    for _ in range(_MOST_DESCENTS):
        before, fit = fit, refine(hopped(fit), 8, patience=0.02)
        if len(fit.sweep.neighbours(fit.waves, _CLOSE_CELLS)[0]):
            fit = converge(fit, 8 if len(fit.sweep.aperture.lobes) else 2)
        if abs(before.cost - fit.cost) < fit.levels.sum() + 10 * fit.background.noise:
            break
    return fit

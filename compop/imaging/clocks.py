"""Clocks. A sphere's curvature gives its range, and its delay the range less c times the offset.

Waves of one vehicle agree on that offset, and the curvature tells in which range wrap each lies.
Tying them to it spares the fit a parameter each, and tells the search how to focus.
"""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.imaging.fit import Fit, moved
from compop.imaging.hessian import downhill
from compop.imaging.sweep import Sweep
from compop.imaging.waves import ACROSS, FARTHEST_M, FOCUS, PHASE, SPHERICAL_PARAMETERS, UP, Waves
from compop.sources import UNLABELLED

_MOST_CLOCKS = 8
_TOLERANCE_RAD = 0.015  # RMS defocus that a flat mirror's image may show beyond noise
_OUTLIER = 16.0  # χ² beyond which a wave does not share a clock
_MOST_LOSS = 0.01  # share of its energy that a rough wave may lose by being tied
_FEWEST_MEMBERS = 3  # of a further clock
_TRIAL_CLOCKS = 24
_FOCUS_MODE = 3  # of the envelope: the first two are tilts


@dataclass(frozen=True, eq=False)
class _Focus:
    """Each wave's measured 1/range, with its delay."""

    sweep: Sweep
    delays_m: Floats  # (N,)
    values: Floats  # (N,)
    variances: Floats  # (N,)

    @classmethod
    def of(cls, fit: Fit) -> "_Focus":
        sweep, waves, size = fit.sweep, fit.waves, SPHERICAL_PARAMETERS
        row = np.linalg.inv(fit.hessian.marginal[:, :size, :size])[:, FOCUS]
        shifts = np.sum(
            row * fit.hessian.remaining(downhill(waves, fit.match.moments))[:, :size], axis=1
        )
        levels = fit.levels / fit.background.kept(waves) / sweep.comb.tones
        if waves.roughness[:, 0].any():
            levels += (
                sweep.modes.powers(waves.roughness, _FOCUS_MODE) * np.abs(waves.amplitudes) ** 2
            )
        variances = np.abs(row[:, FOCUS]) * levels / 2
        variances += (_TOLERANCE_RAD / sweep.aperture.focus_rad_m) ** 2
        return cls(
            sweep, waves.delays_m, np.maximum(waves.focus + shifts, 1 / FARTHEST_M), variances
        )

    def misfits(self, ranges_m: Floats) -> Floats:
        """(..., N) χ² of these ranges."""
        return (self.values - 1 / ranges_m) ** 2 / self.variances

    def ranges_m(self, clocks_m: Floats) -> Floats:
        """(C, N) at each clock, in the likeliest wrap. In doubt, that is the nearer one."""
        wrap_m, nearest_m = self.sweep.comb.wrap_m, self.sweep.aperture.nearest_m
        first_m = (self.delays_m + clocks_m[:, None] - nearest_m) % wrap_m + nearest_m
        plausible_m = 1 / (self.values + np.sqrt(self.variances))
        near_m = first_m + wrap_m * np.maximum((plausible_m - first_m) // wrap_m, 0)
        far_m = near_m + wrap_m
        gains = self.misfits(near_m) - self.misfits(far_m)
        return np.where(gains > 4 * np.log(far_m / near_m), far_m, near_m)

    def shift(self, ranges_m: Floats, members: Bools) -> tuple[float, float]:
        """The robust best change of the members' common clock, and its standard deviation."""
        ranges_m, values, variances = (
            ranges_m[members],
            self.values[members],
            self.variances[members],
        )
        shift_m = 0.0
        for _ in range(4):
            expected = 1 / (ranges_m + shift_m)
            misfits = (values - expected) ** 2 / variances
            weights = 1 / (variances * (1 + misfits / _OUTLIER) ** 2)
            information = np.sum(weights * expected**4)
            step_m = np.sum(weights * expected**2 * (expected - values)) / information
            shift_m += float(np.clip(step_m, -0.3 / expected.max(), 0.3 / expected.max()))
        return shift_m, float(np.sqrt(max(1.0, misfits.mean()) / information))


@dataclass(frozen=True, eq=False)
class Clocks:
    """V clocks, and which of N waves keep each."""

    offsets_m: Floats  # (V,) c times the offset
    deviations_m: Floats  # (V,)
    labels: Ints  # (N,)
    focus: Floats  # (N,) by the clock, or else the wave's own

    @classmethod
    def of(cls, fit: Fit, voters: Bools) -> "Clocks":
        """The fewest clocks that explain the voters' curvature."""
        waves, own = fit.waves, _Focus.of(fit)
        offsets_m, deviations_m = _discover(
            own, voters & ~waves.curved, fit.energies / fit.levels, fit.hessian.labels
        ).T
        if not len(offsets_m):
            return cls(offsets_m, deviations_m, np.full(len(waves), UNLABELLED), waves.focus)
        ranges_m = own.ranges_m(offsets_m)
        misfits = own.misfits(ranges_m)
        # The first clock has the most members, so another must fit clearly better.
        labels = np.argmin(misfits + 4 * (np.arange(len(offsets_m)) > 0)[:, None], axis=0)
        rows = np.arange(len(waves))
        members = ~waves.curved & (misfits[labels, rows] < _OUTLIER)
        return cls(
            fit.sweep.comb.wrapped(offsets_m),
            deviations_m,
            np.where(members, labels, UNLABELLED),
            np.where(members, 1 / ranges_m[labels, rows], waves.focus),
        )


def retied(fit: Fit, voters: Bools) -> Waves:
    """Each wave focused as its clock demands, with its other parameters making up for that."""
    clocks, alone, others = Clocks.of(fit, voters), fit.hessian.alone, [PHASE, ACROSS, UP]
    steps = np.zeros((len(fit.waves), SPHERICAL_PARAMETERS))
    # A rough wave may keep the clock, and yet its envelope was fitted at another focus.
    losses = ((clocks.focus - fit.waves.focus) * fit.sweep.aperture.focus_rad_m) ** 2
    tied = (losses < _MOST_LOSS) | (losses * fit.energies < _OUTLIER * fit.levels)
    tied = (clocks.labels != UNLABELLED) & (tied | (fit.waves.roughness[:, 0] == 0))
    steps[:, FOCUS] = (clocks.focus - fit.waves.focus) * tied
    pulls = alone[:, others, FOCUS, None] * steps[:, FOCUS, None, None]
    steps[:, others] = -np.linalg.solve(alone[:, others][:, :, others], pulls)[..., 0]
    return moved(fit.sweep, fit.waves, steps).but(tied=tied)


def _discover(focus: _Focus, waiting: Bools, snr: Floats, clusters: Ints) -> Floats:
    """(V, 2) offsets and deviations. Each explains the most of what those before it leave."""
    own_m = 1 / focus.values - focus.delays_m
    sharpest = np.argsort(focus.variances / focus.values**4, kind="stable")
    clocks: list[tuple[float, float]] = []
    voters, waiting = waiting.sum(), waiting.copy()
    while waiting.any() and len(clocks) < _MOST_CLOCKS:
        rows = sharpest[waiting[sharpest]]
        picks = np.unique((np.linspace(0, 1, _TRIAL_CLOCKS) ** 2 * (len(rows) - 1)).astype(int))
        trials_m = own_m[rows[picks]]
        ranges_m = focus.ranges_m(trials_m)
        votes = np.maximum(1 - focus.misfits(ranges_m) / _OUTLIER, 0) * waiting
        best = np.argmax(votes @ np.sqrt(snr))
        members = votes[best] > 0
        # Waves that overlap may share an error.
        if len(np.unique(clusters[members])) < (
            max(_FEWEST_MEMBERS, 0.02 * voters) if clocks else 1
        ):
            break
        shift_m, deviation_m = focus.shift(ranges_m[best], members)
        clocks.append(
            (trials_m[best] + shift_m, min(deviation_m, focus.sweep.comb.wrap_m / np.sqrt(12)))
        )
        waiting &= ~members & (focus.misfits(ranges_m[best] + shift_m) >= _OUTLIER)
    return np.reshape(clocks, (-1, 2))

"""Clocks. A wavefront's curvature gives its range, and its delay the range less c times the offset.

Waves of one vehicle agree on that offset, and the curvature tells in which range wrap each lies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.spheres.aperture import FARTHEST_M
from compop.mirrors.spheres.fit import Fit, moved
from compop.mirrors.spheres.information import ACROSS, FOCUS, PARAMETERS, PHASE, UP
from compop.mirrors.spheres.sweep import Sweep
from compop.mirrors.spheres.waves import Shape, Waves
from compop.sources import NO_VEHICLE

MOST_VEHICLES = 8
# Defocus, as RMS phase, that a flat mirror's image may show beyond noise; by `Shape`.
_TOLERANCE_RAD = np.array([0.015, 0.03, 0.05, 0.12, 0.12, 0.12])
_OUTLIER = 16.0  # χ² beyond which a wave does not share a clock
_NEIGHBOURS = 12
_NEIGHBOURHOOD_M = 1.0
_CURVED_SHARE = 0.3  # of a neighbourhood's energy
_LEAST_VEHICLE_SNR = 100.0  # of all the waves of a further vehicle together
_TRIAL_CLOCKS = 24


@dataclass(frozen=True, eq=False)
class Focus:
    """Each wave's measured 1/range, with its delay."""

    sweep: Sweep
    delays_m: Floats  # (N,)
    values: Floats  # (N,)
    variances: Floats  # (N,)

    @classmethod
    def of(cls, fit: Fit) -> "Focus":
        covariance = fit.curvature.covariance[:, FOCUS]
        shifts = np.sum(covariance * fit.slopes, axis=1)
        variances = np.abs(covariance[:, FOCUS]) * fit.levels / (2 * fit.sweep.tones)
        values = np.maximum(1 / fit.waves.ranges_m + shifts, 1 / FARTHEST_M)
        return cls(
            fit.sweep, fit.waves.delays_m, values, variances / fit.background.kept(fit.waves)
        )

    def widened(self, variances: Floats) -> "Focus":
        return Focus(self.sweep, self.delays_m, self.values, self.variances + variances)

    def misfits(self, ranges_m: Floats) -> Floats:
        """(..., N) χ² of these ranges."""
        return (self.values - 1 / ranges_m) ** 2 / self.variances

    def ranges_m(self, clocks_m: Floats) -> Floats:
        """(C, N) at each clock, in the likeliest wrap. In doubt, that is the nearer one."""
        wrap_m, nearest_m = self.sweep.wrap_m, self.sweep.aperture.nearest_m
        first_m = (self.delays_m + clocks_m[:, None] - nearest_m) % wrap_m + nearest_m
        plausible_m = 1 / (self.values + np.sqrt(self.variances))
        near_m = first_m + wrap_m * np.maximum((plausible_m - first_m) // wrap_m, 0)
        far_m = near_m + wrap_m
        gains = self.misfits(near_m) - self.misfits(far_m)
        return np.where(gains > 4 * np.log(far_m / near_m), far_m, near_m)


@dataclass(frozen=True, eq=False)
class Clocks:
    """V vehicles' clocks, and which of N waves belong to each."""

    offsets_m: Floats  # (V,) c times the offset
    deviations_m: Floats  # (V,)
    vehicles: Ints  # (N,)
    ranges_m: Floats  # (N,) by the vehicle's clock, or else by curvature
    own: Focus
    pooled: Focus  # with the help of the neighbours

    @classmethod
    def of(cls, fit: Fit, voters: Ints | None = None) -> "Clocks":
        """The fewest clocks that explain the waves' curvature."""
        waves, own = fit.waves, Focus.of(fit)
        tolerances = (_TOLERANCE_RAD[waves.shapes] / fit.sweep.focus_rad_m) ** 2
        tolerant = own.widened(tolerances)
        around = neighbour_rows(fit.sweep, waves)
        pooled = _pooled(tolerant, around).widened(tolerances)
        spherical = ~_among_curved(fit, around)
        voting = spherical if voters is None else spherical & np.isin(np.arange(len(waves)), voters)
        offsets_m = _discover(pooled, voting, fit.worths / fit.levels)
        deviations_m = np.full(len(offsets_m), fit.sweep.wrap_m / np.sqrt(12))
        vehicles, ranges_m = _assign(pooled, offsets_m, spherical)
        # Whole, plain waves carry the clock: they have no error but noise.
        exact = own.widened(tolerances * np.where(waves.shapes == Shape.PLAIN, 0.01, 1))
        for vehicle in range(len(offsets_m)):
            members = vehicles == vehicle
            shift_m, deviation_m = _shift(exact, ranges_m, members)
            offsets_m[vehicle] += shift_m
            deviations_m[vehicle] = min(deviations_m[vehicle], deviation_m)
            ranges_m[members] += shift_m
        ranges_m = np.clip(ranges_m, fit.sweep.aperture.nearest_m, FARTHEST_M)
        return cls(fit.sweep.wrapped(offsets_m), deviations_m, vehicles, ranges_m, own, pooled)

    @property
    def members(self) -> Bools:
        return self.vehicles != NO_VEHICLE

    @property
    def member_ranges_m(self) -> Floats:
        """(N,) NaN for a wave of no vehicle."""
        return np.where(self.members, self.ranges_m, np.nan)


def refocused(fit: Fit, ranges_m: Floats, limit_rad: float = np.inf) -> Waves:
    """The waves at new ranges, with their other parameters making up for it as best they can."""
    reach = limit_rad / fit.curvature.units[:, FOCUS]
    shifts = np.clip(1 / ranges_m - 1 / fit.waves.ranges_m, -reach, reach)
    others, alone = [ACROSS, UP, PHASE], fit.curvature.alone
    pulls = alone[:, others, FOCUS] * shifts[:, None]
    steps = np.zeros((len(shifts), PARAMETERS))
    steps[:, FOCUS] = shifts
    steps[:, others] = -np.linalg.solve(alone[:, others][:, :, others], pulls[..., None])[..., 0]
    return moved(fit.sweep, fit.waves, steps)


def retied(fit: Fit, clocks: Clocks) -> Waves:
    """Tie each wave to its vehicle's clock, unless its own curvature tells against that."""
    tied = clocks.members & (clocks.own.misfits(clocks.ranges_m) < _OUTLIER)
    ranges_m = np.where(tied, clocks.ranges_m, fit.waves.ranges_m)
    return refocused(fit, ranges_m, limit_rad=1.0).but(tied=tied)


def neighbour_rows(sweep: Sweep, waves: Waves) -> Ints:
    """(N, 12) the rows of each wave's nearest, itself first; N where there are no more."""
    turns = 2 * np.pi * waves.delays_m / sweep.wrap_m
    circle_m = np.column_stack([np.cos(turns), np.sin(turns)]) * sweep.wrap_m / (2 * np.pi)
    typical_m = min(float(np.median(waves.ranges_m)), 30.0)
    places_m = np.column_stack([waves.directions * typical_m, circle_m])
    return cKDTree(places_m).query(places_m, _NEIGHBOURS, distance_upper_bound=_NEIGHBOURHOOD_M)[1]


def _among_curved(fit: Fit, rows: Ints) -> Bools:
    """(N,) the curved waves, and those amid them: a piece of a curved front can look spherical."""
    curved = fit.waves.shapes == Shape.CURVED
    energies = np.append(fit.energies, 0)
    for _ in range(3):
        amid = np.sum((energies * np.append(curved, 0))[rows], axis=1)
        curved = curved | (amid > _CURVED_SHARE * energies[rows].sum(axis=1))
    return curved


def _pooled(own: Focus, rows: Ints) -> Focus:
    """Average each wave's focus with those of its neighbours that agree with it."""
    sweep, count = own.sweep, len(rows)
    present = rows < count
    rows = np.where(present, rows, np.arange(count)[:, None])
    # What each neighbour's focus would be at this wave's delay.
    ahead_m = sweep.wrapped(own.delays_m[:, None] - own.delays_m[rows])
    values = own.values[rows] / np.maximum(1 + own.values[rows] * ahead_m, 0.1)
    variances = own.variances[rows]
    agree = (values - own.values[:, None]) ** 2 < _OUTLIER * (variances + own.variances[:, None])
    weights = (present & agree) / variances
    weights[:, 0] = 1 / variances[:, 0]
    totals = weights.sum(axis=1)
    means = np.sum(weights * values, axis=1) / totals
    scatter = np.sum(weights * (values - means[:, None]) ** 2, axis=1) / (weights > 0).sum(axis=1)
    return Focus(sweep, own.delays_m, means, np.maximum(scatter, 1) / totals)


def _discover(focus: Focus, eligible: Bools, snr: Floats) -> Floats:
    """Add the clock that explains the most of what is still unexplained, while that is enough."""
    own_m = 1 / focus.values - focus.delays_m
    sharpest = np.argsort(focus.variances / focus.values**4, kind="stable")
    offsets_m: list[float] = []
    waiting = eligible.copy()
    while waiting.any() and len(offsets_m) < MOST_VEHICLES:
        rows = sharpest[waiting[sharpest]]
        picks = np.unique((np.linspace(0, 1, _TRIAL_CLOCKS) ** 2 * (len(rows) - 1)).astype(int))
        trials_m = own_m[rows[picks]]
        ranges_m = focus.ranges_m(trials_m)
        misfits = focus.misfits(ranges_m)
        best = np.argmax(np.sum(np.maximum(_OUTLIER - misfits, 0) * waiting, axis=1))
        members = waiting & (misfits[best] < _OUTLIER)
        offset_m = trials_m[best] + _shift(focus, ranges_m[best], members)[0]
        if not offsets_m or _stands_apart(focus, np.array(offsets_m), members, snr):
            offsets_m.append(float(offset_m))
        else:
            waiting &= ~members
            if members.sum() < 3:
                break
        waiting &= focus.misfits(focus.ranges_m(np.array([offset_m])))[0] >= _OUTLIER
        waiting[rows[picks[best]]] = False
    return np.array(offsets_m)


def _stands_apart(focus: Focus, offsets_m: Floats, members: Bools, snr: Floats) -> bool:
    """Whether these waves are more than the stragglers of the known clocks."""
    misfits = focus.misfits(focus.ranges_m(offsets_m)).min(axis=0)
    explained = np.sum(misfits < _OUTLIER)
    clear = members & (misfits > 3 * _OUTLIER)
    return bool(clear.sum() >= min(0.05 * explained, 6) and snr[clear].sum() > _LEAST_VEHICLE_SNR)


def _assign(focus: Focus, offsets_m: Floats, eligible: Bools) -> tuple[Ints, Floats]:
    """Each wave's vehicle and range."""
    if not len(offsets_m):
        return np.full(len(eligible), NO_VEHICLE), 1 / focus.values
    ranges_m = focus.ranges_m(offsets_m)
    misfits = focus.misfits(ranges_m)
    vehicles, rows = np.argmin(misfits, axis=0), np.arange(len(eligible))
    members = eligible & (misfits[vehicles, rows] < 2 * _OUTLIER)
    return (
        np.where(members, vehicles, NO_VEHICLE),
        np.where(members, ranges_m[vehicles, rows], 1 / focus.values),
    )


def _shift(focus: Focus, ranges_m: Floats, members: Bools) -> tuple[float, float]:
    """The robust best change of the members' common clock, and its standard deviation."""
    if not members.any():
        return 0.0, np.inf
    ranges_m, values, variances = ranges_m[members], focus.values[members], focus.variances[members]
    shift_m = 0.0
    for _ in range(4):
        expected = 1 / (ranges_m + shift_m)
        misfits = (values - expected) ** 2 / variances
        weights = 1 / (variances * (1 + misfits / _OUTLIER) ** 2)
        information = np.sum(weights * expected**4)
        step_m = np.sum(weights * expected**2 * (expected - values)) / information
        shift_m += float(np.clip(step_m, -0.3 / expected.max(), 0.3 / expected.max()))
    scatter = max(1.0, float(np.minimum(misfits, _OUTLIER).mean()))
    return shift_m, float(np.sqrt(scatter / information))

"""Least squares over all waves at once, by L-BFGS from the Gauss-Newton Hessian of clusters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compop.arrays import Floats, Samples
from compop.imaging.backprojection import scan_profiles
from compop.imaging.envelopes import energy
from compop.imaging.hessian import Clusters, Hessian, downhill
from compop.imaging.noise import Background
from compop.imaging.sweep import CELL_RAD, Match, Sweep
from compop.imaging.waves import (
    DELAY,
    PHASE,
    SIZE,
    SPHERICAL_PARAMETERS,
    Waves,
)

_LONGEST_STEP_RAD = 0.6
UNRESOLVED_CELLS = 0.45


@dataclass(frozen=True, eq=False)
class Fit:
    """Some waves, and what they leave of a sweep."""

    sweep: Sweep
    waves: Waves

    @cached_property
    def _left(self) -> tuple[Samples, Samples]:
        return self.sweep.subtract(self.waves)

    @property
    def residual(self) -> Samples:
        return self._left[0]

    @property
    def compressed(self) -> Samples:
        return self._left[1]

    @cached_property
    def cost(self) -> float:
        """Σ|residual|²"""
        return float(energy(self.residual).sum())

    @cached_property
    def profiles(self) -> Samples:
        return scan_profiles(self.sweep, self.residual)

    @cached_property
    def match(self) -> Match:
        aberrations = bool(self.waves.curved.any())
        return self.sweep.match(self.compressed, self.waves, aberrations=aberrations)

    @cached_property
    def background(self) -> Background:
        return Background.of(self.sweep, self.waves, self.residual)

    @cached_property
    def hessian(self) -> Hessian:
        return Hessian.of(self.sweep, self.waves, self.background.noise)

    @cached_property
    def energies(self) -> Floats:
        """(N,) of each wave, over all samples."""
        return np.abs(self.waves.amplitudes) ** 2 * self.match.energies * self.sweep.comb.tones

    @cached_property
    def worths(self) -> Floats:
        """(N,) by how much the cost would rise without each wave, were its neighbours refitted."""
        # Linearised, neighbours that may move make up for too much; held still, for too little.
        variances = self.hessian.size_variances
        stiffness = np.sqrt(np.prod(np.maximum(1 / variances - self.hessian.priors[:, SIZE], 0), 0))
        worths = stiffness * np.abs(self.waves.amplitudes) ** 2 * self.sweep.comb.tones
        # Two close waves can trade sizes almost freely, and yet be unlike any one: they make a
        # taper to first order in their gap, and a bulge to second.
        pairs, gaps = self.sweep.neighbours(self.waves, UNRESOLVED_CELLS)
        alone = np.all(np.bincount(pairs.ravel(), minlength=len(worths))[pairs] == 1, axis=1)
        (one, other), turns = pairs[alone].T, np.sum(gaps[alone] ** 2, axis=1) * CELL_RAD**2
        comb, delays_m, amplitudes = self.sweep.comb, self.waves.delays_m, self.waves.amplitudes
        signs = comb.wrap_signs((delays_m[one] - delays_m[other]) / comb.wrap_m)
        share = amplitudes[one] / (amplitudes[one] + signs * amplitudes[other] + 1e-30)
        unlike = share.imag**2 * turns + np.abs(share * (1 - share) * turns) ** 2 / 8
        unlike = self.energies[one] * np.minimum(unlike / np.abs(share) ** 2, 1)
        # Only the fainter is in doubt: one wave is there in any case.
        together = np.maximum(self.energies[one] / np.abs(share) ** 2, unlike)
        first = self.energies[one] >= self.energies[other]
        worths[one], worths[other] = np.where(first, [together, unlike], [unlike, together])
        return worths

    @cached_property
    def levels(self) -> Floats:
        """(N,) noise and clutter at each wave."""
        return self.background.noise + self.background.clutter(self.waves, self.match.levels)


def moved(sweep: Sweep, waves: Waves, steps: Floats) -> Waves:
    """The waves after steps in their parameters, kept to what the aperture can hear."""
    waves = waves.stepped(steps)
    focus, aberrations = sweep.aperture.limited(waves)
    directions = sweep.aperture.in_front(waves.directions)
    return waves.but(directions=directions, focus=focus, aberrations=aberrations)


def offsets(waves: Waves, size: int) -> Floats:
    """(N, size) the values of those parameters that have a ridge."""
    values = np.zeros((len(waves), size))
    values[:, SIZE] = np.abs(waves.amplitudes)
    values[:, SPHERICAL_PARAMETERS:] = waves.aberrations[:, : size - SPHERICAL_PARAMETERS]
    return values


def refine(fit: Fit, iterations: int, patience: float, *, hasty: bool = False) -> Fit:
    """Descend until a step gains less than `patience` times the background, for each wave.

    If `hasty`, the result keeps the Hessian of the start.
    """
    if not len(fit.waves):
        return fit
    hessian, enough = fit.hessian, patience * float(fit.levels.sum()) / fit.sweep.comb.tones
    history: list[tuple[Floats, Floats, float]] = []
    slopes, trust = _slopes(fit, hessian), 0.85
    for _ in range(iterations):
        steps = _limited(trust * _direction(hessian, slopes, history), hessian, fit.waves)
        if 0 <= np.vdot(steps, slopes) < enough:
            break
        trial = Fit(fit.sweep, moved(fit.sweep, fit.waves, steps))
        new_slopes = _slopes(trial, hessian)
        bend = float(np.vdot(steps, slopes - new_slopes))
        if bend > 0:
            history.append((steps, slopes - new_slopes, bend))
        if _objective(trial, hessian) < _objective(fit, hessian):
            fit, slopes, trust = trial, new_slopes, 1.0
        else:
            trust /= 2
    if hasty:
        vars(fit)["hessian"] = hessian
    return fit


def converge(fit: Fit, iterations: int) -> Fit:
    """Gauss-Newton with the amplitudes solved afresh at each step (Golub and Pereyra, 1973).

    Each step costs several of `refine`'s, which would crawl along the valley of two close waves.
    """
    trial = _reweighed(fit, Clusters.of(fit.sweep, fit.waves), fit.background.noise)
    fit, trust = min(fit, trial, key=lambda each: each.cost), 1.0
    for _ in range(iterations):
        hessian, tones = fit.hessian, fit.sweep.comb.tones
        slopes = _slopes(fit, hessian)
        steps = hessian.solve(slopes)
        if np.vdot(steps, slopes) * tones < np.median(fit.levels):
            break
        steps[:, :DELAY] = 0
        waves = moved(fit.sweep, fit.waves, trust * _limited(steps, hessian, fit.waves))
        trial = _reweighed(Fit(fit.sweep, waves), hessian.clusters, fit.background.noise)
        if _objective(trial, hessian) < _objective(fit, hessian):
            fit, trust = trial, min(2 * trust, 1)
        elif (trust := trust / 4) < 0.01:
            break
    return fit


def _reweighed(fit: Fit, clusters: Clusters, noise: float) -> Fit:
    """With each cluster's best amplitudes."""
    linear = Hessian.of_amplitudes(fit.sweep, fit.waves, noise, clusters)
    pulls = fit.match.moments[:, 0] - linear.ridges[:, 0] * fit.waves.amplitudes
    steps = linear.solve(np.column_stack([pulls.real, pulls.imag]))
    return Fit(fit.sweep, fit.waves.but(amplitudes=fit.waves.amplitudes + steps @ [1, 1j]))


def _objective(fit: Fit, hessian: Hessian) -> float:
    ridges = hessian.ridges * offsets(fit.waves, hessian.free.shape[1]) ** 2
    return fit.cost / fit.sweep.comb.tones + float(ridges.sum())


def _slopes(fit: Fit, hessian: Hessian) -> Floats:
    ridges = hessian.ridges * offsets(fit.waves, hessian.free.shape[1])
    return (downhill(fit.waves, fit.match.moments) - ridges) * hessian.free


def _direction(
    hessian: Hessian, slopes: Floats, history: list[tuple[Floats, Floats, float]]
) -> Floats:
    """The two-loop recursion (Nocedal, 1980)."""
    shares = []
    for step, change, bend in reversed(history):
        shares.append(np.vdot(step, slopes) / bend)
        slopes = slopes - shares[-1] * change
    steps = hessian.solve(slopes)
    for step, change, bend in history:
        steps += (shares.pop() - np.vdot(change, steps) / bend) * step
    return steps


def _limited(steps: Floats, hessian: Hessian, waves: Waves) -> Floats:
    """Shorten each cluster's step to where the linear model holds."""
    shaping = steps[:, DELAY:]
    turns = np.vecdot(shaping, np.einsum("nij,nj->ni", hessian.alone[:, DELAY:, DELAY:], shaping))
    lengths = np.sqrt(np.abs(turns) / hessian.alone[:, PHASE, PHASE])
    lengths = np.maximum(lengths, np.abs(steps[:, PHASE]) / 2)
    # A size stays positive: its sign is the phase's business.
    shrinking = -steps[:, SIZE] / np.maximum(np.abs(waves.amplitudes), 1e-12)
    worst = np.ones(len(steps))
    np.maximum.at(worst, hessian.labels, np.maximum(lengths / _LONGEST_STEP_RAD, shrinking / 0.8))
    return steps / worst[hessian.labels, None]

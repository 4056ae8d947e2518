"""Least squares over all waves at once, by L-BFGS from the Gauss-Newton curvature of clusters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compop.arrays import Floats
from compop.mirrors.spheres.aperture import FARTHEST_M
from compop.mirrors.spheres.information import DELAY, FOCUS, PHASE, SIZE, Curvature, downhill
from compop.mirrors.spheres.noise import Background
from compop.mirrors.spheres.sweep import Match, Samples, Sweep
from compop.mirrors.spheres.waves import Waves, tangents

_LONGEST_STEP_RAD = 0.6


@dataclass(frozen=True, eq=False)
class Fit:
    """Some waves, and what they leave of a sweep."""

    sweep: Sweep
    waves: Waves

    @cached_property
    def residual(self) -> Samples:
        return self.sweep.residual(self.waves)

    @cached_property
    def cost(self) -> float:
        """Σ|residual|²"""
        parts = self.residual.view(np.float32)
        return float(np.einsum("mk,mk->m", parts, parts).sum(dtype=float))

    @cached_property
    def compressed(self) -> Samples:
        return self.sweep.compress(self.residual)

    @cached_property
    def match(self) -> Match:
        return self.sweep.match(self.compressed, self.waves)

    @cached_property
    def background(self) -> Background:
        return Background.of(self.sweep, self.waves, self.residual)

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature.of(self.sweep, self.waves, self.background.noise)

    @cached_property
    def slopes(self) -> Floats:
        """(N, 6) as `downhill`."""
        return downhill(self.waves, self.match.moments)

    @cached_property
    def unevenness(self) -> Floats:
        """(N,) the residual's energy in smooth variations of each wave over the aperture."""
        parts = self.match.values @ self.sweep.aperture.smooth
        return self.sweep.tones * np.sum(parts.real**2 + parts.imag**2, axis=1, dtype=float)

    @cached_property
    def energies(self) -> Floats:
        """(N,) of each wave, over all samples."""
        return np.abs(self.waves.amplitudes) ** 2 * self.match.energies * self.sweep.tones

    @property
    def worths(self) -> Floats:
        """(N,) by how much the cost would rise without each wave, were its neighbours refitted."""
        curvatures = np.maximum(self.curvature.marginal[:, SIZE, SIZE], 0)
        return curvatures * np.abs(self.waves.amplitudes) ** 2 * self.sweep.tones

    @cached_property
    def levels(self) -> Floats:
        """(N,) noise and clutter at each wave."""
        return self.background.noise + self.background.clutter(self.waves, self.match.levels)

    @property
    def snr(self) -> Floats:
        """(N,) of each wave, over all samples."""
        return self.energies / self.levels if len(self.waves) else np.empty(0)


def moved(sweep: Sweep, waves: Waves, steps: Floats) -> Waves:
    """The waves after (N, 6) steps in their parameters."""
    aperture = sweep.aperture
    turned = waves.directions + (steps[:, None, :2] @ tangents(waves.directions))[:, 0]
    ranges_m = np.maximum(waves.ranges_m + steps[:, DELAY], aperture.nearest_m)
    focus = np.clip(1 / ranges_m + steps[:, FOCUS], 1 / FARTHEST_M, 1 / aperture.nearest_m)
    phases = np.angle(waves.amplitudes) + steps[:, PHASE]
    return waves.but(
        directions=aperture.in_front(turned),
        ranges_m=1 / focus,
        delays_m=waves.delays_m + steps[:, DELAY],
        amplitudes=(np.abs(waves.amplitudes) + steps[:, SIZE]) * np.exp(1j * phases),
    )


def refine(fit: Fit, iterations: int, patience: float, *, hasty: bool = False) -> Fit:
    """Descend until a step gains less than `patience` times the background, for each wave.

    If `hasty`, the result keeps the curvature of the start.
    """
    if not len(fit.waves):
        return fit
    curvature, tones = fit.curvature, fit.sweep.tones
    enough = patience * float(fit.levels.sum()) / tones

    def objective(at: Fit) -> float:
        sizes = np.abs(at.waves.amplitudes)
        return at.cost / tones + float(np.sum(curvature.ridges * sizes**2))

    def slopes_of(at: Fit) -> Floats:
        slopes = at.slopes.copy()
        slopes[:, SIZE] -= curvature.ridges * np.abs(at.waves.amplitudes)
        slopes[at.waves.tied, FOCUS] = 0
        return slopes

    history: list[tuple[Floats, Floats, float]] = []
    slopes, trust = slopes_of(fit), 0.85
    for _ in range(iterations):
        steps = _limited(trust * _direction(curvature, slopes, history), curvature, fit.waves)
        if 0 <= np.sum(steps * slopes) < enough:
            break
        trial = Fit(fit.sweep, moved(fit.sweep, fit.waves, steps))
        new_slopes = slopes_of(trial)
        bend = float(np.sum(steps * (slopes - new_slopes)))
        if bend > 0:
            history.append((steps, slopes - new_slopes, bend))
        if objective(trial) < objective(fit):
            fit, slopes, trust = trial, new_slopes, 1.0
        else:
            trust /= 2
    if hasty:
        vars(fit)["curvature"] = curvature
    return fit


def _direction(
    curvature: Curvature, slopes: Floats, history: list[tuple[Floats, Floats, float]]
) -> Floats:
    """The two-loop recursion (Nocedal, 1980)."""
    shares = []
    for step, change, bend in reversed(history):
        shares.append(np.sum(step * slopes) / bend)
        slopes = slopes - shares[-1] * change
    steps = (curvature.inverse @ slopes.ravel()).reshape(slopes.shape)
    for step, change, bend in history:
        steps += (shares.pop() - np.sum(change * steps) / bend) * step
    return steps


def _limited(steps: Floats, curvature: Curvature, waves: Waves) -> Floats:
    """Shorten each cluster's step to where the linear model holds."""
    steps[waves.tied, FOCUS] = 0
    lengths = np.linalg.norm(steps[:, :PHASE] * curvature.units[:, :PHASE], axis=1)
    lengths = np.maximum(lengths, np.abs(steps[:, PHASE]) / 2)
    # A size stays positive: its sign is the phase's business.
    shrinking = -steps[:, SIZE] / np.maximum(np.abs(waves.amplitudes), 1e-12)
    excess = np.maximum(lengths / _LONGEST_STEP_RAD, shrinking / 0.8)
    worst = np.ones(len(steps))
    np.maximum.at(worst, curvature.clusters, excess)
    return steps / worst[curvature.clusters, None]

"""Sharpens a fit with the carrier's phase, where the data bear that out.

A source's phase is ψ = α (its antenna's) + β (its route's) − k R. The differences between an
antenna's images measure its paths to a hundredth of a wavelength, but only modulo a wavelength,
and its position is not known well enough to tell the whole numbers. So each antenna's likelihood
is summed over them, and over the chance that its phases follow no such law at all. β may drift
with the angle of incidence, as it does on paint and on dielectrics.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtri, expit, logsumexp

from compop.arrays import Bools, Floats, Ints
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.model import linearise
from compop.inference.observations import Observations

_BEAM = 10  # sets of whole numbers kept for each antenna
_WRAPS_RAD = 2 * np.pi * np.array([0.0, -1.0, 1.0, -2.0, 2.0])
_UNKNOWN_RAD = 100.0  # the deviation that stands for a phase of which nothing is known
_DRIFTS = (0.08, 0.8, 8.0, 80.0)  # of a route's phase, in radians for each radian of incidence
_SCATTERS_RAD = (0.5, 0.15, 0.02)  # of phases about the law, tried in turn
_LAWLESS = 0.05  # the chance beforehand that an antenna's phases do not follow it
_MAX_STEPS = 8
_LEAST_ANTENNAS = 16  # fewer do not outnumber the unknowns of their routes' phases
_LEAST_LAWFUL_SHARE = 0.75


def with_shared_phase(seen: Observations, fit: Fit) -> Fit:
    """The sharper fit; or the same, if the phases do not follow the law or are too noisy."""
    model, optics = fit.model, fit.model.optics
    routed = np.flatnonzero(~optics.bent & [optics.is_known(route) for route in optics.routes])
    if np.sum(model.heard[:, routed].sum(axis=1) > 1) < _LEAST_ANTENNAS:
        return fit
    phases = _Phases.of(seen, fit, routed)
    best = None
    for scatter_rad in _SCATTERS_RAD:
        posterior = _maximise(phases, scatter_rad, None if best is None else best.step)
        if best is not None and posterior.evidence < best.evidence:
            break
        best = posterior
    assert best is not None

    for narrower, wider in pairwise(_DRIFTS):
        looser = phases.with_drift_widened(wider / narrower)
        posterior = _maximise(looser, best.scatter_rad, best.step)
        if posterior.marginal_evidence < best.marginal_evidence:
            break
        phases, best = looser, posterior

    shared = len(fit.covariance)
    step = best.step[:shared]
    surprise = step @ phases.precision[:shared, :shared] @ step
    if (
        best.evidence < DECISIVE
        or np.mean(best.lawful[phases.seen.sum(1) > 1]) < _LEAST_LAWFUL_SHARE
        or surprise > chdtri(shared, 1e-3)
        or np.linalg.eigvalsh(best.information)[0] <= 0
    ):
        return fit

    gain = np.linalg.solve(best.factor, phases.by_antenna @ fit.own_covariance).transpose(0, 2, 1)
    own_step_m = -(gain @ best.pull[..., None])[..., 0]
    return replace(
        fit,
        model=model.stepped(step, fit.sensitivity @ step + own_step_m),
        covariance=np.linalg.inv(best.information)[:shared, :shared],
        sensitivity=fit.sensitivity - gain @ best.stiffness @ best.jacobian[..., :shared],
        own_covariance=fit.own_covariance - gain @ best.stiffness @ gain.transpose(0, 2, 1),
    )


@dataclass(frozen=True, eq=False)
class _Phases:
    """residuals + jacobian @ θ + by_antenna @ δx + α is noise, modulo 2π.

    θ holds the fit's shared parameters, then each of L routes' phase, then its three slopes.
    """

    seen: Bools  # (A, L)
    residuals_rad: Floats  # (A, L)
    jacobian: Floats  # (A, L, T)
    by_antenna: Floats  # (A, L, 3)
    covariance: Floats  # (A, L, L) of the residuals, from δx, α and noise
    precision: Floats  # (T, T) of θ beforehand

    @classmethod
    def of(cls, observed: Observations, fit: Fit, routed: Ints) -> "_Phases":
        # The best heard first, as whole numbers are settled one route after another.
        model, image = fit.model, observed.image
        routed = routed[np.argsort(-model.heard[:, routed].sum(axis=0), kind="stable")]
        seen = model.heard[:, routed]
        antennas, columns = np.nonzero(seen)
        sources = model.links[antennas, routed[columns]]
        linear = linearise(observed, model, model.points_m[antennas], routed[columns], sources)
        lever = observed.phase_lever[sources, None].copy()
        lever[..., 3:] -= lever[..., :3] @ observed.lever[sources]
        lags_m = linear.lengths_m - model.clock_m - observed.sources.pseudo_ranges_m[sources]
        residuals_rad, ranges_m = np.zeros(seen.shape), np.ones(seen.shape)
        ranges_m[seen] = linear.lengths_m
        residuals_rad[seen] = (
            np.sum(lever[:, 0] * linear.gaps, axis=1)
            - image.wavenumber_rad_m * linear.lengths_m
            - np.angle(observed.sources.amplitudes[sources])
            - np.round(lags_m / image.wrap_m) * image.wrap_phase_rad
        )
        rates = np.zeros((*seen.shape, linear.by_length.shape[1]))
        rates[seen] = (lever @ linear.jacobian)[:, 0] - image.wavenumber_rad_m * linear.by_length
        if errors := observed.shared_errors.shape[2]:
            first, shifts = (
                3 + len(model.common) - errors,
                observed.sources.shared_errors[sources, 6],
            )
            residuals_rad[seen] += shifts @ model.common[-errors:]
            rates[seen, first : first + errors] += shifts
        by_antenna, by_shared = rates[..., :3], rates[..., 3:]

        count = len(routed)
        angles_rad = (model.points_m - model.points_m.mean(0))[:, None] / ranges_m[..., None]
        by_slopes = np.eye(count)[:, :, None] * angles_rad[:, :, None]
        by_route = np.broadcast_to(np.eye(count), (len(seen), count, count))
        jacobian = np.concatenate(
            [
                by_shared + by_antenna @ fit.sensitivity,
                by_route,
                by_slopes.reshape(*seen.shape, -1),
            ],
            axis=-1,
        )
        shared = len(fit.covariance)
        std = np.repeat([1.0, _UNKNOWN_RAD, _DRIFTS[0]], [shared, count, 3 * count])
        precision = np.diag(std**-2)
        precision[:shared, :shared] = np.linalg.inv(fit.covariance)

        noise = np.ones(seen.shape)
        noise[seen] = observed.phase_variance[sources] / fit.weights[:, routed][seen]
        covariance = by_antenna @ fit.own_covariance @ by_antenna.transpose(0, 2, 1)
        covariance += _UNKNOWN_RAD**2 * (seen[:, :, None] & seen[:, None])
        covariance += noise[:, :, None] * np.eye(count)
        jacobian *= seen[..., None]
        return cls(seen, residuals_rad * seen, jacobian, by_antenna, covariance, precision)

    def factor(self, scatter_rad: float) -> Floats:
        """(A, L, L) the Cholesky factor of the covariance, with this scatter added."""
        widened = self.covariance + scatter_rad**2 * np.eye(self.seen.shape[1])
        return np.asarray(np.linalg.cholesky(widened), np.float64)

    def with_drift_widened(self, factor: float) -> "_Phases":
        precision = self.precision.copy()
        precision[-3 * self.seen.shape[1] :] /= factor**2
        return replace(self, precision=precision)


class _Posterior:
    """The likelihood of θ, summed over whole wavelengths, with its slope and curvature."""

    def __init__(self, phases: _Phases, scatter_rad: float, step: Floats) -> None:
        factor = phases.factor(scatter_rad)
        jacobian = np.linalg.inv(factor) @ phases.jacobian
        self.scatter_rad, self.factor, self.jacobian, self.step = (
            scatter_rad,
            factor,
            jacobian,
            step,
        )
        whitened, log_ratios, _ = _unwrap(phases, factor, step, align=False)
        total = np.logaddexp.reduce(log_ratios, axis=1)
        odds = np.log((1 - _LAWLESS) / _LAWLESS) + total
        self.lawful = expit(odds)  # (A,)
        shares = np.exp(log_ratios - total[:, None]) * self.lawful[:, None]
        self.pull = np.einsum("ah,ahl->al", shares, whitened)
        spread = (whitened * shares[..., None]).transpose(0, 2, 1) @ whitened
        spread -= self.pull[:, :, None] * self.pull[:, None]
        # What doubt about the whole numbers takes from the information (Louis's identity).
        self.stiffness = self.lawful[:, None, None] * np.eye(factor.shape[1]) - spread

        flat = jacobian.reshape(-1, len(step))
        self.gradient = self.pull.ravel() @ flat + phases.precision @ step
        self.information = phases.precision + flat.T @ (self.stiffness @ jacobian).reshape(
            flat.shape
        )
        lawful = np.repeat(self.lawful, factor.shape[1])
        self.complete_information = phases.precision + (flat.T * lawful) @ flat
        self.evidence = float(
            np.sum(np.log(_LAWLESS) + np.logaddexp(0, odds)) - step @ phases.precision @ step / 2
        )
        # Laplace's approximation, which charges a looser prior for its freedom.
        logs = np.linalg.slogdet([phases.precision, self.complete_information])[1]
        self.marginal_evidence = self.evidence + (logs[0] - logs[1]) / 2


def _maximise(phases: _Phases, scatter_rad: float, start: Floats | None) -> _Posterior:
    """Newton's method, falling back on expectation-maximisation where that does not climb."""
    if start is None:
        start = np.zeros(len(phases.precision))
        route_phases_rad = _unwrap(phases, phases.factor(scatter_rad), start, align=True)[2]
        first = len(start) - 4 * len(route_phases_rad)
        start[first : first + len(route_phases_rad)] = route_phases_rad
    here = _Posterior(phases, scatter_rad, start)
    for _ in range(_MAX_STEPS):
        for information in (here.information, here.complete_information):
            step = here.step - np.linalg.solve(information, here.gradient)
            there = _Posterior(phases, scatter_rad, step)
            if there.evidence > here.evidence:
                break
        here, gain = there, there.evidence - here.evidence
        if gain < 0.05:
            break
    return here


def _unwrap(
    phases: _Phases, factor: Floats, step: Floats, *, align: bool
) -> tuple[Floats, Floats, Floats]:
    """Each antenna's likeliest whole numbers, by a beam search through its routes.

    Gives (A, H, L) whitened residuals, their (A, H) log-likelihoods over that of unrelated phases,
    and, if asked to align them, the (L,) phase that best centres each route on those before it.
    """
    residuals_rad = phases.residuals_rad + phases.jacobian @ step
    count, routes = residuals_rad.shape
    compared = phases.seen & (np.cumsum(phases.seen, axis=1) > 1)
    whitened, log_ratios = np.zeros((count, 1, routes)), np.zeros((count, 1))
    route_phases_rad = np.zeros(routes)
    rows = np.arange(count)[:, None]
    for route in range(routes):
        std_rad, counts = factor[:, route, route, None], compared[:, route, None]
        surprise_rad = (
            residuals_rad[:, route, None] - (whitened @ factor[:, route, :, None])[..., 0]
        )
        if align and counts.any():
            shares = np.exp(log_ratios - logsumexp(log_ratios, axis=1, keepdims=True))
            pointer = np.sum(shares * counts * np.exp(1j * surprise_rad - std_rad**2 / 2))
            route_phases_rad[route] = -np.angle(pointer)
            surprise_rad += route_phases_rad[route] * phases.seen[:, route, None]
        surprise_rad -= 2 * np.pi * np.round(surprise_rad / (2 * np.pi))
        branches = (surprise_rad[..., None] + _WRAPS_RAD) / std_rad[..., None]
        gains = np.log(np.sqrt(2 * np.pi) / std_rad)[..., None] - branches**2 / 2
        gains = np.where(counts[..., None], gains, np.where(_WRAPS_RAD == 0, 0.0, -1e9))
        log_ratios = (log_ratios[..., None] + gains).reshape(count, -1)
        best = np.argsort(-log_ratios, axis=1)[:, :_BEAM]
        log_ratios, whitened = log_ratios[rows, best], whitened[rows, best // len(_WRAPS_RAD)]
        whitened[..., route] = branches.reshape(count, -1)[rows, best]
    return whitened, log_ratios, route_phases_rad

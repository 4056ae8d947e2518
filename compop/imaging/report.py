"""From fitted waves, in the aperture's terms, to `Wavefronts` in the capture's frame."""

from contextlib import suppress

import numpy as np

from compop.arrays import Floats, Ints
from compop.imaging.aliases import best_aliases
from compop.imaging.calibration import Calibration
from compop.imaging.clocks import Clocks
from compop.imaging.detection import interference
from compop.imaging.fit import Fit, offsets
from compop.imaging.hessian import Hessian, downhill
from compop.imaging.waves import (
    CUBIC,
    DELAY,
    PARAMETERS,
    PHASE,
    SIZE,
    Waves,
    astigmatic_part,
    tangents,
)
from compop.sources import UNLABELLED, Wavefronts

# (7, 12) a source's parameters, from a wave's
_REPORTED = np.zeros((7, PARAMETERS))
_REPORTED[[0, 1, 2, 3, 3, 4, 5, 5, 6], [3, 4, 2, 5, 6, 7, 5, 6, 1]] = 1, 1, 1, 1, 1, 1, 1, -1, 1
_EDGE_DOUBT = 2.0
_LIT = 0.4  # of its greatest size, where a wave is said to reach an antenna


def wavefronts(
    fit: Fit, rows: Ints, clocks: Clocks, calibration: Calibration, odds: Floats
) -> Wavefronts:
    """The waves in these rows, each freed of its clock and of being a sphere.

    Amplitudes are in the sweep's units, and signatures and times are left for the caller.
    """
    sweep, aperture = fit.sweep, fit.sweep.aperture
    others = interference(fit)
    steps, covariance = _freed(fit, others)
    waves, covariance = fit.waves[rows], covariance[rows]
    axes, freed = tangents(waves.directions), waves.stepped(steps[rows])
    axes -= (axes @ freed.directions[..., None]) * freed.directions[:, None]

    shared = np.zeros((len(rows), 7, 0))
    if calibration.variances.any():
        shared = _REPORTED @ _shared_errors(fit, waves, calibration)
    if (rough := np.flatnonzero(waves.roughness[:, 0])).size:
        covariance[rough] += _envelope_errors(fit, waves[rough])
    sizes = np.abs(waves.widened(len(aperture)).envelopes[:, : len(aperture)])
    random = sweep.modes.share(waves.roughness) * len(aperture)
    alias_directions, alias_margin = best_aliases(fit)
    return Wavefronts(
        directions=freed.directions @ aperture.axes,
        axes=axes / np.linalg.norm(axes, axis=2, keepdims=True) @ aperture.axes,
        pseudo_ranges_m=freed.delays_m,
        curvatures=freed.focus[:, None, None] * np.eye(2)
        + astigmatic_part(freed.aberrations[:, :2]),
        amplitudes=freed.amplitudes,
        information=_inverted(_REPORTED @ covariance @ _REPORTED.T),
        shared_errors=shared,
        snr=(fit.energies / fit.levels)[rows],
        log_evidence=odds[rows],
        coverage=np.mean(sizes > _LIT * np.quantile(sizes, 0.95, axis=1, keepdims=True), axis=1),
        misfit=random / (random + fit.match.energies[rows]),
        alias_directions=alias_directions[rows] @ aperture.axes,
        alias_margin=alias_margin[rows],
        clock=clocks.labels[rows],
        ranges_m=waves.but(focus=clocks.focus[rows]).ranges_m,
        signature=np.full(len(rows), UNLABELLED),
        antenna=waves.slots,
        times_s=np.zeros(len(rows)),
    )


def _freed(fit: Fit, others: Floats) -> tuple[Floats, Floats]:
    """Newton's step for each wave with its curvature set free, and its (N, 12, 12) covariance."""
    sweep, waves, comb = fit.sweep, fit.waves, fit.sweep.comb
    hessian = Hessian.of(sweep, waves, fit.background.noise, whole=True)
    moments = sweep.match(fit.compressed, waves, aberrations=True).moments
    slopes = downhill(waves, moments) - hessian.ridges * offsets(waves, PARAMETERS)
    inverses = _inverted(hessian.marginal)
    # An amplitude that changes across the band may be two paths, which also turn the phase.
    levels = fit.levels / fit.background.kept(waves) + others
    levels += (waves.slopes_m * comb.spread) ** 2 * fit.energies
    steps = (inverses @ hessian.remaining(slopes)[..., None])[..., 0]
    # Farther waves have taken up a share of what would have shown the step.
    steps /= fit.background.kept(waves)[:, None]
    steps[:, SIZE] = 0
    # An edge's place and sharpness were fitted too, and are partly confused with the wavefront.
    levels *= 1 + _EDGE_DOUBT * waves.uneven
    return steps, inverses * (levels / (2 * comb.tones))[:, None, None]


def _estimators(fit: Fit, waves: Waves) -> np.ndarray:
    """(N, 12, M) how least squares turns a small complex change of each antenna into parameters.

    The change is relative to the wave's amplitude, and the imaginary part is to be taken.
    """
    sweep, count = fit.sweep, len(fit.sweep.aperture)
    geometry = sweep.geometry(waves, aberrations=True)[..., :count].astype(float)
    weights = waves.widened(count).envelopes[:, :count] * geometry[:, 1]
    rates = np.zeros((len(waves), PARAMETERS, count))
    rates[:, PHASE], rates[:, DELAY + 1 :] = 1, -sweep.comb.wavenumber * geometry[:, 2:]
    rates[~waves.curved, CUBIC] = 0
    normal = (rates * np.abs(weights[:, None]) ** 2) @ rates.swapaxes(1, 2)
    # What the aperture cannot measure stays where it is.
    normal += np.eye(PARAMETERS) * (1e-6 * normal + 1e-4 * count)
    return np.linalg.solve(normal, rates) * weights[:, None].conj()


def _envelope_errors(fit: Fit, waves: Waves) -> Floats:
    """(N, 12, 12) the covariance that the part of an envelope that looks like a wavefront adds."""
    modes = fit.sweep.modes
    sizes = np.sqrt(waves.roughness[:, :1] * modes.spectrum ** waves.roughness[:, 1:] / 2)
    estimators = _estimators(fit, waves)
    errors = estimators @ modes.vectors * sizes[:, None]
    # A mild taper may be an unresolved second wave, which would tilt the phase as much.
    tapers = np.abs(waves.envelopes[:, : len(modes.vectors)])
    tilts = estimators.real @ (tapers - tapers.mean(axis=1, keepdims=True))[..., None]
    tilts *= (tapers.min(axis=1) > _LIT * tapers.max(axis=1))[:, None, None]
    errors = np.concatenate([errors, tilts], axis=2)
    return (errors @ errors.conj().swapaxes(1, 2)).real


def _shared_errors(fit: Fit, waves: Waves, calibration: Calibration) -> Floats:
    """(N, 12, J) for the smooth errors of phase and position, which pass for other wavefronts."""
    sweep, (_, phase, position) = fit.sweep, np.sqrt(calibration.variances)
    tapers = sweep.geometry(waves)[:, 1, : len(sweep.aperture)]
    weights = waves.widened(tapers.shape[1]).envelopes[:, : tapers.shape[1]] * tapers
    smooth = sweep.aperture.polynomials(3 if waves.curved.any() else 2)
    errors = (_estimators(fit, waves) * weights[:, None]).real @ smooth
    bases = np.column_stack(
        [np.full(len(waves), phase), position * (waves.directions - waves.directions.mean(axis=0))]
    )
    return (errors[:, :, None] * bases[:, None, :, None]).reshape(len(waves), PARAMETERS, -1)


def _inverted(matrices: Floats) -> Floats:
    """Of symmetric matrices that rounding may have left short of positive."""
    scales = np.sqrt(np.abs(np.einsum("nii->ni", matrices)))[..., None] + 1e-150
    scaled = matrices / scales / scales.swapaxes(1, 2)
    with suppress(np.linalg.LinAlgError):
        roots = np.linalg.inv(np.linalg.cholesky(scaled + 1e-12 * np.eye(scaled.shape[1])))
        roots /= scales.swapaxes(1, 2)
        return roots.swapaxes(1, 2) @ roots
    strengths, vectors = np.linalg.eigh(scaled)
    vectors /= scales
    return vectors / np.maximum(np.abs(strengths), 1e-12)[:, None] @ vectors.swapaxes(1, 2)

"""From fitted waves, in the aperture's terms, to `Sources` in the capture's frame."""

import numpy as np

from compop.arrays import Floats, Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.mirrors.spheres.aliases import alias_margins
from compop.mirrors.spheres.arrivals import SignatureWaves
from compop.mirrors.spheres.clocks import Clocks, refocused
from compop.mirrors.spheres.fit import Fit
from compop.mirrors.spheres.information import DELAY, FOCUS, PHASE, SIZE
from compop.mirrors.spheres.residual import Residual
from compop.mirrors.spheres.signatures import signature_labels
from compop.mirrors.spheres.sweep import Sweep
from compop.mirrors.spheres.waves import Waves, tangents
from compop.sources import Arrivals, Sources

# RMS error of phase, along each parameter, that a wave's aperture weights leave; by `Shape`.
_MODEL_ERROR_RAD = np.array([0.0, 0.003, 0.005, 0.04, 0.1, 0.04])


def report(
    fit: Fit,
    rows: Ints,  # the waves to report
    clocks: Clocks | None,  # None if there are none
    arrivals: SignatureWaves,
    threshold: float,
    facing_known: bool,
) -> Sources:
    """Everything that the mirror geometry needs to know."""
    sweep, aperture = fit.sweep, fit.sweep.aperture
    noise, size = fit.background.noise, sweep.samples.size
    doubtful = np.delete(np.maximum(fit.energies - threshold * noise, 0), rows).sum()
    left = fit.cost + doubtful + noise * (2 * len(fit.waves) - size - 3 * np.sqrt(size))
    signal = max(fit.energies[rows].sum() + left, 1e-30)
    return Sources(
        **(_no_sources(len(aperture)) if clocks is None else _sources(fit, rows, clocks, arrivals)),
        arrivals=Arrivals(
            positions_m=arrivals.waves.positions_m @ aperture.axes + aperture.centre_m,
            signature=arrivals.signatures,
            snr=arrivals.snr,
            clock_offset_s=sweep.wrapped(arrivals.waves.clocks_m) / SPEED_OF_LIGHT_M_S,
            clock_std_s=arrivals.clock_deviations_m / SPEED_OF_LIGHT_M_S,
        ),
        centre_m=aperture.centre_m,
        wavenumber_rad_m=sweep.wavenumber,
        noise_power=noise * sweep.scale * sweep.scale * bool(sweep.samples.any()),
        detection_snr=threshold,
        unexplained=float(np.clip(left / signal, 0, 1)),
        assumed_facing=aperture.axes[2] if aperture.flat and not facing_known else None,
        listener=None if len(sweep.lobes) else Residual(sweep, fit.waves, rows, fit.snr),
    )


def source_clocks_m(fit: Fit, clocks: Clocks) -> Floats:
    """(N,) each wave's vehicle's clock, or else its own."""
    own_m = fit.sweep.wrapped(clocks.ranges_m - fit.waves.delays_m)
    return np.where(clocks.members, np.append(clocks.offsets_m, 0)[clocks.vehicles], own_m)


def _sources(fit: Fit, rows: Ints, clocks: Clocks, arrivals: SignatureWaves) -> dict:
    sweep, aperture = fit.sweep, fit.sweep.aperture
    clocks_m = source_clocks_m(fit, clocks)
    waves = refocused(fit, clocks.ranges_m, limit_rad=0.5)
    waves = waves.but(ranges_m=clocks.ranges_m + waves.delays_m - fit.waves.delays_m)
    signs = sweep.wrap_signs((waves.clocks_m - clocks_m) / sweep.wrap_m)
    weights = waves.weights[:, : len(aperture)]
    misfits = _misfits(fit)
    columns = {
        "positions_m": waves.positions_m @ aperture.axes + aperture.centre_m,
        "amplitudes": waves.amplitudes * signs * sweep.scale,
        "vehicle": clocks.vehicles,
        "information": _information(fit, waves, misfits),
        "snr": fit.snr,
        "coverage": np.mean(np.abs(weights) > 0.4, axis=1),
        "misfit": misfits,
        "alias_margin": np.minimum(_wrap_margins(sweep, clocks), alias_margins(fit)),
        "signature": signature_labels(fit, clocks.vehicles, arrivals.sweeps),
        "own_clock_s": sweep.wrapped(1 / clocks.own.values - waves.delays_m) / SPEED_OF_LIGHT_M_S,
        "aperture_weights": weights,
    }
    return {
        **{name: column[rows] for name, column in columns.items()},
        "clock_offsets_s": clocks.offsets_m / SPEED_OF_LIGHT_M_S,
        "clock_std_s": clocks.deviations_m / SPEED_OF_LIGHT_M_S,
    }


def _no_sources(antennas: int) -> dict:
    numbers = ["snr", "coverage", "misfit", "alias_margin", "own_clock_s"]
    return {
        **{name: np.empty(0) for name in [*numbers, "clock_offsets_s", "clock_std_s"]},
        "positions_m": np.empty((0, 3)),
        "amplitudes": np.empty(0, complex),
        "vehicle": np.empty(0, int),
        "signature": np.empty(0, int),
        "information": np.empty((0, 5, 5)),
        "aperture_weights": np.empty((0, antennas), np.complex64),
    }


def _misfits(fit: Fit) -> Floats:
    """(N,) the smooth part of each wave's residual, beyond noise, as a share of its energy."""
    terms = fit.sweep.aperture.smooth.shape[1]
    beyond = np.maximum(fit.unevenness - fit.levels * (terms + 2 * np.sqrt(terms)), 0)
    return beyond / (fit.energies + beyond)


def _information(fit: Fit, waves: Waves, misfits: Floats) -> Floats:
    """(N, 5, 5) in (x, y, z, cσ, ψ)."""
    marginal = fit.curvature.marginal
    sizes = marginal[:, :SIZE, [SIZE]]
    blocks = marginal[:, :SIZE, :SIZE] - sizes * sizes.swapaxes(1, 2) / marginal[:, SIZE:, SIZE:]
    errors = 2 * (_MODEL_ERROR_RAD[waves.shapes] ** 2 + waves.doubts) + misfits
    errors += (waves.slopes_m * fit.sweep.band_spread) ** 2
    levels = fit.levels / fit.background.kept(fit.waves) + errors * fit.energies
    blocks *= (2 * fit.sweep.tones / levels)[:, None, None]

    axes, ranges_m = fit.sweep.aperture.axes, waves.ranges_m
    rates = np.zeros((len(waves), 5, 5))
    rates[:, :2, :3] = tangents(fit.waves.directions) @ axes / ranges_m[:, None, None]
    rates[:, DELAY, :3], rates[:, DELAY, 3] = waves.directions @ axes, -1
    # FOCUS is what 1/range does beyond −Δdelay / range².
    rates[:, FOCUS] = rates[:, DELAY] / fit.waves.ranges_m[:, None] ** 2
    rates[:, FOCUS, :3] -= rates[:, DELAY, :3] / ranges_m[:, None] ** 2
    rates[:, PHASE, 4] = 1
    strengths, vectors = np.linalg.eigh(rates.swapaxes(1, 2) @ blocks @ rates)
    strengths = np.maximum(strengths, 1e-14 * np.abs(strengths[:, -1:]) + 1e-9)
    return vectors * strengths[:, None, :] @ vectors.swapaxes(1, 2)


def _wrap_margins(sweep: Sweep, clocks: Clocks) -> Floats:
    """(N,) the log-likelihood by which each range beats those a wrap nearer and farther."""
    focus, ranges_m = clocks.pooled, clocks.ranges_m
    nearer_m = ranges_m - sweep.wrap_m
    nearer_m = np.where(nearer_m > sweep.aperture.nearest_m, nearer_m, ranges_m + sweep.wrap_m)
    rivals = np.minimum(focus.misfits(nearer_m), focus.misfits(ranges_m + sweep.wrap_m))
    return (rivals - focus.misfits(ranges_m)) / 2

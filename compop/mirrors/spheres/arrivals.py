"""Spherical waves on the signature tones. Few antennas send those, so the paths stand apart.

The strong arrivals tell the comb's search where to begin, and with which clock.
"""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Floats, Ints
from compop.capture import Capture
from compop.mirrors.spheres.admission import admitted, least_gain, survivors
from compop.mirrors.spheres.aperture import Aperture
from compop.mirrors.spheres.fit import Fit, refine
from compop.mirrors.spheres.information import DELAY, FOCUS
from compop.mirrors.spheres.noise import detection_threshold
from compop.mirrors.spheres.regions import MOST_BLOCKS
from compop.mirrors.spheres.scan import (
    CELLS_PER_BLOCK,
    Blocks,
    Peaks,
    focus_layers,
    scan,
    scan_profiles,
)
from compop.mirrors.spheres.sweep import Sweep
from compop.mirrors.spheres.waves import Waves

_MOST_SIGNATURES = 6
_MOST_ARRIVALS = 24  # of one signature, in one scan
_LEFT_TO_THE_COMB = 0.15  # share of the signature's energy that need not be explained


@dataclass(frozen=True, eq=False)
class SignatureWaves:
    """A arrivals, in the aperture's frame."""

    waves: Waves
    signatures: Ints  # (A,)
    snr: Floats  # (A,)
    clock_deviations_m: Floats  # (A,)
    sweeps: tuple[Sweep, ...]  # of each signature antenna's two tones


def find_arrivals(capture: Capture, aperture: Aperture, noise_rms: float) -> SignatureWaves:
    """The strong paths of each signature antenna. `noise_rms` is that of one sample."""
    waves, rows = Waves.none(aperture), [np.empty((0, 3))]
    sweeps = []
    for signature, tones_hz in enumerate(capture.signature_frequencies_hz[:_MOST_SIGNATURES]):
        order = np.argsort(tones_hz)
        sweep = Sweep(aperture, tones_hz[order], capture.signature_samples[:, signature, order])
        sweeps.append(sweep)
        fit = _pursue(sweep, min(noise_rms / sweep.scale, 1.0) ** 2)
        if len(fit.waves):
            levels = fit.match.levels / fit.background.kept(fit.waves)
            covariance = fit.curvature.covariance * (levels / (2 * sweep.tones))[:, None, None]
            variances_m2 = covariance[:, FOCUS, FOCUS] * fit.waves.ranges_m**4
            deviations_m = np.sqrt(np.abs(variances_m2 + covariance[:, DELAY, DELAY]))
            snr = fit.energies / np.maximum(levels, fit.background.noise)
            waves += fit.waves
            rows.append(np.column_stack([np.full(len(snr), signature), snr, deviations_m]))
    signatures, snr, deviations_m = np.concatenate(rows).T
    return SignatureWaves(waves, signatures.astype(int), snr, deviations_m, tuple(sweeps))


def _pursue(sweep: Sweep, noise: float) -> Fit:
    """Scan from infinity inward, subtracting what is found, until little is left."""
    antennas, size = len(sweep.aperture), sweep.samples.size
    fit = Fit(sweep, Waves.none(sweep.aperture))
    enough = max(size * noise * (1 + 2 / np.sqrt(size)), _LEFT_TO_THE_COMB * fit.cost)
    tiles = np.arange(len(sweep.tiles))
    threshold = detection_threshold(len(tiles) * CELLS_PER_BLOCK, false_alarms=0.1)
    for layer in range(min(focus_layers(sweep), MOST_BLOCKS // len(tiles))):
        if fit.cost <= enough:
            break
        # One tone is enough to find a wave; the second then gives its delay.
        profiles = scan_profiles(sweep, fit.residual * np.array([np.sqrt(2), 0], np.float32))
        blocks = Blocks.in_focus(sweep, tiles, np.zeros(len(tiles)), layer)
        least_energy = min(noise, fit.cost / size) * threshold
        peaks = scan(sweep, profiles, blocks, least_energy / 4, least_gain(antennas), 200)
        peaks = Peaks(_with_delays(fit, peaks.waves), peaks.busy_blocks)
        new = admitted(fit, peaks, least_energy)[:_MOST_ARRIVALS]
        if len(new):
            fit = refine(Fit(sweep, fit.waves + new), iterations=5, patience=0.3)
            kept = survivors(fit, threshold * fit.match.levels)
            fit = fit if kept.all() else Fit(sweep, fit.waves[kept])
    return fit


def _with_delays(fit: Fit, waves: Waves) -> Waves:
    """Each wave's delay, from the difference of phase between the two tones."""
    sweep = fit.sweep
    even, odd = (
        sweep.match(fit.compressed, waves.but(delays_m=np.full(len(waves), delay_m))).amplitudes
        for delay_m in (0, sweep.wrap_m / 2)
    )
    turns = np.angle((even + 1j * odd) * np.conj(even - 1j * odd)) / (2 * np.pi)
    return waves.but(delays_m=turns * sweep.wrap_m)

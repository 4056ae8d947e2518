"""Which sources come from the signature antennas.

Two tones hardly tell ranges apart. But an antenna sends its signature in a fixed ratio to its comb,
in size and in phase, so each of its paths must be heard on those tones in that same ratio.
"""

import numpy as np

from compop.arrays import Bools, Complexes, Floats, Ints, Samples
from compop.capture import Capture
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.imaging.autofocus import phasors
from compop.imaging.calibration import Calibration
from compop.imaging.envelopes import energy
from compop.imaging.fit import Fit
from compop.imaging.screening import Screened
from compop.sources import UNLABELLED

_LEAST_EVIDENCE = 7.0  # log-likelihood
_TRIAL_RATIOS = 4
_MOST_PATHS = 40  # of one antenna
_MOST_VEHICLES = 4


def signature_labels(
    capture: Capture, screened: Screened, calibration: Calibration, fit: Fit, clocks: Ints
) -> Ints:
    """(N,) the signature whose tones each wave carries."""
    sweep, waves, count = fit.sweep, fit.waves, len(fit.sweep.aperture)
    excess_m, tapers = sweep.geometry(waves)[:, :2, :count].swapaxes(0, 1)
    gains = waves.widened(count).envelopes[:, :count] * tapers
    turns = calibration.corrections[:, None, None] / screened.scale
    recorded = (capture.signature_samples[screened.antennas] * turns).astype(np.complex64)
    labels = np.full(len(waves), UNLABELLED)
    for signature, tones_hz in enumerate(capture.signature_frequencies_hz):
        wavenumbers = 2 * np.pi * tones_hz / SPEED_OF_LIGHT_M_S
        lags = np.outer(waves.delays_m, wavenumbers - sweep.comb.wavenumber)
        amplitudes = (waves.amplitudes[:, None] * np.exp(-1j * lags)).astype(np.complex64)
        signals = phasors(excess_m[:, None] * -wavenumbers.astype(np.float32)[:, None])
        signals = (signals * gains[:, None] * amplitudes[..., None]).reshape(len(waves), -1)
        tones = _Tones(signals, fit.background.noise)
        samples = recorded[:, signature].T.ravel()
        heard, left = (signals.conj() @ samples).astype(complex), float(energy(samples))
        free = labels == UNLABELLED
        for _ in range(_MOST_VEHICLES):
            loudest = np.argsort(-(np.abs(heard) ** 2) / tones.sizes * free)[:_TRIAL_RATIOS]
            trials = [
                tones.explained(heard, left, each, free) for each in (heard / tones.sizes)[loudest]
            ]
            rows, heard, left = min(trials, key=lambda trial: trial[2])
            if not rows:
                break
            labels[rows] = signature
            # Another ratio is another vehicle's, which has a clock of its own.
            free &= (clocks != UNLABELLED) & ~np.isin(clocks, clocks[rows])
    return labels


class _Tones:
    """The signals that N waves would make on one signature's two tones."""

    def __init__(self, signals: Samples, noise: float) -> None:
        self._signals, self._noise = signals, noise
        self.sizes: Floats = energy(signals) + 1e-30

    def explained(
        self, heard: Complexes, left: float, ratio: complex, free: Bools
    ) -> tuple[list[int], Complexes, float]:
        """Take waves at this ratio, greedily: their rows, and the correlations and energy left."""
        rows: list[int] = []
        free = free.copy()
        for _ in range(_MOST_PATHS):
            gains = (2 * (heard * np.conj(ratio)).real - abs(ratio) ** 2 * self.sizes) * free
            row = int(np.argmax(gains))
            level = max((left - gains[row]) / self._signals.shape[1], self._noise)
            # The first has the ratio fitted to it, so chance favours it.
            if gains[row] < _LEAST_EVIDENCE * level * (1 if rows else 2):
                break
            overlaps = np.conj(self._signals @ self._signals[row].conj())
            heard, left = heard - ratio * overlaps, left - gains[row]
            free[row] = False
            rows.append(row)
        return rows, heard, left

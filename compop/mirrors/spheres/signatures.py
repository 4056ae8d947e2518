"""Which sources are images of the signature antennas.

Two tones hardly tell ranges apart. But an antenna sends its signature in a fixed ratio to its comb,
in size and in phase, so each of its images must be heard on those tones in that same ratio.
"""

import numpy as np

from compop.arrays import Complexes, Floats, Ints
from compop.mirrors.spheres.fit import Fit
from compop.mirrors.spheres.sweep import Sweep
from compop.mirrors.spheres.waves import Waves

_LEAST_EVIDENCE = 7.0  # log-likelihood
_TRIAL_RATIOS = 4
_MOST_IMAGES = 40  # of one antenna


def signature_labels(fit: Fit, vehicles: Ints, sweeps: tuple[Sweep, ...]) -> Ints:
    """(N,) the signature whose tones each wave carries, or −1."""
    labels = np.full(len(fit.waves), -1)
    for signature, sweep in enumerate(sweeps):
        lags = (sweep.wavenumber - fit.sweep.wavenumber) * fit.waves.delays_m
        waves = fit.waves.but(amplitudes=fit.waves.amplitudes * np.exp(-1j * lags))
        match = sweep.match(sweep.compressed, waves)
        sizes = np.abs(waves.amplitudes) ** 2 * match.energies
        heard = match.moments[:, 4] * waves.amplitudes.conj()
        noise = fit.background.noise * min(fit.sweep.scale / sweep.scale, 1e6) ** 2 / sweep.tones
        tones = _Tones(sweep, waves, sizes, noise)
        left = float(np.sum(np.abs(sweep.samples) ** 2)) / sweep.tones
        for vehicle in np.unique(vehicles[vehicles >= 0]):
            eligible = (vehicles == vehicle) & (labels < 0)
            loudest = np.argsort(-(np.abs(heard) ** 2) / sizes * eligible)[:_TRIAL_RATIOS]
            trials = [
                tones.explained(heard, left, ratio, eligible) for ratio in (heard / sizes)[loudest]
            ]
            rows, heard, left = min(trials, key=lambda trial: trial[2])
            labels[rows] = signature
    return labels


class _Tones:
    """One signature's two tones, against the signals that N waves would make on them."""

    def __init__(self, sweep: Sweep, waves: Waves, sizes: Floats, noise: float) -> None:
        self._sweep, self._sizes, self._noise = sweep, sizes, noise
        excess_m = sweep.excess_m(waves)
        wavenumbers = sweep.wavenumber + sweep.offsets
        turns = excess_m[:, None] * wavenumbers[:, None]
        phases = (turns + np.outer(waves.delays_m, sweep.offsets)[..., None]).astype(np.float32)
        gains = waves.amplitudes[:, None] * waves.weights[:, : excess_m.shape[1]]
        gains = (gains / (1 + excess_m / waves.ranges_m[:, None])).astype(np.complex64)
        self._signals = (gains[:, None] * (np.cos(phases) - 1j * np.sin(phases))).reshape(
            len(waves), -1
        )

    def explained(
        self, heard: Complexes, left: float, ratio: complex, eligible: np.ndarray
    ) -> tuple[list[int], Complexes, float]:
        """Take waves at this ratio, greedily: their rows, and the correlations and energy left."""
        rows: list[int] = []
        eligible = eligible.copy()
        for _ in range(_MOST_IMAGES):
            gains = (2 * (heard * np.conj(ratio)).real - abs(ratio) ** 2 * self._sizes) * eligible
            row = int(np.argmax(gains))
            level = max((left - gains[row]) / self._sweep.samples.size, self._noise)
            # The first has the ratio fitted to it, so chance favours it.
            if gains[row] < _LEAST_EVIDENCE * level * (1 if rows else 2):
                break
            overlaps = np.conj(self._signals @ self._signals[row].conj()) / self._sweep.tones
            heard, left = heard - ratio * overlaps, left - gains[row]
            eligible[row] = False
            rows.append(row)
        return rows, heard, left

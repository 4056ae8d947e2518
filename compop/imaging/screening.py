"""From a capture to a sweep, with stuck tones and dead or loud antennas set aside."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Floats
from compop.capture import MIN_RX_ANTENNAS, Capture
from compop.imaging.aperture import Aperture
from compop.imaging.comb import Comb
from compop.imaging.sweep import Sweep

_WIDEST_BIN_M = 0.15  # a narrow band's search in range must still follow the wavefront's curvature
_NEIGHBOURS = 8
# In power, against the second loudest neighbour. Rayleigh fading passes it once in 100,000 times.
_OUTLIER = 12.0


@dataclass(frozen=True, eq=False)
class Screened:
    """A capture's sound samples."""

    sweep: Sweep
    scale: float  # what the samples were divided by
    antennas: Bools  # (M,) those that were kept


def screen(capture: Capture) -> Screened:
    """Set aside whatever is silent, or far louder than its neighbours."""
    slots = capture.samples[:, None] if capture.antenna_samples is None else capture.antenna_samples
    peak = float(np.abs(slots).max()) or 1.0
    samples = (slots * (capture.frequencies_hz / capture.centre_hz / peak)).astype(np.complex64)
    powers = np.sum(np.abs(samples) ** 2, axis=1, dtype=float)
    live = _sound(capture.frequencies_hz[:, None], powers.mean(axis=0), 2)
    kept = _sound(capture.rx_positions_m, powers[:, live].mean(axis=1), MIN_RX_ANTENNAS)
    rms = float(np.sqrt(powers[kept][:, live].mean() / slots.shape[1])) or 1.0

    aperture = Aperture.of(capture.rx_positions_m[kept], capture.facing, capture.frequencies_hz)
    comb = Comb(capture.frequencies_hz, aperture.reach_m, _WIDEST_BIN_M)
    samples = np.ascontiguousarray(samples[kept] * (live / rms).astype(np.float32))
    sweep = Sweep(
        aperture, comb, samples, live, np.ones(len(aperture)), np.zeros((len(aperture), 3))
    )
    return Screened(sweep, peak * rms, kept)


def _sound(places: Floats, powers: Floats, fewest: int) -> Bools:
    """All of them, if too few would be left."""
    sound = powers > 0
    if sound.sum() > _NEIGHBOURS:
        tree = cKDTree(places[sound])
        around = powers[sound][tree.query(places[sound], range(2, _NEIGHBOURS + 2))[1]]
        sound[sound] = powers[sound] < _OUTLIER * np.sort(around, axis=1)[:, -2]
    return sound | (len(np.unique(places[sound], axis=0)) < fewest)

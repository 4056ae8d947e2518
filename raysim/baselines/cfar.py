"""A radar's usual chain: range-Doppler FFT, cell-averaging CFAR, and a beam scan at each peak."""

import numpy as np
from scipy import ndimage
from scipy.constants import speed_of_light
from scipy.signal import get_window
from scipy.stats import f as f_distribution

from raysim.arrays import Floats
from raysim.channel.waveforms.radar_maps import range_doppler_map, steering
from raysim.channel.waveforms.recordings import RadarCube
from raysim.validation.metrics.detections import Detections

__all__ = ["detect"]

_GUARD, _REACH = 2, 6  # cells on each side; those between train the noise level
_CELLS_PER_DRAW = 1.94  # along each axis, since a Hann window correlates neighbouring cells


def detect(radar: RadarCube, false_alarm_probability: float = 1e-6) -> Detections:
    """One detection for each peak above the threshold. The probability is that of one cell."""
    ranges_m, rates_m_s, power = range_doppler_map(radar)
    ring = np.pad(np.zeros((2 * _GUARD + 1,) * 2), _REACH - _GUARD, constant_values=1)
    ring = ring[np.abs(np.arange(-_REACH, _REACH + 1)) < len(power) / 2]  # with few chirps
    ratio = power / (ndimage.convolve(power, ring / ring.sum(), mode="wrap") + np.finfo(float).tiny)
    freedom = 2 * np.prod(radar.cube.shape[:2])
    training = freedom * ring.sum() / np.minimum(ring.shape, _CELLS_PER_DRAW).prod()
    above = ratio > f_distribution.isf(false_alarm_probability, freedom, training)
    rows, columns = np.nonzero(above & (power == ndimage.maximum_filter(power, 3, mode="wrap")))
    peaks = zip(ranges_m[columns], rates_m_s[rows], strict=True)
    cell = ranges_m[1], np.ptp(rates_m_s[:2])
    refined = np.reshape(
        [_refine(radar, np.array(each), np.array(cell)) for each in peaks], (-1, 3)
    )
    return Detections(refined[:, 0], refined[:, 1], refined[:, 2], ratio[rows, columns])


def _refine(radar: RadarCube, peak: Floats, cell: Floats) -> tuple[float, float, float]:
    """Range, range rate and azimuth between the cells. Hamming's window costs less accuracy."""
    *_, chirps, samples = radar.cube.shape
    radians_per_m = 4 * np.pi / speed_of_light
    fast = radians_per_m * (radar.frequencies_hz - radar.start_hz)
    slow = radians_per_m * radar.frequencies_hz.mean() * radar.chirp_times_s[0]
    for step in 0.15 ** np.arange(1, 6):
        ranges_m, rates_m_s = peak[:, None] + np.outer(cell, step * np.arange(-4, 5))
        in_range = get_window("hamming", samples)[:, None] * np.exp(-1j * np.outer(fast, ranges_m))
        in_rate = get_window("hamming", chirps) * np.exp(-1j * np.outer(rates_m_s, slow))
        spectra = (in_rate @ (radar.cube @ in_range)).reshape(-1, len(rates_m_s), len(ranges_m))
        power = np.sum(np.abs(spectra) ** 2, axis=0)
        row, column = np.unravel_index(power.argmax(), power.shape)
        peak = np.array([ranges_m[column], rates_m_s[row]])
    azimuth_rad = 0.0
    for span_rad in np.pi / 2 * 0.02 ** np.arange(3):
        tried_rad = np.clip(azimuth_rad + span_rad * np.linspace(-1, 1, 361), -np.pi / 2, np.pi / 2)
        beams = steering(radar, tried_rad, peak[1]) @ spectra[:, row, column]
        azimuth_rad = tried_rad[np.abs(beams).argmax()]
    # A Doppler shift adds to the beat, and so to the range.
    range_m = peak[0] - peak[1] * radar.frequencies_hz.mean() / radar.slope_hz_s
    return range_m, peak[1], azimuth_rad

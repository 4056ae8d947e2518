"""Power against range and range rate, or range and azimuth, from a radar's cube.

A point echo peaks at its power in one sample, so that maps are in the cube's own units.
"""

import numpy as np
from scipy import fft

from raysim.arrays import Complexes, Floats
from raysim.channel.waveforms import cells
from raysim.channel.waveforms.recordings import RadarCube
from raysim.constants import SPEED_OF_LIGHT_M_S

AZIMUTHS_RAD = np.radians(np.linspace(-90, 90, 181))


def range_doppler_spectra(
    radar: RadarCube, window: str = "hann", padding: int = 1
) -> tuple[Floats, Floats, Complexes]:
    """The ranges (R,), the range rates (D,), and each antenna pair's spectrum (N, M, D, R)."""
    from scipy.signal import get_window  # slow to import, and every picture imports this module

    *_, chirps, samples = radar.cube.shape
    taper = np.outer(*(get_window(window, count) for count in (chirps, samples)))
    spectra = fft.fft2(radar.cube * (taper / taper.sum()), (padding * chirps, padding * samples))
    beats_hz = radar.sample_rate_hz * np.arange(padding * samples) / (padding * samples)
    repeat_s = np.ptp(radar.chirp_times_s[0]) / (chirps - 1) if chirps > 1 else np.inf
    dopplers_hz = fft.fftshift(fft.fftfreq(padding * chirps)) / repeat_s
    return (
        SPEED_OF_LIGHT_M_S * beats_hz / (2 * radar.slope_hz_s),
        SPEED_OF_LIGHT_M_S * dopplers_hz / (2 * radar.frequencies_hz.mean()),
        fft.fftshift(spectra, axes=2),
    )


def steering(radar: RadarCube, azimuths_rad: Floats, rate_m_s: float) -> Complexes:
    """(A, N · M) weights that sum a level echo in phase, though it moves between chirps."""
    world_rad = cells.angles_rad(radar.facing)[0] + azimuths_rad
    virtual_m = radar.tx_positions_m[:, None] + radar.rx_positions_m
    virtual_m = (virtual_m - virtual_m.mean(axis=(0, 1))).reshape(-1, 3)
    moved_m = 2 * rate_m_s * np.repeat(radar.chirp_times_s[:, 0], len(radar.rx_positions_m))
    lengths_m = moved_m - cells.unit_vectors(world_rad, 0 * world_rad) @ virtual_m.T
    wavenumber = cells.wavenumbers_rad_m(radar.frequencies_hz.mean())
    return np.exp(-1j * wavenumber * lengths_m) / len(virtual_m)


def range_doppler_map(radar: RadarCube, padding: int = 1) -> tuple[Floats, Floats, Floats]:
    """The ranges (R,), the range rates (D,), and the mean power of the antenna pairs (D, R)."""
    ranges_m, rates_m_s, spectra = range_doppler_spectra(radar, padding=padding)
    return ranges_m, rates_m_s, np.mean(np.abs(spectra) ** 2, axis=(0, 1))


def range_angle_map(radar: RadarCube, padding: int = 1) -> tuple[Floats, Floats, Floats]:
    """The ranges (R,), the azimuths (A,), and each beam's power at its strongest rate (A, R)."""
    ranges_m, rates_m_s, spectra = range_doppler_spectra(radar, padding=padding)
    spectra = spectra.reshape(-1, len(rates_m_s), len(ranges_m))
    power = np.zeros((len(AZIMUTHS_RAD), len(ranges_m)))
    for row, rate_m_s in enumerate(rates_m_s):
        beams = steering(radar, AZIMUTHS_RAD, rate_m_s) @ spectra[:, row]
        np.maximum(power, np.abs(beams) ** 2, out=power)
    return ranges_m, AZIMUTHS_RAD, power

"""The beat signal of a time-division MIMO radar: waveforms.md (1)."""

import numpy as np

from raysim.arrays import Bools, Complexes, Floats
from raysim.channel.response import band_amplitudes, band_shapes
from raysim.channel.tones import sum_tones
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.scene.model import Scene
from raysim.tracing.paths import Paths

# A direct path shorter than this is leakage within the radar, which no ray describes.
LEAKAGE_M = 1.0
_TERMS_AT_ONCE = 2**20  # paths times chirps


def chirp_times_s(scene: Scene) -> Floats:
    """(N, C) the first sample of each antenna's chirps."""
    antennas, radio = len(scene.tx_positions_m), scene.radio
    turns = np.arange(antennas * radio.chirps).reshape(radio.chirps, antennas).T
    return radio.chirp_interval_s * turns.astype(np.float64)


def sample_times_s(scene: Scene) -> Floats:
    """(N, C, S)"""
    within_s = np.arange(scene.radio.samples_per_chirp) / scene.radio.sample_rate_hz
    return chirp_times_s(scene)[..., None] + within_s


def in_passband(paths: Paths, scene: Scene, clocks_s: Floats) -> Bools:
    """(P,) all but the leakage, and the paths whose beat an ideal anti-alias filter stops."""
    beat_hz = scene.radio.slope_hz_s * (paths.delay_s - clocks_s[paths.tx])
    leaks = (paths.bounces == 0) & (SPEED_OF_LIGHT_M_S * paths.delay_s < LEAKAGE_M)
    return ~leaks & (beat_hz >= 0) & (beat_hz < scene.radio.sample_rate_hz)


def dechirp(paths: Paths, scene: Scene, clocks_s: Floats) -> Complexes:
    """(N, M, C, S) the conjugate of the beat signal, which has the sign of a frequency response.

    `clocks_s` (N,) is how far each antenna's clock is ahead.
    """
    radio, tones_hz = scene.radio, scene.radio.frequencies_hz
    shape = len(paths.tx_positions_m), len(paths.rx_positions_m)
    rows = np.flatnonzero(in_passband(paths, scene, clocks_s))
    tx, rate = paths.tx[rows].astype(np.int64), -paths.doppler_hz[rows, None] / paths.centre_hz
    pairs, amplitudes = tx * shape[1] + paths.rx[rows], band_amplitudes(paths)[rows]
    middles_s, shapes = sample_times_s(scene).mean(axis=2), band_shapes(paths, tones_hz)
    # Within a chirp, a Doppler shift is a shift of the beat: an added delay, without its phase.
    coupling_s = radio.centre_hz * rate / radio.slope_hz_s
    cube = np.empty((*shape, radio.chirps, len(tones_hz)), dtype=np.complex128)
    step = max(1, _TERMS_AT_ONCE // max(1, len(rows)))
    for first in range(0, radio.chirps, step):
        times_s = middles_s[:, first : first + step]
        count = times_s.shape[1]
        delay_s = (paths.delay_s[rows] - clocks_s[tx])[:, None] + rate * times_s[tx]
        turns = radio.centre_hz * coupling_s + radio.slope_hz_s * delay_s**2 / 2
        terms = amplitudes[:, None] * np.exp(2j * np.pi * turns)[..., None]
        groups = (count * pairs[:, None] + np.arange(count)).ravel()
        lags_s = (delay_s + coupling_s).ravel()
        sums = sum_tones(groups, shape[0] * shape[1] * count, lags_s, terms, tones_hz, shapes)
        cube[:, :, first : first + count] = sums.reshape(*shape, count, -1)
    return cube

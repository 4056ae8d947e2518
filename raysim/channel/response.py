"""The channel between each pair of antennas, with no clock offset and no noise."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from raysim.arrays import Complexes, Floats
from raysim.channel.tones import sum_tones
from raysim.errors import InputError, InputWarning, require_type
from raysim.scene.checking.limits import LOWEST_HZ
from raysim.tracing.paths import Paths

MAX_RESPONSE_BYTES = 8 * 2**30
_BAND_MARGIN = 0.002  # of the centre frequency: room for the signature tones


def band_amplitudes(paths: Paths) -> Complexes:
    """(P, T) each path's gain, then its further terms over the band."""
    gain = paths.gain[:, None]
    return np.hstack([gain, paths.band_terms]) if paths.band_terms.size else gain


def band_shapes(paths: Paths, frequencies_hz: Floats) -> Floats:
    """(T, K) how each column of `band_amplitudes` varies with frequency: (f_c/f) · uⁿ."""
    across_band = (frequencies_hz - paths.centre_hz) / paths.half_band_hz
    powers = np.arange(1 + paths.band_terms.shape[1])[:, None]
    return paths.centre_hz / frequencies_hz * across_band**powers


def frequency_response(paths: Paths, frequencies_hz: ArrayLike) -> Complexes:
    """(N_tx, N_rx, K) the channel of each pair, at frequencies in the band that was traced."""
    require_type("paths", paths, Paths, "Get them from raysim.trace or raysim.load_paths.")
    tones_hz = _frequencies(frequencies_hz)
    _warn_if_out_of_band(paths, tones_hz)
    shape = (len(paths.tx_positions_m), len(paths.rx_positions_m), len(tones_hz))
    if 16 * np.prod(shape, dtype=np.float64) > MAX_RESPONSE_BYTES:
        raise InputError(
            f"a response of shape {shape} is over the limit of {MAX_RESPONSE_BYTES >> 30} GiB. "
            "Ask for fewer frequencies at a time."
        )
    pairs = paths.tx.astype(np.int64) * shape[1] + paths.rx
    amplitudes, shapes = band_amplitudes(paths), band_shapes(paths, tones_hz)
    sums = sum_tones(pairs, shape[0] * shape[1], paths.delay_s, amplitudes, tones_hz, shapes)
    return sums.reshape(shape)


def impulse_response(paths: Paths, frequencies_hz: ArrayLike) -> tuple[Floats, Complexes]:
    """The delays (K,) and baseband taps (N_tx, N_rx, K) that a sounder on this comb would see.

    The taps are the inverse DFT of the frequency response, about the comb's centre and with no
    window: a path that falls on a tap gives gain · exp(−j2πf_c · delay). Delays wrap at 1/step.
    """
    tones_hz = _frequencies(frequencies_hz)
    steps_hz = np.diff(tones_hz)
    if len(steps_hz) == 0 or steps_hz[0] <= 0 or not np.allclose(steps_hz, steps_hz[0], rtol=1e-6):
        raise InputError("an impulse response needs frequencies_hz that rise in equal steps.")
    delays_s = np.arange(len(tones_hz)) / (len(tones_hz) * steps_hz.mean())
    taps = frequency_response(paths, tones_hz)
    np.fft.ifft(taps, axis=-1, out=taps)
    taps *= np.exp(2j * np.pi * (tones_hz[0] - tones_hz.mean()) * delays_s)
    return delays_s, taps


def _frequencies(frequencies_hz: ArrayLike) -> Floats:
    tones_hz = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
    if tones_hz.ndim != 1 or not (np.isfinite(tones_hz) & (tones_hz >= LOWEST_HZ)).all():
        raise InputError(
            "frequencies_hz must be a list of radio frequencies in hertz, such as "
            "scene.radio.frequencies_hz: not in gigahertz, and not at baseband."
        )
    return tones_hz


def _warn_if_out_of_band(paths: Paths, tones_hz: Floats) -> None:
    reach_hz = paths.half_band_hz + _BAND_MARGIN * paths.centre_hz
    if (np.abs(tones_hz - paths.centre_hz) > reach_hz).any():
        low_ghz, high_ghz = (paths.centre_hz + paths.half_band_hz * np.array([-1, 1])) / 1e9
        warnings.warn(
            f"the paths were traced for {low_ghz:.4g}-{high_ghz:.4g} GHz, and their gains do not "
            "hold outside that. Set the scene's [radio] to the band wanted, and trace again.",
            InputWarning,
            stacklevel=3,
        )

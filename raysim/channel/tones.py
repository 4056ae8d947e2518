"""Sum many paths at many tones.

On an evenly spaced comb this is a non-uniform FFT: each path is spread onto a twice oversampled
delay profile by a Kaiser-Bessel window, whose spectrum is divided out after the FFT. The error is
under −120 dB. It is done here because a capture is hundreds of transforms too small to repay a
library's set-up for each.
"""

from functools import cache

import numpy as np
from scipy import fft, special

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel import kernels
from raysim.channel.kernels import FRACTIONS, TAPS
from raysim.compiled import in_chunks

_SHAPE = 2.3 * TAPS  # the window's β, best for twofold oversampling
_MIN_COMB = 16  # fewer tones are quicker summed one by one
_BLOCK_BINS = 2**16  # profile bins that a thread holds at once
_CHUNK_WORK = 32_000  # phasors: less is not worth a thread


def sum_tones(
    groups: Ints,  # (P,) which output row each path adds to
    group_count: int,
    delay_s: Floats,  # (P,)
    amplitudes: Complexes,  # (P,) or (P, T)
    frequencies_hz: Floats,  # (K,)
    band_shapes: Floats | None = None,  # (T, K) how each term varies with frequency; flat if None
    motion: tuple[Floats, Floats] | None = None,  # each delay's rate (P,), each tone's time (K,)
) -> Complexes:
    """(G, K) Σ_paths Σ_terms amplitude · band_shape(f) · exp(−j2πf · delay)."""
    tones = len(frequencies_hz)
    if len(delay_s) == 0:
        return np.zeros((group_count, tones), dtype=np.complex128)
    delay_s, frequencies_hz = _floats(delay_s), _floats(frequencies_hz)
    amplitudes = np.ascontiguousarray(amplitudes, dtype=np.complex128).reshape(len(delay_s), -1)
    band_shapes = np.ones((1, tones)) if band_shapes is None else _floats(band_shapes)
    starts, order = np.zeros(group_count + 1, np.int64), np.empty(len(groups), np.int64)
    kernels.order_by_group(np.ascontiguousarray(groups, dtype=np.int64), starts, order)
    if motion is None and _is_comb(frequencies_hz):
        return _sum_on_comb(starts, order, delay_s, amplitudes, frequencies_hz, band_shapes)
    rate, times_s = map(_floats, motion or (np.zeros(len(delay_s)), np.zeros(tones)))
    sums = np.zeros((group_count, tones), dtype=np.complex128)
    shared = order, delay_s, rate, amplitudes, frequencies_hz, times_s, band_shapes

    def sum_groups(first: int, end: int) -> None:
        kernels.sum_paths_at_tones(starts[first : end + 1], *shared, sums[first:end])

    in_chunks(sum_groups, group_count, 1 + _CHUNK_WORK * group_count // (tones * len(delay_s)))
    return sums


def _floats(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def _is_comb(frequencies_hz: Floats) -> bool:
    if len(frequencies_hz) < _MIN_COMB:
        return False
    comb_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], len(frequencies_hz))
    return bool(np.allclose(frequencies_hz, comb_hz, rtol=1e-15, atol=0))


def _sum_on_comb(
    starts: Ints,
    order: Ints,
    delay_s: Floats,
    amplitudes: Complexes,
    frequencies_hz: Floats,
    band_shapes: Floats,
) -> Complexes:
    tones, group_count, terms = len(frequencies_hz), len(starts) - 1, amplitudes.shape[1]
    step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / (tones - 1)
    bins = fft.next_fast_len(2 * tones)
    harmonics = np.arange(tones) - tones // 2
    weights = band_shapes / _window_spectrum(harmonics / bins)
    sums = np.empty((group_count, tones), dtype=np.complex128)
    block = max(1, _BLOCK_BINS // (bins * terms))
    shared = order, delay_s, amplitudes, frequencies_hz[tones // 2], step_hz, _window_taps()

    def sum_groups(begin: int, end: int) -> None:
        for first in range(begin, end, block):
            last = min(first + block, end)
            profiles = np.zeros((last - first, terms, bins + TAPS), dtype=np.complex128)
            kernels.spread_paths(starts[first : last + 1], *shared, profiles)
            profiles[..., :TAPS] += profiles[..., bins:]
            spectra = fft.fft(profiles[..., :bins])[..., harmonics]
            sums[first:last] = (spectra * weights).sum(axis=1)

    work = len(delay_s) + group_count * bins // 4
    in_chunks(sum_groups, group_count, 1 + _CHUNK_WORK * group_count // work)
    return sums


@cache
def _window_taps() -> Floats:
    """(F + 1, W) for a path a fraction of a bin past the first tap, centred W/2 − 1 bins later."""
    offsets = np.arange(TAPS) - (TAPS / 2 - 1) - np.linspace(0, 1, FRACTIONS + 1)[:, None]
    return np.asarray(special.i0(_SHAPE * np.sqrt(1 - (2 * offsets / TAPS) ** 2)))


def _window_spectrum(cycles_per_bin: Floats) -> Complexes:
    root = np.sqrt(_SHAPE**2 - (np.pi * TAPS * cycles_per_bin) ** 2)
    return TAPS * np.sinh(root) / root * np.exp(-2j * np.pi * cycles_per_bin * (TAPS / 2 - 1))

"""Sum many paths at many tones.

On an evenly spaced comb this is a non-uniform FFT: each path is spread onto a twice oversampled
delay profile by a Kaiser-Bessel window, whose spectrum is divided out after the FFT. The error is
under −120 dB. It is done here because a capture is hundreds of transforms too small to repay a
library's set-up for each.

A path that lengthens steadily while the tones are sent in turn has a phase that is quadratic along
the comb. Its linear part is one more delay, and the rest a power series, with a profile a term.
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
_MOST_POWERS, _SERIES_ERROR = 16, 1e-7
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
    rate, times_s = map(_floats, motion or (np.zeros(len(delay_s)), np.zeros(tones)))
    if tones >= _MIN_COMB and _is_even(frequencies_hz) and _is_even(times_s):
        lags = _phase_lags(delay_s, rate, frequencies_hz, times_s)
        if (powers := _powers_needed(np.abs(lags[2]).max())) <= _MOST_POWERS:
            return _sum_on_comb(starts, order, lags, powers, amplitudes, band_shapes)
    sums = np.zeros((group_count, tones), dtype=np.complex128)
    shared = order, delay_s, rate, amplitudes, frequencies_hz, times_s, band_shapes

    def sum_groups(first: int, end: int) -> None:
        kernels.sum_paths_at_tones(starts[first : end + 1], *shared, sums[first:end])

    in_chunks(sum_groups, group_count, 1 + _CHUNK_WORK * group_count // (tones * len(delay_s)))
    return sums


def _floats(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def _is_even(values: Floats) -> bool:
    steady = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - steady).max() <= 1e-15 * np.abs(values).max())


def _phase_lags(
    delay_s: Floats, rate: Floats, frequencies_hz: Floats, times_s: Floats
) -> tuple[Floats, Floats, Floats]:
    """(P,) each a, b and c, for a lag of 2π (a + b n) + c (2 (n/m)² − 1) at tone m + n; m = K/2."""
    middle = len(times_s) // 2
    step_hz, step_s = ((each[-1] - each[0]) / (len(each) - 1) for each in (frequencies_hz, times_s))
    carrier_hz, delay_s = frequencies_hz[middle], delay_s + rate * times_s[middle]
    chirps = rate * (step_hz * step_s * middle**2 / 2)
    slopes = delay_s * step_hz + rate * (carrier_hz * step_s)
    return carrier_hz * delay_s + chirps, slopes, 2 * np.pi * chirps


def _powers_needed(chirp_rad: float) -> int:
    """How many terms of exp(j · chirp) reach `_SERIES_ERROR`; more than `_MOST_POWERS` if none."""
    terms = np.cumprod(min(chirp_rad, _MOST_POWERS) / np.arange(1, _MOST_POWERS + 1))
    return 1 + int(np.sum(terms > _SERIES_ERROR))


def _sum_on_comb(
    starts: Ints,
    order: Ints,
    lags: tuple[Floats, Floats, Floats],
    powers: int,
    amplitudes: Complexes,
    band_shapes: Floats,
) -> Complexes:
    tones, group_count, terms = band_shapes.shape[1], len(starts) - 1, amplitudes.shape[1]
    bins = fft.next_fast_len(2 * tones)
    harmonics = np.arange(tones) - tones // 2
    series = (2 * (harmonics / harmonics[0]) ** 2 - 1) ** np.arange(powers)[:, None]
    weights = band_shapes[:, None] * series / _window_spectrum(harmonics / bins)
    sums = np.empty((group_count, tones), dtype=np.complex128)
    block = max(1, _BLOCK_BINS // (bins * terms * powers))
    shared = order, *lags, amplitudes, _window_taps()

    def sum_groups(begin: int, end: int) -> None:
        for first in range(begin, end, block):
            last = min(first + block, end)
            profiles = np.zeros((last - first, terms, powers, bins + TAPS), dtype=np.complex128)
            kernels.spread_paths(starts[first : last + 1], *shared, profiles)
            profiles[..., :TAPS] += profiles[..., bins:]
            spectra = fft.fft(profiles[..., :bins])[..., harmonics]
            sums[first:last] = (spectra * weights).sum(axis=(1, 2))

    work = len(order) + group_count * bins // 4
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

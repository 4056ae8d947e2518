"""Compiled sums over paths. Each group is summed in table order, so threads change no bit."""

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, kernel

# Known when compiling, so that the taps unroll and the divisions become shifts.
TAPS = 8
FRACTIONS = 1024  # the window is tabulated at this many offsets in a bin, and interpolated


@kernel
def order_by_group(groups: Ints, starts: Ints, order: Ints) -> None:
    """Counting sort into a zeroed `starts`: group g is order[starts[g]:starts[g + 1]]."""
    for group in groups:
        starts[group + 1] += 1
    total = 0
    for group in range(1, len(starts)):
        total, starts[group] = total + starts[group], total
    for row in range(len(groups)):
        order[starts[groups[row] + 1]] = row
        starts[groups[row] + 1] += 1


@inlined
def _phasor(cycles: float) -> complex:
    """exp(j2π · cycles) to 1e-10: a quarter of the angle by Taylor's series, then squared twice."""
    angle = 0.5 * np.pi * (cycles - np.rint(cycles))
    square, sin, cos = angle * angle, 1.0, 1.0
    for order in (12, 10, 8, 6, 4, 2):
        sin = 1 - square * sin * (1 / (order * (order + 1)))
        cos = 1 - square * cos * (1 / (order * (order - 1)))
    quarter = complex(cos, angle * sin)
    half = quarter * quarter
    return half * half


@kernel
def spread_paths(
    starts: Ints,  # (G + 1,)
    order: Ints,
    cycles: Floats,  # (P,) of phase lag at the middle tone
    cycles_per_tone: Floats,  # (P,)
    chirps_rad: Floats,  # (P,)
    amplitudes: Complexes,  # (P, T)
    window: Floats,  # (FRACTIONS + 1, TAPS)
    profiles: Complexes,  # (G, T, Q, bins + TAPS) zeroed; the last TAPS bins wrap to the first
) -> None:
    """Add each path's window to its group's delay profiles, times each (−j chirp)^q / q!."""
    bins = profiles.shape[3] - TAPS
    for group in range(len(starts) - 1):
        for index in range(starts[group], starts[group + 1]):
            path = order[index]
            turns = cycles_per_tone[path]
            position = (turns - np.floor(turns)) * bins * FRACTIONS
            cell = max(int(position), 0)  # a NaN must not index memory
            blend = position - cell
            first, row = cell // FRACTIONS, cell % FRACTIONS
            below, above = window[row], window[row + 1]
            factor = _phasor(-cycles[path])
            for power in range(profiles.shape[2]):
                for term in range(amplitudes.shape[1]):
                    value = amplitudes[path, term] * factor
                    touched = profiles[group, term, power, first:]
                    for tap in range(TAPS):
                        weight = below[tap] + blend * (above[tap] - below[tap])
                        touched[tap] += complex(weight * value.real, weight * value.imag)
                factor *= complex(0, -chirps_rad[path] / (power + 1))


@kernel
def sum_paths_at_tones(
    starts: Ints,  # (G + 1,)
    order: Ints,
    delay_s: Floats,  # (P,)
    delay_rate: Floats,  # (P,) seconds a second
    amplitudes: Complexes,  # (P, T)
    frequencies_hz: Floats,  # (K,)
    times_s: Floats,  # (K,)
    band_shapes: Floats,  # (T, K)
    sums: Complexes,  # (G, K) zeroed
) -> None:
    """Sum the paths tone by tone, each tone at its own time."""
    for group in range(len(starts) - 1):
        for index in range(starts[group], starts[group + 1]):
            path = order[index]
            for tone in range(len(frequencies_hz)):
                amplitude = 0j
                for term in range(amplitudes.shape[1]):
                    amplitude += amplitudes[path, term] * band_shapes[term, tone]
                delay_now_s = delay_s[path] + delay_rate[path] * times_s[tone]
                sums[group, tone] += amplitude * _phasor(-frequencies_hz[tone] * delay_now_s)

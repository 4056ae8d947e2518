"""Compiled sums over waves and antennas, on range-compressed data: a non-uniform FFT each way.

Arguments are as in `wave_kernels`. `taps` (2, F, 16) float32 are the interpolation kernel and its
derivative, at F offsets in a bin: 8 taps, each given twice to meet a real and an imaginary part.
"""

import numpy as np

from compop.compiled import allocating_kernel, inlined
from compop.imaging.fourier import ROWS, Transform, first_aligned, transform_group, work_size
from compop.imaging.wave_kernels import (
    BIN,
    SIGN,
    SLOPE,
    SLOT,
    envelope_at,
    store_rates,
    wavefront_at,
)
from compop.simd import (
    WIDTH,
    F32x16,
    add_neighbours,
    alternate,
    cos_sin,
    lane,
    load,
    load_complex,
    splat,
    store,
    store_complex,
    total,
)

TAPS = 8
OFFSET_BITS = 9
OFFSETS = 1 << OFFSET_BITS

Array = np.ndarray


@inlined
def _spread(
    antennas: Array,
    first: int,
    table: Array,
    envelopes: Array,
    amplitudes: Array,
    taps: Array,
    turns_per_m: float,
    bins_per_m: float,
    grid: Array,  # (16 · slots, bins) complex64, overwritten
) -> None:
    """Lay each wave on 16 antennas' delay grids: the first half of a non-uniform FFT."""
    bins = grid.size // WIDTH
    for index in range(0, grid.size, TAPS):
        store(grid, index, splat(0))
    for wave in range(len(table)):
        excess, taper, _, _, _ = wavefront_at(antennas, first, table, wave)
        cos, sin = cos_sin(excess * turns_per_m)
        weight_re, weight_im = envelope_at(envelopes, wave, first)
        amplitude, taper = amplitudes[wave], taper * table[wave, SIGN]
        gain_re = (weight_re * amplitude.real - weight_im * amplitude.imag) * taper
        gain_im = (weight_re * amplitude.imag + weight_im * amplitude.real) * taper
        real, imaginary = gain_re * cos + gain_im * sin, gain_im * cos - gain_re * sin
        places = _places(excess, table[wave, BIN], bins_per_m)
        slope, slot = table[wave, SLOPE], int(table[wave, SLOT])
        for each in range(WIDTH):
            place = int(lane(places, each))
            tap = (place & (OFFSETS - 1)) * WIDTH
            index = each * bins + slot + (place >> OFFSET_BITS)
            re, im = lane(real, each), lane(imaginary, each)
            sums = load(grid, index) + load(taps, tap) * alternate(re, im)
            if slope != 0:
                sums += load(taps, OFFSETS * WIDTH + tap) * alternate(-im, re) * slope
            store(grid, index, sums)


@allocating_kernel
def subtract(
    antennas: Array,
    table: Array,
    envelopes: Array,
    amplitudes: Array,  # (N,) complex64
    taps: Array,
    turns_per_m: float,
    bins_per_m: float,
    to_tones: Transform,
    compression: Transform,
    samples: Array,  # (antennas · slots, K) complex64, with no padding
    residual: Array,  # the same, out
    profiles: Array,  # (M · slots, bins) complex64, out: of the residual, but for the padding
    start: int,  # groups of 16 antennas
    stop: int,
) -> None:
    """Take the waves from the samples, and compress what is left while it is in the cache."""
    rows, bins = WIDTH * len(profiles) // antennas.shape[1], profiles.shape[1]
    work = np.empty(work_size(to_tones), np.complex64)
    grid = np.empty((rows, bins), np.complex64)
    for group in range(start, stop):
        sources = table, envelopes, amplitudes, taps, turns_per_m, bins_per_m
        _spread(antennas, group * WIDTH, *sources, grid)
        for row in range(group * rows, min((group + 1) * rows, len(samples)), ROWS):
            left, at = residual[row : row + ROWS], row - group * rows
            transform_group(grid[at : at + len(left)], to_tones, work, left)
            for each in range(len(left)):
                for tone in range(left.shape[1]):
                    left[each, tone] = samples[row + each, tone] - left[each, tone]
            transform_group(left, compression, work, profiles[row : row + len(left)])


@inlined
def _read_two(
    profiles: Array, row: int, slot: int, places: F32x16, first: int, taps: Array
) -> tuple[F32x16, F32x16]:
    """From two antennas on: four parts of each one's value, and four of its slope."""
    one, other = int(lane(places, first)), int(lane(places, first + 1))
    start = (row + first) * profiles.shape[1] + slot
    near = load(profiles, start + (one >> OFFSET_BITS))
    next_near = load(profiles, start + profiles.shape[1] + (other >> OFFSET_BITS))
    one, other = (one & (OFFSETS - 1)) * WIDTH, (other & (OFFSETS - 1)) * WIDTH
    values = add_neighbours(near * load(taps, one), next_near * load(taps, other))
    one, other = one + OFFSETS * WIDTH, other + OFFSETS * WIDTH
    return values, add_neighbours(near * load(taps, one), next_near * load(taps, other))


@inlined
def _places(excess: F32x16, centre: float, bins_per_m: float) -> F32x16:
    """In 1/OFFSETS of a bin."""
    return (excess * bins_per_m + centre) * OFFSETS + 0.5


@allocating_kernel
def correlate(
    antennas: Array,
    table: Array,
    envelopes: Array,
    taps: Array,
    turns_per_m: float,
    bins_per_m: float,
    profiles: Array,  # (M, bins) complex64
    values: Array,  # (N, M) complex64, out: each antenna's profile at the wave, phase removed
    moments: Array,  # (N, R) complex128, out: correlations with ∂phase/∂(phase, delay, the rest)
    energies: Array,  # (N, 2), out: Σ|weight|² and Σ|weight · value|²
    start: int,
    stop: int,
) -> None:
    """Match the profiles against each wave and its derivatives."""
    count, rows = len(profiles), moments.shape[1]
    wavenumber = 2 * np.pi * turns_per_m
    memory = np.empty((13 + 3 * rows) * WIDTH, np.float32)
    tree = memory[first_aligned(memory) :]
    rates, sums = tree[12 * WIDTH :], tree[(12 + rows) * WIDTH :]
    for wave in range(start, stop):
        for at in range(0, 2 * rows * WIDTH, WIDTH):
            store(sums, at, splat(0))
        delay_re = delay_im = phase_re = phase_im = energy = level = splat(0)
        slope, slot = table[wave, SLOPE], int(table[wave, SLOT])
        for first in range(0, count, WIDTH):
            excess, taper, a, b, bulge = wavefront_at(antennas, first, table, wave)
            places = _places(excess, table[wave, BIN], bins_per_m)
            for four in range(4):
                one = _read_two(profiles, first, slot, places, 4 * four, taps)
                other = _read_two(profiles, first, slot, places, 4 * four + 2, taps)
                store(tree, four * WIDTH, add_neighbours(one[0], other[0]))
                store(tree, (4 + four) * WIDTH, add_neighbours(one[1], other[1]))
            # The last sums leave each antenna's value in rows 8 and 9, and then its slope.
            for node in range(4):
                pair = load(tree, 2 * node * WIDTH), load(tree, (2 * node + 1) * WIDTH)
                store(tree, (8 + node) * WIDTH, add_neighbours(pair[0], pair[1]))
            cos, sin = cos_sin(excess * turns_per_m)
            cos, sin = cos * table[wave, SIGN], sin * table[wave, SIGN]
            re, im = load_complex(tree, 8 * WIDTH)
            store_complex(values, wave * count + first, re * cos - im * sin, re * sin + im * cos)

            weight_re, weight_im = envelope_at(envelopes, wave, first)
            match_re = (weight_re * cos + weight_im * sin) * taper
            match_im = (weight_re * sin - weight_im * cos) * taper
            flat_re, flat_im = re * match_re - im * match_im, re * match_im + im * match_re
            # −j d/d(delay) weights each tone by its wavenumber's distance from the centre.
            re, im = load_complex(tree, 10 * WIDTH)
            ramp_re, ramp_im = re * match_im + im * match_re, im * match_im - re * match_re
            energy += match_re * match_re + match_im * match_im
            level += flat_re * flat_re + flat_im * flat_im
            delay_re, delay_im = delay_re - ramp_re, delay_im - ramp_im
            flat_re, flat_im = flat_re + ramp_re * slope, flat_im + ramp_im * slope
            phase_re, phase_im = phase_re + flat_re, phase_im + flat_im
            re, im = flat_re * wavenumber + ramp_re, flat_im * wavenumber + ramp_im
            store_rates(rates, 0, WIDTH, rows, a, b, bulge)
            for at in range(2 * WIDTH, rows * WIDTH, WIDTH):
                rate = load(rates, at)
                store(sums, 2 * at, load(sums, 2 * at) - re * rate)
                store(sums, 2 * at + WIDTH, load(sums, 2 * at + WIDTH) - im * rate)
        moments[wave, 0] = complex(total(phase_re), total(phase_im))
        moments[wave, 1] = complex(total(delay_re), total(delay_im))
        for row in range(2, rows):
            at = 2 * row * WIDTH
            moments[wave, row] = complex(total(load(sums, at)), total(load(sums, at + WIDTH)))
        energies[wave, 0], energies[wave, 1] = total(energy), total(level)

"""Compiled back-projection of blocks of 32 × 32 directions by 16 depths, and their peaks.

Each block is focused exactly at its centre. Across it the phase is linear in direction, so the
image is a two-dimensional non-uniform Fourier transform: the antennas are spread on a grid, which
is transformed along each axis. The 16 depths, which are steps in focus or delay or both, ride in
the vector lanes.
"""

import numpy as np

from compop.compiled import allocating_kernel, inlined, kernel, subroutine
from compop.imaging.fourier import first_aligned
from compop.simd import (
    WIDTH,
    F32x16,
    any_less,
    cos_sin,
    lane,
    load,
    load_complex,
    splat,
    sqrt,
    store,
    where_less,
)

PIXELS = 32
HALF = PIXELS // 2
CELL = 2 * WIDTH  # floats in a grid cell: 16 real parts, then 16 imaginary
ROW = PIXELS * CELL + WIDTH  # padded, or a column would fall in one set of the cache
LINE = (PIXELS + 3) * WIDTH  # of the powers, with their border
# A block's row: its direction; grid cells per metre along two axes; the bin of its first delay; the
# quadratic form in x, y and z of its astigmatism; its 16 values of focus.
BIN, ASTIGMATISM, FOCUS = 9, 10, 16

Array = np.ndarray


@inlined
def _fold(grid: Array, start: int, stride: int, folded: Array) -> None:
    """A line's even and odd parts about its middle, which save three quarters of its transform."""
    for index in range(HALF):
        above, below = start + (HALF + index) * stride, start + (HALF - 1 - index) * stride
        for part in range(2):
            one, other = load(grid, above + part * WIDTH), load(grid, below + part * WIDTH)
            store(folded, (4 * index + part) * WIDTH, one + other)
            store(folded, (4 * index + 2 + part) * WIDTH, one - other)


@inlined
def _put(out: Array, at: int, re: F32x16, im: F32x16, as_power: bool) -> None:
    if as_power:
        store(out, at, re * re + im * im)
    else:
        store(out, at, re)
        store(out, at + WIDTH, im)


@subroutine
def _transform(
    folded: Array, waves: Array, out: Array, start: int, stride: int, as_power: bool
) -> None:
    """Fourier-transform one folded line."""
    for pixel in range(0, HALF, 2):
        even_re = even_im = odd_re = odd_im = splat(0)
        next_even_re = next_even_im = next_odd_re = next_odd_im = splat(0)
        for index in range(HALF):
            re, im = load(folded, 4 * index * WIDTH), load(folded, (4 * index + 1) * WIDTH)
            at = pixel * HALF + index
            wave, next_wave = waves[at], waves[at + HALF]
            even_re, even_im = even_re + re * wave, even_im + im * wave
            next_even_re += re * next_wave
            next_even_im += im * next_wave
            re, im = load(folded, (4 * index + 2) * WIDTH), load(folded, (4 * index + 3) * WIDTH)
            wave, next_wave = waves[at + HALF * HALF], waves[at + HALF * HALF + HALF]
            odd_re, odd_im = odd_re + re * wave, odd_im + im * wave
            next_odd_re += re * next_wave
            next_odd_im += im * next_wave
        above, below = start + (HALF + pixel) * stride, start + (HALF - 1 - pixel) * stride
        _put(out, above, even_re - odd_im, even_im + odd_re, as_power)
        _put(out, below, even_re + odd_im, even_im - odd_re, as_power)
        _put(out, above + stride, next_even_re - next_odd_im, next_even_im + next_odd_re, as_power)
        _put(out, below - stride, next_even_re + next_odd_im, next_even_im - next_odd_re, as_power)


@subroutine
def _focus(
    antennas: Array,
    profiles: Array,
    block: Array,
    delay_steps: bool,
    taps: Array,
    turns_per_m: float,
    bins_per_m: float,
    grid: Array,
) -> F32x16:
    """Spread the antennas' focused values on the grid. Gives their summed power at each depth."""
    for index in range(0, PIXELS * ROW, WIDTH):
        store(grid, index, splat(0))
    focus, form, level = load(block, FOCUS), block[ASTIGMATISM:], splat(0)
    for antenna in range(len(profiles)):
        x, y, z = antennas[0, antenna], antennas[1, antenna], antennas[2, antenna]
        along = x * block[0] + y * block[1] + z * block[2]
        gap = focus * antennas[3, antenna] - (along + along)
        square = gap * focus + 1
        stretch = sqrt(where_less(square, 0.25, 0.25, square))
        taper = np.float32(1) / lane(stretch, WIDTH // 2)
        bend = x * (x * form[0] + y * form[1] + z * form[2]) + y * (y * form[3] + z * form[4])
        excess = gap / (stretch + 1) + (bend + z * z * form[5]) * taper * taper
        cos, sin = cos_sin(excess * turns_per_m)

        place = block[BIN] + lane(excess, WIDTH // 2) * bins_per_m
        index = min(max(int(place), 0), profiles.shape[1] - WIDTH - 1)
        share = place - index
        if delay_steps:
            re, im = load_complex(profiles, antenna * profiles.shape[1] + index)
            next_re, next_im = load_complex(profiles, antenna * profiles.shape[1] + index + 1)
        else:
            one, other = profiles[antenna, index], profiles[antenna, index + 1]
            re, im = splat(one.real), splat(one.imag)
            next_re, next_im = splat(other.real), splat(other.imag)
        re, im = re + (next_re - re) * share, im + (next_im - im) * share
        level += re * re + im * im
        re, im = re * cos - im * sin, re * sin + im * cos

        row = HALF - 1 - taper * (x * block[3] + y * block[4] + z * block[5])
        column = HALF - 1 - taper * (x * block[6] + y * block[7] + z * block[8])
        if not (0 <= row < PIXELS - 2 and 0 <= column < PIXELS - 2):
            continue
        top, left = int(row), int(column)
        row_tap, column_tap = int((row - top) * len(taps)), int((column - left) * len(taps))
        for down in range(3):
            for right in range(3):
                weight = taps[row_tap, down] * taps[column_tap, right]
                index = (top + down) * ROW + (left + right) * CELL
                store(grid, index, load(grid, index) + re * weight)
                store(grid, index + WIDTH, load(grid, index + WIDTH) + im * weight)
    return level


@subroutine
def _vertex(before: float, peak: float, after: float) -> float:
    """Where a parabola through three magnitudes peaks, given their squares; 0 at an edge."""
    if before <= 0 or after <= 0:
        return 0.0
    before, peak, after = np.sqrt(before), np.sqrt(peak), np.sqrt(after)
    return 0.5 * (after - before) / (2.0001 * peak - before - after)


@subroutine
def _pick_peaks(powers: Array, floor: F32x16, peaks: Array) -> None:
    """Keep the strongest local maxima. `powers` has a border of zeros."""
    weakest = 0
    for row in range(PIXELS):
        for column in range(PIXELS):
            index = (row + 1) * LINE + (column + 1) * WIDTH
            here = load(powers, index)
            if not any_less(floor, here):
                continue
            rival = floor
            for down in range(-1, 2):
                for right in range(-1, 2):
                    near = load(powers, index + down * LINE + right * WIDTH)
                    rival = where_less(rival, near, near, rival)
            here = where_less(here, rival, 0, here)
            for depth in range(WIDTH if any_less(peaks[weakest, 0], here) else 0):
                at, power = index + depth, lane(here, depth)
                if power <= peaks[weakest, 0]:
                    continue
                nearer = powers[at - 1] if depth > 0 else np.float32(0)
                farther = powers[at + 1] if depth < WIDTH - 1 else np.float32(0)
                if power < nearer or power < farther:
                    continue
                peaks[weakest, 0] = power
                peaks[weakest, 1] = row + _vertex(powers[at - LINE], power, powers[at + LINE])
                peaks[weakest, 2] = column + _vertex(powers[at - WIDTH], power, powers[at + WIDTH])
                peaks[weakest, 3] = depth + _vertex(nearer, power, farther)
                for other in range(len(peaks)):
                    if peaks[other, 0] < peaks[weakest, 0]:
                        weakest = other


@allocating_kernel
def scan_blocks(
    antennas: Array,  # (5, ≥ M) float32: x, y, z, |x|², and a gain that the profiles allow for
    profiles: Array,  # (M, bins) complex64
    blocks: Array,  # (B, 32) float32
    delay_steps: bool,  # whether the delay grows by a bin with each range, or stays
    taps: Array,  # (F, 3) float32 spreading weights
    waves: Array,  # (2 · 16 · 16,) float32 cosines and sines, with the spreading undone
    turns_per_m: float,
    bins_per_m: float,
    least_power: float,
    least_gain: float,  # a peak must be this many times the summed power of the antennas
    peaks: Array,  # (B, P, 4) float32 zeros; out: power, row, column and depth
    start: int,
    stop: int,
) -> None:
    """Image each block and list its peaks."""
    memory = np.empty(PIXELS * ROW + (PIXELS + 2) * LINE + 65 * WIDTH, np.float32)
    grid = memory[first_aligned(memory) :]
    folded, powers = grid[PIXELS * ROW :], grid[PIXELS * ROW + 64 * WIDTH :]
    for index in range(0, (PIXELS + 2) * LINE, WIDTH):
        store(powers, index, splat(0))
    for block in range(start, stop):
        scales = delay_steps, taps, turns_per_m, bins_per_m
        floor = _focus(antennas, profiles, blocks[block], *scales, grid) * least_gain
        for line in range(PIXELS):
            _fold(grid, line * ROW, CELL, folded)
            _transform(folded, waves, grid, line * ROW, CELL, False)
        for line in range(PIXELS):
            _fold(grid, line * CELL, ROW, folded)
            _transform(folded, waves, powers, LINE + (line + 1) * WIDTH, LINE, True)
        _pick_peaks(powers, where_less(floor, least_power, least_power, floor), peaks[block])


@kernel
def sum_powers(
    powers: Array,  # (M, bins) float32
    starts: Array,  # (T, M) int64: the bin at which each antenna hears delay 0 from each tile
    peaks: Array,  # (T, slabs) float32, out: the greatest sum in each slab of 16 delays
    bins: Array,  # (T, slabs) int64, out: where in the slab it lies
    start: int,  # slabs
    stop: int,
) -> None:
    """Back-project power alone: it needs no focus, and tells roughly where energy comes from."""
    for slab in range(start, stop):
        for tile in range(len(starts)):
            sums = splat(0)
            for antenna in range(len(powers)):
                at = antenna * powers.shape[1] + starts[tile, antenna] + slab * WIDTH
                sums += load(powers, at)
            peak, best = lane(sums, 0), 0
            for each in range(1, WIDTH):
                if lane(sums, each) > peak:
                    peak, best = lane(sums, each), each
            peaks[tile, slab], bins[tile, slab] = peak, best

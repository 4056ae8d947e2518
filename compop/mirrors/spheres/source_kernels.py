"""Compiled sums over sources and antennas, on range-compressed data.

Shared arguments:
    antennas (4, M) float32   x, y, z and |x|² about the array's centre; M is a multiple of 16
    table (N, 12) float32     a source's direction, two unit vectors across it, its range, the
                              profile bin of its delay, and its amplitude's slope over the band
    weights (N or 1, M)       complex64 aperture weights, zero on the padding
    taps (2, F, 16) float32   the interpolation kernel and its derivative, at F offsets in a bin;
                              8 taps, each given twice to meet a real and an imaginary part
"""

import numpy as np

from compop.compiled import allocating_kernel, inlined, kernel
from compop.mirrors.spheres.lanes import (
    WIDTH,
    Lanes,
    alternate,
    complex_total,
    cos_sin,
    lane,
    load,
    load_complex,
    splat,
    sqrt,
    store,
    store_complex,
    total,
    where_less,
)

TAPS = 8
OFFSET_BITS = 9
OFFSETS = 1 << OFFSET_BITS
RANGE, BIN, SLOPE = 9, 10, 11

Array = np.ndarray


@inlined
def _wavefront(
    antennas: Array, first: int, table: Array, source: int
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """At 16 antennas: d − R, R/d, and the change of d − R with two angles and with 1/R."""
    count = antennas.shape[1]
    x, y = load(antennas, first), load(antennas, count + first)
    z, square = load(antennas, 2 * count + first), load(antennas, 3 * count + first)
    along = x * table[source, 0] + y * table[source, 1] + z * table[source, 2]
    across = x * table[source, 3] + y * table[source, 4] + z * table[source, 5]
    up = x * table[source, 6] + y * table[source, 7] + z * table[source, 8]
    reach = table[source, RANGE]
    # d² − R², so that float32 never subtracts two long distances.
    gap = square - along * (reach + reach)
    distance = sqrt(gap + reach * reach)
    taper = reach / distance
    bulge = (across * across + up * up) * taper * reach / (distance + reach - along)
    return gap / (distance + reach), taper, 0 - across * taper, 0 - up * taper, bulge


@kernel
def spread(
    antennas: Array,
    table: Array,
    weights: Array,
    amplitudes: Array,  # (N,) complex64
    taps: Array,
    turns_per_m: float,
    bins_per_m: float,
    profiles: Array,  # (M, bins) complex64, overwritten
    start: int,  # groups of 16 antennas
    stop: int,
) -> None:
    """Lay each source on each antenna's delay grid: the first half of a non-uniform FFT."""
    count, bins = profiles.shape
    for group in range(start, stop):
        first = group * WIDTH
        for index in range(first * bins, (first + WIDTH) * bins, TAPS):
            store(profiles, index, splat(0))
        for source in range(len(table)):
            excess, taper, _, _, _ = _wavefront(antennas, first, table, source)
            cos, sin = cos_sin(excess * turns_per_m)
            weight_re, weight_im = load_complex(weights, source * count + first)
            amplitude = amplitudes[source]
            gain_re = (weight_re * amplitude.real - weight_im * amplitude.imag) * taper
            gain_im = (weight_re * amplitude.imag + weight_im * amplitude.real) * taper
            real, imaginary = gain_re * cos + gain_im * sin, gain_im * cos - gain_re * sin
            places = (excess * bins_per_m + table[source, BIN]) * OFFSETS + 0.5
            slope = table[source, SLOPE]
            for each in range(WIDTH):
                place = int(lane(places, each))
                tap = (place & (OFFSETS - 1)) * WIDTH
                index = (first + each) * bins + (place >> OFFSET_BITS)
                re, im = lane(real, each), lane(imaginary, each)
                sums = load(profiles, index) + load(taps, tap) * alternate(re, im)
                if slope != 0:
                    sums += load(taps, OFFSETS * WIDTH + tap) * alternate(-im, re) * slope
                store(profiles, index, sums)


@allocating_kernel
def correlate(
    antennas: Array,
    table: Array,
    weights: Array,
    taps: Array,
    turns_per_m: float,
    bins_per_m: float,
    profiles: Array,  # (M, bins) complex64
    values: Array,  # (N, M) complex64, out: each antenna's profile at the source, phase removed
    moments: Array,  # (N, 5) complex128, out: correlations with ∂phase/∂(angles, 1/R, delay, ψ)
    energies: Array,  # (N, 2), out: Σ|weight|² and Σ|weight · value|²
    start: int,  # sources
    stop: int,
) -> None:
    """Match the profiles against each source and its derivatives."""
    count, bins = profiles.shape
    wavenumber = 2 * np.pi * turns_per_m
    slopes = np.empty(WIDTH, np.complex64)
    for source in range(start, stop):
        row = source * count if len(weights) > 1 else 0
        across_re = across_im = up_re = up_im = focus_re = focus_im = splat(0)
        delay_re = delay_im = phase_re = phase_im = energy = level = splat(0)
        for first in range(0, count, WIDTH):
            excess, taper, across, up, bulge = _wavefront(antennas, first, table, source)
            places = (excess * bins_per_m + table[source, BIN]) * OFFSETS + 0.5
            for each in range(WIDTH):
                place = int(lane(places, each))
                tap = (place & (OFFSETS - 1)) * WIDTH
                near = load(profiles, (first + each) * bins + (place >> OFFSET_BITS))
                values[source, first + each] = complex_total(near * load(taps, tap))
                slopes[each] = complex_total(near * load(taps, OFFSETS * WIDTH + tap))
            cos, sin = cos_sin(excess * turns_per_m)
            re, im = load_complex(values, source * count + first)
            store_complex(values, source * count + first, re * cos - im * sin, re * sin + im * cos)

            weight_re, weight_im = load_complex(weights, row + first)
            match_re = (weight_re * cos + weight_im * sin) * taper
            match_im = (weight_re * sin - weight_im * cos) * taper
            flat_re, flat_im = re * match_re - im * match_im, re * match_im + im * match_re
            # −j d/d(delay) weights each tone by its wavenumber's distance from the centre.
            re, im = load_complex(slopes, 0)
            ramp_re, ramp_im = re * match_im + im * match_re, im * match_im - re * match_re
            energy += match_re * match_re + match_im * match_im
            level += flat_re * flat_re + flat_im * flat_im
            delay_re -= ramp_re
            delay_im -= ramp_im
            flat_re += ramp_re * table[source, SLOPE]
            flat_im += ramp_im * table[source, SLOPE]
            phase_re += flat_re
            phase_im += flat_im
            re, im = flat_re * wavenumber + ramp_re, flat_im * wavenumber + ramp_im
            across_re -= re * across
            across_im -= im * across
            up_re -= re * up
            up_im -= im * up
            focus_re -= re * bulge
            focus_im -= im * bulge
        moments[source, 0] = complex(total(across_re), total(across_im))
        moments[source, 1] = complex(total(up_re), total(up_im))
        moments[source, 2] = complex(total(focus_re), total(focus_im))
        moments[source, 3] = complex(total(delay_re), total(delay_im))
        moments[source, 4] = complex(total(phase_re), total(phase_im))
        energies[source, 0] = total(energy)
        energies[source, 1] = total(level)


@allocating_kernel
def overlap(
    antennas: Array,
    table: Array,
    weights: Array,
    pairs: Array,  # (P, 2) rows of the table
    delay_gaps: Array,  # (P,) the first one's delay less the second's, in metres
    turns_per_m: float,
    half_band: float,  # rad/m
    products: Array,  # (P, 5, 5) or (P, 1, 1) complex128, out
) -> None:
    """Inner products of two sources' signals, each times ∂phase/∂(angles, 1/R, delay, ψ).

    A (P, 1, 1) output gets the products of the signals alone.
    """
    count = antennas.shape[1]
    wavenumber = -2 * np.pi * turns_per_m
    size = products.shape[1]
    rates = np.ones((2, 5, count), np.float32)
    terms = np.empty((3, 2, count), np.float32)  # by the power of the tone's wavenumber offset
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        for first in range(0, count, WIDTH):
            gap, taper = splat(0), splat(1)
            for side in range(2):
                excess, fall, across, up, bulge = _wavefront(
                    antennas, first, table, pairs[pair, side]
                )
                gap, taper = gap + excess * (1 - 2 * side), taper * fall
                store(rates, 5 * side * count + first, across * wavenumber)
                store(rates, (5 * side + 1) * count + first, up * wavenumber)
                store(rates, (5 * side + 2) * count + first, bulge * wavenumber)
            one_re, one_im = load_complex(weights, one * count + first)
            other_re, other_im = load_complex(weights, other * count + first)
            gain_re = (one_re * other_re + one_im * other_im) * taper
            gain_im = (one_re * other_im - one_im * other_re) * taper
            cos, sin = cos_sin(gap * turns_per_m)
            re, im = gain_re * cos - gain_im * sin, gain_re * sin + gain_im * cos

            # Means over the band of 1, κ and κ², times exp(jκ · gap): sinc and its derivatives.
            x = (gap + delay_gaps[pair]) * half_band
            cos, sin = cos_sin(x * (0.5 / np.pi))
            x2 = x * x
            sinc = where_less(x2, 0.04, 1 - x2 * (1 / 6 - x2 * (1 / 120)), sin / x)
            bend = where_less(x2, 0.04, 1 / 3 - x2 * (1 / 30 - x2 * (1 / 840)), (sinc - cos) / x2)
            odd, even = bend * x * half_band, (sinc - 2 * bend) * half_band**2
            store(terms, first, re * sinc)
            store(terms, count + first, im * sinc)
            store(terms, 2 * count + first, im * odd)
            store(terms, 3 * count + first, 0 - re * odd)
            store(terms, 4 * count + first, re * even)
            store(terms, 5 * count + first, im * even)
        for row in range(5 - size, 5):
            for column in range(5 - size, 5):
                start = 2 * count * ((row == 3) + (column == 3))
                re = im = splat(0)
                for first in range(0, count, WIDTH):
                    rate = load(rates, row * count + first)
                    rate *= load(rates, (5 + column) * count + first)
                    re += rate * load(terms, start + first)
                    im += rate * load(terms, start + count + first)
                products[pair, row + size - 5, column + size - 5] = complex(total(re), total(im))


@allocating_kernel
def pursue(
    antennas: Array,
    table: Array,
    present: Array,  # (M,) float32, zero on the padding
    amplitudes: Array,  # (N,) complex128, in and out
    floors: Array,  # (N,)
    response: Array,  # (F + 1, length) complex64: a source in a profile, as (value, value) pairs
    turns_per_m: float,
    bins_per_m: float,
    model: Array,  # (M, bins + length) complex64 zeros, used as scratch
) -> None:
    """Take candidates in turn, each less what those before it explain; zero any under its floor.

    So sidelobes and grating lobes of a stronger candidate drop out.
    """
    count, bins = model.shape
    offsets, length = len(response) - 1, response.shape[1]
    phasors = np.empty(count, np.complex64)
    places = np.empty(count, np.float32)
    for source in range(len(table)):
        for first in range(0, count, WIDTH):
            excess, _, _, _, _ = _wavefront(antennas, first, table, source)
            cos, sin = cos_sin(excess * turns_per_m)
            weight = load(present, first)
            store_complex(phasors, first, cos * weight, sin * weight)
            store(places, first, excess * bins_per_m + table[source, BIN])
        explained, heard = 0j, 0.0
        for antenna in range(count):
            index = int(places[antenna])
            share = places[antenna] - index
            index += length // 2
            between = model[antenna, index] * (1 - share) + model[antenna, index + 1] * share
            explained += between * phasors[antenna]
            heard += present[antenna]
        amplitude = amplitudes[source] - explained / heard
        if amplitude.real**2 + amplitude.imag**2 < floors[source] ** 2:
            amplitudes[source] = 0
            continue
        amplitudes[source] = amplitude
        for antenna in range(count):
            index = int(places[antenna])
            row = int((places[antenna] - index) * offsets + 0.5) * length
            gain = amplitude * phasors[antenna].conjugate()
            gains = alternate(gain.real, gain.imag)
            index += antenna * bins
            for step in range(0, length, TAPS):
                sums = load(model, index + step) + load(response, row + step) * gains
                store(model, index + step, sums)

"""Compiled inner products between waves. Arguments are as in `wave_kernels`."""

import numpy as np

from compop.compiled import allocating_kernel
from compop.imaging.signal_kernels import TAPS
from compop.imaging.wave_kernels import BIN, envelope_at, tabulate_wave, wavefront_at
from compop.simd import (
    WIDTH,
    alternate,
    cos_sin,
    load,
    splat,
    store,
    store_complex,
    total,
    where_less,
)

Array = np.ndarray


@allocating_kernel
def overlap(
    antennas: Array,
    table: Array,
    envelopes: Array,
    pairs: Array,  # (P, 2) waves
    sizes: Array,  # (P,) how many rows and columns to fill
    delay_gaps: Array,  # (P,) the first one's delay less the second's, in metres
    signs: Array,  # (P,) what the whole wraps that were taken off that give
    turns_per_m: float,
    half_band: float,  # rad/m
    products: Array,  # (P, ≤ R, ≤ R) complex128, out
    start: int,  # pairs
    stop: int,
) -> None:
    """Inner products of two waves' signals, each times ∂phase/∂(phase, delay, the rest)."""
    rows, count = 5 if products.shape[1] <= 5 else 11, antennas.shape[1]
    geometry, terms = np.empty((2, rows, count), np.float32), np.empty((6, count), np.float32)
    wavenumber = -2 * np.pi * turns_per_m
    for pair in range(start, stop):
        if pair == start or pairs[pair, 0] != pairs[pair - 1, 0]:
            tabulate_wave(antennas, table, pairs[pair, 0], geometry, 0)
        one = other = 0
        if pairs[pair, 1] != pairs[pair, 0]:
            tabulate_wave(antennas, table, pairs[pair, 1], geometry, 1)
            other = rows * count
        for first in range(0, count, WIDTH):
            gap = load(geometry, one + first) - load(geometry, other + first)
            taper = load(geometry, one + count + first) * load(geometry, other + count + first)
            one_re, one_im = envelope_at(envelopes, pairs[pair, 0], first)
            other_re, other_im = envelope_at(envelopes, pairs[pair, 1], first)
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
        for row in range(sizes[pair]):
            for column in range(sizes[pair]):
                if column < row and one == other:  # a wave's product with itself is Hermitian
                    products[pair, row, column] = products[pair, column, row].conjugate()
                    continue
                term = 2 * count * ((row == 1) + (column == 1))
                re = im = splat(0)
                for first in range(0, count, WIDTH):
                    rate = splat(1)
                    if row > 1:
                        rate = load(geometry, one + row * count + first) * wavenumber
                    if column > 1:
                        rate *= load(geometry, other + column * count + first) * wavenumber
                    re += rate * load(terms, term + first)
                    im += rate * load(terms, term + count + first)
                products[pair, row, column] = complex(total(re), total(im)) * signs[pair]


@allocating_kernel
def cancel(
    antennas: Array,
    table: Array,
    amplitudes: Array,  # (N,) complex128, in and out
    floors: Array,  # (N,)
    response: Array,  # (F + 1, length) complex64: a wave in a profile, as (value, value) pairs
    turns_per_m: float,
    bins_per_m: float,
    model: Array,  # (M, bins + length) complex64 zeros, used as scratch
) -> None:
    """Successive cancellation: each less what those before it explain; zero if under its floor.

    So sidelobes and grating lobes of a stronger candidate drop out.
    """
    count, bins = model.shape
    offsets, length = len(response) - 1, response.shape[1]
    phasors, places = np.empty(count, np.complex64), np.empty(count, np.float32)
    for wave in range(len(table)):
        energy = splat(0)
        for first in range(0, count, WIDTH):
            excess, taper, _, _, _ = wavefront_at(antennas, first, table, wave)
            cos, sin = cos_sin(excess * turns_per_m)
            store_complex(phasors, first, cos * taper, sin * taper)
            store(places, first, excess * bins_per_m + table[wave, BIN])
            energy += taper * taper
        explained = 0j
        for antenna in range(count):
            index = int(places[antenna])
            share = places[antenna] - index
            index += length // 2
            between = model[antenna, index] * (1 - share) + model[antenna, index + 1] * share
            explained += between * phasors[antenna]
        amplitude = amplitudes[wave] - explained / total(energy)
        if amplitude.real**2 + amplitude.imag**2 < floors[wave] ** 2:
            amplitudes[wave] = 0
            continue
        amplitudes[wave] = amplitude
        for antenna in range(count):
            index = int(places[antenna])
            row = int((places[antenna] - index) * offsets + 0.5) * length
            gain = amplitude * phasors[antenna].conjugate()
            gains = alternate(gain.real, gain.imag)
            index += antenna * bins
            for step in range(0, length, TAPS):
                sums = load(model, index + step) + load(response, row + step) * gains
                store(model, index + step, sums)

"""Compiled least squares of one wave, or two, to a beam.

A beam's 14 parameters are the steps in its wave's two angles, focus and six aberrations; the two
tilts of a second wave; and the three coefficients of an edge's Fresnel parameter. Columns of the
Jacobian hold M real parts, M imaginary parts, and 16 rows of prior. They are made orthogonal in
turn, since two close waves differ by less than the normal equations could hold in float32.
"""

import numpy as np

from compop.compiled import allocating_kernel, inlined, kernel, subroutine
from compop.simd import (
    WIDTH,
    cos_sin,
    load,
    load_complex,
    splat,
    store,
    store_complex,
    total,
)

RATES, TILT, EDGE, PARAMETERS = 9, 9, 11, 14
HELD = 1e12  # the stiffness of a parameter that may not move
FRESNEL_REACH = 16.0
_LONGEST_STEP_RAD = 0.8
_ENOUGH = 0.3  # gain in log-likelihood

Array = np.ndarray


@kernel
def project(
    values: Array,  # (N, M) complex64
    weights: Array,  # (N, M) float32
    depths: Array,  # (N, A, M) float32: each antenna's place along each of A directions
    reach: float,  # the bins span ± this
    sums: Array,  # (N, A, bins) complex64 zeros, out
    sizes: Array,  # (N, A, bins) float32 zeros, out
) -> None:
    """Histograms of the values and of the weights."""
    bins = sums.shape[2]
    for beam in range(len(values)):
        for antenna in range(values.shape[1]):
            for angle in range(sums.shape[1]):
                place = (depths[beam, angle, antenna] / reach + 1) * (bins / 2)
                index = min(max(int(place), 0), bins - 1)
                sums[beam, angle, index] += values[beam, antenna]
                sizes[beam, angle, index] += weights[beam, antenna]


@inlined
def _dot(columns: Array, one: int, other: int) -> float:
    length, sums = columns.shape[1], splat(0)
    for at in range(0, length, WIDTH):
        sums += load(columns, one * length + at) * load(columns, other * length + at)
    return total(sums)


@inlined
def _subtract(columns: Array, target: int, source: int, share: float) -> None:
    length = columns.shape[1]
    for at in range(0, length, WIDTH):
        index = target * length + at
        store(columns, index, load(columns, index) - load(columns, source * length + at) * share)


@subroutine
def _solve(columns: Array, count: int, factors: Array, solution: Array) -> float:
    """Fit `count` columns to the next by Gram and Schmidt. That is left as the residual."""
    gain = 0.0
    for one in range(count):
        size = _dot(columns, one, one) + 1e-30
        for other in range(one + 1, count + 1):
            factors[one, other] = _dot(columns, one, other) / size
            _subtract(columns, other, one, factors[one, other])
        gain += factors[one, count] ** 2 * size
    for one in range(count - 1, -1, -1):
        solution[one] = factors[one, count]
        for other in range(one + 1, count):
            solution[one] -= factors[one, other] * solution[other]
    return gain


@subroutine
def _evaluate(
    beam: Array, weights: Array, rates: Array, values: Array, fresnel: Array, parts: Array
) -> None:
    """Fill `parts`: the beam with the wave's phase removed; each wave; the edge's derivative."""
    count = len(beam)
    for antenna in range(count if len(fresnel) else 0):
        depth = values[EDGE] * rates[0, antenna] + values[EDGE + 1] * rates[1, antenna]
        place = min(max((depth + values[EDGE + 2]) / FRESNEL_REACH, -1.0), 1.0) + 1
        row = int(place * (len(fresnel) // 2) + 0.5)
        parts[1, antenna] = weights[antenna] * fresnel[row, 0]
        parts[3, antenna] = weights[antenna] * fresnel[row, 1]
    for first in range(0, count, WIDTH):
        turns = splat(0)
        for row in range(RATES):
            turns += load(rates, row * count + first) * values[row]
        cos, sin = cos_sin(turns * (0.5 / np.pi))
        re, im = load_complex(beam, first)
        store_complex(parts, first, re * cos - im * sin, re * sin + im * cos)
        re, im = (
            load_complex(parts, count + first) if len(fresnel) else load_complex(weights, first)
        )
        store_complex(parts, count + first, re, im)
        turns = load(rates, first) * values[TILT] + load(rates, count + first) * values[TILT + 1]
        cos, sin = cos_sin(turns * (0.5 / np.pi))
        store_complex(parts, 2 * count + first, re * cos + im * sin, im * cos - re * sin)


@subroutine
def _put(columns: Array, column: int, part: Array, factor: complex, rates: Array, row: int) -> None:
    """A column: `part` times a factor, and times a row of the rates unless that is negative."""
    count, start = len(part), column * columns.shape[1]
    for first in range(0, count, WIDTH):
        re, im = load_complex(part, first)
        rate = load(rates, row * count + first) if row >= 0 else splat(1)
        store(columns, start + first, (re * factor.real - im * factor.imag) * rate)
        store(columns, start + count + first, (re * factor.imag + im * factor.real) * rate)
    store(columns, start + 2 * count, splat(0))


@allocating_kernel
def fit_beams(
    beams: Array,  # (N, M) complex64, zero on the padding
    rates: Array,  # (N, 9, M) float32 derivatives of the phase
    noise: Array,  # (N,)
    rows: Array,  # (n,) the beams to fit
    weights: Array,  # (n, M) complex64 the wave's size at each antenna; out: with its edge
    values: Array,  # (n, 14) in and out
    means: Array,  # (n, 14) of the prior
    stiffness: Array,  # (n, 14) in units of |beam|²
    fresnel: Array,  # (F, 2) complex64 an edge's factor and its derivative; empty for no edge
    waves: int,
    iterations: int,
    amplitudes: Array,  # (n, 2) complex128 zeros, out
    left: Array,  # (n, M) complex64, out: the residual, with the first wave's phase removed
    start: int,  # of the n
    stop: int,
) -> None:
    """Gauss-Newton, with the amplitudes solved afresh at each step (Kaufman, 1975)."""
    count, linear = beams.shape[1], 2 * waves
    parts, listed = np.zeros((5, count), np.complex64), np.empty(PARAMETERS, np.int64)
    columns = np.empty((PARAMETERS + 5, 2 * count + WIDTH), np.float32)
    factors, solution = np.empty((len(columns), len(columns))), np.empty(len(columns))
    for each in range(start, stop):
        row = rows[each]
        slopes, now, settled, moving = rates[row], values[each], False, 0
        for which in range(PARAMETERS):
            listed[moving] = which
            moving += stiffness[each, which] < HELD
        free = listed[:moving]
        for iteration in range(iterations + 1):
            _evaluate(beams[row], weights[each], slopes, now, fresnel, parts)
            for column in range(linear):
                _put(
                    columns,
                    column,
                    parts[1 + column // 2],
                    1j if column % 2 else 1 + 0j,
                    slopes,
                    -1,
                )
                columns[column, 2 * count + column] = 1e-3
            _put(columns, linear, parts[0], 1 + 0j, slopes, -1)
            _solve(columns, linear, factors, solution)
            first, second = complex(solution[0], solution[1]), complex(solution[2], solution[3])
            second = second if waves > 1 else 0j
            for antenna in range(count):
                parts[4, antenna] = first * parts[1, antenna] + second * parts[2, antenna]
                left[each, antenna] = parts[0, antenna] - parts[4, antenna]
            if settled or iteration == iterations:
                break

            last = linear + len(free)
            _put(columns, last, left[each], 1 + 0j, slopes, -1)
            for rank, which in enumerate(free):
                if which < TILT:
                    _put(columns, linear + rank, parts[4], -1j, slopes, which)
                elif which < EDGE:
                    _put(columns, linear + rank, parts[2], -1j * second, slopes, which - TILT)
                else:
                    _put(
                        columns,
                        linear + rank,
                        parts[3],
                        first,
                        slopes,
                        which - EDGE if which < EDGE + 2 else -1,
                    )
                root = np.sqrt(
                    stiffness[each, which] + 1e-10 * _dot(columns, linear + rank, linear + rank)
                )
                columns[linear + rank, 2 * count + linear + rank] = root
                pull = stiffness[each, which] * (means[each, which] - now[which])
                columns[last, 2 * count + linear + rank] = pull / (root + 1e-30)
            settled = _solve(columns, last, factors, solution) < _ENOUGH * noise[row]
            longest = _turn_rad(slopes, free, solution[linear:], weights[each])
            for rank, which in enumerate(free):
                now[which] += solution[linear + rank] / max(longest / _LONGEST_STEP_RAD, 1.0)
        amplitudes[each, 0], amplitudes[each, 1] = first, second
        for antenna in range(count):
            weights[each, antenna] = parts[1, antenna]


@subroutine
def _turn_rad(rates: Array, free: Array, steps: Array, weights: Array) -> float:
    """The RMS change of phase that steps make, with a unit of Fresnel's parameter as a radian."""
    count, variance = rates.shape[1], 0.0
    for low, high in ((0, TILT), (TILT, EDGE), (EDGE, PARAMETERS)):
        sums = squares = sizes = splat(0)
        for first in range(0, count, WIDTH):
            turns = splat(0)
            for rank in range(len(free)):
                if free[rank] == PARAMETERS - 1 == high - 1:
                    turns += steps[rank]
                elif low <= free[rank] < high:
                    turns += load(rates, (free[rank] - low) * count + first) * steps[rank]
            re, im = load_complex(weights, first)
            size = re * re + im * im
            sums, squares, sizes = sums + turns * size, squares + turns * turns * size, sizes + size
        size = total(sizes) + 1e-30
        variance += total(squares) / size - (low == 0) * (total(sums) / size) ** 2
    return np.sqrt(max(variance, 0.0))

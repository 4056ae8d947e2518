"""2 × 2 matrices as tuples, and quick functions of one number, for kernels."""

import math

import numpy as np

from raysim.arrays import Floats
from raysim.compiled import inlined

Pair = tuple[float, float]
Matrix = tuple[float, float, float, float]  # row after row

SMALLEST_DETERMINANT = 1e-18


@inlined
def block(blocks: Floats, i: int, j: int) -> Matrix:
    """blocks[i, j, :4]"""
    return blocks[i, j, 0], blocks[i, j, 1], blocks[i, j, 2], blocks[i, j, 3]


@inlined
def put_block(blocks: Floats, i: int, j: int, a: Matrix) -> None:
    """blocks[i, j, :4] = a"""
    blocks[i, j, 0], blocks[i, j, 1], blocks[i, j, 2], blocks[i, j, 3] = a


@inlined
def plus(a: Matrix, b: Matrix, factor: float) -> Matrix:
    """a + factor · b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inlined
def applied(a: Matrix, x: Pair) -> Pair:
    return a[0] * x[0] + a[1] * x[1], a[2] * x[0] + a[3] * x[1]


@inlined
def product(a: Matrix, b: Matrix) -> Matrix:
    left, right = applied(a, (b[0], b[2])), applied(a, (b[1], b[3]))
    return left[0], right[0], left[1], right[1]


@inlined
def transposed(a: Matrix) -> Matrix:
    return a[0], a[2], a[1], a[3]


@inlined
def determinant(a: Matrix) -> float:
    """Never quite zero, so that it may divide even at a perfect focus."""
    value = a[0] * a[3] - a[1] * a[2]
    return value if abs(value) > SMALLEST_DETERMINANT else SMALLEST_DETERMINANT


@inlined
def inverse(a: Matrix) -> Matrix:
    scale = 1.0 / determinant(a)
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale


@inlined
def eigen(a: Matrix) -> tuple[float, float, Pair]:
    """A symmetric matrix's greater and lesser eigenvalue, and the unit vector of the greater."""
    mean, half, off = 0.5 * (a[0] + a[3]), 0.5 * (a[0] - a[3]), 0.5 * (a[1] + a[2])
    radius = math.sqrt(half * half + off * off)
    x, y = (radius + half + 1e-100, off) if half >= 0.0 else (off, radius - half)
    scale = 1.0 / math.sqrt(x * x + y * y)
    return mean + radius, mean - radius, (x * scale, y * scale)


@inlined
def fade(value: float, start: float, end: float) -> float:
    """1 up to `start` and 0 from `end`, with no kink."""
    share = min(max((end - value) / (end - start), 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@inlined
def times(value: complex, factor: float) -> complex:
    """Numba would first make the factor complex."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def lagging(phase_rad: float) -> complex:
    """exp(−j · phase) to 1e-6, several times faster than the library's."""
    turns = phase_rad * (0.5 / math.pi)
    x = (turns - np.floor(turns + 0.5)) * (0.5 * math.pi)  # a quarter of the angle
    y = x * x
    cosine = 1.0 + y * (-1 / 2 + y * (1 / 24 + y * (-1 / 720 + y * (1 / 40320))))
    sine = x * (1.0 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880)))))
    cosine, sine = cosine * cosine - sine * sine, 2.0 * cosine * sine
    return complex(cosine * cosine - sine * sine, -2.0 * cosine * sine)

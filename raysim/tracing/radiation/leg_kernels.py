"""A point of a body as sixteen pairs of antennas see it, a pair to a lane."""

import math
from typing import Any

from raysim.arrays import Floats
from raysim.compiled import inlined
from raysim.geometry.vectors import Vector, add, dot, scaled, sub
from raysim.simd import WIDTH, F32x16, lane, load, sqrt, where_less
from raysim.tracing.radiation import columns as col

FARTHEST_V = math.sqrt(col.TAIL[1])
NEAREST = 1e-3  # keeps the distance to an antenna on the surface from zero

Vectors = Any  # three F32x16
Pairs = tuple[Vectors, Vectors, F32x16, F32x16]  # both images, and their distances from the origin
# The unit vectors toward both images, 1/d₁, 1/d₂, and the length beyond that by way of the origin.
Legs = tuple[Vectors, Vectors, F32x16, F32x16, F32x16]


@inlined
def get(table: Floats, i: int, column: int) -> Vector:
    """table[i, column : column + 3]"""
    return table[i, column], table[i, column + 1], table[i, column + 2]


@inlined
def larger(a: F32x16, b: F32x16) -> F32x16:
    return where_less(a, b, b, a)


@inlined
def smaller(a: F32x16, b: F32x16) -> F32x16:
    return where_less(a, b, a, b)


@inlined
def magnitude(a: F32x16) -> F32x16:
    return larger(a, 0.0 - a)


@inlined
def greatest(a: F32x16) -> float:
    """Of the lanes."""
    most = lane(a, 0)
    for i in range(0, WIDTH, 4):
        most = max(most, max(lane(a, i), lane(a, i + 1)), max(lane(a, i + 2), lane(a, i + 3)))
    return most


@inlined
def load_vectors(array: Floats, row: int) -> Vectors:
    """Three rows of SIMD vectors."""
    first = row * WIDTH
    return load(array, first), load(array, first + WIDTH), load(array, first + 2 * WIDTH)


@inlined
def pairs_of(one: Vectors, other: Vectors) -> Pairs:
    return one, other, sqrt(dot(one, one)), sqrt(dot(other, other))


@inlined
def sampled_ends(samples: Floats, sample: int) -> Pairs:
    """One row of `View.samples`."""
    return pairs_of(load_vectors(samples, 6 * sample), load_vectors(samples, 6 * sample + 3))


@inlined
def legs_to(pairs: Pairs, point: Vector) -> Legs:
    """The extra length is a difference of squares over a sum, which float32 holds at any range."""
    one, other, one_range, other_range = pairs
    back, on = sub(one, point), sub(other, point)
    first, second = sqrt(dot(back, back) + NEAREST**2), sqrt(dot(on, on) + NEAREST**2)
    first_sum, second_sum = first + one_range, second + other_range
    extra = dot(add(back, one), point) * second_sum + dot(add(on, other), point) * first_sum
    per_both = 1.0 / (first * second)
    per_back, per_on = second * per_both, first * per_both
    extra = (0.0 - extra) / (first_sum * second_sum)
    return scaled(back, per_back), scaled(on, per_on), per_back, per_on, extra


@inlined
def squared_width(pieces: Floats, i: int, axis: int, size: F32x16, nearness: F32x16) -> F32x16:
    """At most, the square of the h along an axis at which v is 1, given |h|: echoes.md (3)."""
    own = 0.5 * pieces[i, axis + col.MOST_BEND] + size * pieces[i, axis + col.MOST_MISFIT]
    return size * own + 0.5 * nearness + pieces[i, col.LEAST_LOBE]


@inlined
def glint_gap(pieces: Floats, i: int, legs: Legs, margin: float) -> F32x16:
    """Negative where some of a piece may be within the tail of a glint, or of Keller's cone."""
    half, nearness = add(legs[0], legs[1]), legs[2] + legs[3]
    sway = nearness * pieces[i, col.RADIUS] + margin
    size, kind = sqrt(dot(half, half)) + sway, pieces[i, col.KIND]
    gap = 0.0 * size - 1.0
    for each in range(2 if kind == col.FACE else 1 if kind == col.SEGMENT else 0):
        axis = col.SECOND_AXIS if each else col.FIRST_AXIS
        width = squared_width(pieces, i, axis, size, nearness) + pieces[i, col.RIM_LOBE]
        beyond = magnitude(dot(half, get(pieces, i, axis))) - sway
        beyond = larger(beyond - size * pieces[i, axis + col.TILT], 0.0 * size)
        gap = larger(gap, beyond * beyond - FARTHEST_V**2 * width)
    return gap

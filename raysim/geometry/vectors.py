"""Three-vectors for kernels. As tuples they stay in registers."""

import math

from raysim.arrays import Floats
from raysim.compiled import inlined

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)
FAR: Vector = (math.inf, math.inf, math.inf)


@inlined
def row(array: Floats, i: int) -> Vector:
    """array[i, :3]"""
    return array[i, 0], array[i, 1], array[i, 2]


@inlined
def at(array: Floats, i: int, j: int) -> Vector:
    """array[i, j, :3]"""
    return array[i, j, 0], array[i, j, 1], array[i, j, 2]


@inlined
def put(array: Floats, i: int, a: Vector) -> None:
    """array[i, :3] = a"""
    array[i, 0], array[i, 1], array[i, 2] = a


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def along(a: Vector, direction: Vector, distance: float) -> Vector:
    """a + distance · direction"""
    x, y, z = direction
    return a[0] + distance * x, a[1] + distance * y, a[2] + distance * z


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inlined
def unit(a: Vector) -> Vector:
    return scaled(a, 1.0 / norm(a))


@inlined
def reflect(a: Vector, normal: Vector) -> Vector:
    """The mirror image of a direction in a plane with the unit `normal`."""
    return along(a, normal, -2.0 * dot(a, normal))


@inlined
def lower(a: Vector, b: Vector) -> Vector:
    """The lesser on each axis."""
    return (
        a[0] if a[0] < b[0] else b[0],
        a[1] if a[1] < b[1] else b[1],
        a[2] if a[2] < b[2] else b[2],
    )


@inlined
def upper(a: Vector, b: Vector) -> Vector:
    """The greater on each axis."""
    return (
        a[0] if a[0] > b[0] else b[0],
        a[1] if a[1] > b[1] else b[1],
        a[2] if a[2] > b[2] else b[2],
    )

"""The wavefront that an antenna sends to the origin along a route: estimator.md (1) and (2).

A surface is a row of `table`: an origin, three axes, and ten values. With (a, b, h) along the axes,

    PLANE, QUADRIC, CUBIC   h = v0 + v1 a + v2 b + (v3 a² + 2 v4 a b + v5 b²) / 2
                                + (v6 a³ + 3 v7 a² b + 3 v8 a b² + v9 b³) / 6
    EDGE                    (a, b) = (v0, v1) + (v2, v3) h
    COPY                    x → (v6, v7, v8) + axesᵀ (turn(v0, v1, v2) (x − origin) + (v3, v4, v5))
    BACK                    h = 0: a flat array's plane, which mirrors what comes from behind

A route is a row of surfaces, padded with −1. At most one of them is curved or an edge.
"""

import math

import numpy as np

from compop.compiled import kernel, subroutine

PLANE, BACK, COPY, QUADRIC, CUBIC, EDGE = range(6)
UNKNOWNS = (3, 0, 6, 6, 10, 4)  # of each kind
VALUES = 12  # the column of v0
_STEP = 1e-5  # of central differences: rounding and truncation then both leave about 1e-10
_NEWTON_STEPS = 20

Array = np.ndarray
Vector = tuple[float, float, float]


@subroutine
def _dot(p: Vector, q: Vector) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@subroutine
def _plus(p: Vector, factor: float, q: Vector) -> Vector:
    return p[0] + factor * q[0], p[1] + factor * q[1], p[2] + factor * q[2]


@subroutine
def _cross(p: Vector, q: Vector) -> Vector:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@subroutine
def _in_axes(row: Array, a: float, b: float, h: float) -> Vector:
    return (
        a * row[3] + b * row[6] + h * row[9],
        a * row[4] + b * row[7] + h * row[10],
        a * row[5] + b * row[8] + h * row[11],
    )


@subroutine
def _image(kind: int, row: Array, point: Vector) -> Vector:
    """Of a point in a plane, or under a copy."""
    v, offset = row[VALUES:], _plus(point, -1.0, (row[0], row[1], row[2]))
    if kind == COPY:  # by Cayley's formula
        half = (v[0] / 2, v[1] / 2, v[2] / 2)
        swing = _cross(half, _plus(offset, 1.0, _cross(half, offset)))
        a, b, h = _plus(offset, 2 / (1 + _dot(half, half)), swing)
        return _plus((v[6], v[7], v[8]), 1.0, _in_axes(row, a + v[3], b + v[4], h + v[5]))
    normal = _in_axes(row, -v[1], -v[2], 1.0)
    return _plus(point, -2 * (_dot(normal, offset) - v[0]) / _dot(normal, normal), normal)


@subroutine
def _shape(kind: int, row: Array, a: float, b: float) -> tuple[Vector, Vector, Vector, Vector]:
    """A point of a panel or an edge, its derivatives by a and b, and the second ones of h."""
    v, origin = row[VALUES:], (row[0], row[1], row[2])
    if kind == EDGE:
        point = _plus(origin, 1.0, _in_axes(row, v[0] + v[2] * a, v[1] + v[3] * a, a))
        return point, _in_axes(row, v[2], v[3], 1.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    aa, ab, bb = v[6] * a + v[7] * b, v[7] * a + v[8] * b, v[8] * a + v[9] * b
    height = v[0] + v[1] * a + v[2] * b + (v[4] + ab / 3) * a * b
    height += ((v[3] + aa / 3) * a * a + (v[5] + bb / 3) * b * b) / 2
    by_a = _in_axes(row, 1.0, 0.0, v[1] + (v[3] + aa / 2) * a + (v[4] + ab / 2) * b)
    by_b = _in_axes(row, 0.0, 1.0, v[2] + (v[4] + ab / 2) * a + (v[5] + bb / 2) * b)
    point = _plus(origin, 1.0, _in_axes(row, a, b, height))
    return point, by_a, by_b, (v[3] + aa, v[4] + ab, v[5] + bb)


@subroutine
def _fermat(
    kind: int, row: Array, start: Vector, end: Vector, a: float, b: float
) -> tuple[float, float, Vector]:
    """Newton's method for the turning point, and the inverse Hessian of the length there."""
    inverse = (0.0, 0.0, 0.0)
    for _ in range(_NEWTON_STEPS):
        point, by_a, by_b, bends = _shape(kind, row, a, b)
        slope_a = slope_b = aa = ab = bb = facing = 0.0
        shortest = np.inf
        for far in (start, end):
            leg = _plus(point, -1.0, far)
            length = math.sqrt(_dot(leg, leg)) + 1e-12
            along_a, along_b = _dot(by_a, leg) / length, _dot(by_b, leg) / length
            slope_a, slope_b, shortest = slope_a + along_a, slope_b + along_b, min(shortest, length)
            aa += (_dot(by_a, by_a) - along_a**2) / length
            ab += (_dot(by_a, by_b) - along_a * along_b) / length
            bb += (_dot(by_b, by_b) - along_b**2) / length
            facing += _dot((row[9], row[10], row[11]), leg) / length
        aa, ab, bb = aa + facing * bends[0], ab + facing * bends[1], bb + facing * bends[2]
        bb = 1.0 if kind == EDGE else bb
        determinant = aa * bb - ab * ab + 1e-30
        inverse = (bb / determinant, -ab / determinant, aa / determinant)
        step_a = inverse[0] * slope_a + inverse[1] * slope_b
        step_b = inverse[1] * slope_a + inverse[2] * slope_b
        size = abs(step_a) + abs(step_b)
        share = 1 / max(1.0, 3 * size / shortest)
        a, b = a - share * step_a, b - share * step_b
        if size < 1e-11:
            break
    return a, b, inverse


@subroutine
def _arrive(
    point: Vector, route: Array, kinds: Array, table: Array, a: float, b: float, out: Array
) -> tuple[float, float]:
    """Fill out[:9], searching from (a, b) on the route's bend. Gives where the search ended."""
    bend = -1
    for turn in range(len(route)):
        if route[turn] >= 0 and bend < 0:
            if kinds[route[turn]] >= QUADRIC:
                bend = turn
            else:
                point = _image(kinds[route[turn]], table[route[turn]], point)
    if bend < 0:
        out[0], out[1], out[2] = point
        out[3] = out[5] = 1 / (math.sqrt(_dot(point, point)) + 1e-12)
        out[4] = out[6] = out[7] = out[8] = 0.0
        return a, b
    receiver = (0.0, 0.0, 0.0)
    for turn in range(len(route) - 1, bend, -1):
        if route[turn] >= 0:
            receiver = _image(kinds[route[turn]], table[route[turn]], receiver)
    kind, row = kinds[route[bend]], table[route[bend]]
    a, b, inverse = _fermat(kind, row, point, receiver, a, b)
    glint, by_a, by_b, _ = _shape(kind, row, a, b)
    out[6], out[7], out[8] = glint
    leg, by_a, by_b = _plus(glint, -1.0, point), _plus(glint, 1.0, by_a), _plus(glint, 1.0, by_b)
    for turn in range(bend + 1, len(route)):
        if route[turn] >= 0:
            kind, row = kinds[route[turn]], table[route[turn]]
            glint = _image(kind, row, glint)
            by_a, by_b = _image(kind, row, by_a), _image(kind, row, by_b)
    near = math.sqrt(_dot(glint, glint)) + 1e-12
    out[0], out[1], out[2] = _plus(glint, math.sqrt(_dot(leg, leg)) / near, glint)
    level = math.hypot(glint[0], glint[1]) + 1e-12
    across = (-glint[1] / level, glint[0] / level, 0.0)
    up = _cross(glint, across)  # `near` long
    xa, xb = _dot(across, by_a) / near, _dot(across, by_b) / near
    ya, yb = _dot(up, by_a) / near**2, _dot(up, by_b) / near**2
    out[3] = 1 / near - (inverse[0] * xa * xa + 2 * inverse[1] * xa * xb + inverse[2] * xb * xb)
    out[4] = -(inverse[0] * xa * ya + inverse[1] * (xa * yb + xb * ya) + inverse[2] * xb * yb)
    out[5] = 1 / near - (inverse[0] * ya * ya + 2 * inverse[1] * ya * yb + inverse[2] * yb * yb)
    return a, b


@kernel
def wavefronts(
    points: Array,
    routes: Array,
    kinds: Array,
    table: Array,
    columns: Array,
    scratch: Array,
    out: Array,
    jacobian: Array,
) -> None:
    """What arrives from each of N points along its own row of `routes`.

    Args:
        columns: (S + 1,) where each surface's unknowns begin in the Jacobian.
        scratch: (2, 9).
        out: (N, 9) the apparent source, as far off as the path is long; the curvature (across,
            mixed, up); and the point at which the route meets its panel or edge.
        jacobian: (N, 6, C), zeroed: the first six by the point, and then by the surfaces' values.
            C may be 3 or 0, to leave those out.
    """
    for n in range(len(points)):
        route, point = routes[n], (points[n, 0], points[n, 1], points[n, 2])
        a, b = _arrive(point, route, kinds, table, 0.0, 0.0, out[n])
        for axis in range(min(3, jacobian.shape[2])):
            along = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
            for side in range(2):
                moved = _plus(point, (2 * side - 1) * _STEP, along)
                _arrive(moved, route, kinds, table, a, b, scratch[side])
            for k in range(6):
                jacobian[n, k, axis] = (scratch[1, k] - scratch[0, k]) / (2 * _STEP)
        for surface in route:
            if surface < 0 or jacobian.shape[2] <= 3:
                continue
            for column in range(columns[surface], columns[surface + 1]):
                place = VALUES + column - columns[surface]
                value = table[surface, place]
                for side in range(2):
                    table[surface, place] = value + (2 * side - 1) * _STEP
                    _arrive(point, route, kinds, table, a, b, scratch[side])
                table[surface, place] = value
                for k in range(6):
                    jacobian[n, k, column] = (scratch[1, k] - scratch[0, k]) / (2 * _STEP)

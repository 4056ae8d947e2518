"""Ufimtsev's fringe wave: what a conducting wedge sends beyond its faces' physical optics."""

import math

from raysim.arrays import Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import Vector, at, dot

NEAR_POLE_RAD = 1e-4  # two poles cancel at each boundary, and are evaluated this far from it
STRONGEST = 4.0  # at grazing incidence, first-order theory has a pole that nothing cancels


@inlined
def _off_pole(angle_rad: float, pole_rad: float) -> float:
    return pole_rad + NEAR_POLE_RAD if abs(angle_rad - pole_rad) < NEAR_POLE_RAD else angle_rad


@subroutine
def fringe_weights(source_rad: float, sink_rad: float, n: float) -> tuple[float, float]:
    """Y and X of echoes.md (5), for a wedge whose outside spans nπ; angles run from one face.

    The field along the edge goes as X − Y, and that across it as X + Y.
    """
    outside_rad = n * math.pi
    total = _off_pole(_off_pole(source_rad + sink_rad, math.pi), 2 * outside_rad - math.pi)
    difference = math.copysign(
        _off_pole(abs(sink_rad - source_rad), math.pi), sink_rad - source_rad
    )
    scale, cosine = math.sin(math.pi / n) / n, math.cos(math.pi / n)
    like = scale / (cosine - math.cos(total / n))
    if max(source_rad, sink_rad) < math.pi:
        like += 0.5 * math.tan(0.5 * total)
    if min(source_rad, sink_rad) > outside_rad - math.pi:
        like += 0.5 * math.tan(outside_rad - 0.5 * total)
    # The shadow radiation of a face that one antenna sees and the other does not.
    sides = 0.0
    for angle_rad, sign in ((source_rad, 1.0), (sink_rad, -1.0)):
        sides += sign * (1.0 * (angle_rad < math.pi) - 1.0 * (angle_rad > outside_rad - math.pi))
    unlike = scale / (cosine - math.cos(difference / n)) + 0.25 * sides * math.tan(0.5 * difference)
    return min(max(like, -STRONGEST), STRONGEST), min(max(unlike, -STRONGEST), STRONGEST)


@inlined
def _round_wedge(wedges: Floats, rim: int, direction: Vector) -> float:
    """The angle from one face. A direction inside the wedge counts as along the nearer face."""
    outside_rad = wedges[rim, 2, 0] * math.pi
    angle_rad = math.atan2(dot(direction, at(wedges, rim, 1)), dot(direction, at(wedges, rim, 0)))
    angle_rad += 2 * math.pi * (angle_rad < 0.5 * outside_rad - math.pi - 1e-6)
    return min(max(angle_rad, 0.0), outside_rad)


@subroutine
def fringe_toward(wedges: Floats, rim: int, back: Vector, on: Vector) -> tuple[float, float]:
    """`fringe_weights` of one of `Rims.wedges`, for the directions of two antennas."""
    angles_rad = _round_wedge(wedges, rim, back), _round_wedge(wedges, rim, on)
    return fringe_weights(angles_rad[0], angles_rad[1], wedges[rim, 2, 0])

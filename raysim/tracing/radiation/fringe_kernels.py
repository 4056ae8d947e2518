"""Ufimtsev's fringe wave: what a conducting wedge sends beyond its faces' physical optics."""

import math

from raysim.compiled import inlined, subroutine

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

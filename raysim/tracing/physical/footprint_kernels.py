"""The physical-optics integral around a reflection, taken along two cuts of the smooth surface."""

import math
from typing import NamedTuple

from raysim.arrays import Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import ZERO, Vector, along, at, cross, dot, scaled, sub, unit
from raysim.tracing.physical.chain_kernels import (
    BENDING,
    FIRST,
    NORMAL,
    PULL,
    SECOND,
)
from raysim.tracing.physical.patch_kernels import (
    Skin,
    corners_of,
    facing,
    mixed,
    move,
    weights_at,
)
from raysim.tracing.physical.small_maths import (
    Matrix,
    Pair,
    applied,
    block,
    eigen,
    lagging,
    times,
)

# An integral is faded out by the time that its phase has varied this much: soon where the surface
# is curved, and later where it is straight, since the echo of a straight panel's end is strong.
CURVED_WINDOW_RAD, STRAIGHT_WINDOW_RAD = 4.5 * math.pi, 10 * math.pi
SAMPLES = 20  # of each half of an integral
MOST_KNOTS = 512
TURNED_AWAY_COS = 0.3
DISTANCE, RATE = 0, 1  # the columns of a profile: along the surface, and the phase's derivative
RIM_MATTERS = 0.5  # within this share of the window
LEAST_SINE = 0.3  # of the angle between the two lines


class Line(NamedTuple):
    """An integral along a line through a reflection."""

    total: complex
    change: complex  # its derivative by ln f
    per_reach: float  # 1 / the distance at which its window closes
    shift: Vector  # to the middle of its lit part
    covered: float  # the share of the window that lies before the nearer rim
    rim: Vector  # that rim's edge


@inlined
def window(share: float) -> float:
    """Flat at 0, and gone at 1."""
    left = max(1.0 - share * share * share, 0.0)
    return left * left * left


@inlined
def _window_slope(share: float) -> float:
    """By the logarithm of the share."""
    cube = min(share * share * share, 1.0)
    return -9.0 * cube * (1.0 - cube) * (1.0 - cube)


@subroutine
def _walk(
    skin: Skin,
    triangle: int,
    foot: Vector,
    normal: Vector,  # at the reflection
    direction: Vector,
    rates: Vector,  # phase per metre: constant, per metre walked, and per turn of the normal
    window_rad: float,
    profile: Floats,  # (MOST_KNOTS, 2) out
) -> tuple[int, float, Vector]:
    """Cut the surface from a foot along a direction, to the rim or the window's end.

    There is a knot at each edge, and the phase is a parabola between. Returns the number of knots,
    the share of the window that they cover, and the rim's edge if one ended them.
    """
    triangles_m, normals = skin.triangles_m, skin.normals
    weights = weights_at(triangles_m, triangle, foot)
    # Off any edge or corner that the foot lies on.
    weights = max(weights[0], 1e-7), max(weights[1], 1.3e-7), max(weights[2], 1.7e-7)
    weights = scaled(weights, 1.0 / (weights[0] + weights[1] + weights[2]))
    a, b, c = corners_of(triangles_m, triangle)
    foot, side = mixed(a, b, c, weights), cross(normal, direction)
    a, b, c = corners_of(normals, triangle)
    here = facing(unit(mixed(a, b, c, weights)), normal)
    start_turn = dot(here, direction)
    distance_m, rate, varied_rad, entry = 0.0, rates[0], 0.0, -1
    profile[0, DISTANCE], profile[0, RATE] = distance_m, rate
    for knot in range(1, MOST_KNOTS):
        leaving, leaving_m, leaving_share = -1, -math.inf, 0.0
        a, b, c = corners_of(triangles_m, triangle)
        a, b, c = sub(a, foot), sub(b, foot), sub(c, foot)
        sides = dot(a, side), dot(b, side), dot(c, side)
        aheads = dot(a, direction), dot(b, direction), dot(c, direction)
        for edge in range(3):
            if edge != entry and (sides[0] > 0.0) != (sides[1] > 0.0):
                share = sides[0] / (sides[0] - sides[1])
                ahead_m = aheads[0] + share * (aheads[1] - aheads[0])
                if ahead_m > leaving_m:
                    leaving, leaving_m, leaving_share = edge, ahead_m, share
            sides, aheads = (sides[1], sides[2], sides[0]), (aheads[1], aheads[2], aheads[0])
        if leaving < 0:
            return knot, 1.0, ZERO
        a, b = at(normals, triangle, leaving), at(normals, triangle, (leaving + 1) % 3)
        here = facing(unit(along(a, sub(b, a), leaving_share)), here)
        span_m = max(leaving_m - distance_m, 1e-12)
        turn = dot(here, direction) - start_turn
        next_rate = rates[0] + rates[1] * (distance_m + span_m) + rates[2] * turn
        more_rad, left_rad = 0.5 * (abs(rate) + abs(next_rate)) * span_m, window_rad - varied_rad
        if more_rad >= left_rad:
            growth = (abs(next_rate) - abs(rate)) / span_m
            rest_m = (
                2 * left_rad / (abs(rate) + math.sqrt(abs(rate * rate + 2 * growth * left_rad)))
            )
            profile[knot, DISTANCE] = distance_m + rest_m
            profile[knot, RATE] = rate + (next_rate - rate) * rest_m / span_m
            return knot + 1, 1.0, ZERO
        distance_m, rate, varied_rad = distance_m + span_m, next_rate, varied_rad + more_rad
        profile[knot, DISTANCE], profile[knot, RATE] = distance_m, rate
        beyond = skin.neighbours[triangle, leaving]
        if beyond < 0:
            rim = sub(
                at(triangles_m, triangle, (leaving + 1) % 3), at(triangles_m, triangle, leaving)
            )
            return knot + 1, varied_rad / window_rad, rim
        if dot(here, normal) < TURNED_AWAY_COS:
            return knot + 1, 1.0, ZERO
        triangle, entry = beyond // 3, beyond % 3
    return MOST_KNOTS, 1.0, ZERO


@inlined
def _integrate(profile: Floats, knots: int, window_rad: float) -> tuple[complex, complex]:
    """∫ window · exp(−jφ) along a profile, and its derivative by ln f."""
    total, change = 0j, 0j
    spacing_m, sample = profile[knots - 1, DISTANCE] / SAMPLES, 0
    phase_rad, varied_rad = 0.0, 0.0
    for knot in range(1, knots):
        start_m, rate, next_rate = (
            profile[knot - 1, DISTANCE],
            profile[knot - 1, RATE],
            profile[knot, RATE],
        )
        span_m = profile[knot, DISTANCE] - start_m
        while sample < SAMPLES and (sample + 0.5) * spacing_m <= start_m + span_m:
            gone_m = (sample + 0.5) * spacing_m - start_m
            half = 0.5 * gone_m / (span_m + 1e-300)
            phase = phase_rad + gone_m * (rate + half * (next_rate - rate))
            varied = varied_rad + gone_m * (abs(rate) + half * (abs(next_rate) - abs(rate)))
            share, wave = varied / window_rad, lagging(phase)
            total += times(wave, window(share))
            change += wave * complex(_window_slope(share), -phase * window(share))
            sample += 1
        phase_rad += 0.5 * (rate + next_rate) * span_m
        varied_rad += 0.5 * (abs(rate) + abs(next_rate)) * span_m
    return times(total, spacing_m), times(change, spacing_m)


@inlined
def _line_integral(
    skin: Skin,
    triangle: int,
    foot: Vector,
    normal: Vector,
    direction: Vector,
    rates: Vector,
    window_rad: float,
    profile: Floats,
) -> Line:
    """Integrate both ways from a foot."""
    total, change, nearest, nearest_rim = 0j, 0j, 1.0, ZERO
    reach_m, shift_m, sign = 1e-9, 0.0, 1.0
    for _ in range(2):
        way = scaled(direction, sign), (sign * rates[0], rates[1], rates[2])
        knots, covered, rim = _walk(
            skin, triangle, foot, normal, way[0], way[1], window_rad, profile
        )
        part, part_change = _integrate(profile, knots, window_rad)
        total, change, end_m = total + part, change + part_change, profile[knots - 1, DISTANCE]
        if covered < nearest:
            nearest, nearest_rim = covered, rim
        reach_m = max(reach_m, end_m / math.sqrt(max(covered, 0.1)))
        # The lit part ends at the rim, or where the phase has turned by a quarter.
        zone_m = end_m * min(1.0, math.sqrt(0.5 * math.pi / (covered * window_rad + 1e-300)))
        shift_m, sign = shift_m + 0.5 * sign * zone_m, -sign
    return Line(total, change, 1.0 / reach_m, scaled(direction, shift_m), nearest, nearest_rim)


@inlined
def _quadratic(a: Matrix, x: Pair) -> float:
    first, second = applied(a, x)
    return first * x[0] + second * x[1]


@inlined
def _axes_along(rim: Pair, hessian: Matrix) -> tuple[Pair, Pair]:
    """The direction conjugate to a rim's, and the rim's. The phase has no cross term in them."""
    x, y = applied(hessian, rim)
    per_conjugate = 1.0 / math.sqrt(x * x + y * y + 1e-300)
    per_rim = 1.0 / math.sqrt(rim[0] * rim[0] + rim[1] * rim[1] + 1e-300)
    return (-y * per_conjugate, x * per_conjugate), (rim[0] * per_rim, rim[1] * per_rim)


@inlined
def footprint(
    skin: Skin,
    triangle: int,
    foot: Vector,
    work: Floats,
    i: int,
    hessian: Matrix,  # of this reflection, with the others free to follow
    wavenumber_rad_m: float,
    profile: Floats,
) -> tuple[complex, complex, Vector, Vector]:
    """The integral that stands for 1/√det(hessian), its derivative by ln f, and its ellipse.

    It is the product of two line integrals. Near a rim they are taken again, along and across it,
    and each through the middle of what the other found lit.
    """
    first, second, pull = at(work, i, FIRST), at(work, i, SECOND), at(work, i, PULL)
    normal, bending = facing(at(work, i, NORMAL), pull), block(work, i, BENDING)
    axis = eigen(hessian)[2]
    other_axis, sine = (-axis[1], axis[0]), 1.0
    line = other = Line(0j, 0j, 0.0, ZERO, 1.0, ZERO)
    for taken in range(5):
        if taken == 2:
            if min(line.covered, other.covered) > RIM_MATTERS:
                break
            rim = line.rim if line.covered < other.covered else other.rim
            across, on = _axes_along((dot(rim, first), dot(rim, second)), hessian)
            if abs(across[0] * on[1] - across[1] * on[0]) > LEAST_SINE:
                axis, other_axis, sine = across, on, abs(across[0] * on[1] - across[1] * on[0])
        start, through = triangle, foot
        if taken > 2:
            start, through, _ = move(
                skin.triangles_m, skin.neighbours, triangle, foot, line.shift, -1
            )
        direction = along(scaled(first, axis[0]), second, axis[1])
        own = _quadratic(bending, axis)
        spreading = _quadratic(hessian, axis) - own
        straightness = abs(spreading) / (abs(spreading) + abs(own) + 1e-300)
        window_rad = CURVED_WINDOW_RAD + straightness * (STRAIGHT_WINDOW_RAD - CURVED_WINDOW_RAD)
        rates = scaled((-dot(pull, direction), spreading, dot(pull, normal)), wavenumber_rad_m)
        other, line = (
            line,
            _line_integral(skin, start, through, normal, direction, rates, window_rad, profile),
        )
        axis, other_axis = other_axis, axis
    # `axis` is now that of `other`, and a step's share of each is measured across the other's.
    scale = 0.5j * sine * wavenumber_rad_m / math.pi
    value = scale * line.total * other.total
    change = value + scale * (line.change * other.total + line.total * other.change)
    of_line = scaled(along(scaled(first, -axis[1]), second, axis[0]), line.per_reach / sine)
    of_other = scaled(
        along(scaled(first, -other_axis[1]), second, other_axis[0]), other.per_reach / sine
    )
    return value, change, of_line, of_other

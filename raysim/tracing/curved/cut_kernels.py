"""The physical-optics integral along one cut of a smooth surface, through a reflection."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.compiled import inlined
from raysim.geometry.small_maths import (
    fade,
    lagging,
    times,
)
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    put,
    row,
    scaled,
    sub,
    unit,
    upper,
)
from raysim.tracing.surfaces.patch_kernels import (
    ROUND_MISFIT,
    Skin,
    corners_of,
    edge_lift,
    facing,
    mixed,
    surface_at,
    weights_at,
)

SAMPLES = 20  # of each half of an integral
MOST_SPANS = 512
# Samples are kept in four runs of this length, which fills whole vectors: phases and shares of the
# window, then in their place the two integrands.
SAMPLE_RUN = 24
OFF_THE_EDGES = (1e-7, 1.3e-7, 1.7e-7)  # the least weights of a cut's foot
TURNED_AWAY_COS = 0.3

# Of a cut: its triangle and foot, and the surface's point and normal there.
Start = tuple[int, Vector, Vector, Vector]


class Scratch(NamedTuple):
    """Working space. Threads may share `misfits`, since they would write the same values."""

    profile: Floats  # (MOST_SPANS, 3) each span's length, and the rates of phase at its ends
    samples: Floats  # (4 · SAMPLE_RUN,)
    misfits: Floats  # (T,) each triangle's `_misfit`; negative until it is first needed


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


@inlined
def _leave(
    triangles_m: Floats, triangle: int, entry: int, foot: Vector, side: Vector, direction: Vector
) -> tuple[int, float]:
    """The edge by which a cut leaves a triangle, or −1, and the share of that edge before it."""
    if entry >= 0:  # the cut parts that edge's ends, so it parts the third corner from just one
        following, last = (entry + 1 if entry < 2 else 0), (entry - 1 if entry > 0 else 2)
        after = dot(sub(at(triangles_m, triangle, following), foot), side)
        apex = dot(sub(at(triangles_m, triangle, last), foot), side)
        before = dot(sub(at(triangles_m, triangle, entry), foot), side)
        if (after > 0.0) != (apex > 0.0):
            return following, after / (after - apex)
        return (last if (apex > 0.0) != (before > 0.0) else -1), apex / (apex - before)
    a, b, c = corners_of(triangles_m, triangle)
    a, b, c = sub(a, foot), sub(b, foot), sub(c, foot)
    sides = dot(a, side), dot(b, side), dot(c, side)
    aheads = dot(a, direction), dot(b, direction), dot(c, direction)
    leaving, farthest_m, leaving_share = -1, -math.inf, 0.0
    for edge in range(3):
        if (sides[0] > 0.0) != (sides[1] > 0.0):
            share = sides[0] / (sides[0] - sides[1])
            ahead_m = aheads[0] + share * (aheads[1] - aheads[0])
            if ahead_m > farthest_m:
                leaving, farthest_m, leaving_share = edge, ahead_m, share
        sides, aheads = (sides[1], sides[2], sides[0]), (aheads[1], aheads[2], aheads[0])
    return leaving, leaving_share


@inlined
def _misfit(triangles_m: Floats, normals: Floats, triangle: int) -> float:
    """0 where a triangle's normals fit a sphere or a cylinder through its corners; 1 far from it.

    There they give the slope better than the cubic patch does. Elsewhere they are too smooth.
    """
    a, b, c = corners_of(triangles_m, triangle)
    n_a, n_b, n_c = corners_of(normals, triangle)
    misfit_m = arch_m = 0.0
    for _ in range(3):
        here_m, there_m = dot(n_a, sub(b, a)), dot(n_b, sub(b, a))
        misfit_m, arch_m = misfit_m + abs(here_m + there_m), arch_m + abs(here_m - there_m)
        a, b, c, n_a, n_b, n_c = b, c, a, n_b, n_c, n_a
    return 1.0 - fade(misfit_m / (arch_m + 1e-30), 0.0, ROUND_MISFIT)


@inlined
def start_at(skin: Skin, triangle: int, foot: Vector, normal: Vector) -> Start:
    weights = upper(weights_at(skin.triangles_m, triangle, foot), OFF_THE_EDGES)
    weights = scaled(weights, 1.0 / (weights[0] + weights[1] + weights[2]))
    a, b, c = corners_of(skin.triangles_m, triangle)
    point, here = surface_at(skin.triangles_m, skin.normals, triangle, weights)
    return triangle, mixed(a, b, c, weights), point, facing(here, normal)


@inlined
def _walk(
    skin: Skin,
    origin: Start,
    normal: Vector,  # at the reflection
    direction: Vector,
    rates: Vector,  # phase per metre: constant, per metre walked, and per slope of the surface
    window_rad: float,
    scratch: Scratch,  # its profile is filled
) -> tuple[int, float, float, Vector]:
    """Cut the surface from a foot along a direction, to the rim or the window's end.

    Across each triangle the phase is a parabola that turns as the normals do, and ends at the
    surface's true height. Returns the number of such spans, their length, the share of the window
    that they cover, and the rim's edge if one ended them.
    """
    triangles_m, normals, profile = skin.triangles_m, skin.normals, scratch.profile
    triangle, foot, point, here = origin
    side, distance_m, varied_rad, entry = cross(normal, direction), 0.0, 0.0, np.int64(-1)
    for span in range(MOST_SPANS):
        leaving, share = _leave(triangles_m, triangle, entry, foot, side, direction)
        if leaving < 0:
            return span, distance_m, 1.0, ZERO
        a, following = at(triangles_m, triangle, leaving), leaving + 1 if leaving < 2 else 0
        edge = sub(at(triangles_m, triangle, following), a)
        n_a, n_b = at(normals, triangle, leaving), at(normals, triangle, following)
        there = facing(unit(along(n_a, sub(n_b, n_a), share)), here)
        step = sub(add(along(a, edge, share), edge_lift(edge, n_a, n_b, 1 - share, share)), point)
        span_m = max(dot(step, direction), 1e-9)
        slope = 0.5 * dot(add(here, there), direction)
        if scratch.misfits[triangle] < 0.0:
            scratch.misfits[triangle] = _misfit(triangles_m, normals, triangle)
        slope += scratch.misfits[triangle] * (-dot(step, normal) / span_m - slope)
        middle = rates[0] + rates[1] * (distance_m + 0.5 * span_m) + rates[2] * slope
        half = 0.5 * (rates[1] * span_m + rates[2] * dot(sub(there, here), direction))
        start, end = middle - half, middle + half
        more_rad, left_rad = 0.5 * (abs(start) + abs(end)) * span_m, window_rad - varied_rad
        if more_rad >= left_rad:
            growth = (abs(end) - abs(start)) / span_m
            rest_m = (
                2 * left_rad / (abs(start) + math.sqrt(abs(start * start + 2 * growth * left_rad)))
            )
            put(profile, span, (rest_m, start, start + (end - start) * rest_m / span_m))
            return span + 1, distance_m + rest_m, 1.0, ZERO
        put(profile, span, (span_m, start, end))
        point, here = add(point, step), there
        distance_m, varied_rad = distance_m + span_m, varied_rad + more_rad
        beyond = skin.neighbours[triangle, leaving]
        if beyond < 0:
            return span + 1, distance_m, varied_rad / window_rad, edge
        if dot(here, normal) < TURNED_AWAY_COS:
            return span + 1, distance_m, 1.0, ZERO
        triangle, entry = beyond // 3, beyond % 3
    return MOST_SPANS, distance_m, 1.0, ZERO


@inlined
def _integrate(
    profile: Floats, spans: int, length_m: float, window_rad: float, samples: Floats
) -> tuple[complex, complex]:
    """∫ window · exp(−jφ) along a profile, and its derivative by ln f."""
    taken, per_window = 0, 1.0 / window_rad
    spacing_m = length_m / SAMPLES + 1e-300
    gone_m, phase_rad, varied_rad = 0.5 * spacing_m, 0.0, 0.0
    for span in range(spans):
        span_m, start, end = row(profile, span)
        bend, growth = 0.5 * (end - start) / span_m, 0.5 * (abs(end) - abs(start)) / span_m
        while gone_m < span_m and taken < SAMPLES:
            samples[taken] = phase_rad + gone_m * (start + gone_m * bend)
            samples[SAMPLE_RUN + taken] = varied_rad + gone_m * (abs(start) + gone_m * growth)
            taken, gone_m = taken + 1, gone_m + spacing_m
        gone_m -= span_m
        phase_rad += 0.5 * (start + end) * span_m
        varied_rad += 0.5 * (abs(start) + abs(end)) * span_m
    for i in range(SAMPLE_RUN):
        phase = samples[i] if i < taken else 0.0
        share = samples[SAMPLE_RUN + i] * per_window if i < taken else 1.0
        wave = lagging(phase)
        value = times(wave, window(share))
        rate = wave * complex(_window_slope(share), -phase * window(share))
        samples[i], samples[SAMPLE_RUN + i] = value.real, value.imag
        samples[2 * SAMPLE_RUN + i], samples[3 * SAMPLE_RUN + i] = rate.real, rate.imag
    total = change = 0j
    for i in range(SAMPLES):
        total += complex(samples[i], samples[SAMPLE_RUN + i])
        change += complex(samples[2 * SAMPLE_RUN + i], samples[3 * SAMPLE_RUN + i])
    return times(total, spacing_m), times(change, spacing_m)


@inlined
def line_integral(
    skin: Skin,
    origin: Start,
    normal: Vector,
    direction: Vector,
    rates: Vector,
    window_rad: float,
    scratch: Scratch,
) -> Line:
    """Integrate both ways from a foot."""
    total, change, nearest, nearest_rim = 0j, 0j, 1.0, ZERO
    reach_m, shift_m, sign = 1e-9, 0.0, 1.0
    for _ in range(2):
        way = scaled(direction, sign), (sign * rates[0], rates[1], rates[2])
        spans, end_m, covered, rim = _walk(
            skin, origin, normal, way[0], way[1], window_rad, scratch
        )
        part, part_change = _integrate(scratch.profile, spans, end_m, window_rad, scratch.samples)
        total, change = total + part, change + part_change
        if covered < nearest:
            nearest, nearest_rim = covered, rim
        reach_m = max(reach_m, end_m / math.sqrt(max(covered, 0.1)))
        # The lit part ends at the rim, or where the phase has turned by a quarter.
        zone_m = end_m * min(1.0, math.sqrt(0.5 * math.pi / (covered * window_rad + 1e-300)))
        shift_m, sign = shift_m + 0.5 * sign * zone_m, -sign
    return Line(total, change, 1.0 / reach_m, scaled(direction, shift_m), nearest, nearest_rim)

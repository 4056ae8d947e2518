"""How strongly a chain of curved reflections arrives.

Geometrical optics gives the spreading from the Hessian of the path's length. At each curved
reflection its stationary-phase integral is then replaced by the physical-optics one, taken on the
real surface along the Hessian's two principal directions. The two agree on a wide, evenly curved
surface. Only the second knows of rims, and stays finite at a caustic.
"""

import math

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import ZERO, Vector, along, at, cross, dot, row, scaled, sub, unit
from raysim.tracing.physical.chain_kernels import (
    BENDING,
    COUPLING,
    DIAGONAL,
    FIRST,
    LEG,
    NORMAL,
    PIVOT,
    POINT,
    PULL,
    SECOND,
    add_bending,
    eliminate,
    lay_out,
)
from raysim.tracing.physical.patch_kernels import (
    Skin,
    corners_of,
    facing,
    mixed,
    move,
    store,
    transformed,
    weights_at,
)
from raysim.tracing.physical.small_maths import (
    Matrix,
    applied,
    block,
    determinant,
    eigen,
    inverse,
    lagging,
    plus,
    product,
    times,
    transposed,
)

# An integral is faded out by the time that its phase has varied this much: soon where the surface
# is curved, and later where it is straight, since the echo of a straight panel's end is strong.
CURVED_WINDOW_RAD, STRAIGHT_WINDOW_RAD = 4.5 * math.pi, 10 * math.pi
SAMPLES = 20  # of each half of an integral
MOST_KNOTS = 512
TURNED_AWAY_COS = 0.3
DISTANCE, RATE = 0, 1  # the columns of a profile: along the surface, and the phase's derivative
ONE_ZONE = 0.25  # reflections within this share of one window are one path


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
) -> int:
    """Cut the surface from a foot along a direction, to the rim or the window's end.

    Returns the number of knots: one at each edge, between which the phase is a parabola.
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
            return knot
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
            return knot + 1
        distance_m, rate, varied_rad = distance_m + span_m, next_rate, varied_rad + more_rad
        profile[knot, DISTANCE], profile[knot, RATE] = distance_m, rate
        beyond = skin.neighbours[triangle, leaving]
        if beyond < 0 or dot(here, normal) < TURNED_AWAY_COS:
            return knot + 1
        triangle, entry = beyond // 3, beyond % 3
    return MOST_KNOTS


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


@subroutine
def _line_integral(
    skin: Skin,
    triangle: int,
    foot: Vector,
    normal: Vector,
    direction: Vector,
    rates: Vector,
    window_rad: float,
    profile: Floats,
) -> tuple[complex, complex, float, float]:
    """The integral both ways from a foot, its derivative, and how far it ran ahead and behind."""
    total, change, ahead_m, behind_m = 0j, 0j, 0.0, 0.0
    for _ in range(2):
        knots = _walk(skin, triangle, foot, normal, direction, rates, window_rad, profile)
        part, part_change = _integrate(profile, knots, window_rad)
        total, change = total + part, change + part_change
        ahead_m, behind_m = behind_m, profile[knots - 1, DISTANCE]
        direction, rates = scaled(direction, -1.0), (-rates[0], rates[1], rates[2])
    return total, change, ahead_m, behind_m


@inlined
def _footprint(
    skin: Skin,
    triangle: int,
    foot: Vector,
    work: Floats,
    i: int,
    hessian: Matrix,  # of this reflection, with the others free to follow
    wavenumber_rad_m: float,
    profile: Floats,
) -> tuple[complex, complex, Vector, Vector]:
    """The integral that stands for 1/√det(hessian), its d ln / d ln f, and its ellipse."""
    normal, pull = at(work, i, NORMAL), at(work, i, PULL)
    normal = facing(normal, pull)
    greater, lesser, axis = eigen(hessian)
    integrals, changes, zones = (0j, 0j), (0j, 0j), (ZERO, ZERO)
    # Near a rim each line is taken again, through the middle of what the other found lit.
    shifts = (ZERO, ZERO)
    for line in range(4):
        direction = along(scaled(at(work, i, FIRST), axis[0]), at(work, i, SECOND), axis[1])
        x, y = applied(block(work, i, BENDING), axis)
        bending = x * axis[0] + y * axis[1]
        spreading = greater - bending
        straightness = abs(spreading) / (abs(spreading) + abs(bending) + 1e-300)
        window_rad = CURVED_WINDOW_RAD + straightness * (STRAIGHT_WINDOW_RAD - CURVED_WINDOW_RAD)
        rates = scaled((-dot(pull, direction), spreading, dot(pull, normal)), wavenumber_rad_m)
        total, change, zone, shift = integrals[0], changes[0], zones[0], ZERO
        if line < 2 or dot(shifts[1], shifts[1]) > 0.0:
            start, through = triangle, foot
            if line >= 2:
                start, through, _ = move(
                    skin.triangles_m, skin.neighbours, triangle, foot, shifts[1], -1
                )
            total, change, ahead_m, behind_m = _line_integral(
                skin, start, through, normal, direction, rates, window_rad, profile
            )
            reach_m = max(ahead_m, behind_m, 1e-9)
            zone_m = min(math.sqrt(math.pi / (wavenumber_rad_m * abs(greater) + 1e-300)), reach_m)
            zone = scaled(direction, 1.0 / reach_m)
            shift = scaled(direction, 0.5 * (min(ahead_m, zone_m) - min(behind_m, zone_m)))
        integrals, changes, zones = (integrals[1], total), (changes[1], change), (zones[1], zone)
        shifts = (shifts[1], shift if line < 2 else shifts[0])
        greater, lesser, axis = lesser, greater, (-axis[1], axis[0])
    scale = 0.5j * wavenumber_rad_m / math.pi
    value = scale * integrals[0] * integrals[1]
    change = value + scale * (changes[0] * integrals[1] + integrals[0] * changes[1])
    return value, change, zones[0], zones[1]


@inlined
def _root_determinant(a: Matrix) -> complex:
    """√det, a quarter turn behind for each negative eigenvalue: the phase of a caustic."""
    value = determinant(a)
    return -1j * math.sqrt(-value) if value < 0.0 else math.copysign(math.sqrt(value), a[0]) + 0j


@inlined
def _turn(skin: Skin, triangle: int, weights: Vector, step: Vector) -> Vector:
    """How the normal changes over a step, by the corners' curvatures interpolated."""
    turn = ZERO
    for corner in range(3):
        share = weights[corner] * skin.signs[triangle, corner]
        turn = along(turn, transformed(skin.shapes, skin.fans[triangle, corner], step), share)
    return turn


@kernel
def spread_chains(
    skin: Skin,
    sources_m: Floats,  # (S, 3)
    sinks_m: Floats,  # (S, 3)
    wavenumber_rad_m: float,
    triangles: Ints,  # (S, n)
    feet_m: Floats,  # (S, n, 3)
    factors: Complexes,  # (S, 2) out: the field over that from mirrors, and its derivative by ln f
    zones: Floats,  # (S, 2n, 3) out: see below
    profile: Floats,  # (MOST_KNOTS, 2) scratch
    work: Floats,  # (n + 2, ROWS, 4) scratch
) -> None:
    """Weigh settled chains, taking their flat panels to have no edges.

    Each reflection has two rows of `zones`, whose products with a step over the surface are its
    Fresnel parameters on a panel, and its shares of the footprint on a curved surface.
    """
    bounces = triangles.shape[1]
    for chain in range(len(triangles)):
        store(work, 0, POINT, row(sources_m, chain))
        store(work, bounces + 1, POINT, row(sinks_m, chain))
        size = lay_out(skin, triangles, feet_m, chain, work) / work[0, LEG, 3]
        for i in range(1, bounces + 1):
            triangle = triangles[chain, i - 1]
            weights = weights_at(skin.triangles_m, triangle, at(feet_m, chain, i - 1))
            first = _turn(skin, triangle, weights, at(work, i, FIRST))
            second = _turn(skin, triangle, weights, at(work, i, SECOND))
            twist = 0.5 * (dot(first, at(work, i, SECOND)) - dot(second, at(work, i, FIRST)))
            first, second = (
                along(first, at(work, i, SECOND), -twist),
                along(second, at(work, i, FIRST), twist),
            )
            add_bending(work, i, first, second)
            size *= 0.5 * abs(dot(at(work, i, PULL), at(work, i, NORMAL))) / work[i, LEG, 3]
        eliminate(work)

        factor, change = complex(size), 0j
        later = (0.0, 0.0, 0.0, 0.0)  # what the reflections after this one take from its block
        for i in range(bounces, 0, -1):
            triangle, pivot = triangles[chain, i - 1], inverse(block(work, i, PIVOT))
            hessian = plus(pivot, later, -1.0)
            root = _root_determinant(pivot)
            value, value_change = root.conjugate() * (1.0 / abs(determinant(pivot))), 0j
            if skin.regions[triangle] >= 0:
                foot = at(feet_m, chain, i - 1)
                integral, integral_change, first, second = _footprint(
                    skin, triangle, foot, work, i, hessian, wavenumber_rad_m, profile
                )
                value *= _root_determinant(hessian)
                value, value_change = value * integral, value * integral_change
            else:
                greater, lesser, (x, y) = eigen(hessian)
                first = along(scaled(at(work, i, FIRST), x), at(work, i, SECOND), y)
                second = cross(at(work, i, NORMAL), first)
                first = scaled(first, math.sqrt(wavenumber_rad_m * abs(greater) / math.pi))
                second = scaled(second, math.sqrt(wavenumber_rad_m * abs(lesser) / math.pi))
            factor, change = factor * value, change * value + factor * value_change
            store(zones, chain, 2 * i - 2, first)
            store(zones, chain, 2 * i - 1, second)
            coupling = block(work, i - 1, COUPLING)
            ahead = inverse(plus(block(work, i, DIAGONAL), later, -1.0))
            later = product(product(coupling, ahead), transposed(coupling))
        factors[chain, 0], factors[chain, 1] = factor, change


@kernel
def share_footprints(
    firsts: Ints,  # (S,) the first row of the same pair of antennas, whose rows grow in length
    surfaces: Ints,  # (S, n) equal for the same smooth surface or panel; negative for a panel
    points_m: Floats,  # (S, n, 3)
    zones: Floats,  # (S, 2n, 3)
    phases_rad: Floats,  # (S,) of propagation
    overlaps: Floats,  # (S,) 1 on entry; out: how many times each chain's integral is counted
    leaders: Ints,  # (S,) each row's own on entry; out: the row whose path it is part of
) -> None:
    """Find the chains whose integrals cover one another, as near a fold or on a rippled surface."""
    for chain in range(len(firsts)):
        for other in range(chain - 1, firsts[chain] - 1, -1):
            apart = (phases_rad[chain] - phases_rad[other]) / CURVED_WINDOW_RAD
            if apart >= 1.0:
                break
            for hit in range(surfaces.shape[1]):
                if surfaces[chain, hit] != surfaces[other, hit]:
                    apart = 1.0
                elif surfaces[chain, hit] >= 0:
                    step, squares = sub(at(points_m, chain, hit), at(points_m, other, hit)), 0.0
                    for zone in range(2 * hit, 2 * hit + 2):
                        mine, theirs = (
                            dot(at(zones, chain, zone), step),
                            dot(at(zones, other, zone), step),
                        )
                        squares += 0.5 * (mine * mine + theirs * theirs)
                    apart = max(apart, squares)
            overlaps[chain] += window(apart)
            overlaps[other] += window(apart)
            if apart < ONE_ZONE:
                leaders[chain] = leaders[other]

"""The shortest way over a body, in a cut along the line of sight, and a wave's loss there."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.small_maths import times
from raysim.geometry.vectors import Vector, along, at, cross, dot, scaled, sub, unit
from raysim.tracing.diffraction.creeping import LAST_PARAMETER, STEPS_PER_UNIT
from raysim.tracing.diffraction.transitions import two_edges
from raysim.tracing.diffraction.turns import (
    Optics,
)
from raysim.tracing.surfaces.patch_kernels import Skin, corners_of, transformed

MOST_STEPS = 256  # over the surface, each way
MOST_CONTACTS = 2 * MOST_STEPS + 2
ROUND_WIDTHS = 2.0
FLATTEST_M = 20.0  # a radius
# Crests of one profile that are within this share of each other's height share one wave.
LIKE_CRESTS = 0.02
# A flat top is hard to a wave that bends by less than this Fresnel parameter at one of its ends.
GRAZED_TOP = 0.3
X, HEIGHT, SIDE, SHARE = range(4)  # of a point of a profile: see `Cut`


class Cut(NamedTuple):
    """The plane through a point of a silhouette, along the line of sight and square to the edge."""

    origin: Vector  # below the source, at height 0
    ahead: Vector
    outward: Vector
    span_m: float  # to the sink
    x_m: float  # of that point
    height_m: float


class String(NamedTuple):
    """The shortest way over a profile."""

    length_m: float
    first: np.int64  # row of the profile
    last: np.int64
    bends_rad: tuple[float, float]  # before and after its straight parts
    straight_m: float
    fock: float  # ξ


@subroutine
def _walk(
    skin: Skin, partners: Ints, opaque: Bools, cut: Cut, side: int, profile: Floats, count: int
) -> tuple[int, float]:
    """Follow the surface from a triangle's edge until it overhangs, or sinks below the sight line.

    Points that stand above the legs join the profile. Returns their new count, and the weight of
    the crests that it passed.
    """
    lateral, kind = cross(cut.ahead, cut.outward), opaque[side // 3]
    x_m, height_m, sense, rising, crests = cut.x_m, cut.height_m, 0.0, False, 0.0
    for _ in range(MOST_STEPS):
        triangle, entry = side // 3, side % 3
        following, last = (entry + 1) % 3, (entry + 2) % 3
        apex = sub(at(skin.triangles_m, triangle, last), cut.origin)
        corner = sub(at(skin.triangles_m, triangle, following), cut.origin)
        off_apex, off_corner = dot(apex, lateral), dot(corner, lateral)
        share = off_corner / (off_corner - off_apex)
        leaving, point = following, along(corner, sub(apex, corner), share)
        if (off_apex > 0.0) == (off_corner > 0.0):
            corner = sub(at(skin.triangles_m, triangle, entry), cut.origin)
            share = off_apex / (off_apex - dot(corner, lateral))
            leaving, point = last, along(apex, sub(corner, apex), share)
        next_x_m, next_height_m = dot(point, cut.ahead), dot(point, cut.outward)
        sense = next_x_m - x_m if sense == 0.0 else sense
        if not (0.0 <= share <= 1.0 and (next_x_m - x_m) * sense >= 0.0):
            break
        if next_height_m <= 0.0 or not 0.0 < next_x_m < cut.span_m:
            break
        if rising and next_height_m < height_m:
            crests += math.exp(min((height_m / cut.height_m - 1.0) / LIKE_CRESTS, 50.0))
        x_m, height_m, rising = next_x_m, next_height_m, next_height_m > height_m
        side = 3 * triangle + leaving
        if height_m > cut.height_m * min(
            x_m / cut.x_m, (cut.span_m - x_m) / (cut.span_m - cut.x_m)
        ):
            profile[count, X], profile[count, HEIGHT] = x_m, height_m
            profile[count, SIDE], profile[count, SHARE] = side, share
            count += 1
        side = partners[side]
        if side < 0 or opaque[side // 3] != kind:
            break
    if rising:
        crests += math.exp(min((height_m / cut.height_m - 1.0) / LIKE_CRESTS, 50.0))
    return count, crests


@subroutine
def cut_profile(
    skin: Skin, partners: Ints, opaque: Bools, cut: Cut, sides: Ints, share: float, profile: Floats
) -> tuple[int, float]:
    """Walk both ways from a point of a seam. Returns the profile's points, and the seam's share."""
    profile[0, X], profile[0, HEIGHT] = cut.x_m, cut.height_m
    profile[0, SIDE], profile[0, SHARE] = sides[0], share
    count, crests = np.int64(1), 1.0
    for side in sides:
        if side >= 0:
            count, more = _walk(skin, partners, opaque, cut, side, profile, count)
            crests += more
    return int(count), 1.0 / crests


@inlined
def _radius_m(skin: Skin, partners: Ints, side: int, share: float, ahead: Vector) -> float:
    """Of the smooth surface at a point of a triangle's edge, along a ray. 0 at a crease."""
    if skin.regions[side // 3] < 0 and partners[side] >= 0:
        side, share = partners[side], 0.5
    triangle, corner = side // 3, side % 3
    other = (corner + 1) % 3
    if skin.regions[triangle] < 0 or partners[side] < 0:
        return 0.0
    normal = at(skin.normals, triangle, corner)
    if skin.neighbours[triangle, corner] < 0 and (
        abs(dot(normal, at(skin.normals, partners[side] // 3, 0))) < 0.9999
    ):
        return 0.0
    way = unit(along(ahead, normal, -dot(ahead, normal)))
    bend = (1.0 - share) * abs(dot(way, transformed(skin.shapes, skin.fans[triangle, corner], way)))
    bend += share * abs(dot(way, transformed(skin.shapes, skin.fans[triangle, other], way)))
    return 1.0 / max(bend, 1.0 / FLATTEST_M)


@inlined
def _width_m(skin: Skin, side: int, ahead: Vector) -> float:
    a, b, c = corners_of(skin.triangles_m, side // 3)
    one, other = dot(sub(b, a), ahead), dot(sub(c, a), ahead)
    return max(one, other, 0.0) - min(one, other, 0.0)


@subroutine
def stretch(
    skin: Skin, partners: Ints, cut: Cut, profile: Floats, count: int, wavenumber_rad_m: float
) -> String:
    """Pull a string taut over a profile, and measure it."""
    x_m = height_m = length_m = straight_m = fock = moment = total_rad = slope_rad = arc_m = 0.0
    first = here = np.int64(-1)
    step_m = 0.0
    while True:
        best, steepest = np.int64(-1), -height_m / (cut.span_m - x_m)
        for point in range(count):
            run_m = profile[point, X] - x_m
            if run_m > 1e-9 and profile[point, HEIGHT] - height_m > steepest * run_m:
                best, steepest = np.int64(point), (profile[point, HEIGHT] - height_m) / run_m
        bend_rad, slope_rad = slope_rad - math.atan(steepest), math.atan(steepest)
        if here >= 0:
            side, share = int(profile[here, SIDE]), profile[here, SHARE]
            radius_m = _radius_m(skin, partners, side, share, cut.ahead)
            # No more of the bend is round than the triangle beside it has room for.
            radius_m = min(
                radius_m, ROUND_WIDTHS * _width_m(skin, side, cut.ahead) / (bend_rad + 1e-12)
            )
            fock += bend_rad * (0.5 * wavenumber_rad_m * radius_m) ** (1 / 3)
            if here != first:
                straight_m += max(step_m - 0.5 * (arc_m + radius_m * bend_rad), 0.0)
            arc_m, total_rad = radius_m * bend_rad, total_rad + bend_rad
            moment += bend_rad * straight_m
        next_x_m = profile[best, X] if best >= 0 else cut.span_m
        next_height_m = profile[best, HEIGHT] if best >= 0 else 0.0
        step_m = math.hypot(next_x_m - x_m, next_height_m - height_m)
        length_m, x_m, height_m = length_m + step_m, next_x_m, next_height_m
        if best < 0:
            after_rad = moment / (straight_m + 1e-300)
            return String(
                length_m, first, here, (total_rad - after_rad, after_rad), straight_m, fock
            )
        first, here = best if first < 0 else first, best


@subroutine
def over_top(
    optics: Optics, string: String, cut: Cut, profile: Floats, ratio: float
) -> tuple[complex, complex]:
    """The soft and the hard wave over a string, at `ratio` times the centre frequency: (4), (5)."""
    before_m = math.hypot(profile[string.first, X], profile[string.first, HEIGHT])
    after_m = math.hypot(cut.span_m - profile[string.last, X], profile[string.last, HEIGHT])
    per_m = optics.wavenumber_rad_m * ratio / math.pi
    top_m, (first_rad, last_rad) = string.straight_m + 1e-9, string.bends_rad
    a_m = before_m + 0.5 * (string.length_m - before_m - after_m - top_m)
    c_m = string.length_m - top_m - a_m
    first = 2 * math.sin(0.5 * first_rad) * math.sqrt(per_m * a_m * top_m / (a_m + top_m)) + 1e-30
    last = 2 * math.sin(0.5 * last_rad) * math.sqrt(per_m * c_m * top_m / (c_m + top_m)) + 1e-30
    correlation = math.sqrt(a_m * c_m / ((a_m + top_m) * (c_m + top_m)))
    direct = two_edges(optics.edge_waves, first, last, correlation)
    mirrored = two_edges(optics.edge_waves, first, last, -correlation)
    soft = direct + times(mirrored, 2.0 * math.exp(-min(first, last) / GRAZED_TOP) - 1.0)
    place = min(string.fock * ratio ** (1 / 3), float(LAST_PARAMETER)) * STEPS_PER_UNIT
    step, table = int(max(place, 0.0)), optics.creeping
    return (
        soft * cmath.exp(table[step, 0] + times(table[step + 1, 0] - table[step, 0], place - step)),
        (direct + mirrored)
        * cmath.exp(table[step, 1] + times(table[step + 1, 1] - table[step, 1], place - step)),
    )


@inlined
def contact(skin: Skin, profile: Floats, point: int, like: Vector) -> tuple[Vector, Vector]:
    """A point of a profile, and its edge's direction."""
    triangle, corner = int(profile[point, SIDE]) // 3, int(profile[point, SIDE]) % 3
    start = at(skin.triangles_m, triangle, corner)
    step = sub(at(skin.triangles_m, triangle, (corner + 1) % 3), start)
    axis = scaled(unit(step), math.copysign(1.0, dot(step, like)))
    return along(start, step, profile[point, SHARE]), axis

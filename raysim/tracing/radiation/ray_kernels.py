"""Make a ray of each scattering centre, for each pair of antennas that hears it."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.small_maths import lagging, times
from raysim.geometry.vectors import Vector, add, along, at, cross, dot, norm, put, row, sub, unit
from raysim.tracing.kinds import RADIATION, REFLECTION
from raysim.tracing.radiation import columns as col
from raysim.tracing.radiation.columns import BASIS, GROWING, MOMENTS, SPLIT, WAVENUMBER
from raysim.tracing.radiation.leg_kernels import get
from raysim.tracing.radiation.node_kernels import Shapes, View
from raysim.tracing.radiation.sight_kernels import Scenery, meeting, mirrored, triangle_at
from raysim.tracing.radiation.wavefront_kernels import Centres
from raysim.tracing.surfaces.patch_kernels import facing, move, surface_at, weights_at

FAINTEST_SPLIT = 1e-4  # of a centre's power; with less, a glint is a plain reflection
FARTHEST_MOVE = 4.0  # wavelengths of path, from a centre's place to the surface


class Table(NamedTuple):
    """The columns of `Rays` and `Bundle`, for P rays of B turns each."""

    lengths_m: Floats  # (P,) NaN where there is no ray
    points_m: Floats  # (P · B, 3)
    normals: Floats  # (P · B, 3)
    triangles: Ints  # (P · B,)
    facets: Ints  # (P · B,)
    kinds: Ints  # (P · B,)
    factors: Complexes  # (P, K)
    dyads: Complexes  # (P, 1, 3, 3) of those that have one


@inlined
def _sum(sums: Floats, i: int, column: int) -> complex:
    return complex(np.float64(sums[i, column]), np.float64(sums[i, column + 1]))


@inlined
def _weigh(
    sums: Floats,
    i: int,
    shift: float,  # of the ray's length from the one that the moments count from
    turn: complex,  # from a sum to a factor
    ratios: Floats,
    moments: Complexes,
    table: Table,
) -> tuple[complex, complex, complex]:
    """Fill in a ray's factors: echoes.md (4). Returns the three weights of its dyad."""
    for moment in range(MOMENTS):
        moments[moment] = _sum(sums, i, 2 * moment)
    for done in range(1, MOMENTS):
        for moment in range(MOMENTS - 1, done - 1, -1):
            moments[moment] -= times(moments[moment - 1], shift)
    like, unlike, twist = moments[0], _sum(sums, i, SPLIT), _sum(sums, i, SPLIT + 2)
    growing = _sum(sums, i, GROWING)
    delayed = _sum(sums, i, GROWING + 2) - times(growing, shift)
    split = unlike.real**2 + unlike.imag**2 + twist.real**2 + twist.imag**2
    split *= split > FAINTEST_SPLIT * (like.real**2 + like.imag**2)
    per_size = 1.0 / math.sqrt(like.real**2 + like.imag**2 + split + 1e-300)
    for node in range(len(ratios)):
        offset, total = WAVENUMBER * (ratios[node] - 1.0), moments[MOMENTS - 1]
        for moment in range(MOMENTS - 2, -1, -1):
            total = moments[moment] + total * complex(0.0, -offset / (moment + 1))
        total += times(growing + delayed * complex(0.0, -offset), ratios[node] - 1.0)
        # A split dyad is kept as it is at the band's centre, and scaled to fit elsewhere.
        table.factors[i, node] = turn * (
            times(total * like.conjugate() + split, per_size) if split else total
        )
    if not split:
        return 1 + 0j, 0j, 0j
    return times(like, per_size), times(unlike, per_size), times(twist, per_size)


@inlined
def _turn(
    table: Table, hit: int, point: Vector, normal: Vector, triangle: int, facet: int, kind: int
) -> None:
    put(table.points_m, hit, point)
    put(table.normals, hit, normal)
    table.triangles[hit], table.facets[hit], table.kinds[hit] = triangle, facet, kind


@subroutine
def _follow(
    scenery: Scenery,
    firsts: Ints,
    mirrors: Ints,
    start: Vector,
    image: Vector,
    table: Table,
    hit: int,
    step: int,
) -> bool:
    """Fill in the turns from a centre's `hit` to an antenna. Returns whether there is a way."""
    for mirror in mirrors:
        crosses, turn = meeting(scenery.frames, mirror, start, image)
        if not crosses:
            return False
        under, hit = triangle_at(scenery, mirror, turn), hit + step
        normal = facing(at(scenery.frames, mirror, NORMAL), sub(start, image))
        _turn(table, hit, turn, normal, under if under >= 0 else firsts[mirror], mirror, REFLECTION)
        start, image = turn, mirrored(scenery.frames, mirror, image)
    return True


@inlined
def _length(source: Vector, point: Vector, sink: Vector) -> float:
    return norm(sub(source, point)) + norm(sub(sink, point))


@inlined
def _put_dyad(
    dyads: Complexes, i: int, back: Vector, basis: Vector, weights: tuple[complex, complex, complex]
) -> None:
    x = unit(along(basis, back, -dot(basis, back)))
    y = cross(back, x)
    for j in range(3):
        for k in range(3):
            value = times(weights[0], x[j] * x[k] + y[j] * y[k])
            value += times(weights[1], x[j] * x[k] - y[j] * y[k])
            dyads[i, 0, j, k] = value + times(weights[2], x[j] * y[k] + y[j] * x[k])


@kernel
def place_centres(
    scenery: Scenery,
    shapes: Shapes,
    neighbours: Ints,  # (T, 3) as in `Skin`
    firsts: Ints,  # (F,) a triangle of each facet
    view: View,
    leaders: Floats,  # (patches, PIECE_COLUMNS)
    centres: Centres,  # P of them
    per_scale: float,  # from their sums to integrals
    sources_m: Floats,  # (P, 3) as they appear from the body
    sinks_m: Floats,
    before: Ints,  # int64: the mirrors toward the source, from the body outward
    after: Ints,
    ratios: Floats,  # (K,) f/f_c
    moments: Complexes,  # (MOMENTS,) scratch
    table: Table,  # out
) -> int:
    """Returns the number of dyads."""
    sums, frames, per_wavelength = centres.sums, scenery.frames, 1.0 / view.wavelength_m
    dyads, last, triangle, foot, point = 0, -1, np.int64(0), view.origin_m, view.origin_m
    for i in range(len(sums)):
        leader, source, sink = centres.owners[i, 2], row(sources_m, i), row(sinks_m, i)
        place = along(view.origin_m, get(sums, i, col.PLACE), view.wavelength_m)
        is_face, facet, moves = leaders[leader, col.KIND] == col.FACE, np.int64(-1), 1
        if leader != last:
            triangle, last, moves = np.int64(leaders[leader, col.TRIANGLE]), leader, 2
            point = foot = get(leaders, leader, col.LOOKOUT_M)
        if is_face and shapes.curved[triangle]:
            for _ in range(moves):  # from where the last pair saw it
                triangle, foot, _ = move(
                    shapes.triangles_m, neighbours, triangle, foot, sub(place, point), -1
                )
                weights = weights_at(shapes.triangles_m, triangle, foot)
                point = surface_at(shapes.triangles_m, shapes.normals, triangle, weights)[0]
        else:
            point, own = place, np.int64(scenery.obstacles.facet_of[triangle])
            if is_face and not view.whole:
                crosses, exact = meeting(frames, own, mirrored(frames, own, source), sink)
                if crosses and triangle_at(scenery, own, exact) >= 0:
                    point, facet = exact, own
        turn, length_m = point, _length(source, point, sink)
        shift = (length_m - _length(source, place, sink)) * per_wavelength
        if not abs(shift) < FARTHEST_MOVE:
            turn, length_m, shift, facet = place, _length(source, place, sink), 0.0, np.int64(-1)

        hit, table.lengths_m[i] = i * (len(before) + len(after) + 1) + len(before), np.nan
        if not (
            _follow(scenery, firsts, before, turn, source, table, hit, -1)
            and _follow(scenery, firsts, after, turn, sink, table, hit, 1)
        ):
            continue
        extra = (length_m - _length(source, view.origin_m, sink)) * per_wavelength
        factor = complex(0.0, length_m * per_wavelength * per_scale) * lagging(-WAVENUMBER * extra)
        weights_ = _weigh(sums, i, shift, factor, ratios, moments, table)
        back, table.lengths_m[i] = unit(sub(source, turn)), length_m
        kind = REFLECTION if is_face and weights_[0] == 1.0 else RADIATION
        _turn(table, hit, turn, unit(add(back, unit(sub(sink, turn)))), triangle, facet, kind)
        if kind == RADIATION:
            _put_dyad(table.dyads, dyads, back, get(sums, i, BASIS), weights_)
            dyads += 1
    return dyads

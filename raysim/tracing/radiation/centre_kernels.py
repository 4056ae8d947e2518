"""Gather elements into scattering centres, and make a ray of each for each pair of antennas."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.small_maths import lagging, times
from raysim.geometry.vectors import (
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    norm,
    put,
    row,
    scaled,
    sub,
    unit,
)
from raysim.tracing.kinds import RADIATION, REFLECTION
from raysim.tracing.radiation import elements as el
from raysim.tracing.radiation.integral_kernels import GROWING, MOMENTS, PLACE, SPLIT
from raysim.tracing.radiation.node_kernels import Shapes, faces_both, foot_of, get, perpendicular
from raysim.tracing.radiation.sight_kernels import (
    RX,
    TX,
    Scenery,
    View,
    meeting,
    mirrored,
    sees,
    triangle_at,
)
from raysim.tracing.surfaces.patch_kernels import facing, move, surface_at, weights_at

# A centre holds what lies within this Fresnel parameter of its leader, which is the whole of a
# glint; and what else is as near in delay, within so many wavelengths.
DEEPEST_V, WIDEST_WAVELENGTHS = 4.5, 40.0


class Table(NamedTuple):
    """The columns of `Rays` and `Bundle`, for P rays of B turns each."""

    pairs: Ints  # (P,)
    lengths_m: Floats  # (P,)
    points_m: Floats  # (P · B, 3)
    normals: Floats  # (P · B, 3)
    triangles: Ints  # (P · B,)
    facets: Ints  # (P · B,)
    kinds: Ints  # (P · B,)
    factors: Complexes  # (P, K)
    dyads: Complexes  # (P, 1, 3, 3) of those that have one


@kernel
def gather_centres(
    elements: Floats,  # (E, COLUMNS)
    by_strength: Ints,  # (E,) the strongest first
    by_length: Ints,  # (E,)
    notes: Floats,  # (E, 6) in that order: the length, the middle, the material and the surface
    view: View,
    deepest_m: float,  # the most extra length that the band can follow
    free: Bools,  # (E,) all true; scratch
    members: Ints,  # (E,) out: centre after centre, each one's leader first
    placing: Floats,  # (E,) out: as for `integrate`
    starts: Ints,  # (the most centres + 1,) out
    ranks: Ints,  # (E,) each element's place in `by_length`
) -> int:
    """The strongest element that is still free leads the next centre. Returns their number."""
    centres = count = starts[0] = 0
    wavelength_m = 2 * math.pi / view.wavenumber_rad_m
    for leader in by_strength:
        rank = ranks[leader]
        if not free[rank] or centres == len(starts) - 1:
            continue
        middle, spread = get(notes, rank, 1), elements[leader, el.SPREAD]
        farthest = DEEPEST_V + elements[leader, el.SWEEP] * spread
        near_m = min(0.25 * wavelength_m * DEEPEST_V**2, deepest_m)
        depth_m = near_m + 0.25 * wavelength_m * (farthest**2 - DEEPEST_V**2)
        own_m = wavelength_m * max(farthest * spread, WIDEST_WAVELENGTHS)
        if view.whole:
            near_m = depth_m = min(4 * near_m, deepest_m)
            own_m = np.inf
        back = unit(sub(row(view.images_m, TX), middle))
        half = unit(add(back, unit(sub(row(view.images_m, RX), middle))))
        first, place, step = perpendicular(back), rank, 1
        second = cross(back, first)
        while True:
            if not 0 <= place < len(free) or abs(notes[place, 0] - notes[rank, 0]) > depth_m:
                if step < 0:
                    break
                place, step = rank - 1, -1
                continue
            here, place = place, place + step
            if not free[here] or notes[here, 4] != notes[rank, 4]:
                continue
            offset, same = sub(get(notes, here, 1), middle), notes[here, 5] == notes[rank, 5]
            if dot(offset, offset) > (own_m if same else WIDEST_WAVELENGTHS * wavelength_m) ** 2:
                continue
            if not same and abs(notes[here, 0] - notes[rank, 0]) > near_m:
                continue
            i = members[count] = by_length[here]
            free[here], count = False, count + 1
            placing[i] = same and elements[i, el.KIND] == elements[leader, el.KIND]
            if elements[i, el.KIND] != el.FACE:
                # Off Keller's cone, the edge is leant onto it, which treats both antennas alike.
                tangent = get(elements, i, el.TANGENT)
                tangent = along(tangent, half, -dot(tangent, half))
                x, y = dot(tangent, first), dot(tangent, second)
                scale = -elements[i, el.UNLIKE] / (x * x + y * y + 1e-12)
                elements[i, el.UNLIKE] = scale * (x * x - y * y)
                elements[i, el.TWIST] = scale * 2.0 * x * y
        centres += 1
        starts[centres] = count
    return centres


@inlined
def _sum(sums: Floats, centre: int, pair: int, column: int) -> complex:
    return complex(sums[centre, pair, column], sums[centre, pair, column + 1])


@inlined
def _weigh(
    sums: Floats,
    centre: int,
    pair: int,
    shift_m: float,  # of the ray's length from the one that the sums count from
    scale: float,
    wavenumbers: Floats,
    moments: Complexes,
    table: Table,
    ray: int,
) -> tuple[complex, complex, complex]:
    """Fill in a ray's factors: echoes.md (4). Returns the three weights of its dyad."""
    wavenumber = wavenumbers[len(wavenumbers) // 2]
    for moment in range(MOMENTS):
        moments[moment] = _sum(sums, centre, pair, 2 * moment)
    for done in range(1, MOMENTS):
        for moment in range(MOMENTS - 1, done - 1, -1):
            moments[moment] -= times(moments[moment - 1], shift_m)
    like, unlike = moments[0], _sum(sums, centre, pair, SPLIT)
    twist, growing = _sum(sums, centre, pair, SPLIT + 2), _sum(sums, centre, pair, GROWING)
    growing_m = _sum(sums, centre, pair, GROWING + 2) - times(growing, shift_m)
    split = unlike.real**2 + unlike.imag**2 + twist.real**2 + twist.imag**2
    per_size = 1.0 / math.sqrt(like.real**2 + like.imag**2 + split + 1e-300)
    turn = complex(0.0, scale * wavenumber / (2 * math.pi)) * lagging(-wavenumber * shift_m)
    for node in range(len(wavenumbers)):
        offset, total = wavenumbers[node] - wavenumber, moments[MOMENTS - 1]
        for moment in range(MOMENTS - 2, -1, -1):
            total = moments[moment] + total * complex(0.0, -offset / (moment + 1))
        total += times(growing + growing_m * complex(0.0, -offset), offset / wavenumber)
        # A split dyad is kept as it is at the band's centre, and scaled to fit elsewhere.
        table.factors[ray, node] = turn * (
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


@kernel
def place_centres(
    scenery: Scenery,
    shapes: Shapes,
    neighbours: Ints,  # (T, 3) as in `Skin`
    members: Ints,  # as in `Facets`
    starts: Ints,
    view: View,
    leaders: Floats,  # (C, COLUMNS)
    sums: Floats,  # (C, P, SUMS)
    images_m: Floats,  # (2, P, 3)
    weakest: Floats,  # (C, P) the least power of a sum that is kept
    wavenumbers_rad_m: Floats,  # (K,)
    moments: Complexes,  # (MOMENTS,) scratch
    table: Table,  # out, with room for C · P rays
) -> tuple[int, int]:
    """Returns the numbers of rays and of dyads."""
    frames, obstacles = scenery.frames, scenery.obstacles
    before = after = rays = dyads = 0
    for i in range(view.mirrors.shape[1]):
        before, after = before + (view.mirrors[TX, i] >= 0), after + (view.mirrors[RX, i] >= 0)
    for centre in range(len(leaders)):
        middle, is_face = get(leaders, centre, el.MIDDLE), leaders[centre, el.KIND] == el.FACE
        basis = perpendicular(unit(sub(row(view.images_m, TX), middle)))
        for pair in range(sums.shape[1]):
            power = sums[centre, pair, 0] ** 2 + sums[centre, pair, 1] ** 2
            for column in range(SPLIT, SPLIT + 4):
                power += sums[centre, pair, column] ** 2
            if not power > weakest[centre, pair]:
                continue
            source, sink = at(images_m, TX, pair), at(images_m, RX, pair)
            place = _sum(sums, centre, pair, PLACE), _sum(sums, centre, pair, PLACE + 2)
            point = scaled((place[0].imag, place[1].real, place[1].imag), 1.0 / place[0].real)
            triangle, facet = np.int64(leaders[centre, el.TRIANGLE]), np.int64(-1)
            foot = add(point, get(leaders, centre, el.OFFSET))
            if is_face and shapes.curved[triangle]:
                foot = foot_of(shapes, triangle, weights_at(shapes.triangles_m, triangle, middle))
                triangle, foot, _ = move(
                    shapes.triangles_m, neighbours, triangle, foot, sub(point, middle), -1
                )
                weights = weights_at(shapes.triangles_m, triangle, foot)
                point = surface_at(shapes.triangles_m, shapes.normals, triangle, weights)[0]
                foot = foot if faces_both(shapes, triangle, source, sink) else point
            elif is_face and not view.whole:
                own = np.int64(obstacles.facet_of[triangle])
                crosses, exact = meeting(frames, own, mirrored(frames, own, source), sink)
                if crosses and triangle_at(scenery, own, exact) >= 0:
                    point, foot, facet = exact, exact, own

            back, on = sub(source, point), sub(sink, point)
            length_m, seen = norm(back) + norm(on), True
            for end in range(2):
                image = source if end == TX else sink
                # The middle antenna's shadows are in the sums already.
                if seen and not view.whole and image != row(view.images_m, end):
                    seen = sees(scenery, view.mirrors, end, foot, triangle, image)
                start, hit = point, rays * (before + after + 1) + before
                for i in range(before if end == TX else after):
                    mirror = view.mirrors[end, i]
                    crosses, turn = meeting(frames, mirror, start, image)
                    under = triangle_at(scenery, mirror, turn) if crosses else np.int64(-1)
                    under = under if under >= 0 else members[starts[mirror]]
                    normal = facing(at(frames, mirror, NORMAL), sub(start, image))
                    hit, seen = hit + (-1 if end == TX else 1), seen and crosses
                    _turn(table, hit, turn, normal, under, mirror, REFLECTION)
                    start, image = turn, mirrored(frames, mirror, image)
            if not seen:
                continue

            shift_m = length_m - norm(sub(source, middle)) - norm(sub(sink, middle))
            like, unlike, twist = _weigh(
                sums, centre, pair, shift_m, length_m, wavenumbers_rad_m, moments, table, rays
            )
            back, kind = unit(back), REFLECTION if is_face and like == 1.0 else RADIATION
            hit, normal = rays * (before + after + 1) + before, unit(add(back, unit(on)))
            _turn(table, hit, point, normal, triangle, facet, kind)
            table.pairs[rays], table.lengths_m[rays] = pair, length_m
            rays += 1
            if kind == RADIATION:
                x = unit(along(basis, back, -dot(basis, back)))
                y = cross(back, x)
                for i in range(3):
                    for j in range(3):
                        value = times(like, x[i] * x[j] + y[i] * y[j])
                        value += times(unlike, x[i] * x[j] - y[i] * y[j])
                        table.dyads[dyads, 0, i, j] = value + times(
                            twist, x[i] * y[j] + y[i] * x[j]
                        )
                dyads += 1
    return rays, dyads

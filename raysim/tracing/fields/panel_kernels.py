"""Physical optics of a flat panel of any outline: physics.md (4).

In Fresnel parameters v, which make a detour's phase π|v|²/2, the field over an endless mirror's is

    χ − (1/2π) ∮ exp(−jπ|v|²/2) dθ,

where χ is 1 if the mirror point is on the panel and θ is the angle around that point. A straight
edge leaves a wave from its nearest point and one from each end, which `edge_wave_table` holds.
"""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U
from raysim.geometry.small_maths import Pair, fade, times
from raysim.geometry.tolerances import TOUCH_M
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    along,
    at,
    cross,
    dot,
    norm,
    put,
    reflect,
    row,
    scaled,
    sub,
    unit,
)
from raysim.tracing.curved.chain_kernels import INSET_M
from raysim.tracing.fields.wave_kernels import EDGE_FADE, RUN, add_waves, enqueue

FARTHEST_SQUARED = EDGE_FADE[1] ** 2
# Off its panel a reflection is followed to the first Fresnel parameter, or if the panel is small
# to the end of its main lobe, but never beyond the second.
FRINGE_ENDS = (3.0, 6.0)
# A panel starts the wave afresh as its Fresnel zone, λ d₁d₂/(d₁ + d₂), grows to these shares of it.
NARROWING = (0.05, 0.2)
# A single reflection's margin grows as 1/cos θ, as its zone does, up to this many half-lengths.
GRAZING_MARGIN = 1.0
SEAM_M = 0.01  # an edge this near the next mirror's plane is where the two meet
NUDGE_M = (1.1e-8, 0.7e-8)  # a point is moved by this, so that none is exactly on an edge
# Of an edge near a reflection, in Fresnel parameters: its distance to the left, where it begins
# and ends, the square of its least distance, and 1 if it is a seam.
EDGE, ACROSS, BEHIND, AHEAD, SQUARED, SEAM = 0, 1, 2, 3, 4, 5
ON_THE_EDGE, ON_A_WEDGE = 1e-3, 3e-6
EXACT_FORM = 0.01

# The quadratic form that gives |v|² of a step over a panel: xx, xy, yy, and √(its determinant).
Metric = tuple[float, float, float, float]
# A ray's heading in a panel's axes, its lengths before and after, and |v|² per metre of detour.
Legs = tuple[Vector, float, float, float]


class Outlines(NamedTuple):
    """The edges of the flat panels, anticlockwise about each facet's normal."""

    starts: Ints  # (F + 1,) facet f's edges are rows starts[f]:starts[f + 1]
    ends_m: Floats  # (E, 2, 3)
    plans_m: Floats  # (E, 4) x and y of each start, then of each end
    triangles: Ints  # (E,) that each belongs to
    frames: Floats  # (F, 4, 3) as in `Facets`
    axes: Floats  # (F, 2, 3) x and y, anticlockwise about the normal
    half_sizes_m: Floats  # (F, 2)
    areas_m2: Floats  # (F,)
    margins_m: Floats  # (F,) how far off each facet a reflection is followed
    fringe_ends: Floats  # (F,) the same as a Fresnel parameter
    edge_waves: Complexes  # (TABLE_STEPS + 2, TABLE_STEPS + 2)


@inlined
def _product(metric: Metric, a: Pair, b: Pair) -> float:
    return (metric[0] * a[0] + metric[1] * a[1]) * b[0] + (metric[1] * a[0] + metric[2] * a[1]) * b[
        1
    ]


@inlined
def _in_zones(metric: Metric, start: Pair, step: Pair) -> Vector:
    """An edge's distance from a reflection, and its ends' along it, as Fresnel parameters."""
    squared = _product(metric, step, step)
    per_length = 1.0 / math.sqrt(squared)
    across = abs(start[0] * step[1] - start[1] * step[0]) * metric[3] * per_length
    behind = _product(metric, step, start) * per_length
    return across, behind, behind + squared * per_length


@inlined
def _by_detours(legs: Legs, start: Pair, step: Pair) -> Vector:
    """The same from the exact detours, since at grazing incidence a zone is no ellipse about it."""
    heading, gone_m, left_m, per_m = legs
    edge_m = math.sqrt(step[0] * step[0] + step[1] * step[1])
    x, y = step[0] / edge_m, step[1] / edge_m
    # Along the edge and square to it, from its start to each antenna's image.
    start_m, beside_m = start[0] * x + start[1] * y, start[0] * y - start[1] * x
    ahead, aside = heading[0] * x + heading[1] * y, heading[0] * y - heading[1] * x
    down = heading[2]
    a_m, b_m = -gone_m * ahead - start_m, left_m * ahead - start_m
    a_m2 = (gone_m * aside + beside_m) ** 2 + (gone_m * down) ** 2
    b_m2 = (left_m * aside - beside_m) ** 2 + (left_m * down) ** 2
    off_a_m, off_b_m = math.sqrt(a_m2), math.sqrt(b_m2)
    least_m = math.sqrt((off_a_m + off_b_m) ** 2 + (b_m - a_m) ** 2)
    squared = per_m * (least_m - gone_m - left_m)
    if squared >= FARTHEST_SQUARED:
        return EDGE_FADE[1], 0.0, 0.0
    nearest_m = a_m + (b_m - a_m) * off_a_m / (off_a_m + off_b_m)
    first_m = math.sqrt(a_m2 + a_m * a_m) + math.sqrt(b_m2 + b_m * b_m)
    last_m = math.sqrt(a_m2 + (edge_m - a_m) ** 2) + math.sqrt(b_m2 + (edge_m - b_m) ** 2)
    return (
        math.sqrt(max(squared, 0.0)),
        math.copysign(math.sqrt(per_m * abs(first_m - least_m)), -nearest_m),
        math.copysign(math.sqrt(per_m * abs(last_m - least_m)), edge_m - nearest_m),
    )


@inlined
def _locate(
    starts: Ints, plans_m: Floats, facet: int, place: Pair, metric: Metric, legs: Legs, near: Floats
) -> tuple[bool, int]:
    """Whether a place is on a panel, and how many edges are near enough to matter.

    Each of those gets a row of `near`.
    """
    winding = count = 0
    x, y = place[0] - NUDGE_M[0], place[1] - NUDGE_M[1]
    (ahead_x, ahead_y, down), detour_m = legs[0], FARTHEST_SQUARED / legs[3]
    widest_m2 = 0.25 * detour_m * (detour_m + 2.0 * (legs[1] + legs[2]))  # of the last zone
    for edge in range(np.uint64(starts[facet]), np.uint64(starts[facet + 1])):
        x0, y0 = plans_m[edge, 0] - x, plans_m[edge, 1] - y
        x1, y1 = plans_m[edge, 2] - x, plans_m[edge, 3] - y
        step, area_m2 = (x1 - x0, y1 - y0), x0 * y1 - x1 * y0
        crosses = ((y0 > 0.0) != (y1 > 0.0)) & ((y1 > 0.0) == (area_m2 > 0.0))
        winding += crosses * (1 if area_m2 > 0.0 else -1)
        across, behind, ahead = EDGE_FADE[1], 0.0, 0.0
        if legs[3] > 0.0:
            # Most edges pass farther from the ray than that zone is wide.
            skew_m2 = (ahead_x * step[1] - ahead_y * step[0]) ** 2
            skew_m2 += down * down * (step[0] * step[0] + step[1] * step[1])
            if (down * area_m2) ** 2 > widest_m2 * skew_m2:
                continue
            across, behind, ahead = _by_detours(legs, (x0, y0), step)
        # Beside the reflection the detours are lost in rounding, and the quadratic form is exact.
        if legs[3] == 0.0 or across < EXACT_FORM:
            across, near_behind, near_ahead = _in_zones(metric, (x0, y0), step)
            behind = near_behind if abs(behind) < EXACT_FORM else behind
            ahead = near_ahead if abs(ahead) < EXACT_FORM else ahead
        across = math.copysign(across, area_m2)
        closest = min(max(behind, 0.0), ahead)
        least = across * across + closest * closest
        near[count, EDGE], near[count, ACROSS], near[count, SQUARED] = edge, across, least
        near[count, BEHIND], near[count, AHEAD] = behind, ahead
        count += least < FARTHEST_SQUARED
    return winding > 0, count


@inlined
def _fringe(
    outlines: Outlines,
    facet: int,
    point: Vector,
    metric: Metric,
    cosine: float,
    near: Floats,
    count: int,
) -> tuple[float, Vector, int]:
    """How much is left of a reflection off its panel, the nearest point on it, and its triangle."""
    best = 0
    for i in range(count):
        best = i if near[i, SQUARED] < near[best, SQUARED] else best
    edge, normal = int(near[best, EDGE]), at(outlines.frames, facet, NORMAL)
    start = at(outlines.ends_m, edge, 0)
    step = sub(at(outlines.ends_m, edge, 1), start)
    inset = min(0.5, 2 * INSET_M / norm(step))
    share = near[best, BEHIND] / (near[best, BEHIND] - near[best, AHEAD])
    nearest = along(start, step, min(max(share, inset), 1.0 - inset))
    last = FRINGE_ENDS[0]
    for axis in range(2):
        side = at(outlines.frames, facet, U + axis)
        way = dot(side, at(outlines.axes, facet, 0)), dot(side, at(outlines.axes, facet, 1))
        half = outlines.half_sizes_m[facet, axis] * math.sqrt(_product(metric, way, way))
        last = max(last, 1.0 / half)
    last = min(last, outlines.fringe_ends[facet])
    left = fade(math.sqrt(near[best, SQUARED]) / last, 0.5, 1.0)
    longest_m = max(outlines.half_sizes_m[facet, 0], outlines.half_sizes_m[facet, 1])
    margin_m = outlines.margins_m[facet]
    margin_m = max(margin_m, min(margin_m / cosine, GRAZING_MARGIN * longest_m))
    left *= fade(norm(sub(nearest, point)) / margin_m, 0.5, 1.0)
    return left, along(nearest, unit(cross(normal, step)), INSET_M), outlines.triangles[edge]


@inlined
def _is_seam(ends_m: Floats, edge: int, point: Vector, normal: Vector) -> bool:
    start, end = at(ends_m, edge, 0), at(ends_m, edge, 1)
    return max(dot(sub(start, point), normal), dot(sub(end, point), normal)) < SEAM_M


@inlined
def _in_series(
    outlines: Outlines,
    source: Vector,
    length_m: float,
    hits: tuple[int, int],
    points_m: Floats,
    normals: Floats,
    facets: Ints,
    wavenumber_rad_m: float,
) -> complex:
    """What small panels do together, over the product of what each would do alone.

    Each is taken as a Gaussian aperture of the same area, which is a lens of imaginary power.
    """
    point, gone_m, small = source, 0.0, 0
    height, slope, alone = 0j, 1 + 0j, 1 + 0j
    for hit in range(hits[0], hits[1]):
        leg, point = sub(row(points_m, hit), point), row(points_m, hit)
        leg_m = norm(leg)
        gone_m, height = gone_m + leg_m, height + times(slope, leg_m)
        seen_m2 = outlines.areas_m2[facets[hit]] * abs(dot(leg, row(normals, hit))) / leg_m
        power, focal_m = (
            2 * math.pi / (wavenumber_rad_m * seen_m2),
            gone_m * (1 - gone_m / length_m),
        )
        if power * focal_m > NARROWING[0]:
            power *= 1.0 - fade(power * focal_m, NARROWING[0], NARROWING[1])
            slope -= height * complex(0.0, power)
            alone, small = alone * complex(1.0, -power * focal_m), small + 1
    if small < 2:
        return 1 + 0j
    height += times(slope, length_m - gone_m)
    return times(alone * height.conjugate(), length_m / (height.real**2 + height.imag**2))


@kernel
def apply_outlines(
    outlines: Outlines,
    diffracted: Bools,  # (E,) the edges whose waves are rays of their own; empty if none are
    most_turns: int,  # of such rays
    tx_m: Floats,
    tx: Ints,  # (P,)
    lengths_m: Floats,  # (P,)
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    facets: Ints,  # (H,) −1 on a curved surface
    zones: Floats,  # (H, 2, 3) from `spread_chains`; empty if all mirrors are flat
    wavenumber_rad_m: float,
    offsets: Floats,  # (K,) f/f_c − 1, symmetric about 0
    triangles: Ints,  # (H,) changed to the nearest where a reflection is off its panel
    lit_m: Floats,  # (H, 3) out: the point, or if that is off its panel the nearest on it
    carries: Bools,  # (P,) out: whether a wave is left
    fringe: Bools,  # (P,) out: whether any reflection is off its panel
    factors: Complexes,  # (P, K) multiplied in place; zero for a ray that misses a panel
    sums: Complexes,  # (H, K) scratch
    queue: Floats,  # (QUEUE_SIZE,) scratch
    near: Floats,  # (the most edges of a panel, 6) scratch
) -> None:
    """Weigh each flat reflection by its panel's outline."""
    queued = np.int64(0)
    for ray in range(len(lengths_m)):
        first, stop, length_m = hit_starts[ray], hit_starts[ray + 1], lengths_m[ray]
        point, gone_m, fringe[ray] = row(tx_m, tx[ray]), 0.0, False
        heading, small, seamless, left = ZERO, 0, True, 1.0
        for hit in range(first, stop):
            previous, point, facet = point, row(points_m, hit), facets[hit]
            put(lit_m, hit, point)
            if facet < 0 or not left:
                for node in range(len(offsets)):
                    sums[hit, node] = 1.0
                continue
            x_axis, y_axis = at(outlines.axes, facet, 0), at(outlines.axes, facet, 1)
            if len(zones):
                a, b = dot(at(zones, hit, 0), x_axis), dot(at(zones, hit, 0), y_axis)
                c, d = dot(at(zones, hit, 1), x_axis), dot(at(zones, hit, 1), y_axis)
                metric = a * a + c * c, a * b + c * d, b * b + d * d, abs(a * d - b * c)
                legs = ZERO, 0.0, 0.0, 0.0
            else:
                leg, normal = sub(point, previous), row(normals, hit)
                leg_m = norm(leg)
                heading = scaled(leg, 1.0 / leg_m) if hit == first else heading
                gone_m += leg_m
                left_m = max(length_m - gone_m, TOUCH_M)
                scale = wavenumber_rad_m * (gone_m + left_m) / (math.pi * gone_m * left_m)
                a, b, c = dot(heading, x_axis), dot(heading, y_axis), abs(dot(heading, normal))
                metric = scale * (b * b + c * c), -scale * a * b, scale * (a * a + c * c), scale * c
                legs = (a, b, c), gone_m, left_m, 2 * wavenumber_rad_m / math.pi
                small += NARROWING[0] * metric[3] * outlines.areas_m2[facet] < 2.0
                heading = reflect(heading, normal)
            offset = sub(point, at(outlines.frames, facet, CENTRE))
            place = dot(offset, x_axis), dot(offset, y_axis)
            inside, count = _locate(
                outlines.starts, outlines.plans_m, facet, place, metric, legs, near
            )
            # Across a seam the path carries on, with the two mirrors in the other order.
            for i in range(count):
                edge, is_seam = int(near[i, EDGE]), False
                for other in range(max(hit - 1, first), min(hit + 2, stop)):
                    if other != hit and facets[other] >= 0:
                        plane = row(points_m, other), row(normals, other)
                        is_seam |= _is_seam(outlines.ends_m, edge, plane[0], plane[1])
                near[i, SEAM], seamless = is_seam, seamless and not is_seam
                inside |= is_seam and near[i, SQUARED] < ON_THE_EDGE * ON_THE_EDGE
                if len(diffracted) and diffracted[edge] and stop - first <= most_turns:
                    near[i, SEAM] = True
                    inside |= near[i, SQUARED] < ON_A_WEDGE * ON_A_WEDGE
            left = 1.0 if inside else 0.0
            if count and not inside:
                cosine = legs[0][2] if stop == first + 1 else 1.0
                left, lit, triangles[hit] = _fringe(
                    outlines, facet, point, metric, cosine, near, count
                )
                put(lit_m, hit, lit)
                fringe[ray] = True
            for node in range(len(offsets)):
                sums[hit, node] = 1.0 if inside else 0.0
            for i in range(count if left else 0):
                if near[i, SEAM]:
                    continue
                across, behind, ahead = near[i, ACROSS], near[i, BEHIND], near[i, AHEAD]
                if queued > RUN - 3:
                    add_waves(queue, queued, outlines.edge_waves, offsets, sums)
                    queued = np.int64(0)
                side = left if across > 0.0 else -left
                at_start = side * math.copysign(1.0, behind)
                at_end = side * math.copysign(1.0, ahead)
                enqueue(queue, queued, hit, across, 0.0, at_start - at_end)
                queued += at_start != at_end
                enqueue(queue, queued, hit, across, behind, -at_start)
                queued += across * across + behind * behind < FARTHEST_SQUARED
                enqueue(queue, queued, hit, across, ahead, at_end)
                queued += across * across + ahead * ahead < FARTHEST_SQUARED
        if small > 1 and seamless and left:
            together = _in_series(
                outlines,
                row(tx_m, tx[ray]),
                lengths_m[ray],
                (first, stop),
                points_m,
                normals,
                facets,
                wavenumber_rad_m,
            )
            for node in range(len(offsets)):
                factors[ray, node] *= together
    add_waves(queue, queued, outlines.edge_waves, offsets, sums)
    for ray in range(len(lengths_m)):
        for hit in range(hit_starts[ray], hit_starts[ray + 1]):
            for node in range(len(offsets)):
                factors[ray, node] *= sums[hit, node]
        carries[ray] = factors[ray, len(offsets) // 2] != 0.0

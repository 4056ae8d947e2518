"""Physical optics of a flat panel of any outline, in the Fresnel approximation.

In Fresnel parameters, which make the phase π|v|²/2, the field over that of an endless mirror is

    χ − (1/2π) ∮ exp(−jπ|v|²/2) dθ,

where χ is 1 if the mirror point is on the panel and θ is the angle around that point. A straight
edge leaves a wave from its nearest point and one from each end, which `edge_wave_table` holds.
"""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_in_box
from raysim.geometry.vectors import (
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    lower,
    norm,
    put,
    row,
    scaled,
    sub,
    unit,
    upper,
)
from raysim.tracing.physical.chain_kernels import INSET_M
from raysim.tracing.physical.patch_kernels import corners_of
from raysim.tracing.physical.small_maths import fade, lagging

# Edge waves are faded out over these Fresnel parameters, so that a large panel is exactly a mirror.
EDGE_FADE = (6.0, 12.0)
TABLE_STEPS = 96
TABLE_REACH = 16.0  # leaves room for the top of a wide band
# Off its panel a reflection is followed to the first Fresnel parameter, or if the panel is small
# to the end of its main lobe, but never beyond the second.
FRINGE_ENDS = (3.0, 6.0)
SEAM_M = 0.01  # an edge this near the next mirror's plane is where the two meet
# The axes are turned by this angle, so that no symmetry puts a corner on one.
TURN_COS, TURN_SIN = math.cos(0.4321), math.sin(0.4321)


class Outlines(NamedTuple):
    """The edges of the flat panels, anticlockwise about each facet's normal."""

    starts: Ints  # (F + 1,) facet f's edges are rows starts[f]:starts[f + 1]
    ends_m: Floats  # (E, 2, 3)
    triangles: Ints  # (E,) that each belongs to
    frames: Floats  # (F, 4, 3) as in `Facets`
    half_sizes_m: Floats  # (F, 2)
    margins_m: Floats  # (F,) how far off each facet a reflection is followed
    edge_waves: Complexes  # (TABLE_STEPS + 2, TABLE_STEPS + 2)


@kernel
def uncovered_spans(
    triangles_m: Floats,
    links: Ints,
    boxes: Floats,
    facet_of: Ints,
    frames: Floats,
    triangles: Ints,  # (E,)
    ends_m: Floats,  # (E, 2, 3) edges of those triangles, which lie to their left
    spans: Floats,  # (room, 3) out: an edge, and the shares of it at which a bare span begins and ends
) -> int:
    """The parts of the edges with none of their own facet beyond. May count more than fit."""
    count, padding = 0, (PADDING_M, PADDING_M, PADDING_M)
    for edge in range(len(triangles)):
        facet, start, end = facet_of[triangles[edge]], at(ends_m, edge, 0), at(ends_m, edge, 1)
        normal, step = at(frames, facet, NORMAL), sub(end, start)
        low, high = sub(lower(start, end), padding), add(upper(start, end), padding)
        start = along(start, unit(cross(step, normal)), 2 * TOUCH_M)
        slack, done = 5 * PADDING_M / norm(step), 0.0
        while done < 1.0:
            covered_to, next_cover, leaf = done, 1.0, np.int64(-1)
            while True:
                leaf = next_leaf_in_box(links, boxes, leaf + 1, low, high)
                if leaf == len(links):
                    break
                for other in range(links[leaf, START], links[leaf, STOP]):
                    if facet_of[other] == facet:
                        enter, leave = _inside_span(triangles_m, other, normal, start, step)
                        if leave - enter > slack or (enter <= 0.0 and leave >= 1.0):
                            if enter <= done + slack:
                                covered_to = max(covered_to, leave)
                            else:
                                next_cover = min(next_cover, enter)
            if covered_to > done:
                done = covered_to if covered_to < 1.0 - slack else 1.0
                continue
            if count < len(spans):
                put(spans, count, (float(edge), done, next_cover))
            count, done = count + 1, next_cover
    return count


@inlined
def _inside_span(
    triangles_m: Floats, triangle: int, normal: Vector, start: Vector, step: Vector
) -> tuple[float, float]:
    """The shares of a segment between which it is inside a coplanar triangle."""
    a, b, c = corners_of(triangles_m, triangle)
    normal = scaled(normal, math.copysign(1.0, dot(cross(sub(b, a), sub(c, a)), normal)))
    enter, leave = 0.0, 1.0
    for _ in range(3):
        inward = cross(normal, sub(b, a))
        depth, rate = dot(inward, sub(start, a)), dot(inward, step) + 1e-300
        if rate > 0.0:
            enter = max(enter, -depth / rate)
        else:
            leave = min(leave, -depth / rate)
        a, b, c = b, c, a
    return enter, leave


@subroutine
def _add_edge_wave(
    table: Complexes, across: float, ahead: float, weight: float, roots: Floats, sums: Complexes
) -> None:
    """Add the wave from one point of an edge at each frequency, whose √(f/f_c) are `roots`."""
    radius = math.sqrt(across * across + ahead * ahead)
    weight *= fade(radius, EDGE_FADE[0], EDGE_FADE[1])
    y = TABLE_STEPS * ahead / (across + ahead + 1e-300)
    column = int(y)
    y -= column
    for node in range(len(roots)):
        v = radius * roots[node]
        x = TABLE_STEPS * math.sqrt(min(v * (1 / TABLE_REACH), 1.0))
        line = int(x)
        x -= line
        near = table[line, column] + y * (table[line, column + 1] - table[line, column])
        far = table[line + 1, column] + y * (table[line + 1, column + 1] - table[line + 1, column])
        sums[node] += weight * (near + x * (far - near)) * lagging(0.5 * math.pi * v * v)


@inlined
def _is_seam(start: Vector, end: Vector, points_m: Floats, normals: Floats, hit: int) -> bool:
    point, normal = row(points_m, hit), row(normals, hit)
    return max(dot(sub(start, point), normal), dot(sub(end, point), normal)) < SEAM_M


@inlined
def _mirror_zone(
    source: Vector,
    point: Vector,
    normal: Vector,
    before_m: float,
    after_m: float,
    wavenumber_rad_m: float,
) -> tuple[Vector, Vector]:
    """The rows that turn a step into Fresnel parameters, where all mirrors are flat."""
    arriving = unit(sub(point, source))
    across = cross(arriving, normal)
    if dot(across, across) < 1e-16:
        across = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0))
    scale = math.sqrt(wavenumber_rad_m / math.pi * (1.0 / before_m + 1.0 / after_m))
    across = scaled(unit(across), scale)
    return across, scaled(cross(normal, across), abs(dot(arriving, normal)))


@kernel
def apply_outlines(
    outlines: Outlines,
    sources_m: Floats,  # (P, 3)
    lengths_m: Floats,  # (P,)
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    facets: Ints,  # (H,) −1 on a curved surface
    zones: Floats,  # (H, 2, 3) from `spread_chains`; empty if all mirrors are flat
    wavenumber_rad_m: float,
    roots: Floats,  # (K,) √(f/f_c)
    triangles: Ints,  # (H,) changed to the nearest where a reflection is off its panel
    lit_m: Floats,  # (H, 3) out: the point, or if that is off its panel the nearest on it
    fringe: Bools,  # (P,) out: whether any is off
    factors: Complexes,  # (P, K) multiplied in place; zero for a ray that misses a panel
    sums: Complexes,  # (K,) scratch
) -> None:
    """Weigh each flat reflection by its panel's outline."""
    starts, ends_m, edge_triangles, frames, half_sizes_m, margins_m, table = outlines
    for ray in range(len(lengths_m)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        point, gone_m, fringe[ray] = row(sources_m, ray), 0.0, False
        for hit in range(first, stop):
            previous, point, facet = point, row(points_m, hit), facets[hit]
            gone_m += norm(sub(point, previous))
            put(lit_m, hit, point)
            if facet < 0:
                continue
            normal = at(frames, facet, NORMAL)
            if len(zones):
                one, two = at(zones, hit, 0), at(zones, hit, 1)
            else:
                left_m = max(lengths_m[ray] - gone_m, TOUCH_M)
                one, two = _mirror_zone(previous, point, normal, gone_m, left_m, wavenumber_rad_m)
            two = scaled(two, math.copysign(1.0, dot(cross(one, two), normal)))
            one, two = (
                along(scaled(one, TURN_COS), two, TURN_SIN),
                along(scaled(two, TURN_COS), one, -TURN_SIN),
            )

            winding, nearest, nearest_edge, nearest_share = 0, np.inf, np.int64(-1), 0.0
            for node in range(len(roots)):
                sums[node] = 0.0
            for edge in range(starts[facet], starts[facet + 1]):
                start, end = at(ends_m, edge, 0), at(ends_m, edge, 1)
                x0, y0 = dot(sub(start, point), one) + 1.1e-7, dot(sub(start, point), two) + 0.7e-7
                x1, y1 = dot(sub(end, point), one) + 1.1e-7, dot(sub(end, point), two) + 0.7e-7
                area, squared = x0 * y1 - x1 * y0, (x1 - x0) ** 2 + (y1 - y0) ** 2
                if (y0 > 0.0) != (y1 > 0.0) and (y1 > 0.0) == (area > 0.0):
                    winding += 1 if area > 0.0 else -1
                if area * area >= EDGE_FADE[1] ** 2 * squared:
                    continue
                length = math.sqrt(squared)
                across, behind = abs(area) / length, (x0 * (x1 - x0) + y0 * (y1 - y0)) / length
                closest = min(max(behind, 0.0), behind + length)
                distance = math.sqrt(across * across + closest * closest)
                if distance >= EDGE_FADE[1]:
                    continue
                if distance < nearest:
                    nearest, nearest_edge, nearest_share = (
                        distance,
                        edge,
                        (closest - behind) / length,
                    )
                # Across a seam the path carries on, with the two mirrors in the other order.
                if (
                    hit > first
                    and facets[hit - 1] >= 0
                    and _is_seam(start, end, points_m, normals, hit - 1)
                ):
                    continue
                if (
                    hit + 1 < stop
                    and facets[hit + 1] >= 0
                    and _is_seam(start, end, points_m, normals, hit + 1)
                ):
                    continue
                side = 1.0 if area > 0.0 else -1.0
                at_start, at_end = (
                    math.copysign(side, side * behind),
                    math.copysign(side, side * (behind + length)),
                )
                waves = ((0.0, at_start - at_end), (behind, -at_start), (behind + length, at_end))
                for ahead, weight in waves:
                    if weight != 0.0 and across * across + ahead * ahead < EDGE_FADE[1] ** 2:
                        _add_edge_wave(table, across, abs(ahead), weight, roots, sums)

            on_panel, left = (1.0 if winding > 0 else 0.0), 1.0
            if winding <= 0:
                left = 0.0
                if nearest_edge >= 0:
                    start = at(ends_m, nearest_edge, 0)
                    step = sub(at(ends_m, nearest_edge, 1), start)
                    inset = min(0.5, 2 * INSET_M / norm(step))
                    lit = along(start, step, min(max(nearest_share, inset), 1.0 - inset))
                    narrowest = np.inf
                    for axis in range(2):
                        side_m = scaled(at(frames, facet, 2 + axis), 2 * half_sizes_m[facet, axis])
                        narrowest = min(narrowest, math.hypot(dot(side_m, one), dot(side_m, two)))
                    last = min(max(2.0 / narrowest, FRINGE_ENDS[0]), FRINGE_ENDS[1])
                    left = fade(nearest / last, 0.5, 1.0) * fade(
                        norm(sub(lit, point)) / margins_m[facet], 0.5, 1.0
                    )
                    put(lit_m, hit, along(lit, unit(cross(normal, step)), INSET_M))
                    triangles[hit], fringe[ray] = edge_triangles[nearest_edge], True
            for node in range(len(roots)):
                factors[ray, node] *= left * (on_panel + sums[node])

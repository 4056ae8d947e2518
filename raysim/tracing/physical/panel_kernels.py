"""Physical optics of a flat panel of any outline, in the Fresnel approximation.

In Fresnel parameters, which make the phase π|v|²/2, the field over that of an endless mirror is

    χ − (1/2π) ∮ exp(−jπ|v|²/2) dθ,

where χ is 1 if the mirror point is on the panel and θ is the angle around that point. A straight
edge leaves a wave from its nearest point and one from each end, which `edge_wave_table` holds.
"""

import math
from typing import NamedTuple

from raysim.arrays import Bools, Complexes, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import NORMAL, U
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
from raysim.tracing.physical.chain_kernels import INSET_M
from raysim.tracing.physical.small_maths import fade, lagging, times

# Edge waves are faded out over these Fresnel parameters, so that a large panel is exactly a mirror.
EDGE_FADE = (6.0, 12.0)
TABLE_STEPS = 96
TABLE_MIDDLE = 1.5  # the Fresnel parameter of the table's middle row
# Off its panel a reflection is followed to the first Fresnel parameter, or if the panel is small
# to the end of its main lobe, but never beyond the second.
FRINGE_ENDS = (3.0, 6.0)
# A panel starts the wave afresh as its Fresnel zone, λ d₁d₂/(d₁ + d₂), grows to these shares of it.
NARROWING = (0.05, 0.2)
SEAM_M = 0.01  # an edge this near the next mirror's plane is where the two meet
# The axes are turned by this angle, so that no symmetry puts a corner on one.
TURN_COS, TURN_SIN = math.cos(0.4321), math.sin(0.4321)
NUDGE = (1.1e-7, 0.7e-7)  # and moved by this, so that no point is exactly on an edge
# Of an edge near a reflection, in Fresnel parameters: its distance to the left, where it begins
# and ends, the square of its least distance, and 1 if it is a seam.
EDGE, ACROSS, BEHIND, AHEAD, SQUARED, SEAM = 0, 1, 2, 3, 4, 5
ON_THE_EDGE = 1e-3


class Outlines(NamedTuple):
    """The edges of the flat panels, anticlockwise about each facet's normal."""

    starts: Ints  # (F + 1,) facet f's edges are rows starts[f]:starts[f + 1]
    ends_m: Floats  # (E, 2, 3)
    triangles: Ints  # (E,) that each belongs to
    frames: Floats  # (F, 4, 3) as in `Facets`
    half_sizes_m: Floats  # (F, 2)
    areas_m2: Floats  # (F,)
    margins_m: Floats  # (F,) how far off each facet a reflection is followed
    fringe_ends: Floats  # (F,) the same as a Fresnel parameter
    edge_waves: Complexes  # (TABLE_STEPS + 2, TABLE_STEPS + 2)


@inlined
def _add_edge_wave(
    table: Complexes, across: float, ahead: float, weight: float, offsets: Floats, sums: Complexes
) -> None:
    """Add the wave from one point of an edge at the frequencies f_c · (1 + `offsets`)."""
    squared = across * across + ahead * ahead
    radius = math.sqrt(squared)
    rest = TABLE_MIDDLE / (TABLE_MIDDLE + radius)
    x, y = TABLE_STEPS * (1.0 - rest), TABLE_STEPS * ahead / (across + ahead + 1e-300)
    line, column = int(x), int(y)
    near = _between(table[line, column], table[line, column + 1], y - column)
    far = _between(table[line + 1, column], table[line + 1, column + 1], y - column)
    phase_rad = 0.5 * math.pi * squared
    carrier = times(lagging(phase_rad), weight * fade(radius, EDGE_FADE[0], EDGE_FADE[1]))
    wave, slope = (
        _between(near, far, x - line) * carrier,
        times(far - near, 0.5 * x * rest) * carrier,
    )
    middle = len(offsets) // 2
    sums[middle] += wave
    for node in range(middle):
        turn, change = lagging(phase_rad * offsets[node]), times(slope, offsets[node])
        sums[node] += (wave + change) * turn
        sums[2 * middle - node] += (wave - change) * turn.conjugate()


@inlined
def _between(a: complex, b: complex, share: float) -> complex:
    return a + times(b - a, share)


@inlined
def _locate(
    outlines: Outlines, facet: int, point: Vector, one: Vector, two: Vector, near: Floats
) -> tuple[bool, int]:
    """Whether a point is on a panel, and how many edges are near enough to matter.

    Each of those gets a row of `near`.
    """
    winding = count = 0
    for edge in range(outlines.starts[facet], outlines.starts[facet + 1]):
        start, end = (
            sub(at(outlines.ends_m, edge, 0), point),
            sub(at(outlines.ends_m, edge, 1), point),
        )
        x0, y0 = dot(start, one) + NUDGE[0], dot(start, two) + NUDGE[1]
        x1, y1 = dot(end, one) + NUDGE[0], dot(end, two) + NUDGE[1]
        area, squared = x0 * y1 - x1 * y0, (x1 - x0) * (x1 - x0) + (y1 - y0) * (y1 - y0)
        if (y0 > 0.0) != (y1 > 0.0) and (y1 > 0.0) == (area > 0.0):
            winding += 1 if area > 0.0 else -1
        if area * area >= EDGE_FADE[1] * EDGE_FADE[1] * squared:
            continue
        length = math.sqrt(squared)
        across, behind = area / length, (x0 * (x1 - x0) + y0 * (y1 - y0)) / length
        closest = min(max(behind, 0.0), behind + length)
        near[count, EDGE], near[count, ACROSS] = edge, across
        near[count, BEHIND], near[count, AHEAD] = behind, behind + length
        near[count, SQUARED] = across * across + closest * closest
        count += near[count, SQUARED] < EDGE_FADE[1] * EDGE_FADE[1]
    return winding > 0, count


@inlined
def _fringe(
    outlines: Outlines,
    facet: int,
    point: Vector,
    one: Vector,
    two: Vector,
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
        half = scaled(at(outlines.frames, facet, U + axis), outlines.half_sizes_m[facet, axis])
        last = max(last, 1.0 / math.sqrt(dot(half, one) ** 2 + dot(half, two) ** 2))
    last = min(last, outlines.fringe_ends[facet])
    left = fade(math.sqrt(near[best, SQUARED]) / last, 0.5, 1.0)
    left *= fade(norm(sub(nearest, point)) / outlines.margins_m[facet], 0.5, 1.0)
    return left, along(nearest, unit(cross(normal, step)), INSET_M), outlines.triangles[edge]


@inlined
def _is_seam(ends_m: Floats, edge: int, point: Vector, normal: Vector) -> bool:
    start, end = at(ends_m, edge, 0), at(ends_m, edge, 1)
    return max(dot(sub(start, point), normal), dot(sub(end, point), normal)) < SEAM_M


@inlined
def _mirror_zone(
    arriving: Vector,
    normal: Vector,
    before_m: float,
    after_m: float,
    wavenumber_rad_m: float,
) -> tuple[Vector, Vector]:
    """The rows that turn a step into Fresnel parameters, where all mirrors are flat."""
    across = cross(arriving, normal)
    if dot(across, across) < 1e-16:
        across = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0))
    scale = math.sqrt(wavenumber_rad_m / math.pi * (1.0 / before_m + 1.0 / after_m))
    across = scaled(unit(across), scale)
    return across, scaled(cross(normal, across), abs(dot(arriving, normal)))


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
    sources_m: Floats,  # (P, 3)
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
    fringe: Bools,  # (P,) out: whether any is off
    factors: Complexes,  # (P, K) multiplied in place; zero for a ray that misses a panel
    sums: Complexes,  # (K,) scratch
    near: Floats,  # (the most edges of a panel, 6) scratch
) -> None:
    """Weigh each flat reflection by its panel's outline."""
    for ray in range(len(lengths_m)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        point, gone_m, fringe[ray] = row(sources_m, ray), 0.0, False
        heading, in_series = ZERO, stop - first > 1 and not len(zones)
        for hit in range(first, stop):
            previous, point, facet = point, row(points_m, hit), facets[hit]
            gone_m += norm(sub(point, previous))
            put(lit_m, hit, point)
            if facet < 0:
                continue
            normal = at(outlines.frames, facet, NORMAL)
            if len(zones):
                one, two = at(zones, hit, 0), at(zones, hit, 1)
            else:
                left_m = max(lengths_m[ray] - gone_m, TOUCH_M)
                heading = unit(sub(point, previous)) if hit == first else heading
                one, two = _mirror_zone(heading, normal, gone_m, left_m, wavenumber_rad_m)
                heading = reflect(heading, normal)
            two = scaled(two, math.copysign(1.0, dot(cross(one, two), normal)))
            one, two = (
                along(scaled(one, TURN_COS), two, TURN_SIN),
                along(scaled(two, TURN_COS), one, -TURN_SIN),
            )

            inside, count = _locate(outlines, facet, point, one, two, near)
            # Across a seam the path carries on, with the two mirrors in the other order.
            for i in range(count):
                edge, is_seam = int(near[i, EDGE]), False
                for other in range(max(hit - 1, first), min(hit + 2, stop)):
                    if other != hit and facets[other] >= 0:
                        plane = row(points_m, other), row(normals, other)
                        is_seam |= _is_seam(outlines.ends_m, edge, plane[0], plane[1])
                near[i, SEAM], in_series = is_seam, in_series and not is_seam
                inside |= is_seam and near[i, SQUARED] < ON_THE_EDGE * ON_THE_EDGE
            left = 1.0 if inside else 0.0
            if count and not inside:
                left, lit, triangles[hit] = _fringe(outlines, facet, point, one, two, near, count)
                put(lit_m, hit, lit)
                fringe[ray] = True
            for node in range(len(offsets)):
                sums[node] = 1.0 if inside else 0.0
            for i in range(count if left else 0):
                if near[i, SEAM]:
                    continue
                across, behind, ahead = near[i, ACROSS], near[i, BEHIND], near[i, AHEAD]
                side = 1.0 if across > 0.0 else -1.0
                at_start, at_end = (
                    side * math.copysign(1.0, behind),
                    side * math.copysign(1.0, ahead),
                )
                for place, weight in (
                    (0.0, at_start - at_end),
                    (behind, -at_start),
                    (ahead, at_end),
                ):
                    if weight and across * across + place * place < EDGE_FADE[1] * EDGE_FADE[1]:
                        _add_edge_wave(
                            outlines.edge_waves, abs(across), abs(place), weight, offsets, sums
                        )
            for node in range(len(offsets)):
                factors[ray, node] *= times(sums[node], left)
            if not left:
                in_series = False
                break
        if in_series:
            together = _in_series(
                outlines,
                row(sources_m, ray),
                lengths_m[ray],
                (first, stop),
                points_m,
                normals,
                facets,
                wavenumber_rad_m,
            )
            for node in range(len(offsets)):
                factors[ray, node] *= together

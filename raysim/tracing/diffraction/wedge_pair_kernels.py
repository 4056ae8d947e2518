"""Rays that two wedges diffract in turn: shadows.md (4)."""

import math

from raysim.arrays import Complexes, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.small_maths import fade
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.vectors import Vector, along, at, cross, dot, norm, row, scaled, sub
from raysim.tracing.diffraction.coefficients import (
    FLUSH_RAD,
    NOTHING,
    TIE_RAD,
    Four,
    Terms,
    azimuth_of,
    boundary_angles,
    obliquity,
    off_boundary,
    term_matrices,
    term_parameters,
)
from raysim.tracing.diffraction.edges import Edges
from raysim.tracing.diffraction.transitions import END_FADE, apply_ends, two_edges
from raysim.tracing.diffraction.turns import (
    EDGE,
    RX_VIEW,
    SECOND_EDGE,
    TX_VIEW,
    Jones,
    Optics,
    Turns,
    Views,
    edge_basis,
    ends_of,
    image_of,
    inner,
    is_heard,
    is_in_view,
    keller_point,
    plus,
    product,
    store_wave,
)
from raysim.tracing.surfaces.patch_kernels import store

CORNER_SCALES = (2.0, 4.0)  # √(8L/λ), for a distance parameter L
PARALLEL_SIN = 0.05
NEWTON_STEPS = 30
# How each term's shadow deepens as the ray between two wedges turns anticlockwise about each.
FIRST_SENSES, SECOND_SENSES = (-1.0, 1.0, 1.0, -1.0), (1.0, -1.0, 1.0, -1.0)


@subroutine
def _taut(edges: Edges, one: int, other: int, source: Vector, sink: Vector) -> tuple[float, float]:
    """How far along two lines the shortest way over both touches them. NaN where they cross."""
    start, axis = row(edges.starts_m, one), row(edges.axes, one)
    next_start, next_axis = row(edges.starts_m, other), row(edges.axes, other)
    gone_m, low_m, high_m = keller_point(start, axis, source, sink), -math.inf, math.inf
    for _ in range(NEWTON_STEPS):
        first = along(start, axis, gone_m)
        next_m = keller_point(next_start, next_axis, first, sink)
        second = along(next_start, next_axis, next_m)
        a_m, b_m, c_m = norm(sub(first, source)), norm(sub(second, first)), norm(sub(sink, second))
        if not b_m > PADDING_M:
            break
        cos_in, cos_on = dot(sub(first, source), axis) / a_m, dot(sub(second, first), axis) / b_m
        cos_out = dot(sub(second, first), next_axis) / b_m
        coupling = (dot(axis, next_axis) - cos_on * cos_out) / b_m
        stiffness = (1.0 - cos_in * cos_in) / a_m + (1.0 - cos_on * cos_on) / b_m
        stiffness -= coupling * coupling / ((1.0 - cos_out * cos_out) * (1.0 / b_m + 1.0 / c_m))
        step_m = (cos_on - cos_in) / stiffness
        if abs(step_m) < 1e-10:
            return gone_m, next_m
        low_m, high_m = (gone_m, high_m) if cos_on > cos_in else (low_m, gone_m)
        if (
            low_m > edges.lengths_m[one] + a_m
            or high_m < -a_m
            or high_m - low_m < 1e-6 * abs(step_m)
        ):
            break
        gone_m += min(max(step_m, -a_m), a_m)
        gone_m = gone_m if low_m < gone_m < high_m else 0.5 * (low_m + high_m)
    return math.nan, math.nan


@inlined
def _may_keep_cones(
    edges: Edges, one: int, other: int, source: Vector, sink: Vector, half_wave_m: float
) -> bool:
    """False where no ray keeps to Keller's cone at both of two edges, even near their ends."""
    axis, next_axis = row(edges.axes, one), row(edges.axes, other)
    half_m, next_half_m = 0.5 * edges.lengths_m[one], 0.5 * edges.lengths_m[other]
    middle = along(row(edges.starts_m, one), axis, half_m)
    next_middle = along(row(edges.starts_m, other), next_axis, next_half_m)
    a, b, c = sub(middle, source), sub(next_middle, middle), sub(sink, next_middle)
    a_m, b_m, c_m = norm(a), norm(b), norm(c)
    beyond_m = END_FADE[1] * math.sqrt(half_wave_m * (a_m + b_m + c_m))
    half_m, next_half_m = half_m + beyond_m, next_half_m + beyond_m
    if half_m >= a_m or next_half_m >= c_m or half_m + next_half_m >= b_m:
        return True
    # A step h at the end of a leg d turns it by at most h / √(d² − h²).
    blur = (half_m + next_half_m) / math.sqrt(b_m * b_m - (half_m + next_half_m) ** 2)
    first_blur = blur + half_m / math.sqrt(a_m * a_m - half_m * half_m)
    last_blur = blur + next_half_m / math.sqrt(c_m * c_m - next_half_m * next_half_m)
    return (
        abs(dot(a, axis) / a_m - dot(b, axis) / b_m) < first_blur
        and abs(dot(c, next_axis) / c_m - dot(b, next_axis) / b_m) < last_blur
    )


@inlined
def _flush(azimuth_rad: float, opening_rad: float) -> float:
    if azimuth_rad < FLUSH_RAD:
        return 0.0
    return opening_rad if azimuth_rad > opening_rad - FLUSH_RAD else azimuth_rad


@inlined
def _common_normal(optics: Optics, edges: Edges, one: int, other: int) -> Vector:
    """Of the facet that two wedges share, or zero."""
    for face in range(2):
        for next_face in range(2):
            own, theirs = edges.triangles[one, face], edges.triangles[other, next_face]
            if optics.facet_of[own] == optics.facet_of[theirs]:
                return cross(row(edges.axes, one), at(edges.faces, one, face))
    return 0.0, 0.0, 0.0


@subroutine
def _in_turn(
    table: Complexes,
    first: tuple[Four, float, float, Terms],  # boundary angles, opening, scale and matrices
    second: tuple[Four, float, float, Terms],
    rotation: Jones,  # from the first edge's soft and hard fields to the second's
    correlation: float,
    top_root: float,
) -> tuple[Jones, Jones]:
    """The sum over each pair of terms, at the band's centre and at its top."""
    own, theirs = term_parameters(first[0], first[2]), term_parameters(second[0], second[2])
    a, b, c, d = first[0]
    sizes = (
        obliquity(a, first[1]),
        obliquity(b, first[1]),
        obliquity(c, first[1]),
        obliquity(d, first[1]),
    )
    jones = top = NOTHING
    for j in range(4):
        summed = summed_top = NOTHING
        for i in range(4):
            rho = -correlation * FIRST_SENSES[i] * SECOND_SENSES[j]
            summed = plus(summed, first[3][i], sizes[i] * two_edges(table, own[i], theirs[j], rho))
            wave = two_edges(table, own[i] * top_root, theirs[j] * top_root, rho)
            summed_top = plus(summed_top, first[3][i], sizes[i] * wave)
        after, size = product(second[3][j], rotation), complex(obliquity(second[0][j], second[1]))
        jones = plus(jones, product(after, summed), size)
        top = plus(top, product(after, summed_top), size)
    return jones, top


@kernel
def solve_wedge_pairs(
    candidates: Ints,  # as for `solve_wedges`
    pairs_m: Floats,
    weakest: Floats,
    views: Views,
    edges: Edges,
    openings_rad: Floats,
    optics: Optics,
    turns: Turns,
) -> int:
    """Rays by way of two wedges, of which each may lie in the other's transition zone."""
    count, per_m = 0, optics.wavenumber_rad_m / math.pi
    table, top_root = optics.edge_waves, math.sqrt(optics.ratios[-1])
    for candidate in range(len(candidates)):
        tx_view, rx_view = candidates[candidate, TX_VIEW], candidates[candidate, RX_VIEW]
        one, other = candidates[candidate, EDGE], candidates[candidate, SECOND_EDGE]
        start, axis, opening_rad = row(edges.starts_m, one), row(edges.axes, one), openings_rad[one]
        next_start, next_axis = row(edges.starts_m, other), row(edges.axes, other)
        next_rad = openings_rad[other]
        for pair in range(len(pairs_m)):
            sender, receiver = ends_of(pairs_m, pair)
            source = image_of(views, tx_view, sender, views.depths[tx_view])
            sink = image_of(views, rx_view, receiver, views.depths[rx_view])
            if not _may_keep_cones(edges, one, other, source, sink, 1.0 / per_m):
                continue
            source_rad = azimuth_of(edges, one, opening_rad, sub(source, start))
            sink_rad = azimuth_of(edges, other, next_rad, sub(sink, next_start))
            if math.isnan(source_rad + sink_rad):
                continue
            gone_m, next_m = _taut(edges, one, other, source, sink)
            first, second = along(start, axis, gone_m), along(next_start, next_axis, next_m)
            a_m, b_m, c_m = (
                norm(sub(first, source)),
                norm(sub(second, first)),
                norm(sub(sink, second)),
            )
            if not min(a_m, b_m, c_m) > TOUCH_M:
                continue
            arriving, leaving = (
                scaled(sub(first, source), 1 / a_m),
                scaled(sub(sink, second), 1 / c_m),
            )
            between, length_m = scaled(sub(second, first), 1 / b_m), a_m + b_m + c_m
            soft, hard = edge_basis(between, axis)
            next_soft, next_hard = edge_basis(between, next_axis)
            sine, next_sine, cosine = (
                dot(soft, axis),
                dot(next_soft, next_axis),
                dot(hard, next_hard),
            )
            correlation = cosine * math.sqrt(a_m * c_m / ((a_m + b_m) * (b_m + c_m)))
            # The Fresnel zones' squared widths, for a ray that is free at the other edge.
            zone_m2 = a_m * (b_m + c_m) / (length_m * per_m)
            next_zone_m2 = (a_m + b_m) * c_m / (length_m * per_m)
            along_one = sine * math.sqrt((1.0 / a_m + 1.0 / b_m) * per_m * (1 - correlation**2))
            along_other = next_sine * math.sqrt(
                (1.0 / c_m + 1.0 / b_m) * per_m * (1 - correlation**2)
            )
            behind, ahead = -gone_m * along_one, (edges.lengths_m[one] - gone_m) * along_one
            next_behind = -next_m * along_other
            next_ahead = (edges.lengths_m[other] - next_m) * along_other
            if not max(behind, -ahead, next_behind, -next_ahead) < END_FADE[1]:
                continue
            if not (
                is_in_view(views, tx_view, sender, first)
                and is_in_view(views, rx_view, receiver, second)
            ):
                continue
            scale = 2.0 * per_m * sine * math.sqrt(zone_m2 * (1 - correlation**2))
            next_scale = 2.0 * per_m * next_sine * math.sqrt(next_zone_m2 * (1 - correlation**2))
            # Edges that meet make a corner, and no two waves, within a wavelength or so of it.
            weight = 1.0
            if norm(cross(axis, next_axis)) > PARALLEL_SIN:
                weight -= fade(min(scale, next_scale), CORNER_SCALES[0], CORNER_SCALES[1])
            sin_turn = dot(soft, next_hard)
            rotation = complex(cosine), complex(-sin_turn), complex(sin_turn), complex(cosine)

            # Along a common face a ray is its own reflection. A plate has two sides to run on.
            common, jones, top = _common_normal(optics, edges, one, other), NOTHING, NOTHING
            bend = next_bend = 0.0
            sides = 2 if dot(common, common) > 0.0 else 1
            for side in range(sides):
                way = along(between, common, (0.5 - side) * FLUSH_RAD - dot(between, common))
                onward_rad = _flush(azimuth_of(edges, one, opening_rad, way), opening_rad)
                way = along(way, between, -2.0 * dot(way, between))
                back_rad = _flush(azimuth_of(edges, other, next_rad, way), next_rad)
                if math.isnan(onward_rad + back_rad):
                    continue
                angles_rad = boundary_angles(source_rad, onward_rad, opening_rad, TIE_RAD)
                next_angles_rad = boundary_angles(back_rad, sink_rad, next_rad, TIE_RAD)
                bend = off_boundary(angles_rad, scale)
                next_bend = off_boundary(next_angles_rad, next_scale)
                matrices = term_matrices(
                    optics, edges, one, opening_rad, (source_rad, onward_rad), arriving,
                    between, 1.0 / math.sqrt(1.0 + 0.25 * math.pi * scale * scale),
                )  # fmt: skip
                next_matrices = term_matrices(
                    optics, edges, other, next_rad, (back_rad, sink_rad), between, leaving,
                    1.0 / math.sqrt(1.0 + 0.25 * math.pi * next_scale * next_scale),
                )  # fmt: skip
                terms = angles_rad, opening_rad, scale, matrices
                next_terms = next_angles_rad, next_rad, next_scale, next_matrices
                both = _in_turn(table, terms, next_terms, rotation, correlation, top_root)
                jones = plus(jones, both[0], complex(weight / sides))
                top = plus(top, both[1], complex(weight / sides))
            if not is_heard(optics, inner(jones, jones).real, weakest[pair], length_m):
                continue
            if count < len(turns.pairs):
                turns.pairs[count], turns.candidates[count] = pair, candidate
                turns.lengths_m[count], turns.spreads_m[count] = length_m, 0.0
                turns.softness[count] = min(1.0, bend, next_bend)
                store(turns.contacts_m, count, 0, first)
                store(turns.contacts_m, count, 1, second)
                store(turns.axes, count, 0, axis)
                store(turns.axes, count, 1, next_axis)
                store_wave(turns, count, optics, jones, top, arriving, leaving)
                apply_ends(table, bend, behind, ahead, optics.ratios, turns.factors[count])
                apply_ends(
                    table, next_bend, next_behind, next_ahead, optics.ratios, turns.factors[count]
                )
            count += 1
    return count

"""Rule out, for whole sets of antennas at once, the edges that can send them no wave."""

import math

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import CENTRE, U
from raysim.geometry.vectors import ZERO, Vector, along, at, cross, dot, norm, row, scaled, sub
from raysim.tracing.candidates.beams import TX_GROUP, beam_meets, cast_beam, face_normal, group_box
from raysim.tracing.diffraction.edges import Edges
from raysim.tracing.diffraction.silhouette_kernels import BEND_FADE_RAD, LIT_FADE
from raysim.tracing.diffraction.transitions import END_FADE
from raysim.tracing.diffraction.turns import (
    EDGE,
    RX_VIEW,
    SECOND_EDGE,
    TX_VIEW,
    Views,
    keller_point,
    length_via,
)


@inlined
def _may_see(
    views: Views, view: int, image: Vector, radius_m: float, point: Vector, half_m: float
) -> bool:
    """False only if no ray from about an image to about a point meets the view's mirror."""
    if views.depths[view] == 0:
        return True
    face = np.int64(views.faces[view, 0])
    centre, normal = at(views.frames, face >> 1, CENTRE), face_normal(views.frames, face)
    above_m, below_m = dot(sub(point, centre), normal), dot(sub(centre, image), normal)
    if above_m < -half_m or below_m < -radius_m:
        return False
    spare_m = above_m + below_m - half_m - radius_m
    if min(above_m, below_m, spare_m) <= 0.0:
        return True
    share = above_m / (above_m + below_m)
    offset, blur_m = (
        sub(along(point, sub(image, point), share), centre),
        half_m + share * (radius_m - half_m),
    )
    for axis in range(2):
        side = at(views.frames, face >> 1, U + axis)
        slack_m = blur_m * (1.0 + (abs(dot(sub(image, point), side)) + half_m + radius_m) / spare_m)
        if abs(dot(offset, side)) > views.half_sizes_m[face >> 1, axis] + slack_m:
            return False
    return True


@inlined
def _mirrored(views: Views, view: int, point: Vector) -> Vector:
    if views.depths[view] == 0:
        return point
    mirror = np.int64(views.faces[view, 0]) >> 1
    normal = face_normal(views.frames, 2 * mirror)
    return along(point, normal, 2.0 * dot(sub(at(views.frames, mirror, CENTRE), point), normal))


@kernel
def narrow_silhouettes(
    candidates: Ints,
    balls_m: Floats,  # (2, 4) the centre and radius of the senders, and of the receivers
    views: Views,  # of which the candidates use none with more than one mirror
    edges: Edges,
    wavenumber_rad_m: float,
    weakest: float,
    possible: Bools,  # (C,) out: false only where `solve_silhouettes` would find nothing
) -> None:
    tx_m, rx_m, half_wave_m = balls_m[0, 3], balls_m[1, 3], math.pi / wavenumber_rad_m
    tx_view = rx_view = np.int32(-1)
    source = sink = sight = row(balls_m, 0)
    span_m = 0.0
    for candidate in range(len(candidates)):
        if (tx_view, rx_view) != (candidates[candidate, TX_VIEW], candidates[candidate, RX_VIEW]):
            tx_view, rx_view = candidates[candidate, TX_VIEW], candidates[candidate, RX_VIEW]
            source = _mirrored(views, tx_view, row(balls_m, 0))
            sink = _mirrored(views, rx_view, row(balls_m, 1))
            sight, span_m = sub(sink, source), norm(sub(sink, source))
        edge, possible[candidate] = candidates[candidate, EDGE], False
        axis, half_m = row(edges.axes, edge), 0.5 * edges.lengths_m[edge]
        side = cross(sight, axis)
        one, other = dot(side, at(edges.faces, edge, 0)), dot(side, at(edges.faces, edge, 1))
        slack_m = tx_m + rx_m + 1e-6 * span_m
        if one * other < 0.0 and min(abs(one), abs(other)) > slack_m:
            continue
        middle = along(row(edges.starts_m, edge), axis, half_m)
        before_m, after_m = norm(sub(middle, source)), norm(sub(sink, middle))
        nearest_m, next_nearest_m = before_m - half_m - tx_m, after_m - half_m - rx_m
        if min(nearest_m, next_nearest_m) > 0.0:
            arriving = scaled(sub(middle, source), 1 / before_m)
            leaving = scaled(sub(sink, middle), 1 / after_m)
            blur = (half_m + tx_m) / nearest_m + (half_m + rx_m) / next_nearest_m
            # The slope of the length along the edge, at the last Fresnel parameter that counts.
            window = END_FADE[1] * math.sqrt(half_wave_m * (1 / nearest_m + 1 / next_nearest_m))
            if abs(dot(sub(arriving, leaving), axis)) > blur + window:
                continue
            if dot(arriving, leaving) + blur < math.cos(BEND_FADE_RAD[1]):
                continue
            # A ray that bends by θ has a Fresnel parameter of at least θ √(2d/λ).
            bend = norm(sub(arriving, leaving)) - blur - window
            v = bend * math.sqrt(
                nearest_m * next_nearest_m / (nearest_m + next_nearest_m) / half_wave_m
            )
            if 2.0 * v * weakest * (span_m - slack_m) > 1.0:
                continue
            height_m2 = -math.copysign(1.0, one + other) * dot(side, sub(middle, source))
            is_lit = height_m2 < -(span_m + before_m) * slack_m and abs(one + other) > 2 * slack_m
            if is_lit and v > LIT_FADE[1]:
                continue
        possible[candidate] = _may_see(views, tx_view, source, tx_m, middle, half_m) and _may_see(
            views, rx_view, sink, rx_m, middle, half_m
        )


@inlined
def _is_far_off(
    edges: Edges, edge: int, source: Vector, sink: Vector, blur_m: float, loss_m: float
) -> bool:
    """Whether v · length, by way of an edge, is sure to be over √(4/λ) · `loss_m`."""
    start, axis = row(edges.starts_m, edge), row(edges.axes, edge)
    gone_m = min(max(keller_point(start, axis, source, sink), 0.0), edges.lengths_m[edge])
    length_m = length_via(source, along(start, axis, gone_m), sink) - blur_m
    return (length_m - norm(sub(sink, source)) - blur_m) * length_m * length_m > loss_m * loss_m


@kernel
def narrow_wedge_pairs(
    candidates: Ints,
    balls_m: Floats,  # as for `narrow_silhouettes`
    views: Views,
    edges: Edges,
    wavenumber_rad_m: float,
    weakest: float,
    possible: Bools,  # (C,) out
) -> None:
    """Far from the straight line, only rays that glance off a face are loud after two bends."""
    blur_m = balls_m[0, 3] + balls_m[1, 3]
    loss_m = math.sqrt(0.5 * math.pi / wavenumber_rad_m) / (4.0 * weakest)
    tx_view = rx_view = edge = np.int32(-1)
    source = sink = row(balls_m, 0)
    is_far_off = False
    for i in range(len(candidates)):
        if (tx_view, rx_view) != (candidates[i, TX_VIEW], candidates[i, RX_VIEW]):
            tx_view, rx_view, edge = candidates[i, TX_VIEW], candidates[i, RX_VIEW], np.int32(-1)
            source = _mirrored(views, tx_view, row(balls_m, 0))
            sink = _mirrored(views, rx_view, row(balls_m, 1))
        if edge != candidates[i, EDGE]:
            edge = candidates[i, EDGE]
            is_far_off = _is_far_off(edges, edge, source, sink, blur_m, loss_m)
        possible[i] = not (
            is_far_off
            or _is_far_off(edges, candidates[i, SECOND_EDGE], source, sink, blur_m, loss_m)
        )


@kernel
def light_wedges(
    rows: Ints,  # (n, W) a group and the faces of a view, as in `beams`
    wedges: Ints,  # (n,)
    group_boxes: Floats,
    frames: Floats,
    reaches_m: Floats,
    edges: Edges,
    planes: Floats,  # scratch
    lit: Bools,  # (n,) out: false only if the group's beam through the view misses the wedge
) -> None:
    for i in range(len(rows)):
        source = group_box(group_boxes, np.int64(rows[i, TX_GROUP]))
        _, count = cast_beam(source, rows, i, np.bool_(0), frames, reaches_m, planes)
        half = scaled(row(edges.axes, wedges[i]), 0.5 * edges.lengths_m[wedges[i]])
        middle = along(row(edges.starts_m, wedges[i]), half, 1.0)
        lit[i] = beam_meets(planes, count, (middle, half, ZERO, ZERO))


@kernel
def near_seeds(
    candidates: Ints,
    edges: Edges,
    seeds: Ints,  # (n, 4) the candidates that probes heard
    contacts_m: Floats,  # (n, 2, 3) and where
    reach_m: float,
    near: Bools,  # (C,) out: whether a seam is within reach of a seed with the same views
) -> None:
    for candidate in range(len(candidates)):
        edge, near[candidate] = candidates[candidate, EDGE], False
        start, axis = row(edges.starts_m, edge), row(edges.axes, edge)
        for seed in range(len(seeds)):
            if seeds[seed, TX_VIEW] != candidates[candidate, TX_VIEW]:
                continue
            if seeds[seed, RX_VIEW] != candidates[candidate, RX_VIEW]:
                continue
            for contact in range(2):
                offset = sub(at(contacts_m, seed, contact), start)
                offset = along(
                    offset, axis, -min(max(dot(offset, axis), 0.0), edges.lengths_m[edge])
                )
                near[candidate] |= dot(offset, offset) < reach_m * reach_m
            if near[candidate]:
                break

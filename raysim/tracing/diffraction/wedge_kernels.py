"""Rays that one wedge diffracts: shadows.md (1) to (3)."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.small_maths import fade
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.vectors import Vector, along, at, cross, dot, norm, row, sub, unit
from raysim.tracing.diffraction.coefficients import (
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
from raysim.tracing.diffraction.transitions import end_wave
from raysim.tracing.diffraction.turns import (
    EDGE,
    RX_VIEW,
    TX_VIEW,
    Jones,
    Optics,
    Turns,
    Views,
    ends_of,
    fresnel_parameter,
    image_of,
    inner,
    is_heard,
    is_in_view,
    keller_point,
    length_via,
    plus,
    store_wave,
)
from raysim.tracing.surfaces.patch_kernels import store

# After a reflection, a corner's wave is kept only as far as it bridges the end of its edge's.
CORNER_FADE = (3.0, 6.0)
AT_THE_CORNER = 0.01  # a Fresnel parameter, below which a detour is lost in rounding


@inlined
def _stands_on(views: Views, view: int, point: Vector) -> bool:
    """Whether a point lies in the plane of a view's last mirror."""
    if view == 0:
        return False
    mirror = np.int64(views.faces[view, views.depths[view] - 1]) >> 1
    offset = sub(point, at(views.frames, mirror, CENTRE))
    return abs(dot(offset, at(views.frames, mirror, NORMAL))) <= TOUCH_M


@inlined
def _off_the_foot(
    views: Views, tx_view: int, rx_view: int, edges: Edges, edge: int, keller_m: float
) -> float:
    """A ray that reflects at an edge's very foot counts as reflecting first; else this is NaN."""
    end_m = 0.0 if keller_m < PADDING_M else edges.lengths_m[edge]
    if abs(keller_m - end_m) < PADDING_M:
        foot = along(row(edges.starts_m, edge), row(edges.axes, edge), end_m)
        if _stands_on(views, tx_view, foot):
            return abs(end_m - PADDING_M)
        if _stands_on(views, rx_view, foot):
            return math.nan
    return keller_m


@inlined
def _summed(
    optics: Optics,
    matrices: Terms,
    angles_rad: Four,
    opening_rad: float,
    scale: float,  # as for `term_parameters`
    beyond: float,  # the Fresnel parameter of a corner; 0 on Keller's cone
    weight: float,
) -> tuple[Jones, Jones]:
    """The four terms at the band's centre, and at its top."""
    parameters, top_root = term_parameters(angles_rad, scale), math.sqrt(optics.ratios[-1])
    jones = top = NOTHING
    for term in range(4):
        v = parameters[term]
        size = weight * math.copysign(2.0, v) * obliquity(angles_rad[term], opening_rad)
        jones = plus(jones, matrices[term], size * end_wave(optics.edge_waves, v, beyond))
        wave = end_wave(optics.edge_waves, v * top_root, beyond * top_root)
        top = plus(top, matrices[term], size * wave)
    return jones, top


@kernel
def solve_wedges(
    candidates: Ints,  # (C, 4)
    pairs_m: Floats,  # (n, 2, 3) senders and receivers
    weakest: Floats,  # (n,) the least factor over length that each pair keeps
    views: Views,
    edges: Edges,
    openings_rad: Floats,
    optics: Optics,
    turns: Turns,  # out
) -> int:
    """The ray on Keller's cone and one from each corner. May count more than there is room for."""
    count, wavenumber_rad_m = 0, optics.wavenumber_rad_m
    for candidate in range(len(candidates)):
        tx_view, rx_view = candidates[candidate, TX_VIEW], candidates[candidate, RX_VIEW]
        edge, reflects = candidates[candidate, EDGE], tx_view > 0 or rx_view > 0
        start, axis, edge_m = (
            row(edges.starts_m, edge),
            row(edges.axes, edge),
            edges.lengths_m[edge],
        )
        opening_rad = openings_rad[edge]
        for pair in range(len(pairs_m)):
            sender, receiver = ends_of(pairs_m, pair)
            source = image_of(views, tx_view, sender, views.depths[tx_view])
            sink = image_of(views, rx_view, receiver, views.depths[rx_view])
            keller_m = keller_point(start, axis, source, sink)
            if reflects:
                keller_m = _off_the_foot(views, tx_view, rx_view, edges, edge, keller_m)
            keller = along(start, axis, keller_m)
            before_m, after_m = norm(sub(keller, source)), norm(sub(sink, keller))
            sine = norm(cross(sub(keller, source), axis)) / before_m
            if not sine * min(before_m, after_m) > TOUCH_M:
                continue
            reach_m = sine * sine * before_m * after_m / (before_m + after_m)
            # An edge owns as much beyond its ends as beside it, so a corner has its true angle.
            tie_m = TIE_RAD * reach_m / sine**2
            for part in range(3):
                gone_m = (keller_m, 0.0, edge_m)[part]
                point, weight, beyond = along(start, axis, gone_m), 1.0, 0.0
                length_m = length_via(source, point, sink)
                if part:
                    within_m = tie_m + (keller_m if part == 1 else edge_m - keller_m)
                    beyond = fresnel_parameter(length_m - before_m - after_m, wavenumber_rad_m)
                    if beyond < AT_THE_CORNER:
                        beyond = abs(within_m) * sine**2
                        beyond *= math.sqrt(wavenumber_rad_m / (math.pi * reach_m))
                    weight = fade(beyond, CORNER_FADE[0], CORNER_FADE[1]) if reflects else 1.0
                    weight *= -0.5 if within_m >= 0.0 else 0.5
                if weight == 0.0 or not -tie_m <= gone_m <= edge_m + tie_m:
                    continue
                if reflects and not (
                    is_in_view(views, tx_view, sender, point)
                    and is_in_view(views, rx_view, receiver, point)
                ):
                    continue
                source_rad = azimuth_of(edges, edge, opening_rad, sub(source, start))
                sink_rad = azimuth_of(edges, edge, opening_rad, sub(sink, start))
                if math.isnan(source_rad + sink_rad):
                    break
                arriving, leaving = unit(sub(point, source)), unit(sub(sink, point))
                if beyond > AT_THE_CORNER:
                    # The integrand at the corner, over that which the table assumes.
                    rate = abs(dot(arriving, axis) - dot(leaving, axis))
                    weight *= (
                        beyond * sine * sine * math.sqrt(math.pi / (wavenumber_rad_m * reach_m))
                    )
                    weight *= before_m * after_m * length_m / (rate * (before_m + after_m))
                    weight /= norm(sub(point, source)) * norm(sub(sink, point))
                angles_rad = boundary_angles(source_rad, sink_rad, opening_rad, -TIE_RAD)
                scale = 2.0 * math.sqrt(wavenumber_rad_m * reach_m / math.pi)
                matrices = term_matrices(
                    optics, edges, edge, opening_rad, (source_rad, sink_rad), arriving, leaving,
                    1.0 / math.sqrt(1.0 + wavenumber_rad_m * reach_m),
                )  # fmt: skip
                jones, top = _summed(
                    optics, matrices, angles_rad, opening_rad, scale, beyond, weight
                )
                if not is_heard(optics, inner(jones, jones).real, weakest[pair], length_m):
                    continue
                if count < len(turns.pairs):
                    turns.pairs[count], turns.candidates[count] = pair, candidate
                    turns.lengths_m[count] = length_m
                    turns.softness[count] = min(1.0, off_boundary(angles_rad, scale))
                    turns.spreads_m[count] = PADDING_M if part else 0.0
                    for contact in range(2):
                        store(turns.contacts_m, count, contact, point)
                        store(turns.axes, count, contact, axis)
                    store_wave(turns, count, optics, jones, top, arriving, leaving)
                count += 1
    return count

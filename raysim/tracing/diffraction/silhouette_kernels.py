"""The waves from a body's silhouette, which pass over it as a taut string would."""

import math

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.small_maths import fade, lagging
from raysim.geometry.tolerances import BORDER_M
from raysim.geometry.vectors import Vector, add, along, at, cross, dot, norm, row, scaled, sub, unit
from raysim.tracing.diffraction.coefficients import NOTHING, face_matrix, stopped_share
from raysim.tracing.diffraction.edges import Edges, Seams
from raysim.tracing.diffraction.profile_kernels import Cut, contact, cut_profile, over_top, stretch
from raysim.tracing.diffraction.transitions import END_FADE, apply_ends, knife_edge
from raysim.tracing.diffraction.turns import (
    EDGE,
    RX_VIEW,
    TX_VIEW,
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
    product,
    store_wave,
)
from raysim.tracing.surfaces.patch_kernels import Skin, store

LIT_FADE = (3.0, 6.0)  # on the lit side a smooth silhouette sends no wave of its own
BEND_FADE_RAD = (1.2, 1.8)
FAINTEST_CREST = 1e-3
GRAZING_COS = 0.1  # at which a material shows how hard it is to a creeping wave
SKEW = (0.54e-7, 0.75e-7, 0.37e-7)  # turns the line of sight, so that no face is exactly edge-on


@inlined
def _outward(edges: Edges, edge: int, sight: Vector) -> tuple[Vector, float]:
    """Square to an edge and the line of sight, away from its faces; and if they agree, over 0."""
    side = cross(sight, row(edges.axes, edge))
    one, other = dot(side, at(edges.faces, edge, 0)), dot(side, at(edges.faces, edge, 1))
    return scaled(side, -math.copysign(1.0, one + other)), one * other


@inlined
def _hardened(optics: Optics, triangle: int, soft: complex, hard: complex) -> complex:
    """The hard wave over any material: at grazing incidence only a conductor is hard."""
    mirrored = face_matrix(optics, triangle, GRAZING_COS, (1.0, 0.0), False)
    return soft * (hard / soft) ** min(0.5 * abs(1.0 + mirrored[3]), 1.0)


@kernel
def solve_silhouettes(
    candidates: Ints,  # as for `solve_wedges`
    pairs_m: Floats,
    weakest: Floats,
    views: Views,
    seams: Seams,
    skin: Skin,
    partners: Ints,
    profile: Floats,  # (MOST_CONTACTS, 4) scratch
    optics: Optics,
    turns: Turns,
) -> int:
    """One wave for each piece of a silhouette that is near a point of stationary phase."""
    count, wavenumber_rad_m, edges = 0, optics.wavenumber_rad_m, seams.edges
    for candidate in range(len(candidates)):
        tx_view, rx_view = candidates[candidate, TX_VIEW], candidates[candidate, RX_VIEW]
        edge = candidates[candidate, EDGE]
        start, axis, edge_m = (
            row(edges.starts_m, edge),
            row(edges.axes, edge),
            edges.lengths_m[edge],
        )
        for pair in range(len(pairs_m)):
            sender, receiver = ends_of(pairs_m, pair)
            source = image_of(views, tx_view, sender, views.depths[tx_view])
            sink = image_of(views, rx_view, receiver, views.depths[rx_view])
            sight = sub(sink, source)
            outward, agreement = _outward(edges, edge, add(sight, cross(sight, SKEW)))
            if not agreement > 0.0:
                continue
            keller_m = keller_point(start, axis, source, sink)
            least_m, span_m = length_via(source, along(start, axis, keller_m), sink), norm(sight)
            first_m = length_via(source, start, sink) - least_m
            last_m = length_via(source, along(start, axis, edge_m), sink) - least_m
            behind = math.copysign(fresnel_parameter(first_m, wavenumber_rad_m), -keller_m)
            ahead = math.copysign(fresnel_parameter(last_m, wavenumber_rad_m), edge_m - keller_m)
            if not max(behind, -ahead) < END_FADE[1]:
                continue
            share = min(max(keller_m / edge_m, 1e-6), 1.0 - 1e-6)
            point, forward = along(start, axis, share * edge_m), scaled(sight, 1.0 / span_m)
            arriving, leaving = unit(sub(point, source)), unit(sub(sink, point))
            outward = unit(along(outward, forward, -dot(outward, forward)))
            x_m, height_m = dot(sub(point, source), forward), dot(sub(point, source), outward)
            v = fresnel_parameter(least_m - span_m, wavenumber_rad_m)
            if v < 0.01:  # the detour is lost in rounding
                v = abs(height_m) * math.sqrt(
                    wavenumber_rad_m * span_m / (math.pi * x_m * (span_m - x_m))
                )
            is_lit, cosine = height_m < -BORDER_M, dot(arriving, leaving)
            weight = fade(math.acos(min(cosine, 1.0)), BEND_FADE_RAD[0], BEND_FADE_RAD[1])
            weight *= math.sqrt(0.5 + 0.5 * cosine) * (
                fade(v, LIT_FADE[0], LIT_FADE[1]) if is_lit else 1.0
            )
            length_m = length_via(source, point, sink)
            if not (
                0.0 < x_m < span_m
                and is_heard(
                    optics, 2.0 * (weight / max(2.0, 4.0 * v)) ** 2, weakest[pair], length_m
                )
            ):
                continue
            if (tx_view > 0 and not is_in_view(views, tx_view, sender, point)) or (
                rx_view > 0 and not is_in_view(views, rx_view, receiver, point)
            ):
                continue

            first = last = point
            first_axis = last_axis = axis
            top_ratio, aside_m = optics.ratios[-1], length_m - least_m
            soft = hard = knife_edge(optics.edge_waves, -v if is_lit else v)
            top_soft = top_hard = knife_edge(
                optics.edge_waves, (-v if is_lit else v) * math.sqrt(top_ratio)
            )
            if height_m > BORDER_M:
                origin = along(along(point, forward, -x_m), outward, -height_m)
                cut = Cut(origin, forward, outward, span_m, x_m, height_m)
                sides = seams.sides[edge]
                points, own = cut_profile(skin, partners, optics.opaque, cut, sides, share, profile)
                if own < FAINTEST_CREST:
                    continue
                string = stretch(skin, partners, cut, profile, points, wavenumber_rad_m)
                weight, triangle = weight * own, edges.triangles[edge, 0]
                length_m += string.length_m - math.hypot(x_m, height_m)
                length_m -= math.hypot(span_m - x_m, height_m)
                first, first_axis = contact(skin, profile, string.first, axis)
                last, last_axis = contact(skin, profile, string.last, axis)
                soft, hard = over_top(optics, string, cut, profile, 1.0)
                top_soft, top_hard = over_top(optics, string, cut, profile, top_ratio)
                hard = _hardened(optics, triangle, soft, hard)
                top_hard = _hardened(optics, triangle, top_soft, top_hard)
                arriving, leaving = unit(sub(first, source)), unit(sub(sink, last))
            stopped = plus(NOTHING, stopped_share(optics, edges, edge, forward), complex(weight))
            jones = product(stopped, (soft, 0j, 0j, hard))
            if not is_heard(optics, inner(jones, jones).real, weakest[pair], length_m):
                continue
            if count < len(turns.pairs):
                turns.pairs[count], turns.candidates[count] = pair, candidate
                turns.lengths_m[count], turns.softness[count] = length_m, min(v, 1.0)
                zone_m2 = math.pi / wavenumber_rad_m * x_m * (span_m - x_m) / span_m
                turns.spreads_m[count] = 2.0 * END_FADE[1] * math.sqrt(zone_m2)
                turns.outward[count, 0], turns.outward[count, 1], turns.outward[count, 2] = outward
                store(turns.axes, count, 0, axis)
                store(turns.axes, count, 1, axis)
                top = product(stopped, (top_soft, 0j, 0j, top_hard))
                store_wave(turns, count, optics, jones, top, arriving, leaving)
                store(turns.axes, count, 0, first_axis)
                store(turns.axes, count, 1, last_axis)
                lift = row(seams.lifts_m, edge)
                store(turns.contacts_m, count, 0, add(first, lift))
                store(turns.contacts_m, count, 1, add(last, lift))
                factors = turns.factors[count]
                apply_ends(optics.edge_waves, v, behind, ahead, optics.ratios, factors)
                for node in range(len(factors)):
                    factors[node] *= lagging(-wavenumber_rad_m * optics.ratios[node] * aside_m)
            count += 1
    return count

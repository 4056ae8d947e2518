"""The waves from a body's silhouette, which pass over it as a taut string would."""

import math
from typing import NamedTuple

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.small_maths import fade, lagging
from raysim.geometry.tolerances import BORDER_M
from raysim.geometry.vectors import (
    ZERO,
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


class Crest(NamedTuple):
    """Where a ray passes a piece of a silhouette, taken as a knife edge."""

    point: Vector
    share: float  # of the piece that lies before that point
    forward: Vector  # from the source to the sink
    outward: Vector
    span_m: float
    x_m: float  # along the line of sight
    height_m: float  # above it; below 0 the sink is lit
    v: float  # the Fresnel parameter of the detour
    ends: tuple[float, float]  # those of the piece's ends, from the point of stationary phase
    aside_m: float  # by which a ray by way of `point` is longer than that by way of that point


class Wave(NamedTuple):
    """What goes over a crest."""

    length_m: float
    contacts: tuple[Vector, Vector]
    axes: tuple[Vector, Vector]
    fields: tuple[complex, complex, complex, complex]  # soft and hard, at the centre and the top


@inlined
def _crest(
    edges: Edges, edge: int, source: Vector, sink: Vector, wavenumber_rad_m: float
) -> tuple[float, Crest]:
    """A weight, which is 0 unless the edge is on the silhouette and near stationary phase."""
    nothing, sight = (
        Crest(ZERO, 0.0, ZERO, ZERO, 0.0, 0.0, 0.0, 0.0, (0.0, 0.0), 0.0),
        sub(sink, source),
    )
    outward, agreement = _outward(edges, edge, add(sight, cross(sight, SKEW)))
    if not agreement > 0.0:
        return 0.0, nothing
    start, axis, edge_m = row(edges.starts_m, edge), row(edges.axes, edge), edges.lengths_m[edge]
    keller_m = keller_point(start, axis, source, sink)
    least_m, span_m = length_via(source, along(start, axis, keller_m), sink), norm(sight)
    first_m = length_via(source, start, sink) - least_m
    last_m = length_via(source, along(start, axis, edge_m), sink) - least_m
    behind = math.copysign(fresnel_parameter(first_m, wavenumber_rad_m), -keller_m)
    ahead = math.copysign(fresnel_parameter(last_m, wavenumber_rad_m), edge_m - keller_m)
    if not max(behind, -ahead) < END_FADE[1]:
        return 0.0, nothing
    share = min(max(keller_m / edge_m, 1e-6), 1.0 - 1e-6)
    point, forward = along(start, axis, share * edge_m), scaled(sight, 1.0 / span_m)
    outward = unit(along(outward, forward, -dot(outward, forward)))
    x_m, height_m = dot(sub(point, source), forward), dot(sub(point, source), outward)
    if not 0.0 < x_m < span_m:
        return 0.0, nothing
    v = fresnel_parameter(least_m - span_m, wavenumber_rad_m)
    if v < 0.01:  # the detour is lost in rounding
        v = abs(height_m) * math.sqrt(wavenumber_rad_m * span_m / (math.pi * x_m * (span_m - x_m)))
    cosine = dot(unit(sub(point, source)), unit(sub(sink, point)))
    weight = fade(math.acos(min(cosine, 1.0)), BEND_FADE_RAD[0], BEND_FADE_RAD[1])
    weight *= math.sqrt(0.5 + 0.5 * cosine)
    weight *= fade(v, LIT_FADE[0], LIT_FADE[1]) if height_m < -BORDER_M else 1.0
    ends, aside_m = (behind, ahead), length_via(source, point, sink) - least_m
    return weight, Crest(point, share, forward, outward, span_m, x_m, height_m, v, ends, aside_m)


@inlined
def _over_crest(
    crest: Crest,
    length_m: float,
    edge: int,
    seams: Seams,
    skin: Skin,
    partners: Ints,
    profile: Floats,
    optics: Optics,
) -> tuple[float, Wave]:
    """This crest's share of the wave, and the wave: in the shadow, that over the body's profile."""
    point, axis, top_ratio = crest.point, row(seams.edges.axes, edge), optics.ratios[-1]
    x_m, height_m, span_m = crest.x_m, crest.height_m, crest.span_m
    v = -crest.v if height_m < -BORDER_M else crest.v
    centre = knife_edge(optics.edge_waves, v)
    top = knife_edge(optics.edge_waves, v * math.sqrt(top_ratio))
    knife = Wave(length_m, (point, point), (axis, axis), (centre, centre, top, top))
    if height_m <= BORDER_M:
        return 1.0, knife
    origin = along(along(point, crest.forward, -x_m), crest.outward, -height_m)
    cut, sides = Cut(origin, crest.forward, crest.outward, span_m, x_m, height_m), seams.sides[edge]
    points, own = cut_profile(skin, partners, optics.opaque, cut, sides, crest.share, profile)
    if own < FAINTEST_CREST:
        return 0.0, knife
    string = stretch(skin, partners, cut, profile, points, optics.wavenumber_rad_m)
    length_m += string.length_m - math.hypot(x_m, height_m)
    length_m -= math.hypot(span_m - x_m, height_m)
    first, first_axis = contact(skin, profile, string.first, axis)
    last, last_axis = contact(skin, profile, string.last, axis)
    soft, hard = over_top(optics, string, cut, profile, 1.0)
    top_soft, top_hard = over_top(optics, string, cut, profile, top_ratio)
    # At grazing incidence only a conductor is hard.
    mirrored = face_matrix(optics, seams.edges.triangles[edge, 0], GRAZING_COS, (1.0, 0.0), False)
    hardness = min(0.5 * abs(1.0 + mirrored[3]), 1.0)
    hard, top_hard = soft * (hard / soft) ** hardness, top_soft * (top_hard / top_soft) ** hardness
    return own, Wave(
        length_m, (first, last), (first_axis, last_axis), (soft, hard, top_soft, top_hard)
    )


@inlined
def _store_shape(
    turns: Turns, turn: int, crest: Crest, wave: Wave, lift: Vector, optics: Optics
) -> None:
    """Where a wave runs, and what the ends of its piece of silhouette leave of it."""
    wavenumber_rad_m, factors = optics.wavenumber_rad_m, turns.factors[turn]
    zone_m2 = math.pi / wavenumber_rad_m * crest.x_m * (crest.span_m - crest.x_m) / crest.span_m
    turns.lengths_m[turn], turns.softness[turn] = wave.length_m, min(crest.v, 1.0)
    turns.spreads_m[turn] = 2.0 * END_FADE[1] * math.sqrt(zone_m2)
    put(turns.outward, turn, crest.outward)
    for end in range(2):
        store(turns.axes, turn, end, wave.axes[end])
        store(turns.contacts_m, turn, end, add(wave.contacts[end], lift))
    apply_ends(optics.edge_waves, crest.v, crest.ends[0], crest.ends[1], optics.ratios, factors)
    for node in range(len(factors)):
        factors[node] *= lagging(-wavenumber_rad_m * optics.ratios[node] * crest.aside_m)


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
    count, edges = 0, seams.edges
    for candidate in range(len(candidates)):
        tx_view, rx_view = candidates[candidate, TX_VIEW], candidates[candidate, RX_VIEW]
        edge = candidates[candidate, EDGE]
        for pair in range(len(pairs_m)):
            sender, receiver = ends_of(pairs_m, pair)
            source = image_of(views, tx_view, sender, views.depths[tx_view])
            sink = image_of(views, rx_view, receiver, views.depths[rx_view])
            weight, crest = _crest(edges, edge, source, sink, optics.wavenumber_rad_m)
            if weight == 0.0:
                continue
            length_m = length_via(source, crest.point, sink)
            most = 2.0 * (weight / max(2.0, 4.0 * crest.v)) ** 2
            if not (
                is_heard(optics, most, weakest[pair], length_m)
                and (tx_view == 0 or is_in_view(views, tx_view, sender, crest.point))
                and (rx_view == 0 or is_in_view(views, rx_view, receiver, crest.point))
            ):
                continue
            own, wave = _over_crest(crest, length_m, edge, seams, skin, partners, profile, optics)
            if own == 0.0:
                continue
            stopped = stopped_share(optics, edges, edge, crest.forward)
            stopped = plus(NOTHING, stopped, complex(weight * own))
            soft, hard, top_soft, top_hard = wave.fields
            jones = product(stopped, (soft, 0j, 0j, hard))
            if not is_heard(optics, inner(jones, jones).real, weakest[pair], wave.length_m):
                continue
            if count < len(turns.pairs):
                turns.pairs[count], turns.candidates[count] = pair, candidate
                for end in range(2):
                    store(turns.axes, count, end, row(edges.axes, edge))
                top, (first, last) = product(stopped, (top_soft, 0j, 0j, top_hard)), wave.contacts
                arriving, leaving = unit(sub(first, source)), unit(sub(sink, last))
                store_wave(turns, count, optics, jones, top, arriving, leaving)
                _store_shape(turns, count, crest, wave, row(seams.lifts_m, edge), optics)
            count += 1
    return count

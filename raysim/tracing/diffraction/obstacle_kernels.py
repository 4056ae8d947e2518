"""Follow diffracted rays from their edges out to their antennas, past whatever is in the way."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.tolerances import LIFT_M, TOUCH_M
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
from raysim.tracing.candidates.beams import face_normal
from raysim.tracing.diffraction.beam_kernels import (
    NONE,
    Rule,
    Screens,
    is_open,
    open_all,
    share_left,
)
from raysim.tracing.diffraction.edges import Edges
from raysim.tracing.diffraction.turns import (
    EDGE,
    RX_VIEW,
    SECOND_EDGE,
    TX_VIEW,
    Turns,
    Views,
    image_of,
    reflection_before,
)
from raysim.tracing.ends import Ends, end_field
from raysim.tracing.fields.polarisation import power
from raysim.tracing.solvers.visibility_kernels import Obstacles, triangle_under

NARROWEST_M = 1e-7


class Passed(NamedTuple):
    """What becomes of each of n turns."""

    shares: Floats  # (n,) of its field; 0 where it is blocked, or too faint to follow
    strengths: Floats  # (n,) its field, over that of free space at 1 m, with any antenna's loss
    mirrored_m: Floats  # (n, 2 · depth, 3) each view's reflections, from its antenna on
    mirror_triangles: Ints  # (n, 2 · depth)


@inlined
def _loss(views: Views, view: int, ends: Ends, antenna: int, contact: Vector) -> float:
    """An antenna's power toward a contact, if that is less than an isotropic one's."""
    way = unit(
        sub(contact, image_of(views, view, row(ends.positions_m, antenna), views.depths[view]))
    )
    for bounce in range(views.depths[view] - 1, -1, -1):
        way = reflect(way, face_normal(views.frames, np.int64(views.faces[view, bounce])))
    return min(power(end_field(ends, antenna, way)), 1.0)


@inlined
def _last_facet(views: Views, view: int) -> np.int64:
    if view == 0:
        return np.int64(NONE)
    return np.int64(views.facets[views.faces[view, views.depths[view] - 1] >> 1])


@subroutine
def _follow_span(
    obstacles: Obstacles,
    screens: Screens,
    views: Views,
    view: np.int64,
    rule: Rule,  # its second object is the one at the span's end
    start: Vector,
    end: Vector,
    ends_at_edge: bool,
    axis: Vector,  # of the edge at its start
    outward: Vector,
    width_m: float,  # of its cones, if it were 1 m long
    lines: Floats,
    stoppers: Ints,
    mirrored_m: Floats,  # (depth, 3) out
    mirror_triangles: Ints,  # (depth,) out
) -> float:
    """The share of the field that gets from a contact to an end, by way of a view's mirrors."""
    toward = sub(image_of(views, view, end, views.depths[view]), start)
    span_m, gone_m, last_mirror = norm(toward), 0.0, np.int64(NONE)
    if span_m < 10 * TOUCH_M:
        return 1.0
    radius_m, is_half = (
        max(0.5 * width_m * math.sqrt(span_m), NARROWEST_M),
        dot(outward, outward) > 0.0,
    )
    across = unit(cross(toward, axis))
    frame = scaled(across, -1.0 if dot(across, outward) < 0.0 else 1.0), unit(cross(across, toward))
    open_all(lines)
    for bounce in range(views.depths[view] - 1, -2, -1):
        point, mirror, normal = end, rule.objects[1], ZERO
        if bounce >= 0:
            face = np.int64(views.faces[view, bounce])
            point = reflection_before(views, view, bounce, end, start, math.inf)
            if math.isnan(point[0]):
                return 0.0
            facet, normal = np.int64(views.facets[face >> 1]), face_normal(views.frames, face)
            warp_m = views.warps_m[face >> 1] + TOUCH_M
            triangle = triangle_under(obstacles, screens.source_faces, facet, normal, warp_m, point)
            if triangle < 0:
                return 0.0
            put(mirrored_m, bounce, point)
            mirror_triangles[bounce], mirror = triangle, np.int64(screens.object_of[triangle])
        own = Rule(
            rule.shells, (last_mirror, mirror), rule.polyhedra, rule.passed_shell, rule.mirror
        )
        leg, span = (start, point), (gone_m, span_m, radius_m)
        if not is_open(
            obstacles, screens, own, leg, frame, span, ends_at_edge, is_half, lines, stoppers
        ):
            return 0.0
        gone_m, start, last_mirror = gone_m + norm(sub(point, start)), point, mirror
        frame = reflect(frame[0], normal), reflect(frame[1], normal)
    return share_left(lines)


@kernel
def pass_obstacles(
    turns: Turns,
    candidates: Ints,
    tx: Ints,  # (n,) of each pair
    rx: Ints,
    weakest: Floats,  # (n,) the least strength that each pair keeps
    senders: Ends,
    receivers: Ends,
    views: Views,
    edges: Edges,
    obstacles: Obstacles,
    screens: Screens,
    wavelength_m: float,
    most_turns: int,
    lines: Floats,  # from `sample_lines`
    stoppers: Ints,  # (3, 2) scratch, −1 on entry
    passed: Passed,  # out
) -> None:
    depth, none = views.faces.shape[1], np.int64(NONE)
    for turn in range(len(turns.pairs)):
        candidate, pair = turns.candidates[turn], turns.pairs[turn]
        tx_view, rx_view = (
            np.int64(candidates[candidate, TX_VIEW]),
            np.int64(candidates[candidate, RX_VIEW]),
        )
        one, other = candidates[candidate, EDGE], candidates[candidate, SECOND_EDGE]
        outward, size = row(turns.outward, turn), 0.0
        first = along(at(turns.contacts_m, turn, 0), outward, LIFT_M)
        last = along(at(turns.contacts_m, turn, 1), outward, LIFT_M)
        for i in range(3):
            size += power(
                (turns.dyads[turn, i, 0], turns.dyads[turn, i, 1], turns.dyads[turn, i, 2])
            )
        size *= _loss(views, tx_view, senders, tx[pair], first)
        size *= _loss(views, rx_view, receivers, rx[pair], last)
        strength = math.sqrt(size) * abs(turns.factors[turn, turns.factors.shape[1] // 2])
        strength /= turns.lengths_m[turn]

        creeps, shell = dot(outward, outward) > 0.0, screens.shell_of[edges.triangles[one, 0]]
        next_shell = screens.shell_of[edges.triangles[other, 0]] if other >= 0 else shell
        shells = (none, none) if creeps else (shell, next_shell)
        reflections = views.depths[tx_view] + views.depths[rx_view]
        polyhedra = not creeps and other < 0 and (reflections == 0 or reflections + 2 <= most_turns)
        share, width_m = 1.0, turns.softness[turn] * math.sqrt(wavelength_m)
        for span in range(3):
            if not share * strength > weakest[pair]:
                break
            view, start, end, carrier = (
                tx_view,
                first,
                row(senders.positions_m, tx[pair]),
                np.int64(senders.carriers[tx[pair]]),
            )
            axis, passed_shell = at(turns.axes, turn, 0), none
            if span == 1:
                view, start, end = rx_view, last, row(receivers.positions_m, rx[pair])
                axis, carrier = at(turns.axes, turn, 1), np.int64(receivers.carriers[rx[pair]])
            elif span == 2:  # the same frame, whichever way the ray runs
                view, end, carrier = np.int64(0), last, none
                axis, passed_shell = row(edges.axes, max(one, other)), shell if creeps else none
            mirror = none if span == 2 else _last_facet(views, tx_view if span else rx_view)
            rule = Rule(shells, (none, carrier), polyhedra, passed_shell, mirror)
            share *= _follow_span(
                obstacles, screens, views, view, rule, start, end, span == 2, axis, outward,
                width_m, lines, stoppers[span],
                passed.mirrored_m[turn][(span & 1) * depth :],
                passed.mirror_triangles[turn][(span & 1) * depth :],
            )  # fmt: skip
        share = share if share * strength > weakest[pair] else 0.0
        passed.shares[turn], passed.strengths[turn] = share, share * strength

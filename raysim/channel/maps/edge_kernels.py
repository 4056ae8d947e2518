"""Rays that leave a lit wedge on Keller's cone: coverage.md (2) and (3)."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.channel.maps.arrival_kernels import SHORT_M, arrival, image_behind
from raysim.channel.maps.cast_kernels import LIFT_M
from raysim.channel.maps.face_kernels import carry
from raysim.channel.maps.grid_kernels import Grid, Tally, span_in_slab
from raysim.channel.maps.launch_kernels import any_antenna
from raysim.channel.maps.ray_queue import DIFFUSE, Scratch, queue, times, uniform
from raysim.channel.maps.scenery import Scenery
from raysim.channel.maps.strata import Draws, marked, place_in
from raysim.channel.maps.walk_kernels import follow
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import Vector, along, at, cross, dot, norm, put, row, scaled, sub, unit
from raysim.tracing.diffraction.coefficients import (
    NOTHING,
    azimuth_of,
    boundary_angles,
    obliquity,
    term_matrices,
)
from raysim.tracing.diffraction.edges import Edges
from raysim.tracing.diffraction.transitions import knife_edge
from raysim.tracing.diffraction.turns import (
    EDGE,
    SECOND_EDGE,
    Optics,
    Turns,
    Views,
    edge_basis,
    keller_point,
    plus,
)
from raysim.tracing.diffraction.wedge_pair_kernels import solve_wedge_pairs
from raysim.tracing.ends import Ends
from raysim.tracing.fields.polarisation import Field, component, power

MOST_MIRRORS = 2  # before an edge


class LitEdges(NamedTuple):
    """C sources of diffracted rays, among E wedges."""

    rows: Ints  # (C,) the wedge that the rays leave
    firsts: Ints  # (C,) the wedge whose wave lights that one, or −1
    mirrors: Ints  # (C, MOST_MIRRORS) a triangle of each, from the antenna on; padded with −1
    edges: Edges
    openings_rad: Floats  # (E,)
    optics: Optics


class Link(NamedTuple):
    """Room for one task to have the tracer's `solve_wedge_pairs` work out one ray."""

    candidate: Ints  # (1, 4) int32, zeros
    ends_m: Floats  # (1, 2, 3)
    weakest: Floats  # (1,) zero
    views: Views  # with no mirror
    turns: Turns


@inlined
def _on_cone(edges: Edges, edge: int, cosine: float, azimuth_rad: float) -> Vector:
    axis, first = row(edges.axes, edge), at(edges.faces, edge, 0)
    sine = math.sqrt(max(1.0 - cosine * cosine, 0.0))
    leaving = along(scaled(axis, cosine), first, sine * math.cos(azimuth_rad))
    return along(leaving, cross(axis, first), sine * math.sin(azimuth_rad))


@inlined
def _lifted(lit: LitEdges, edge: int, point: Vector) -> Vector:
    """Into the middle of the air around a wedge."""
    return along(point, _on_cone(lit.edges, edge, 0.0, 0.5 * lit.openings_rad[edge]), LIFT_M)


@subroutine
def _once(
    lit: LitEdges, edge: int, field: Field, arriving: Vector, way_m: float, sink_rad: float
) -> tuple[Field, float]:
    """Far from a wedge: the field of (2) without λ/4π, and its least kLa."""
    axis, opening_rad = row(lit.edges.axes, edge), lit.openings_rad[edge]
    leaving = _on_cone(lit.edges, edge, dot(arriving, axis), sink_rad)
    source_rad = azimuth_of(lit.edges, edge, opening_rad, scaled(arriving, -1.0))
    sine = norm(cross(arriving, axis))
    if not source_rad * sine > 1e-9:
        return (0j, 0j, 0j), 0.0
    reach_rad = lit.optics.wavenumber_rad_m * way_m * sine * sine
    angles_rad = boundary_angles(source_rad, sink_rad, opening_rad, 0.0)
    matrices = term_matrices(
        lit.optics, lit.edges, edge, opening_rad, (source_rad, sink_rad), arriving, leaving,
        1.0 / math.sqrt(1.0 + reach_rad),
    )  # fmt: skip
    jones, nearest = NOTHING, np.inf
    for term in range(4):
        v = 2.0 * math.sqrt(reach_rad / math.pi) * math.sin(0.5 * angles_rad[term])
        wave = knife_edge(lit.optics.edge_waves, v) * obliquity(angles_rad[term], opening_rad)
        jones, nearest = plus(jones, matrices[term], wave), min(nearest, 0.5 * math.pi * v * v)
    soft_axis, hard_axis = edge_basis(arriving, axis)
    soft, hard = component(field, soft_axis), component(field, hard_axis)
    soft, hard = jones[0] * soft + jones[1] * hard, jones[2] * soft + jones[3] * hard
    a, b = edge_basis(leaving, axis)
    field = soft * a[0] + hard * b[0], soft * a[1] + hard * b[1], soft * a[2] + hard * b[2]
    return times(field, sine / math.sqrt(way_m)), nearest


@subroutine
def _twice(
    lit: LitEdges,
    link: Link,
    wedges: tuple[int, int],
    field: Field,
    route: tuple[Vector, Vector, Vector, Vector],  # the source, a point of each wedge, and a sink
) -> Field:
    """The field of (3) without λ/4π, as the ray has it at the sink."""
    source, first, second, sink = route
    link.candidate[0, EDGE], link.candidate[0, SECOND_EDGE] = wedges
    put(link.ends_m[0], 0, source)
    put(link.ends_m[0], 1, sink)
    if not solve_wedge_pairs(
        link.candidate, link.ends_m, link.weakest, link.views, lit.edges, lit.openings_rad,
        lit.optics, link.turns,
    ):  # fmt: skip
        return 0j, 0j, 0j
    a_m, b_m, c_m = norm(sub(first, source)), norm(sub(second, first)), norm(sub(sink, second))
    between, axis = unit(sub(second, first)), row(lit.edges.axes, wedges[1])
    aligned = dot(
        edge_basis(between, row(lit.edges.axes, wedges[0]))[0], edge_basis(between, axis)[0]
    )
    curvature = aligned**2 / (a_m + b_m) + (1.0 - aligned**2) / b_m
    tube_m = c_m * (1.0 + c_m * curvature) * (1.0 - dot(between, axis) ** 2)
    dyad = link.turns.dyads[0]
    field = (
        dyad[0, 0] * field[0] + dyad[0, 1] * field[1] + dyad[0, 2] * field[2],
        dyad[1, 0] * field[0] + dyad[1, 1] * field[1] + dyad[1, 2] * field[2],
        dyad[2, 0] * field[0] + dyad[2, 1] * field[1] + dyad[2, 2] * field[2],
    )
    return times(field, math.sqrt(tube_m) / (a_m + b_m + c_m))


@inlined
def _way_to_map_m(grid: Grid, start: Vector, direction: Vector) -> float:
    """To where a ray nears the plane; or else to the map's far side, as after a reflection."""
    near_m, far_m = span_in_slab(grid, start, direction, grid.half_m, 0.0)
    usual_m = 0.25 * grid.cell_m * (grid.rows + grid.columns)
    return max(0.5 * (near_m + far_m), grid.cell_m) if near_m < far_m else usual_m


@inlined
def _left_between(
    scenery: Scenery, lit: LitEdges, wedges: tuple[int, int], first: Vector, second: Vector
) -> float:
    """The share of the field that gets from one wedge to the next, for one polarisation."""
    start, end = _lifted(lit, wedges[0], first), _lifted(lit, wedges[1], second)
    onward, way_m = unit(sub(end, start)), norm(sub(end, start)) - SHORT_M
    x, y, z = edge_basis(onward, row(lit.edges.axes, wedges[0]))[0]
    probe = complex(x), complex(y), complex(z)
    return math.sqrt(power(carry(scenery, start, onward, way_m, probe, lit.optics.floor**2)))


@subroutine
def _leave_wedge(
    scenery: Scenery,
    grid: Grid,
    senders: Ends,
    lit: LitEdges,
    link: Link,
    source_row: int,
    antenna: int,
    place: tuple[float, float],  # along the wedge and round it, as shares
) -> tuple[Field, tuple[Vector, Vector, Vector], np.int64]:
    """One ray's field or 0, the ray as `queue` takes it, and its turns."""
    edge, first, mirrors = lit.rows[source_row], lit.firsts[source_row], lit.mirrors[source_row]
    edges, axis, depth = lit.edges, row(lit.edges.axes, edge), np.int64(0)
    while depth < MOST_MIRRORS and mirrors[depth] >= 0:
        depth += 1
    source = before = image_behind(scenery, mirrors, depth, row(senders.positions_m, antenna))
    point = met = along(row(edges.starts_m, edge), axis, place[0] * edges.lengths_m[edge])
    unlit = (0j, 0j, 0j), (point, axis, (0.0, 1.0, 0.0)), depth
    if first >= 0:
        start, first_axis = row(edges.starts_m, first), row(edges.axes, first)
        gone_m = keller_point(start, first_axis, source, point)
        met = before = along(start, first_axis, gone_m)
        if not 0.0 < gone_m < edges.lengths_m[first]:
            return unlit
    field = arrival(scenery, senders, antenna, mirrors, depth, met, lit.optics.floor**2)
    if first >= 0 and power(field) > 0.0:
        field = times(field, _left_between(scenery, lit, (first, edge), met, point))
    if not power(field) > 0.0:
        return unlit
    arriving, way_m = unit(sub(point, before)), norm(sub(point, before))
    sink_rad, nearest = place[1] * lit.openings_rad[edge], 0.0
    leaving = _on_cone(edges, edge, dot(arriving, axis), sink_rad)
    if first < 0:
        field, nearest = _once(lit, edge, field, arriving, way_m, sink_rad)
    else:
        sink = along(point, leaving, _way_to_map_m(grid, point, leaving))
        field = _twice(lit, link, (first, edge), field, (source, met, point, sink))
    ray = _lifted(lit, edge, point), leaving, (nearest, way_m, 0.0)
    return field, ray, depth + 1 + (first >= 0)


@kernel
def launch_from_edges(
    scenery: Scenery,
    grid: Grid,
    senders: Ends,
    lit: LitEdges,
    link: Link,
    draws: Draws,
    tally: Tally,
    scratch: Scratch,
) -> None:
    """A stratum's u runs along its wedge, and its v round it, from one face to the other."""
    for stratum in range(len(draws.counts)):
        own, edge = draws.sources[stratum], lit.rows[draws.sources[stratum]]
        count, shift_u, shift_v = draws.counts[stratum], uniform(scratch), uniform(scratch)
        low_u, low_v, size_u, size_v = draws.boxes[stratum]
        size = draws.weights[stratum] * lit.edges.lengths_m[edge] * lit.openings_rad[edge]
        for index in range(count):
            u, v = place_in(index, count, shift_u, shift_v)
            antenna, place = any_antenna(senders, scratch), (low_u + size_u * u, low_v + size_v * v)
            field, ray, turns = _leave_wedge(scenery, grid, senders, lit, link, own, antenna, place)
            if power(field) > 0.0:
                tally.marks[2] = size / ray[2][1]
                field = times(field, math.sqrt(size) / (2 * scenery.wavenumber_rad_m))
                counts = turns, np.int64(DIFFUSE), np.int64(-1)
                waiting = queue(scratch, np.int64(0), ray, field, counts)
                follow(scenery, grid, tally, scratch, waiting, (np.int64(-1), 0.0))
            marked(draws, stratum, u, v, tally.marks)

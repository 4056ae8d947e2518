"""Rays that leave a lit edge on Keller's cone: coverage.md (2)."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.channel.maps.cast_kernels import CLEAR_M, CORNER, NORMAL, first_hit
from raysim.channel.maps.face_kernels import (
    carry,
    face_met,
    mirrored,
)
from raysim.channel.maps.grid_kernels import Grid, Tally
from raysim.channel.maps.launch_kernels import any_antenna
from raysim.channel.maps.ray_queue import (
    DIFFUSE,
    Scratch,
    queue,
    times,
    uniform,
)
from raysim.channel.maps.scenery import Scenery
from raysim.channel.maps.strata import Draws, marked, place_in
from raysim.channel.maps.walk_kernels import follow
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.vectors import Vector, along, at, cross, dot, norm, row, scaled, sub, unit
from raysim.tracing.diffraction.coefficients import (
    NOTHING,
    azimuth_of,
    boundary_angles,
    obliquity,
    term_matrices,
)
from raysim.tracing.diffraction.edges import Edges
from raysim.tracing.diffraction.transitions import knife_edge
from raysim.tracing.diffraction.turns import Optics, edge_basis, plus
from raysim.tracing.ends import Ends, end_field
from raysim.tracing.fields.polarisation import Field, component, power

MOST_MIRRORS = 2  # before an edge
_SHORT_M = 3 * CLEAR_M  # a leg stops this far before the surface that it ends on


class LitEdges(NamedTuple):
    """C sources of diffracted rays, among E edges."""

    rows: Ints  # (C,) of the edges
    mirrors: Ints  # (C, MOST_MIRRORS) a triangle of each, from the antenna on; padded with −1
    edges: Edges
    openings_rad: Floats  # (E,)
    optics: Optics


@inlined
def _image(scenery: Scenery, triangle: int, point: Vector) -> Vector:
    normal = at(scenery.tree.triangles, triangle, NORMAL)
    height_m = dot(sub(point, at(scenery.tree.triangles, triangle, CORNER)), normal)
    return along(point, normal, -2.0 * height_m)


@subroutine
def _arrival(
    scenery: Scenery,
    senders: Ends,
    scratch: Scratch,
    mirrors: Ints,
    depth: int,
    point: Vector,
    least: float,
) -> tuple[Field, Vector, float]:
    """The field that reaches a point by way of the mirrors, or 0; its direction; and its way."""
    antenna = any_antenna(senders, scratch)
    start, field = row(senders.positions_m, antenna), (0j, 0j, 0j)
    direction, gone_m = start, 0.0
    for leg in range(depth + 1):
        aim = point
        for later in range(depth - 1, leg - 1, -1):
            aim = _image(scenery, mirrors[later], aim)
        direction, way_m = unit(sub(aim, start)), norm(sub(aim, start))
        if leg < depth:
            normal = at(scenery.tree.triangles, mirrors[leg], NORMAL)
            corner = at(scenery.tree.triangles, mirrors[leg], CORNER)
            to_mirror_m = dot(sub(corner, start), normal) / dot(direction, normal)
            way_m = to_mirror_m if to_mirror_m < way_m - _SHORT_M else 0.0
        if not way_m > _SHORT_M:
            return (0j, 0j, 0j), direction, gone_m
        near, triangle = along(start, direction, way_m - _SHORT_M), -1
        if leg < depth:
            triangle, _ = first_hit(scenery.tree, near, direction, 2 * _SHORT_M, scratch.stack)
            if triangle < 0 or scenery.facet_of[triangle] != scenery.facet_of[mirrors[leg]]:
                return (0j, 0j, 0j), direction, gone_m
        field = field if leg else end_field(senders, antenna, direction)
        field = carry(scenery, scratch, start, direction, way_m - _SHORT_M, field, least)
        start, gone_m = along(start, direction, way_m), gone_m + way_m
        if leg == depth or power(field) == 0.0:
            break
        material, incidence, _ = face_met(scenery, triangle, direction)
        field = times(
            mirrored(scenery, triangle, direction, field),
            math.sqrt(scenery.specular[material, incidence]),
        )
    return field, direction, gone_m


@subroutine
def _diffracted(
    lit: LitEdges, edge: int, field: Field, arriving: Vector, way_m: float, sink_rad: float
) -> tuple[Field, Vector, float]:
    """Far from the edge: the field over that of free space, its direction, and its least kLa."""
    axis, first = row(lit.edges.axes, edge), at(lit.edges.faces, edge, 0)
    opening_rad, cosine = lit.openings_rad[edge], dot(arriving, axis)
    sine = math.sqrt(max(1.0 - cosine * cosine, 0.0))
    leaving = along(scaled(axis, cosine), first, sine * math.cos(sink_rad))
    leaving = along(leaving, cross(axis, first), sine * math.sin(sink_rad))
    source_rad = azimuth_of(lit.edges, edge, opening_rad, scaled(arriving, -1.0))
    if not source_rad * sine > 1e-9:
        return (0j, 0j, 0j), leaving, 0.0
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
    soft, hard = (
        sine * (jones[0] * soft + jones[1] * hard),
        sine * (jones[2] * soft + jones[3] * hard),
    )
    a, b = edge_basis(leaving, axis)
    return (
        (soft * a[0] + hard * b[0], soft * a[1] + hard * b[1], soft * a[2] + hard * b[2]),
        leaving,
        nearest,
    )


@kernel
def launch_from_edges(
    scenery: Scenery,
    grid: Grid,
    senders: Ends,
    lit: LitEdges,
    draws: Draws,
    tally: Tally,
    scratch: Scratch,
) -> None:
    """A stratum's u runs along its edge, and its v round it, from one face to the other."""
    for stratum in range(len(draws.counts)):
        edge, mirrors = lit.rows[draws.sources[stratum]], lit.mirrors[draws.sources[stratum]]
        length_m, opening_rad = lit.edges.lengths_m[edge], lit.openings_rad[edge]
        count, shift_u, shift_v = draws.counts[stratum], uniform(scratch), uniform(scratch)
        low_u, low_v, size_u, size_v = draws.boxes[stratum]
        depth = 0
        while depth < MOST_MIRRORS and mirrors[depth] >= 0:
            depth += 1
        for ray in range(count):
            u, v = place_in(ray, count, shift_u, shift_v)
            point = along(
                row(lit.edges.starts_m, edge),
                row(lit.edges.axes, edge),
                length_m * (low_u + size_u * u),
            )
            field, arriving, way_m = _arrival(
                scenery, senders, scratch, mirrors, depth, point, lit.optics.floor**2
            )
            if power(field) > 0.0:
                sink_rad = opening_rad * (low_v + size_v * v)
                field, leaving, nearest = _diffracted(lit, edge, field, arriving, way_m, sink_rad)
                tally.marks[2] = draws.weights[stratum] * length_m * opening_rad / way_m
                field = times(field, math.sqrt(tally.marks[2]) / (2 * scenery.wavenumber_rad_m))
                counts = depth + 1, np.int64(DIFFUSE), np.int64(-1)
                own = point, leaving, (nearest, way_m, 0.0)
                waiting = queue(scratch, np.int64(0), own, field, counts)
                follow(scenery, grid, tally, scratch, waiting, (np.int64(-1), 0.0))
            marked(draws, stratum, u, v, tally.marks)

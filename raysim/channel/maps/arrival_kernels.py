"""The field that lights a point of an edge, directly or by way of mirrors."""

import math

from raysim.arrays import Ints
from raysim.channel.maps.cast_kernels import CLEAR_M, CORNER, NORMAL, first_hit
from raysim.channel.maps.face_kernels import carry, face_met, mirrored
from raysim.channel.maps.ray_queue import times
from raysim.channel.maps.scenery import Scenery
from raysim.compiled import inlined, subroutine
from raysim.geometry.vectors import Vector, along, at, dot, norm, row, sub, unit
from raysim.tracing.ends import Ends, end_field
from raysim.tracing.fields.polarisation import Field, power

SHORT_M = 3 * CLEAR_M  # a leg stops this far before the surface that it ends on


@inlined
def _image(scenery: Scenery, triangle: int, point: Vector) -> Vector:
    normal = at(scenery.triangles, triangle, NORMAL)
    height_m = dot(sub(point, at(scenery.triangles, triangle, CORNER)), normal)
    return along(point, normal, -2.0 * height_m)


@inlined
def image_behind(scenery: Scenery, mirrors: Ints, depth: int, antenna: Vector) -> Vector:
    """An antenna's image in a chain of mirrors."""
    for leg in range(depth):
        antenna = _image(scenery, mirrors[leg], antenna)
    return antenna


@subroutine
def arrival(
    scenery: Scenery,
    senders: Ends,
    antenna: int,
    mirrors: Ints,
    depth: int,
    point: Vector,
    least: float,
) -> Field:
    """The antenna's far field as it reaches the point, without its spreading; or 0."""
    start, field = row(senders.positions_m, antenna), (0j, 0j, 0j)
    for leg in range(depth + 1):
        aim = point
        for later in range(depth - 1, leg - 1, -1):
            aim = _image(scenery, mirrors[later], aim)
        direction, way_m = unit(sub(aim, start)), norm(sub(aim, start))
        if leg < depth:
            normal = at(scenery.triangles, mirrors[leg], NORMAL)
            corner = at(scenery.triangles, mirrors[leg], CORNER)
            to_mirror_m = dot(sub(corner, start), normal) / dot(direction, normal)
            way_m = to_mirror_m if to_mirror_m < way_m - SHORT_M else 0.0
        if not way_m > SHORT_M:
            return 0j, 0j, 0j
        near, triangle = along(start, direction, way_m - SHORT_M), -1
        if leg < depth:
            triangle, _ = first_hit(scenery.tree, scenery.triangles, near, direction, 2 * SHORT_M)
            if triangle < 0 or scenery.facet_of[triangle] != scenery.facet_of[mirrors[leg]]:
                return 0j, 0j, 0j
        field = field if leg else end_field(senders, antenna, direction)
        field = carry(scenery, start, direction, way_m - SHORT_M, field, least)
        start = along(start, direction, way_m)
        if leg == depth or power(field) == 0.0:
            break
        material, incidence, normal = face_met(scenery, triangle, direction)
        field = mirrored(scenery, triangle, direction, normal, field)
        field = times(field, math.sqrt(scenery.specular[material, incidence]))
    return field

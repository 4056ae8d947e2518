"""The first triangle along a ray, for the millions of rays of a map.

The tree is the tracer's. Its test of a triangle is watertight, which a mean does not need.
"""

import numpy as np

from raysim.arrays import Floats
from raysim.compiled import inlined, subroutine
from raysim.geometry.ray_tree import RayTree, next_triangle, slabs_of
from raysim.geometry.rows import units
from raysim.geometry.slabs import new_stack
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import Vector, at, cross, dot, sub

CLEAR_M = 1e-3  # a ray ignores what is this near its antenna
LIFT_M = 2 * PADDING_M  # and it starts this far off a face, clear of any that is all but coplanar
CORNER, FIRST_SIDE, SECOND_SIDE, NORMAL = range(4)


def lay_out_triangles(triangles_m: Floats) -> Floats:
    """(T, 4, 3) as `first_hit` takes them."""
    a, b, c = triangles_m.transpose(1, 0, 2)
    return np.stack([a, b - a, c - a, units(np.cross(b - a, c - a))], axis=1)


@inlined
def _distance_m(triangles: Floats, triangle: int, start: Vector, direction: Vector) -> float:
    """To the triangle, or infinity (Möller and Trumbore)."""
    first, second = at(triangles, triangle, FIRST_SIDE), at(triangles, triangle, SECOND_SIDE)
    offset, across = sub(start, at(triangles, triangle, CORNER)), cross(direction, second)
    scale, turned = 1.0 / dot(first, across), cross(offset, first)
    u, v = scale * dot(offset, across), scale * dot(direction, turned)
    distance_m = scale * dot(second, turned)
    inside = (u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9) & (distance_m > 0.0)
    return distance_m if inside else np.inf


@subroutine
def first_hit(
    tree: RayTree, triangles: Floats, start: Vector, direction: Vector, reach_m: float
) -> tuple[int, float]:
    """The first triangle within reach along a unit direction, and its distance; or −1 and reach."""
    found, waiting, slabs, stack = -1, np.int64(-1), slabs_of(start, direction), new_stack()
    while True:
        triangle, waiting = next_triangle(tree, slabs, reach_m, stack, waiting)
        if triangle < 0:
            return found, reach_m
        distance_m = _distance_m(triangles, triangle, start, direction)
        if distance_m < reach_m:
            found, reach_m = triangle, distance_m

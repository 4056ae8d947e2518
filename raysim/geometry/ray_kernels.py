"""Watertight tests of points and segments against triangles."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.ray_tree import RayTree, next_triangle, slabs_of
from raysim.geometry.slabs import new_stack
from raysim.geometry.tolerances import BORDER_M, TOUCH_M
from raysim.geometry.vectors import ZERO, Vector, add, along, at, cross, dot, row, sub, unit


@subroutine
def holds(a: Vector, b: Vector, c: Vector, normal: Vector, point: Vector, border_m: float) -> bool:
    """Whether a triangle with its border, seen along the unit `normal`, covers a point."""
    if dot(cross(sub(b, a), sub(c, a)), normal) < 0.0:
        b, c = c, b
    outside = False
    for _ in range(3):
        edge, offset = sub(b, a), sub(point, a)
        left = dot(cross(edge, offset), normal)
        if left < 0.0:
            length_squared, ahead = dot(edge, edge), dot(edge, offset)
            slack = border_m * border_m * length_squared
            if left * left > slack:
                return False
            overhang = max(-ahead, ahead - length_squared, 0.0)
            if overhang * overhang <= slack:
                return True
            outside = True
        a, b, c = b, c, a
    return not outside


@inlined
def crossing(
    triangles_m: Floats,
    triangle: int,
    start: Vector,
    end: Vector,
    start_lift: Vector,
    end_lift: Vector,
    border_m: float = BORDER_M,
) -> float:
    """The share of a segment that lies before it crosses a triangle, or infinity.

    An end that lies on the triangle's plane is first moved by its lift. If that is zero, as at
    an antenna, the triangle is not crossed.
    """
    a, b, c = (
        at(triangles_m, triangle, 0),
        at(triangles_m, triangle, 1),
        at(triangles_m, triangle, 2),
    )
    normal = cross(sub(b, a), sub(c, a))
    touch = TOUCH_M * TOUCH_M * dot(normal, normal)
    before, after = dot(sub(start, a), normal), dot(sub(end, a), normal)
    if before * before <= touch:
        if after * after <= touch or dot(start_lift, start_lift) == 0.0:
            return np.inf
        start = add(start, start_lift)
        before = dot(sub(start, a), normal)
    elif after * after <= touch:
        if dot(end_lift, end_lift) == 0.0:
            return np.inf
        end = add(end, end_lift)
        after = dot(sub(end, a), normal)
    if (before > 0.0) == (after > 0.0):
        return np.inf
    share = before / (before - after)
    point = along(start, sub(end, start), share)
    return share if holds(a, b, c, unit(normal), point, border_m) else np.inf


@subroutine
def first_crossing(
    triangles_m: Floats, tree: RayTree, start: Vector, end: Vector
) -> tuple[int, float]:
    """The first triangle that a segment crosses and the share before it, or (−1, infinity)."""
    first, nearest, waiting = -1, np.inf, np.int64(-1)
    slabs, stack = slabs_of(start, sub(end, start)), new_stack()
    while True:
        triangle, waiting = next_triangle(tree, slabs, min(nearest, 1.0), stack, waiting)
        if triangle < 0:
            return first, nearest
        share = crossing(triangles_m, triangle, start, end, ZERO, ZERO)
        if share < nearest or (share == nearest and triangle < first):
            first, nearest = triangle, share


@subroutine
def nearest_crossings(
    triangles_m: Floats, tree: RayTree, start: Vector, end: Vector, crossed: Ints, shares: Floats
) -> int:
    """The first len(crossed) in order, in one walk. Returns how many there are, up to that."""
    count, far, waiting = 0, 1.0, np.int64(-1)
    slabs, stack = slabs_of(start, sub(end, start)), new_stack()
    while True:
        triangle, waiting = next_triangle(tree, slabs, far, stack, waiting)
        if triangle < 0:
            return count
        share = crossing(triangles_m, triangle, start, end, ZERO, ZERO)
        if share > far:
            continue
        place, count = count, min(count + 1, len(crossed))
        while place > 0 and (shares[place - 1], crossed[place - 1]) > (share, triangle):
            if place < count:
                crossed[place], shares[place] = crossed[place - 1], shares[place - 1]
            place -= 1
        if place < count:
            crossed[place], shares[place] = triangle, share
        far = shares[count - 1] if count == len(crossed) else far


@kernel
def first_crossings(
    triangles_m: Floats,  # (T, 3, 3) in the order of the BVH
    tree: RayTree,
    starts_m: Floats,  # (S, 3)
    ends_m: Floats,  # (S, 3)
    crossed: Ints,  # (S,) out
    shares: Floats,  # (S,) out
) -> None:
    for i in range(len(starts_m)):
        start, end = row(starts_m, i), row(ends_m, i)
        crossed[i], shares[i] = first_crossing(triangles_m, tree, start, end)

"""The first triangle along a ray, for the millions of rays of a map.

Unlike the tracer's tests these are not watertight, since a lost ray changes no mean. In return the
nearer child of each node is visited first, and most of the farther ones never are.
"""

from typing import Any, NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.tree_kernels import MAX_DEPTH, SKIP, START, STOP
from raysim.geometry.vectors import Vector, at, cross, dot, sub

CLEAR_M = 1e-3  # a ray ignores what is this near its start: the surface that it leaves
CORNER, FIRST_SIDE, SECOND_SIDE, NORMAL = range(4)


class Hierarchy(NamedTuple):
    """A scene's `Tree` and triangles, laid out for the walk."""

    # (n, 2, 2) int32: each child's node and −1; or, for a leaf, the start and stop of its triangles
    children: Ints
    boxes: np.ndarray  # (n, 2, 6) float32: the children's
    triangles: Floats  # (T, 4, 3)


def new_stack() -> Floats:
    """Scratch for `first_hit`: nodes, and the distances at which the ray enters them."""
    return np.empty((MAX_DEPTH + 2, 3))


def hierarchy_of(links: Ints, boxes: np.ndarray, triangles_m: Floats) -> Hierarchy:
    """From a tree in depth-first order. Node 0 has the root as its only child."""
    a, b, c = triangles_m.transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    triangles = np.stack([a, b - a, c - a, normals], axis=1)
    if not len(links):
        return Hierarchy(np.zeros((1, 2, 2), np.int32), np.zeros((1, 2, 6), np.float32), triangles)
    is_inner = links[:, SKIP] > np.arange(len(links)) + 1
    firsts = np.flatnonzero(is_inner) + 1
    pairs = np.vstack([[0, 0], np.column_stack([firsts, links[firsts, SKIP]])])
    as_inner = np.column_stack([np.cumsum(is_inner), np.full(len(links), -1)])
    children = np.where(is_inner[:, None], as_inner, links[:, [START, STOP]])[pairs]
    children[0, 1] = 0
    return Hierarchy(children.astype(np.int32), boxes[pairs], triangles)


@inlined
def _entry(boxes: np.ndarray, node: int, child: int, start: Vector, per: Vector, far: Any) -> Any:
    """Where the ray enters a box before `far`, or infinity. All in float32."""
    near = np.float32(0.0)
    for axis in range(3):
        one = (boxes[node, child, axis] - start[axis]) * per[axis]
        other = (boxes[node, child, 3 + axis] - start[axis]) * per[axis]
        low, high = (one if one < other else other), (one if one > other else other)
        near, far = (low if low > near else near), (high if high < far else far)
    return near if near <= far else np.float32(np.inf)


@inlined
def _distance_m(triangles: Floats, triangle: int, start: Vector, direction: Vector) -> float:
    """To the triangle, or infinity (Möller and Trumbore)."""
    first, second = at(triangles, triangle, FIRST_SIDE), at(triangles, triangle, SECOND_SIDE)
    offset, across = sub(start, at(triangles, triangle, CORNER)), cross(direction, second)
    scale, turned = 1.0 / dot(first, across), cross(offset, first)
    u, v = scale * dot(offset, across), scale * dot(direction, turned)
    distance_m = scale * dot(second, turned)
    inside = (u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9) & (distance_m > CLEAR_M)
    return distance_m if inside else np.inf


@subroutine
def first_hit(
    tree: Hierarchy, start: Vector, direction: Vector, reach_m: float, stack: Floats
) -> tuple[int, float]:
    """The first triangle within reach along a unit direction, and its distance; or −1 and reach."""
    origin = np.float32(start[0]), np.float32(start[1]), np.float32(start[2])
    per = (
        np.float32(1 / (direction[0] + 1e-30)),
        np.float32(1 / (direction[1] + 1e-30)),
        np.float32(1 / (direction[2] + 1e-30)),
    )
    found, waiting, node, stop = -1, 0, 0, -1
    while True:
        if stop < 0:
            far = np.float32(reach_m)
            one = _entry(tree.boxes, node, 0, origin, per, far)
            other = _entry(tree.boxes, node, 1, origin, per, far)
            nearer = np.int64(other < one)
            if max(one, other) < np.inf:
                stack[waiting, 0] = tree.children[node, 1 - nearer, 0]
                stack[waiting, 1] = tree.children[node, 1 - nearer, 1]
                stack[waiting, 2] = max(one, other)
                waiting += 1
            if min(one, other) < np.inf:
                node, stop = tree.children[node, nearer, 0], tree.children[node, nearer, 1]
                continue
        else:
            for triangle in range(node, stop):
                distance_m = _distance_m(tree.triangles, triangle, start, direction)
                if distance_m < reach_m:
                    found, reach_m = triangle, distance_m
        while waiting > 0 and stack[waiting - 1, 2] > reach_m:
            waiting -= 1
        if waiting == 0:
            return found, reach_m
        waiting -= 1
        node, stop = int(stack[waiting, 0]), int(stack[waiting, 1])

"""Which triangle a reflection falls on, and which blocks a segment. For kernels."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined
from raysim.geometry.ray_kernels import crossing, holds
from raysim.geometry.tree_kernels import START, STOP, next_leaf_in_box, next_leaf_on_ray, reciprocal
from raysim.geometry.vectors import Vector, add, at, sub


class Obstacles(NamedTuple):
    """The scene's triangles, in the order of their BVH."""

    triangles_m: Floats  # (T, 3, 3)
    borders_m: Floats  # (T,)
    opaque: Bools  # (T,)
    facet_of: Ints  # (T,)
    links: Ints
    boxes: Floats


@inlined
def triangle_under(
    obstacles: Obstacles,
    source_faces: Ints,
    facet: int,
    normal: Vector,
    warp_m: float,
    point: Vector,
) -> int | np.int64:
    """A facet's triangle at a point, or −1. Where several overlap, the last in the scene."""
    triangles_m, borders_m, _, facet_of, links, boxes = obstacles
    low, high = sub(point, (warp_m, warp_m, warp_m)), add(point, (warp_m, warp_m, warp_m))
    best: int | np.int64 = np.int64(-1)
    leaf = np.int64(-1)
    while True:
        leaf = next_leaf_in_box(links, boxes, leaf + 1, low, high)
        if leaf == len(links):
            return best
        for triangle in range(links[leaf, START], links[leaf, STOP]):
            if facet_of[triangle] != facet:
                continue
            if best >= 0 and source_faces[triangle] < source_faces[best]:
                continue
            a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
            if holds(a, b, at(triangles_m, triangle, 2), normal, point, borders_m[triangle]):
                best = triangle


@inlined
def any_blocker(
    obstacles: Obstacles,
    start: Vector,
    end: Vector,
    own_facets: tuple[int, int],  # at the segment's start and end, or −1
    lifts: tuple[Vector, Vector],  # see `crossing`
) -> int:
    """An opaque triangle that cuts a segment, or −1."""
    triangles_m, borders_m, opaque, facet_of, links, boxes = obstacles
    per_step, leaf = reciprocal(sub(end, start)), np.int64(-1)
    while True:
        leaf = next_leaf_on_ray(links, boxes, leaf + 1, start, per_step, 1.0)
        if leaf == len(links):
            return -1
        for triangle in range(links[leaf, START], links[leaf, STOP]):
            facet, border_m = facet_of[triangle], borders_m[triangle]
            if facet == own_facets[0] or facet == own_facets[1] or not opaque[triangle]:
                continue
            if crossing(triangles_m, triangle, start, end, lifts[0], lifts[1], border_m) <= 1.0:
                return triangle

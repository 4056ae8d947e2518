"""Test a bundle of like segments for blockage. For kernels.

Segments that leave one antenna by one sequence of mirrors run close together. The few triangles
in the shaft around them are gathered once, and most shafts are empty.
"""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.facet_kernels import triangle_box
from raysim.geometry.ray_kernels import crossing
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import (
    SKIP,
    START,
    STOP,
    box_corner,
    centre_and_half_sizes,
    next_leaf_on_ray,
    reciprocal,
)
from raysim.geometry.vectors import Vector, add, at, cross, dot, lower, reach, sub, unit, upper

MOST_SUSPECTS = 24  # a fuller shaft is slower than walking the BVH for each segment
SMALLEST_BUNDLE = 4
PADDING = (PADDING_M, PADDING_M, PADDING_M)

# The lowest and the highest corner at the start, and the reciprocal of the step that each takes.
Shaft = tuple[Vector, Vector, Vector, Vector]


class Obstacles(NamedTuple):
    """The scene's triangles, in the order of their BVH."""

    triangles_m: Floats  # (T, 3, 3)
    borders_m: Floats  # (T,)
    opaque: Bools  # (T,)
    facet_of: Ints  # (T,)
    links: Ints
    boxes: Floats


@inlined
def _shaft_meets(shaft: Shaft, low: Vector, high: Vector) -> bool:
    """Whether a box that glides from one end of the shaft to the other ever meets a fixed one."""
    start_low, start_high, per_low_step, per_high_step = shaft
    enter, leave = 0.0, 1.0
    for axis in range(3):
        when = (high[axis] - start_low[axis]) * per_low_step[axis]
        leave = when if (per_low_step[axis] > 0.0) & (when < leave) else leave
        enter = when if (per_low_step[axis] < 0.0) & (when > enter) else enter
        when = (low[axis] - start_high[axis]) * per_high_step[axis]
        leave = when if (per_high_step[axis] < 0.0) & (when < leave) else leave
        enter = when if (per_high_step[axis] > 0.0) & (when > enter) else enter
    return enter <= leave


@inlined
def _gather_suspects(
    obstacles: Obstacles,
    points_m: Floats,
    live: Ints,
    count: int,
    segment: int,
    own_facets: tuple[int, int],
    suspects: Ints,
) -> int:
    """List the triangles that may cut a segment of the bundle; −1 if they are too many."""
    triangles_m, _, opaque, facet_of, links, boxes = obstacles
    start_low = start_high = at(points_m, live[0], segment)
    end_low = end_high = at(points_m, live[0], segment + 1)
    for i in range(1, count):
        start, end = at(points_m, live[i], segment), at(points_m, live[i], segment + 1)
        start_low, start_high = lower(start_low, start), upper(start_high, start)
        end_low, end_high = lower(end_low, end), upper(end_high, end)
    per_low_step = reciprocal(sub(end_low, start_low))
    shaft = start_low, start_high, per_low_step, reciprocal(sub(end_high, start_high))
    start, start_half = centre_and_half_sizes(start_low, start_high)
    end, end_half = centre_and_half_sizes(end_low, end_high)

    found, node = 0, np.int64(0)
    for _ in range(16 * count):
        if node == len(links):
            return found
        if not _shaft_meets(shaft, box_corner(boxes, node, 0), box_corner(boxes, node, 3)):
            node = np.int64(links[node, SKIP])
            continue
        is_leaf = links[node, SKIP] == node + 1
        for triangle in range(links[node, START], links[node, STOP] if is_leaf else 0):
            facet = facet_of[triangle]
            if facet == own_facets[0] or facet == own_facets[1] or not opaque[triangle]:
                continue
            low, high = triangle_box(triangles_m, triangle)
            if not _shaft_meets(shaft, sub(low, PADDING), add(high, PADDING)):
                continue
            a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
            normal = unit(cross(sub(b, a), sub(at(triangles_m, triangle, 2), a)))
            before, after = dot(sub(start, a), normal), dot(sub(end, a), normal)
            clearance = min(
                abs(before) - reach(start_half, normal), abs(after) - reach(end_half, normal)
            )
            if before * after > 0.0 and clearance > PADDING_M:
                continue
            if found == MOST_SUSPECTS:
                return -1
            suspects[found] = triangle
            found += 1
        node += 1
    return -1


@subroutine
def keep_clear(
    obstacles: Obstacles,
    points_m: Floats,  # (B, bounces + 2, 3) each ray's corners
    live: Ints,  # (count,) rows of points_m; those that stay clear are moved to the front
    count: int,
    segment: int,
    own_facets: tuple[int, int],  # at the segment's start and end, or −1
    lifts: tuple[Vector, Vector],  # see `crossing`
    suspects: Ints,  # (MOST_SUSPECTS,) scratch
) -> int:
    """Drop the rays whose segment is blocked. Returns how many are left."""
    triangles_m, borders_m, opaque, facet_of, links, boxes = obstacles
    found = -1
    if count >= SMALLEST_BUNDLE:
        found = _gather_suspects(obstacles, points_m, live, count, segment, own_facets, suspects)
        if found == 0:
            return count
    must_walk, found = found < 0, max(found, 0)
    kept = 0
    for i in range(count):
        start, end = at(points_m, live[i], segment), at(points_m, live[i], segment + 1)
        per_step = reciprocal(sub(end, start))
        # The suspects, with the last blocker first; then, if they are not all, leaf after leaf.
        leaf, first, stop, blocked = np.int64(-1), np.int64(0), np.int64(found), False
        while True:
            for j in range(first, stop):
                triangle = np.int64(suspects[j]) if leaf < 0 else j
                facet = facet_of[triangle]
                if facet == own_facets[0] or facet == own_facets[1] or not opaque[triangle]:
                    continue
                border_m = borders_m[triangle]
                if crossing(triangles_m, triangle, start, end, lifts[0], lifts[1], border_m) <= 1.0:
                    suspects[j if leaf < 0 else 0] = suspects[0]
                    suspects[0], found, blocked = triangle, max(found, 1), True
                    break
            if blocked or not must_walk:
                break
            leaf = next_leaf_on_ray(links, boxes, leaf + 1, start, per_step, 1.0)
            if leaf == len(links):
                break
            first, stop = np.int64(links[leaf, START]), np.int64(links[leaf, STOP])
        live[kept] = live[i]
        kept += 0 if blocked else 1
    return kept

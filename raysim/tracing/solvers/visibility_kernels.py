"""Which triangle a reflection falls on, and which blocks a ray."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.ray_kernels import crossing, holds
from raysim.geometry.ray_tree import RayTree, next_triangle, slabs_of
from raysim.geometry.slabs import new_stack
from raysim.geometry.tolerances import LIFT_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_in_box
from raysim.geometry.vectors import ZERO, Vector, add, at, dot, row, scaled, sub

# What a segment ends on: a facet or NONE; a smooth surface or NONE, and the share of the segment
# that is still among that surface's triangles; and its lift, as in `crossing`.
Foot = tuple[np.int64, np.int64, float, Vector]
NONE = -2
FEW_MEMBERS = 12  # of a facet: trying them all is quicker than a walk of the BVH


class Obstacles(NamedTuple):
    """The scene's triangles, in the order of their BVH."""

    triangles_m: Floats  # (T, 3, 3)
    borders_m: Floats  # (T,)
    opaque: Bools  # (T,)
    facet_of: Ints  # (T,)
    regions: Ints  # (T,) which smooth surface; −1 on a flat facet
    clearances_m: Floats  # (T,) how far above each its smooth surface may lie
    links: Ints
    boxes: Floats
    ray_tree: RayTree  # of the opaque ones alone
    facet_starts: Ints  # these two as in `Facets`
    members: Ints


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
    triangles_m, links = obstacles.triangles_m, obstacles.links
    low, high = sub(point, (warp_m, warp_m, warp_m)), add(point, (warp_m, warp_m, warp_m))
    first, stop = obstacles.facet_starts[facet], obstacles.facet_starts[facet + 1]
    is_small, leaf = stop - first <= FEW_MEMBERS, np.int64(-1)
    best: int | np.int64 = np.int64(-1)
    while True:
        if not is_small:
            leaf = next_leaf_in_box(links, obstacles.boxes, leaf + 1, low, high)
            if leaf == len(links):
                return best
            first, stop = links[leaf, START], links[leaf, STOP]
        for i in range(first, stop):
            triangle = np.int64(obstacles.members[i] if is_small else i)
            if obstacles.facet_of[triangle] != facet:
                continue
            if best >= 0 and source_faces[triangle] < source_faces[best]:
                continue
            a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
            c = at(triangles_m, triangle, 2)
            if holds(a, b, c, normal, point, obstacles.borders_m[triangle]):
                best = triangle
        if is_small:
            return best


@inlined
def antenna_foot() -> Foot:
    return np.int64(NONE), np.int64(NONE), 0.0, ZERO


@inlined
def panel_foot(facet: int, normal: Vector) -> Foot:
    """On a flat facet, on the side of the unit `normal`."""
    return np.int64(facet), np.int64(NONE), 0.0, scaled(normal, LIFT_M)


@inlined
def foot_on(obstacles: Obstacles, triangle: int, normal: Vector, leg: Vector) -> Foot:
    """A smooth surface's own triangles do not block a leg until it has risen above them."""
    region = np.int64(obstacles.regions[triangle])
    if region < 0:
        return panel_foot(obstacles.facet_of[triangle], normal)
    return np.int64(NONE), region, obstacles.clearances_m[triangle] / abs(dot(leg, normal)), ZERO


@subroutine
def first_blocker(
    obstacles: Obstacles, start: Vector, end: Vector, behind: Foot, ahead: Foot
) -> int:
    """An opaque triangle that cuts a segment, or −1."""
    triangles_m, borders_m, _, facet_of, regions = obstacles[:5]
    slabs, stack, waiting = slabs_of(start, sub(end, start)), new_stack(), np.int64(-1)
    while True:
        triangle, waiting = next_triangle(obstacles.ray_tree, slabs, 1.0, stack, waiting)
        if triangle < 0:
            return -1
        facet, border_m = facet_of[triangle], borders_m[triangle]
        if facet == behind[0] or facet == ahead[0]:
            continue
        share = crossing(triangles_m, triangle, start, end, behind[3], ahead[3], border_m)
        if share <= 1.0:
            leaving = regions[triangle] == behind[1] and share < behind[2]
            arriving = regions[triangle] == ahead[1] and 1.0 - share < ahead[2]
            if not (leaving or arriving):
                return triangle


@kernel
def check_sight(
    obstacles: Obstacles,
    tx: Ints,  # (P,)
    rx: Ints,  # (P,)
    tx_m: Floats,
    rx_m: Floats,
    hit_starts: Ints,  # (P + 1,)
    points_m: Floats,  # (H, 3)
    normals: Floats,  # (H, 3)
    triangles: Ints,  # (H,)
    clear: Bools,  # (P,) which to test; out: which of those are clear
) -> None:
    for ray in range(len(clear)):
        first, stop = hit_starts[ray], hit_starts[ray + 1]
        for hit in range(first, stop + 1):
            if not clear[ray]:
                break
            start = row(points_m, hit - 1) if hit > first else row(tx_m, tx[ray])
            end = row(points_m, hit) if hit < stop else row(rx_m, rx[ray])
            leg, behind, ahead = sub(end, start), antenna_foot(), antenna_foot()
            if hit > first:
                behind = foot_on(obstacles, triangles[hit - 1], row(normals, hit - 1), leg)
            if hit < stop:
                ahead = foot_on(obstacles, triangles[hit], row(normals, hit), leg)
            clear[ray] = first_blocker(obstacles, start, end, behind, ahead) < 0

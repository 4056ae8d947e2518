"""Merge triangles into flat facets, and frame each facet."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import START, STOP, boxes_meet, next_leaf_in_box
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    cross,
    dot,
    lower,
    norm,
    put,
    scaled,
    sub,
    unit,
    upper,
)

CENTRE, NORMAL, U, V = 0, 1, 2, 3  # the rows of a facet's frame
MOST_RANKED = 64  # neighbours of one triangle; ranking a whole paved square would take too long
PADDING = (PADDING_M, PADDING_M, PADDING_M)


@inlined
def triangle_box(triangles_m: Floats, triangle: int) -> tuple[Vector, Vector]:
    a, b, c = (
        at(triangles_m, triangle, 0),
        at(triangles_m, triangle, 1),
        at(triangles_m, triangle, 2),
    )
    return lower(a, lower(b, c)), upper(a, upper(b, c))


@kernel
def measure_triangles(
    triangles_m: Floats,  # (T, 3, 3)
    lows_m: Floats,  # (T, 3) out
    highs_m: Floats,  # (T, 3) out
    areas_m2: Floats,  # (T,) out
    longest_edges_m: Floats,  # (T,) out
) -> None:
    for i in range(len(triangles_m)):
        a, b, c = at(triangles_m, i, 0), at(triangles_m, i, 1), at(triangles_m, i, 2)
        low, high = triangle_box(triangles_m, i)
        put(lows_m, i, low)
        put(highs_m, i, high)
        areas_m2[i] = 0.5 * norm(cross(sub(b, a), sub(c, a)))
        longest_edges_m[i] = max(norm(sub(b, a)), norm(sub(c, b)), norm(sub(a, c)))


@kernel
def grow_facets(
    triangles_m: Floats,  # (T, 3, 3) in the order of the BVH
    flatness_m: Floats,  # (T,) how far from a facet's plane each triangle may lie
    ranks: Ints,  # (T,) the order in which a triangle's neighbours join
    links: Ints,
    boxes: Floats,
    seeds: Ints,  # (T,) the triangles, large ones first
    facet_of: Ints,  # (T,) −1 on entry
    members: Ints,  # (T,) out: the triangles, facet after facet
    starts: Ints,  # (T + 1,) out: each facet's first row in `members`
    planes: Floats,  # (2T, 3) out: each facet's centroid and normal
) -> int:
    """Flood from each seed over touching coplanar triangles. Returns the number of facets.

    The plane is refitted as the facet grows: that of one small triangle with rounded corners
    would miss the far end of its wall.
    """
    facets = joined = 0
    for seed in seeds:
        if facet_of[seed] >= 0:
            continue
        starts[facets] = visited = joined
        facet_of[seed], members[joined] = facets, seed
        joined += 1
        anchor = centroid = at(triangles_m, seed, 0)
        area_vector = moment = normal = ZERO
        total_area = 0.0
        while visited < joined:
            member = np.int64(members[visited])
            visited += 1
            a, b = at(triangles_m, member, 0), at(triangles_m, member, 1)
            c = at(triangles_m, member, 2)
            own = cross(sub(b, a), sub(c, a))
            area_vector = along(area_vector, own, math.copysign(1.0, dot(own, area_vector)))
            offset = add(sub(a, anchor), add(sub(b, anchor), sub(c, anchor)))
            moment = along(moment, offset, norm(own) / 3)
            total_area += norm(own)
            centroid, normal = along(anchor, moment, 1 / total_area), unit(area_vector)

            low, high = triangle_box(triangles_m, member)
            low, high = sub(low, PADDING), add(high, PADDING)
            leaf, first_new = np.int64(-1), joined
            while True:
                leaf = next_leaf_in_box(links, boxes, leaf + 1, low, high)
                if leaf == len(links):
                    break
                for other in range(links[leaf, START], links[leaf, STOP]):
                    if facet_of[other] >= 0:
                        continue
                    if _distance(triangles_m, other, centroid, normal) > flatness_m[other]:
                        continue
                    other_low, other_high = triangle_box(triangles_m, other)
                    if not boxes_meet(low, high, other_low, other_high):
                        continue
                    if _are_apart(triangles_m, member, other, normal):
                        continue
                    place, earliest = joined, max(first_new, joined - MOST_RANKED)
                    while place > earliest and ranks[members[place - 1]] > ranks[other]:
                        members[place] = members[place - 1]
                        place -= 1
                    facet_of[other], members[place] = facets, other
                    joined += 1
        put(planes, 2 * facets, centroid)
        put(planes, 2 * facets + 1, normal)
        facets += 1
    starts[facets] = joined
    return facets


@inlined
def _distance(triangles_m: Floats, triangle: int, point: Vector, normal: Vector) -> float:
    """From a plane to a triangle's farthest corner."""
    farthest = 0.0
    for corner in range(3):
        farthest = max(farthest, abs(dot(sub(at(triangles_m, triangle, corner), point), normal)))
    return farthest


@subroutine
def _are_apart(triangles_m: Floats, one: int, other: int, normal: Vector) -> bool:
    """Whether an edge of either of two coplanar triangles has the other well outside it."""
    for _ in range(2):
        for corner in range(3):
            start, apex = at(triangles_m, one, corner), at(triangles_m, one, corner - 2)
            inward = unit(cross(normal, sub(at(triangles_m, one, corner - 1), start)))
            inward = scaled(inward, math.copysign(1.0, dot(inward, sub(apex, start))))
            deepest = -np.inf
            for i in range(3):
                deepest = max(deepest, dot(inward, sub(at(triangles_m, other, i), start)))
            if deepest < -PADDING_M:
                return True
        one, other = other, one
    return False


@subroutine
def extent(
    triangles_m: Floats, members: Ints, start: int, stop: int, point: Vector, axis: Vector
) -> tuple[float, float]:
    """The least and the greatest coordinate along `axis`, from `point`, of some triangles."""
    least, greatest = np.inf, -np.inf
    for i in range(start, stop):
        for corner in range(3):
            coordinate = dot(sub(at(triangles_m, np.int64(members[i]), corner), point), axis)
            least, greatest = min(least, coordinate), max(greatest, coordinate)
    return least, greatest


@kernel
def frame_facets(
    triangles_m: Floats,
    members: Ints,
    starts: Ints,  # (F + 1,)
    planes: Floats,  # (F, 2, 3) centroid and normal
    frames: Floats,  # (4F, 3) out
    half_sizes_m: Floats,  # (F, 2) out
    warps_m: Floats,  # (F,) out
) -> None:
    """Bound each facet by the smallest rectangle that lies along an edge of its seed."""
    for facet in range(len(planes)):
        start, stop = starts[facet], starts[facet + 1]
        centroid, normal = at(planes, facet, 0), at(planes, facet, 1)
        seed = np.int64(members[start])
        smallest = np.inf
        for corner in range(3):
            edge = sub(at(triangles_m, seed, corner), at(triangles_m, seed, corner - 1))
            v = unit(cross(normal, edge))
            u = cross(v, normal)
            u_low, u_high = extent(triangles_m, members, start, stop, centroid, u)
            v_low, v_high = extent(triangles_m, members, start, stop, centroid, v)
            # A triangle's rectangles tie. The thinnest wins, or the first, however it is turned.
            length_m, width_m = u_high - u_low, v_high - v_low
            area = length_m * width_m * (1.0 + 1e-4 * width_m / (length_m + width_m))
            if area < smallest * (1.0 - 1e-8):
                smallest = area
                shift = along(scaled(u, u_low + u_high), v, v_low + v_high)
                put(frames, 4 * facet + CENTRE, along(centroid, shift, 0.5))
                put(frames, 4 * facet + U, u)
                put(frames, 4 * facet + V, v)
                half_sizes_m[facet, 0] = 0.5 * (u_high - u_low)
                half_sizes_m[facet, 1] = 0.5 * (v_high - v_low)
        put(frames, 4 * facet + NORMAL, normal)
        below, above = extent(triangles_m, members, start, stop, centroid, normal)
        warps_m[facet] = max(-below, above)

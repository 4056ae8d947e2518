"""Find where one part of a world lies against another."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import triangle_box
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import SKIP, START, STOP, box_corner, boxes_meet, next_leaf_in_box
from raysim.geometry.vectors import add, at, cross, dot, sub, unit


@inlined
def _has_an_edge_on(triangles_m: Floats, triangle: int, other: int, gap_m: float) -> bool:
    """Whether two of a triangle's corners lie in the other's plane."""
    a = at(triangles_m, other, 0)
    normal = unit(cross(sub(at(triangles_m, other, 1), a), sub(at(triangles_m, other, 2), a)))
    corners = 0
    for corner in range(3):
        corners += abs(dot(sub(at(triangles_m, triangle, corner), a), normal)) <= gap_m
    return corners >= 2


@kernel
def mark_contacts(
    triangles_m: Floats,
    flatness_m: Floats,
    links: Ints,
    boxes: Floats,
    root: int,  # of the part's own subtree
    touches: Bools,  # (T,) false on entry
) -> None:
    """Mark the part's triangles that may share a facet or a wedge with one that is not its own."""
    low, high, leaf = box_corner(boxes, root, 0), box_corner(boxes, root, 3), np.int64(-1)
    own_links, padding = links[: links[root, SKIP]], (PADDING_M, PADDING_M, PADDING_M)
    while True:
        leaf = next_leaf_in_box(links, boxes, leaf + 1, low, high)
        if leaf == len(links):
            return
        if root <= leaf < len(own_links):
            leaf = np.int64(len(own_links) - 1)
            continue
        for other in range(links[leaf, START], links[leaf, STOP]):
            near, far = triangle_box(triangles_m, other)
            near, far, own = sub(near, padding), add(far, padding), np.int64(root - 1)
            while True:
                own = next_leaf_in_box(own_links, boxes, own + 1, near, far)
                if own == len(own_links):
                    break
                for triangle in range(links[own, START], links[own, STOP]):
                    own_low, own_high = triangle_box(triangles_m, triangle)
                    gap_m = max(PADDING_M, flatness_m[triangle], flatness_m[other])
                    touches[triangle] |= boxes_meet(near, far, own_low, own_high) and (
                        _has_an_edge_on(triangles_m, triangle, other, gap_m)
                        or _has_an_edge_on(triangles_m, other, triangle, gap_m)
                    )

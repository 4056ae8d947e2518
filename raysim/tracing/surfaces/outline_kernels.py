"""Find the outline of a facet whose triangles overlap or meet at T-junctions."""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.tolerances import PADDING_M, TOUCH_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_in_box
from raysim.geometry.vectors import (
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
from raysim.tracing.surfaces.patch_kernels import corners_of


@kernel
def uncovered_spans(
    triangles_m: Floats,
    links: Ints,
    boxes: Floats,
    facet_of: Ints,
    frames: Floats,
    triangles: Ints,  # (E,)
    ends_m: Floats,  # (E, 2, 3) edges of those triangles, which lie to their left
    spans: Floats,  # (room, 3) out: an edge, and the shares of it between which it is bare
) -> int:
    """The parts of the edges with none of their own facet beyond. May count more than fit."""
    count, padding = 0, (PADDING_M, PADDING_M, PADDING_M)
    for edge in range(len(triangles)):
        facet, start, end = facet_of[triangles[edge]], at(ends_m, edge, 0), at(ends_m, edge, 1)
        normal, step = at(frames, facet, NORMAL), sub(end, start)
        low, high = sub(lower(start, end), padding), add(upper(start, end), padding)
        outward = scaled(unit(cross(step, normal)), 2 * TOUCH_M)
        slack, done = 5 * PADDING_M / norm(step), 0.0
        while done < 1.0:
            covered_to, next_cover, leaf = done, 1.0, np.int64(-1)
            while True:
                leaf = next_leaf_in_box(links, boxes, leaf + 1, low, high)
                if leaf == len(links):
                    break
                for other in range(links[leaf, START], links[leaf, STOP]):
                    if facet_of[other] != facet:
                        continue
                    # Where triangles overlap along the outline, the first of them stands for all.
                    for side in range(2 if other < triangles[edge] else 1):
                        beside = along(start, outward, 1.0 - 2.0 * side)
                        enter, leave = _inside_span(triangles_m, other, normal, beside, step)
                        if leave - enter > slack or (enter <= 0.0 and leave >= 1.0):
                            if enter <= done + slack:
                                covered_to = max(covered_to, leave)
                            else:
                                next_cover = min(next_cover, enter)
            if covered_to > done:
                done = covered_to if covered_to < 1.0 - slack else 1.0
                continue
            if count < len(spans):
                put(spans, count, (float(edge), done, next_cover))
            count, done = count + 1, next_cover
    return count


@inlined
def _inside_span(
    triangles_m: Floats, triangle: int, normal: Vector, start: Vector, step: Vector
) -> tuple[float, float]:
    """The shares of a segment between which it is inside a coplanar triangle."""
    a, b, c = corners_of(triangles_m, triangle)
    normal = scaled(normal, math.copysign(1.0, dot(cross(sub(b, a), sub(c, a)), normal)))
    enter, leave = 0.0, 1.0
    for _ in range(3):
        inward = cross(normal, sub(b, a))
        depth, rate = dot(inward, sub(start, a)), dot(inward, step) + 1e-300
        if rate > 0.0:
            enter = max(enter, -depth / rate)
        else:
            leave = min(leave, -depth / rate)
        a, b, c = b, c, a
    return enter, leave

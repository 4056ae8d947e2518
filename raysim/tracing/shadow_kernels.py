"""Prove that a group of antennas cannot see a mirror."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.ray_kernels import crossing
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import START, STOP, next_leaf_on_ray, reciprocal
from raysim.geometry.vectors import ZERO, along, at, cross, dot, row, scaled, sub, unit
from raysim.tracing.beams import Box, box_reach, mirror_box, upright_box

MOST_HALVINGS = 6


@subroutine
def _shades(triangles_m: Floats, triangle: int, source: Box, cell: Box) -> bool:
    """Whether one triangle cuts every segment between two boxes."""
    a, b = at(triangles_m, triangle, 0), at(triangles_m, triangle, 1)
    c = at(triangles_m, triangle, 2)
    normal = unit(cross(sub(b, a), sub(c, a)))
    before, after = dot(sub(source[0], a), normal), dot(sub(cell[0], a), normal)
    before_spread = box_reach(source, normal) + PADDING_M
    after_spread = box_reach(cell, normal) + PADDING_M
    if before * after >= 0.0 or abs(before) <= before_spread or abs(after) <= after_spread:
        return False
    for _ in range(3):
        outward = unit(cross(sub(b, a), normal))
        source_out = dot(sub(source[0], a), outward) + box_reach(source, outward)
        cell_out = dot(sub(cell[0], a), outward) + box_reach(cell, outward)
        # The crossing is the mean of the two ends, each weighted by the other's height.
        centres = source_out * abs(after) + cell_out * abs(before)
        if centres + abs(source_out) * after_spread + abs(cell_out) * before_spread > 0.0:
            return False
        a, b, c = b, c, a
    return True


@inlined
def _cell(whole: Box, number: int, halvings: int) -> Box:
    """Cell 1 is the whole, and cells 2n and 2n + 1 are the halves of cell n."""
    centre, u, v, thickness, radius = whole
    for bit in range(halvings - 1, -1, -1):
        if dot(u, u) < dot(v, v):
            u, v = v, u
        u = scaled(u, 0.5)
        centre = along(centre, u, 2.0 * ((number >> bit) & 1) - 1.0)
    return centre, u, v, thickness, radius


@kernel
def mark_hidden(
    group_box: Floats,  # (2, 3)
    frames: Floats,
    bounds: Floats,
    first_mirror: int,
    triangles_m: Floats,
    links: Ints,
    boxes: Floats,
    shading: Ints,  # (T,) the mirror of each triangle that casts a shadow, else −1
    hidden: Bools,  # (n,) out, for the mirrors from `first_mirror` on
) -> None:
    """A mirror is hidden if it can be cut into cells that each lie in one triangle's umbra."""
    source = upright_box(row(group_box, 0), row(group_box, 1))
    source_size = dot(row(group_box, 1), row(group_box, 1))
    start = source[0]
    for i in range(len(hidden)):
        mirror = first_mirror + i
        whole = mirror_box(frames, bounds, mirror)
        number, halvings = np.int64(1), np.int64(0)
        while number > 0:
            cell = _cell(whole, number, halvings)
            per_step = reciprocal(sub(cell[0], start))
            crossed = shaded = False
            leaf = np.int64(-1)
            while not shaded:
                leaf = next_leaf_on_ray(links, boxes, leaf + 1, start, per_step, 1.0)
                if leaf == len(links):
                    break
                for triangle in range(links[leaf, START], links[leaf, STOP]):
                    if shaded or shading[triangle] < 0 or shading[triangle] == mirror:
                        continue
                    if crossing(triangles_m, triangle, start, cell[0], ZERO, ZERO) < np.inf:
                        crossed, shaded = True, _shades(triangles_m, triangle, source, cell)
            if shaded:
                while number & 1:
                    number, halvings = number >> 1, halvings - 1
                number += 1 if number > 0 else 0
            elif (
                crossed
                and halvings < MOST_HALVINGS
                and dot(cell[1], cell[1]) + dot(cell[2], cell[2]) > 0.1 * source_size
            ):
                number, halvings = 2 * number, halvings + 1
            else:
                break
        hidden[i] = number == 0

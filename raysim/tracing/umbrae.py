"""Umbrae: where no ray of a beam gets to, since a large facet is in the way. For kernels.

An umbra is five half-spaces n · x ≤ d. They are stored as a flat (5, 4, MOST_UMBRAE) array, so
that one vectorised loop tests a point against all of them.
"""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import ZERO, Vector, add, along, at, cross, dot, scaled, sub, unit
from raysim.tracing.beams import Box, box_range, leaning_normal

MOST_UMBRAE = 512
UMBRA_NUMBERS = 21  # the twenty of its planes, and one of scratch
INSET = 1e-3  # a screen is shrunk by this share, which lifts a wall's foot off the ground
PARTNERS_TRIED = 8


class Screens(NamedTuple):
    """What the mirrors are made of. See `Facets`."""

    triangles_m: Floats
    opaque: Bools
    starts: Ints
    members: Ints


@inlined
def _plane(umbrae: Floats, umbra: int, side: int) -> tuple[Vector, float]:
    first = 4 * side * MOST_UMBRAE + umbra
    normal = umbrae[first], umbrae[first + MOST_UMBRAE], umbrae[first + 2 * MOST_UMBRAE]
    return normal, umbrae[first + 3 * MOST_UMBRAE]


@inlined
def _put_plane(umbrae: Floats, umbra: int, side: int, normal: Vector, limit: float) -> None:
    first = 4 * side * MOST_UMBRAE + umbra
    umbrae[first], umbrae[first + MOST_UMBRAE], umbrae[first + 2 * MOST_UMBRAE] = normal
    umbrae[first + 3 * MOST_UMBRAE] = limit


@subroutine
def is_shaded(umbrae: Floats, count: int, box: Box) -> bool:
    """Whether a box lies wholly in one of the umbrae."""
    holding = 0
    for umbra in range(min(count, MOST_UMBRAE)):
        holds_centre = True
        for side in range(5):
            normal, limit = _plane(umbrae, umbra, side)
            holds_centre &= dot(normal, box[0]) <= limit
        umbrae[20 * MOST_UMBRAE + umbra] = 1.0 if holds_centre else 0.0
        holding += holds_centre
    for umbra in range(count):
        if holding == 0:
            break
        if umbrae[20 * MOST_UMBRAE + umbra] == 0.0:
            continue
        holding -= 1
        for side in range(5):
            normal, limit = _plane(umbrae, umbra, side)
            if box_range(box, ZERO, normal)[1] > limit:
                break
        else:
            return True
    return False


@inlined
def _outline(screens: Screens, facet: int) -> tuple[Vector, Vector, Vector, Vector]:
    """A facet's largest triangle, with an opaque neighbour if one shares an edge exactly.

    Alone, the triangle has a fourth corner on an edge.
    """
    triangles_m, opaque, starts, members = screens
    seed = np.int64(members[starts[facet]])
    a, b, c = at(triangles_m, seed, 0), at(triangles_m, seed, 1), at(triangles_m, seed, 2)
    normal, largest = cross(sub(b, a), sub(c, a)), 0.0
    outline = a, scaled(add(a, b), 0.5), b, c
    for i in range(starts[facet] + 1, min(starts[facet + 1], starts[facet] + PARTNERS_TRIED)):
        other = np.int64(members[i])
        for _ in range(3 if opaque[other] else 0):
            shared, apex = 0, ZERO
            for corner in range(3):
                point = at(triangles_m, other, corner)
                is_shared = min(
                    dot(sub(point, a), sub(point, a)), dot(sub(point, b), sub(point, b))
                )
                shared, apex = (shared + 1, apex) if is_shared == 0.0 else (shared, point)
            area = dot(cross(sub(apex, a), sub(b, a)), normal)
            if shared == 2 and area > largest:
                outline, largest = (a, apex, b, c), area
            a, b, c = b, c, a
    return outline


@subroutine
def cast_umbra(
    screens: Screens,
    facet: int,
    normal: Vector,
    warp_m: float,
    source: Box,
    front: tuple[Vector, float],  # the half-space in which the beam's rays are real
    umbrae: Floats,
    umbra: int,
) -> bool:
    """Fill in the umbra of a facet. False if it has none that can be relied on."""
    if not screens.opaque[screens.members[screens.starts[facet]]]:
        return False
    a, b, c, d = _outline(screens, facet)
    middle = scaled(add(add(a, b), add(c, d)), 0.25)
    onward = scaled(normal, 1.0 if dot(sub(middle, source[0]), normal) > 0.0 else -1.0)
    slack_m = 2.0 * warp_m + PADDING_M
    farthest, nearest = box_range(source, middle, onward)
    if nearest + 2.0 * slack_m >= 0.0:
        return False
    _put_plane(umbrae, umbra, 4, scaled(onward, -1.0), -dot(onward, middle) - slack_m)
    turn = 1.0 if dot(cross(sub(c, a), sub(d, b)), onward) > 0.0 else -1.0
    for side in range(4):
        corner = along(a, sub(middle, a), INSET)
        if dot(front[0], corner) > front[1] - 2.0 * PADDING_M:
            return False
        outward = scaled(unit(cross(sub(b, a), onward)), turn)
        run = -box_range(source, corner, outward)[1]
        rise = slack_m - farthest if run > 0.0 else -nearest - slack_m
        plane = leaning_normal(outward, onward, run, rise)
        _put_plane(umbrae, umbra, side, plane, dot(plane, corner) - 2.0 * slack_m)
        a, b, c, d = b, c, d, a
    return True

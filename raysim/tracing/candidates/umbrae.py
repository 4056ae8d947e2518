"""Umbrae: where no ray of a beam gets to, since a large facet is in the way. For kernels.

An umbra is five half-spaces n · x ≤ d. They are stored as a flat (5, 4, MOST_UMBRAE) float32 array,
so that one vectorised loop tests a point against all of them.
"""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.tolerances import FLOAT32_ROUNDING, PADDING_M
from raysim.geometry.vectors import ZERO, Vector, add, along, at, cross, dot, scaled, sub, unit
from raysim.tracing.candidates.beams import Box, box_range, leaning_normal, upright_half_sizes

VECTOR = 16  # a loop over whole vectors needs no scalar tail
MOST_UMBRAE = 25 * VECTOR  # no power of two, whose rows would share a set of the cache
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


@inlined
def _shading(umbrae: Floats, count: int, box: Box) -> tuple[bool, bool]:
    """Whether any umbra holds a box's centre, and whether one holds all of it."""
    x, y, z = np.float32(box[0][0]), np.float32(box[0][1]), np.float32(box[0][2])
    holding = 0
    for umbra in range(min((count + VECTOR - 1) // VECTOR * VECTOR, MOST_UMBRAE)):
        holds_centre = umbra < count
        for side in range(5):
            (a, b, c), limit = _plane(umbrae, umbra, side)
            holds_centre &= a * x + b * y + c * z <= limit
        umbrae[20 * MOST_UMBRAE + umbra] = np.float32(holds_centre)
        holding += holds_centre
    size_m = abs(x) + abs(y) + abs(z) + dot(upright_half_sizes(box), (1.0, 1.0, 1.0))
    untried, umbra = holding, -1
    while untried > 0:
        umbra += 1
        if umbrae[np.uint64(20 * MOST_UMBRAE + umbra)] == 0.0:
            continue
        untried -= 1
        for side in range(5):
            (a, b, c), limit = _plane(umbrae, umbra, side)
            farthest = box_range(box, ZERO, (np.float64(a), np.float64(b), np.float64(c)))[1]
            if farthest + FLOAT32_ROUNDING * (size_m + abs(limit)) > limit:
                break
        else:
            return True, True
    return holding > 0, False


@subroutine
def is_shaded(umbrae: Floats, count: int, box: Box, most_halvings: int) -> bool:
    """Whether a box can be cut, across its first two edges, into cells that each lie in an umbra.

    Cell 1 is the whole, and cells 2n and 2n + 1 are the halves of cell n.
    """
    cell, halvings = 1, 0
    while cell > 0:
        centre, u, v, w = box
        for bit in range(halvings - 1, -1, -1):
            u, v = (scaled(u, 0.5), v) if dot(u, u) > dot(v, v) else (scaled(v, 0.5), u)
            centre = along(centre, u, 2.0 * ((cell >> bit) & 1) - 1.0)
        partly, wholly = _shading(umbrae, count, (centre, u, v, w))
        if wholly:
            while cell & 1:
                cell, halvings = cell >> 1, halvings - 1
            cell += cell > 0
        elif partly and halvings < most_halvings:
            cell, halvings = 2 * cell, halvings + 1
        else:
            return False
    return True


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
    aperture: Box,  # the mirror that the beam leaves, or else the source
    front: tuple[Vector, float],  # the half-space in front of that mirror
    umbrae: Floats,
    umbra: int,
) -> bool:
    """Fill in the umbra of a facet. False if it has none that can be relied on."""
    if not screens.opaque[screens.members[screens.starts[facet]]]:
        return False
    a, b, c, d = _outline(screens, facet)
    middle = scaled(add(a, c), 0.5)  # on the shared edge: inside, even if the outline is concave
    onward = scaled(normal, 1.0 if dot(sub(middle, source[0]), normal) > 0.0 else -1.0)
    slack_m = 2.0 * warp_m + PADDING_M
    farthest, nearest = box_range(source, middle, onward)
    if nearest + 2.0 * slack_m >= 0.0:
        return False
    # Between the source's image and the mirror the rays are not real, and nothing stops them.
    is_past_aperture = box_range(aperture, middle, onward)[1] + 2.0 * slack_m < 0.0
    _put_plane(umbrae, umbra, 4, scaled(onward, -1.0), -dot(onward, middle) - slack_m)
    turn = 1.0 if dot(cross(sub(c, a), sub(d, b)), onward) > 0.0 else -1.0
    for side in range(4):
        corner = along(a, sub(middle, a), INSET)
        if not is_past_aperture and dot(front[0], corner) > front[1] - 2.0 * PADDING_M:
            return False
        outward = scaled(unit(cross(sub(b, a), onward)), turn)
        run = -box_range(source, corner, outward)[1]
        rise = slack_m - farthest if run > 0.0 else -nearest - slack_m
        plane = leaning_normal(outward, onward, run, rise)
        _put_plane(umbrae, umbra, side, plane, dot(plane, corner) - 2.0 * slack_m)
        a, b, c, d = b, c, d, a
    return True

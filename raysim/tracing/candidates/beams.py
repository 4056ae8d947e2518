"""Beams: bounds on every ray that leaves a box and reflects from given mirrors. For kernels.

A beam is the image of its source, a `Box`, and a list of half-spaces n · x ≤ d that hold every
ray after the last mirror. A *face* is one side of a mirror: 2 · mirror, plus 1 if the rays leave
against its normal.
"""

import math

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, subroutine
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.vectors import (
    ZERO,
    Vector,
    add,
    along,
    at,
    dot,
    put,
    reflect,
    row,
    scaled,
    sub,
)

Box = tuple[Vector, Vector, Vector, Vector]  # the centre, and three half edges

# A row of candidates is a transmit group, a receive group, and then faces, padded with −1.
TX_GROUP, RX_GROUP, FACES = 0, 1, 2
PLANES_PER_BOUNCE = 9


@inlined
def count_bounces(candidates: Ints, candidate: int) -> int:
    bounces = 0
    for column in range(FACES, candidates.shape[1]):
        bounces += candidates[candidate, column] >= 0
    return bounces


@inlined
def face_normal(frames: Floats, face: int) -> Vector:
    return scaled(at(frames, face >> 1, 1), 1.0 - 2.0 * (face & 1))


@inlined
def upright_box(centre: Vector, half_sizes: Vector) -> Box:
    x, y, z = half_sizes
    return centre, (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)


@inlined
def group_box(group_boxes: Floats, group: int) -> Box:
    return upright_box(at(group_boxes, group, 0), at(group_boxes, group, 1))


@inlined
def mirror_box(frames: Floats, reaches_m: Floats, mirror: int) -> Box:
    u, v = at(frames, mirror, 2), at(frames, mirror, 3)
    half_u, half_v = reaches_m[mirror, 0], reaches_m[mirror, 1]
    return at(frames, mirror, 0), scaled(u, half_u), scaled(v, half_v), ZERO


@inlined
def image_box(box: Box, point: Vector, normal: Vector) -> Box:
    """A box's mirror image in the plane through `point`."""
    centre, a, b, c = box
    image = along(centre, normal, 2.0 * dot(sub(point, centre), normal))
    return image, reflect(a, normal), reflect(b, normal), reflect(c, normal)


@inlined
def box_range(box: Box, point: Vector, axis: Vector) -> tuple[float, float]:
    """A box's least and greatest coordinate along `axis`, from `point`."""
    centre, a, b, c = box
    middle = dot(sub(centre, point), axis)
    half = abs(dot(a, axis)) + abs(dot(b, axis)) + abs(dot(c, axis))
    return middle - half, middle + half


@inlined
def upright_half_sizes(box: Box) -> Vector:
    _, a, b, c = box
    return (
        abs(a[0]) + abs(b[0]) + abs(c[0]),
        abs(a[1]) + abs(b[1]) + abs(c[1]),
        abs(a[2]) + abs(b[2]) + abs(c[2]),
    )


@inlined
def leaning_normal(outward: Vector, onward: Vector, run: float, rise: float) -> Vector:
    """Of a plane through an edge that spreads by `run` outward for each `rise` onward."""
    scale = 1.0 / math.sqrt(run * run + rise * rise)
    return along(scaled(outward, rise * scale), onward, -run * scale)


@subroutine
def reflect_beam(
    source: Box,
    planes: Floats,  # (count + PLANES_PER_BOUNCE, 4) the beam's half-spaces; updated
    count: int,
    frames: Floats,
    reaches_m: Floats,
    last_face: int,  # that the beam has just left, or −1
    face: int,
) -> tuple[Box, int]:
    """The source's image and the number of half-spaces after a face; −1 if no ray can use it."""
    mirror = face >> 1
    centre, normal = at(frames, mirror, 0), face_normal(frames, face)
    level = dot(normal, centre)
    for i in range(count):
        plane = row(planes, i)
        planes[i, 3] -= 2.0 * level * dot(plane, normal)
        put(planes, i, reflect(plane, normal))
    put(planes, count, scaled(normal, -1.0))
    planes[count, 3] = PADDING_M - level
    count += 1

    # The rays come from the last mirror as well as from the source, and either may bound them best.
    image = image_box(source, centre, normal)
    for origin in range(1 if last_face < 0 else 2):
        box = mirror_box(frames, reaches_m, last_face >> 1) if origin else source
        lowest, highest = box_range(box, centre, normal)
        if highest <= -PADDING_M:
            return image, -1
        for edge in range(4):
            outward = scaled(at(frames, mirror, 2 + (edge >> 1)), 1.0 - 2.0 * (edge & 1))
            corner = along(centre, outward, reaches_m[mirror, edge >> 1])
            run = -box_range(box, corner, outward)[0]
            rise = lowest - PADDING_M if run > 0.0 else highest + PADDING_M
            if rise > 0.0:
                plane = leaning_normal(outward, normal, run, rise)
                put(planes, count, plane)
                planes[count, 3] = dot(plane, corner) + PADDING_M
                count += 1
    return image, count


@subroutine
def cast_beam(
    source: Box,
    candidates: Ints,
    candidate: int,
    backward: bool,  # whether the source is at the receiver's end
    frames: Floats,
    reaches_m: Floats,
    planes: Floats,  # out
) -> tuple[Box, int | np.int64]:
    """`reflect_beam` over a candidate's faces."""
    bounces = count_bounces(candidates, candidate)
    count, last_face = np.int64(0), np.int64(-1)
    for bounce in range(bounces):
        column = FACES + (bounces - 1 - bounce if backward else bounce)
        face = np.int64(candidates[candidate, column])
        source, count = reflect_beam(source, planes, count, frames, reaches_m, last_face, face)
        if count < 0:
            break
        last_face = face
    return source, count


@inlined
def beam_meets(planes: Floats, count: int, box: Box) -> bool:
    """False only if no ray of the beam reaches the box."""
    for i in range(count - 1, -1, -1):
        if box_range(box, ZERO, row(planes, i))[0] > planes[i, 3]:
            return False
    return count >= 0


@inlined
def beam_meets_upright(planes: Floats, count: int, centre: Vector, half_sizes: Vector) -> bool:
    """The same, and quicker, for a box along the axes."""
    meets = True
    for i in range(count):
        x, y, z = plane = row(planes, i)
        meets &= dot(plane, centre) - dot((abs(x), abs(y), abs(z)), half_sizes) <= planes[i, 3]
    return meets


@inlined
def _cosine_range(x: float, half_x: float, least: float, most: float) -> tuple[float, float]:
    """Of x / √(x² + s), for x ± half_x and s from `least` to `most`."""
    low, high = x - half_x, x + half_x
    low /= math.sqrt(low * low + (least if low < 0.0 else most) + 1e-300)
    high /= math.sqrt(high * high + (least if high > 0.0 else most) + 1e-300)
    return low, high


@subroutine
def direction_range(start: Box, end: Box) -> tuple[Vector, Vector]:
    """The least and the greatest components of the unit vectors from one box to another."""
    x, y, z = sub(end[0], start[0])
    half_x, half_y, half_z = add(upright_half_sizes(start), upright_half_sizes(end))
    near_x, far_x = max(abs(x) - half_x, 0.0) ** 2, (abs(x) + half_x) ** 2
    near_y, far_y = max(abs(y) - half_y, 0.0) ** 2, (abs(y) + half_y) ** 2
    near_z, far_z = max(abs(z) - half_z, 0.0) ** 2, (abs(z) + half_z) ** 2
    low_x, high_x = _cosine_range(x, half_x, near_y + near_z, far_y + far_z)
    low_y, high_y = _cosine_range(y, half_y, near_x + near_z, far_x + far_z)
    low_z, high_z = _cosine_range(z, half_z, near_x + near_y, far_x + far_y)
    return (low_x, low_y, low_z), (high_x, high_y, high_z)

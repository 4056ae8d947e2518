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
    Vector,
    add,
    along,
    at,
    dot,
    norm,
    put,
    reflect,
    row,
    scaled,
    sub,
)

# Centre, three half edges, and a radius by which the box is grown.
Box = tuple[Vector, Vector, Vector, Vector, float]

# A row of candidates is a transmit group, a receive group, and then faces, padded with −1.
TX_GROUP, RX_GROUP, FACES = 0, 1, 2
HALF_U, HALF_V, THICKNESS, TILT = 0, 1, 2, 3  # the columns of `mirror_bounds`
PLANES_PER_BOUNCE = 9


@inlined
def upright_box(centre: Vector, half_sizes: Vector) -> Box:
    x, y, z = half_sizes
    return centre, (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z), 0.0


@inlined
def mirror_box(frames: Floats, bounds: Floats, mirror: int) -> Box:
    return (
        at(frames, mirror, 0),
        scaled(at(frames, mirror, 2), bounds[mirror, HALF_U]),
        scaled(at(frames, mirror, 3), bounds[mirror, HALF_V]),
        scaled(at(frames, mirror, 1), bounds[mirror, THICKNESS]),
        0.0,
    )


@inlined
def box_reach(box: Box, direction: Vector) -> float:
    """How far a box extends from its centre along a unit direction."""
    _, a, b, c, radius = box
    return abs(dot(a, direction)) + abs(dot(b, direction)) + abs(dot(c, direction)) + radius


@inlined
def upright_half_sizes(box: Box) -> Vector:
    _, a, b, c, radius = box
    return (
        abs(a[0]) + abs(b[0]) + abs(c[0]) + radius,
        abs(a[1]) + abs(b[1]) + abs(c[1]) + radius,
        abs(a[2]) + abs(b[2]) + abs(c[2]) + radius,
    )


@inlined
def face_normal(frames: Floats, face: int) -> Vector:
    return scaled(at(frames, face >> 1, 1), 1.0 - 2.0 * (face & 1))


@subroutine
def image_box(box: Box, frames: Floats, bounds: Floats, mirror: int) -> Box:
    """Where the rays from a box seem to come from, once reflected.

    A normal that leans by θ turns a ray by at most 2θ, and so moves the image by 2θ times its
    distance. The thickness counts twice for the image, and once to bring the ray into the plane.
    """
    centre, a, b, c, radius = box
    normal, offset = at(frames, mirror, 1), sub(centre, at(frames, mirror, 0))
    if bounds[mirror, TILT] > 0.0:
        sizes = add(upright_half_sizes(box), upright_half_sizes(mirror_box(frames, bounds, mirror)))
        radius += 2.0 * min(bounds[mirror, TILT], 1.0) * (norm(offset) + norm(sizes))
    radius += 3.0 * bounds[mirror, THICKNESS]
    image = along(centre, normal, -2.0 * dot(offset, normal))
    return image, reflect(a, normal), reflect(b, normal), reflect(c, normal), radius


@subroutine
def reflect_beam(
    source: Box,
    before: Floats,  # (count, 4) the beam's half-spaces
    count: int,
    frames: Floats,
    bounds: Floats,
    last_face: int,  # that the beam has just left, or −1
    face: int,
    after: Floats,  # (count + PLANES_PER_BOUNCE, 4) out; may be `before`
) -> tuple[Box, int]:
    """The source's image and the number of half-spaces after a face; −1 if no ray can use it."""
    mirror = face >> 1
    centre, normal = at(frames, mirror, 0), face_normal(frames, face)
    level, thickness = dot(normal, centre), bounds[mirror, THICKNESS]
    if bounds[mirror, TILT] > 0.0 or thickness > 0.0:
        count = 0
    for i in range(count):
        plane = row(before, i)
        after[i, 3] = before[i, 3] - 2.0 * level * dot(plane, normal)
        put(after, i, reflect(plane, normal))
    put(after, count, scaled(normal, -1.0))
    after[count, 3] = thickness + PADDING_M - level
    count += 1

    # The rays come from the last mirror as well as from the source, and either may bound them best.
    image = source
    for origin in range(1 if last_face < 0 else 2):
        box = mirror_box(frames, bounds, last_face >> 1) if origin else source
        box = image_box(box, frames, bounds, mirror)
        image = image if origin else box
        offset = sub(centre, box[0])
        depth, spread = dot(offset, normal), box_reach(box, normal) + PADDING_M
        if depth + spread <= 0.0:
            return image, -1
        for edge in range(4):
            outward = scaled(at(frames, mirror, 2 + (edge >> 1)), 1.0 - 2.0 * (edge & 1))
            half_size = bounds[mirror, edge >> 1]
            run = half_size + dot(offset, outward) + box_reach(box, outward)
            rise = depth - spread if run > 0.0 else depth + spread
            if rise > 0.0:
                scale = 1.0 / math.sqrt(run * run + rise * rise)
                plane = along(scaled(outward, rise * scale), normal, -run * scale)
                put(after, count, plane)
                after[count, 3] = dot(plane, centre) + half_size * rise * scale + thickness
                count += 1
    return image, count


@subroutine
def cast_beam(
    source: Box,
    candidates: Ints,
    candidate: int,
    first_column: int,
    step: int,  # −1 to go from the receiver's end
    bounces: int,
    frames: Floats,
    bounds: Floats,
    planes: Floats,  # out
) -> tuple[Box, int]:
    """`reflect_beam` over a candidate's faces."""
    count, last_face = np.int64(0), np.int64(-1)
    for bounce in range(bounces):
        face = np.int64(candidates[candidate, first_column + step * bounce])
        source, count = reflect_beam(source, planes, count, frames, bounds, last_face, face, planes)
        if count < 0:
            break
        last_face = face
    return source, count


@inlined
def beam_meets(planes: Floats, count: int, box: Box) -> bool:
    """False only if no ray of the beam reaches the box."""
    for i in range(count - 1, -1, -1):
        plane = row(planes, i)
        if dot(plane, box[0]) - box_reach(box, plane) > planes[i, 3]:
            return False
    return count >= 0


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
    near_x, far_x = max(abs(x) - half_x, 0.0), abs(x) + half_x
    near_y, far_y = max(abs(y) - half_y, 0.0), abs(y) + half_y
    near_z, far_z = max(abs(z) - half_z, 0.0), abs(z) + half_z
    near_x, near_y, near_z = near_x * near_x, near_y * near_y, near_z * near_z
    far_x, far_y, far_z = far_x * far_x, far_y * far_y, far_z * far_z
    low_x, high_x = _cosine_range(x, half_x, near_y + near_z, far_y + far_z)
    low_y, high_y = _cosine_range(y, half_y, near_x + near_z, far_x + far_z)
    low_z, high_z = _cosine_range(z, half_z, near_x + near_y, far_x + far_y)
    return (low_x, low_y, low_z), (high_x, high_y, high_z)

"""Find the faces that beams can reach.

Each kernel takes prefixes, which are rows of candidates that have no receive group yet, and
writes each again with what may come next. It returns the prefixes done, which is fewer than all
when the output might overflow, the rows written, and the nodes of the tree visited.
"""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.tolerances import FLOAT32_ROUNDING, PADDING_M
from raysim.geometry.tree_kernels import SKIP, START, box_corner, centre_and_half_sizes
from raysim.geometry.vectors import ZERO, Vector, add, at, dot, lower, put, row, scaled, sub, upper
from raysim.tracing.candidates.beams import (
    FACES,
    RX_GROUP,
    TX_GROUP,
    Box,
    beam_meets,
    beam_meets_upright,
    box_range,
    cast_beam,
    count_bounces,
    direction_range,
    face_normal,
    group_box,
    image_box,
    mirror_box,
    reflect_beam,
    upright_box,
    upright_half_sizes,
)
from raysim.tracing.candidates.umbrae import MOST_UMBRAE, Screens, cast_umbra, is_shaded
from raysim.tracing.surfaces.mirrors import Mirrors

# Every umbra slows each later test, so the n-th must span n times this solid angle.
WORTHWHILE_SR = 1e-5
BITS = (1 << np.arange(32)).astype(np.uint32)
# The powers of two below 2³⁶ differ modulo 37, so the remainder tells which bit is set.
LOWEST_BIT = np.argsort([0, *(2**bit % 37 for bit in range(36))]) - 1
ANY_DIRECTION = (-1.0, -1.0, -1.0), (1.0, 1.0, 1.0)


@inlined
def _copy_row(rows: Ints, source: int, copies: Ints, target: int) -> None:
    for column in range(rows.shape[1]):
        copies[target, column] = rows[source, column]


@inlined
def _distance_squared(boxes: Floats, node: int, point: Vector) -> float:
    offset = sub(point, upper(box_corner(boxes, node, 0), lower(point, box_corner(boxes, node, 3))))
    return dot(offset, offset)


@inlined
def _is_lit_from(source: Box, last_mirror: Box, centre: Vector, normal: Vector) -> bool:
    highest = min(box_range(source, centre, normal)[1], box_range(last_mirror, centre, normal)[1])
    return highest > -PADDING_M


@kernel
def light_faces(
    prefixes: Ints,  # (n, W)
    extended: Ints,  # (capacity, W) out
    planes: Floats,  # scratch
    source_boxes: Floats,  # (G, 2, 3)
    mirrors: Mirrors,
    reaches_m: Floats,
    order: Ints,  # the tree of all mirrors, one in each leaf
    links: Ints,
    boxes: Floats,
    screens: Screens,
    halvings: int,  # how finely to cut a mirror, in case several umbrae hide it together
    umbrae: Floats,  # scratch
    pending: Ints,  # (MAX_DEPTH + 2,) scratch
) -> tuple[int, int, int]:
    """Add each face that a beam may light. Near mirrors come first, to shade those behind."""
    frames = mirrors.frames
    written = visits = 0
    for prefix in range(len(prefixes)):
        if written + 2 * len(order) > len(extended):
            return prefix, written, visits
        source = group_box(source_boxes, np.int64(prefixes[prefix, TX_GROUP]))
        source, count = cast_beam(source, prefixes, prefix, np.bool_(0), frames, reaches_m, planes)
        bounces = count_bounces(prefixes, prefix)
        last, last_box, front = np.int64(-1), source, (ZERO, np.inf)
        if bounces > 0:
            met = np.int64(prefixes[prefix, FACES + bounces - 1])
            last, last_box = met >> 1, mirror_box(frames, reaches_m, met >> 1)
            backward = scaled(face_normal(frames, met), -1.0)
            front = backward, dot(backward, last_box[0])
        source_size = dot(upright_half_sizes(source), upright_half_sizes(source))
        shades, waiting = np.int64(0), 1 if count >= 0 and len(links) else 0
        pending[0] = 0
        while waiting > 0:
            waiting -= 1
            visits += 1
            node = pending[waiting]
            centre, half_sizes = centre_and_half_sizes(
                box_corner(boxes, node, 0), box_corner(boxes, node, 3)
            )
            if not beam_meets_upright(planes, count, centre, half_sizes):
                continue
            mirror, box = np.int64(-1), upright_box(centre, half_sizes)
            if links[node, SKIP] == node + 1:
                mirror = np.int64(order[links[node, START]])
                box = mirror_box(frames, reaches_m, mirror)
                if mirror == last or not beam_meets(planes, count, box):
                    continue
            if shades > 0 and is_shaded(umbrae, shades, box, halvings if mirror >= 0 else 0):
                continue
            if mirror < 0:
                near, far = node + 1, np.int64(links[node + 1, SKIP])
                eye = source[0]
                if _distance_squared(boxes, far, eye) < _distance_squared(boxes, near, eye):
                    near, far = far, near
                pending[waiting], pending[waiting + 1] = far, near
                waiting += 2
                continue

            for face in range(2 * mirror, 2 * mirror + 2):
                if _is_lit_from(source, last_box, box[0], face_normal(frames, face)):
                    _copy_row(prefixes, prefix, extended, written)
                    extended[written, FACES + bounces] = face
                    written += 1
            normal, offset = at(frames, mirror, 1), sub(box[0], source[0])
            area = 4.0 * mirrors.half_sizes_m[mirror, 0] * mirrors.half_sizes_m[mirror, 1]
            solid_angle = area * abs(dot(normal, offset)) / np.sqrt(dot(offset, offset)) ** 3
            if shades < MOST_UMBRAE and area > source_size and solid_angle > WORTHWHILE_SR * shades:
                facet, warp_m = np.int64(mirrors.facets[mirror]), mirrors.warps_m[mirror]
                shades += cast_umbra(
                    screens, facet, normal, warp_m, source, last_box, front, umbrae, shades
                )
    return len(prefixes), written, visits


@kernel
def bound_endings(
    endings: Ints,  # (n, 2) a last face, or −1 for none, and the group that it leads to
    frames: Floats,
    reaches_m: Floats,
    sink_boxes: Floats,  # (G, 2, 3)
    ranges: Floats,  # (4n, 3) out: least position and direction, then greatest
) -> None:
    """Where a ray must arrive, and from which direction, to end in each way."""
    for i in range(len(endings)):
        mirror = np.int64(endings[i, 0]) >> 1
        box = sink = group_box(sink_boxes, np.int64(endings[i, 1]))
        least, greatest = ANY_DIRECTION
        if mirror >= 0:
            box = mirror_box(frames, reaches_m, mirror)
            least, greatest = direction_range(box, image_box(sink, box[0], at(frames, mirror, 1)))
        put(ranges, 4 * i, sub(box[0], upright_half_sizes(box)))
        put(ranges, 4 * i + 1, least)
        put(ranges, 4 * i + 2, add(box[0], upright_half_sizes(box)))
        put(ranges, 4 * i + 3, greatest)


@inlined
def _float32s(vector: Vector, change: float) -> tuple[np.float32, np.float32, np.float32]:
    x, y, z = vector
    return np.float32(x + change), np.float32(y + change), np.float32(z + change)


@inlined
def _children_reached(
    boxes: Floats, least: Vector, greatest: Vector, planes: Floats, count: int, size_m: float
) -> np.int64:
    """A bit for each of a node's (12, WIDTH) boxes whose directions and place a beam may share.

    float32 fills a vector twice as well; its rounding is allowed for.
    """
    lows, highs = _float32s(least, -FLOAT32_ROUNDING), _float32s(greatest, FLOAT32_ROUNDING)
    reached = np.uint32(0)
    for child in range(boxes.shape[1]):
        bit, overlaps = BITS[child], True
        for axis in range(3):
            overlaps &= boxes[3 + axis, child] <= highs[axis]
            overlaps &= boxes[9 + axis, child] >= lows[axis]
        reached = np.uint32(reached | (bit if overlaps else np.uint32(0)))
    while reached and count > 0:
        count -= 1
        x, y, z = _float32s(row(planes, count), 0.0)
        xs, ys, zs = boxes[6 * (x < 0.0)], boxes[1 + 6 * (y < 0.0)], boxes[2 + 6 * (z < 0.0)]
        limit = np.float32(planes[count, 3] + 2.0 * FLOAT32_ROUNDING * size_m)
        inside = np.uint32(0)
        for child in range(boxes.shape[1]):
            bit = BITS[child]
            is_inside = x * xs[child] + y * ys[child] + z * zs[child] <= limit
            inside = np.uint32(inside | (bit if is_inside else np.uint32(0)))
        reached = np.uint32(reached & inside)
    return np.int64(reached)


@kernel
def end_beams(
    prefixes: Ints,  # (n, W) with one face or more
    extended: Ints,  # (capacity, W) out
    planes: Floats,  # scratch
    source_boxes: Floats,
    sink_boxes: Floats,
    frames: Floats,
    reaches_m: Floats,
    endings: Ints,  # (I, 2) as for `bound_endings`
    children: Ints,  # their `WideTree`
    boxes: Floats,
    size_m: float,  # no ending has a greater |x| + |y| + |z|
    pending: Ints,  # scratch
) -> tuple[int, int, int]:
    """Add each ending whose place and direction of arrival a beam may share."""
    written = visits = 0
    for prefix in range(len(prefixes)):
        if written + len(endings) > len(extended):
            return prefix, written, visits
        source = group_box(source_boxes, np.int64(prefixes[prefix, TX_GROUP]))
        source, count = cast_beam(source, prefixes, prefix, np.bool_(0), frames, reaches_m, planes)
        bounces = count_bounces(prefixes, prefix)
        last_face = np.int64(prefixes[prefix, FACES + bounces - 1])
        last_box = mirror_box(frames, reaches_m, last_face >> 1)
        least, greatest = direction_range(source, last_box)
        if bounces > 1:
            before = np.int64(prefixes[prefix, FACES + bounces - 2]) >> 1
            normal = face_normal(frames, last_face)
            window = image_box(mirror_box(frames, reaches_m, before), last_box[0], normal)
            also_least, also_greatest = direction_range(source, window)
            least, greatest = upper(least, also_least), lower(greatest, also_greatest)
        waiting, pending[0] = 1 if count >= 0 else 0, len(endings) + len(children) - 1
        while waiting > 0:
            waiting -= 1
            visits += 1
            ending = pending[waiting]
            if ending >= len(endings):
                node = ending - len(endings)
                reached = _children_reached(boxes[node], least, greatest, planes, count, size_m)
                while reached:
                    pending[waiting] = children[node, LOWEST_BIT[(reached & -reached) % 37]]
                    waiting += 1
                    reached &= reached - 1
                continue
            face, group = np.int64(endings[ending, 0]), np.int64(endings[ending, 1])
            if face >= 0:
                box = mirror_box(frames, reaches_m, face >> 1)
                normal, sink = face_normal(frames, face), group_box(sink_boxes, group)
                if (
                    face >> 1 == last_face >> 1
                    or not _is_lit_from(source, last_box, box[0], normal)
                    or not beam_meets(planes, count, box)
                    or not beam_meets(planes, count, image_box(sink, box[0], normal))
                ):
                    continue
                beyond, none = planes[count:], np.int64(0)
                _, added = reflect_beam(source, beyond, none, frames, reaches_m, last_face, face)
                if not beam_meets(beyond, added, sink):
                    continue
            _copy_row(prefixes, prefix, extended, written)
            extended[written, RX_GROUP] = group
            if face >= 0:
                extended[written, FACES + bounces] = face
            written += 1
    return len(prefixes), written, visits

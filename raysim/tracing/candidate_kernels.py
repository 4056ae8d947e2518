"""Find what beams can reach, down a hierarchy of positions and directions."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.tree_kernels import SKIP, START, box_corner, boxes_meet, centre_and_half_sizes
from raysim.geometry.vectors import Vector, add, at, dot, put, reach, row, sub
from raysim.tracing.beams import (
    FACES,
    RX_GROUP,
    TILT,
    TX_GROUP,
    beam_meets,
    cast_beam,
    direction_range,
    image_box,
    mirror_box,
    reflect_beam,
    upright_box,
    upright_half_sizes,
)

ANY_DIRECTION = (-1.0, -1.0, -1.0), (1.0, 1.0, 1.0)


@kernel
def bound_targets(
    targets: Ints,  # (n, 2) a mirror, and the group that it must reflect into; either may be −1
    frames: Floats,
    bounds: Floats,
    group_boxes: Floats,  # (G, 2, 3)
    ranges: Floats,  # (4n, 3) out: least position and direction, then greatest, of useful rays
) -> None:
    for i in range(len(targets)):
        mirror, group = np.int64(targets[i, 0]), np.int64(targets[i, 1])
        box = end = upright_box(
            at(group_boxes, max(group, 0), 0), at(group_boxes, max(group, 0), 1)
        )
        least, greatest = ANY_DIRECTION
        if mirror >= 0:
            box = mirror_box(frames, bounds, mirror)
            if group >= 0:
                least, greatest = direction_range(box, image_box(end, frames, bounds, mirror))
        put(ranges, 4 * i, sub(box[0], upright_half_sizes(box)))
        put(ranges, 4 * i + 1, least)
        put(ranges, 4 * i + 2, add(box[0], upright_half_sizes(box)))
        put(ranges, 4 * i + 3, greatest)


@inlined
def _reaches(
    planes: Floats, count: int, directions: tuple[Vector, Vector], boxes: Floats, node: int
) -> bool:
    least, greatest = directions
    if not boxes_meet(least, greatest, box_corner(boxes, node, 3), box_corner(boxes, node, 9)):
        return False
    centre, half_sizes = centre_and_half_sizes(
        box_corner(boxes, node, 0), box_corner(boxes, node, 6)
    )
    for i in range(count - 1, -1, -1):
        plane = row(planes, i)
        if dot(plane, centre) - reach(half_sizes, plane) > planes[i, 3]:
            return False
    return True


@kernel
def extend_beams(
    prefixes: Ints,  # (n, W) rows of candidates, with no receive group yet
    bounces: int,  # the faces in each prefix; at least one
    frames: Floats,
    bounds: Floats,
    tx_boxes: Floats,
    rx_boxes: Floats,
    targets: Ints,  # (I, 2) as for `bound_targets`, one in each leaf of the tree
    links: Ints,
    boxes: Floats,  # (nodes, 12)
    planes: Floats,  # scratch
    next_planes: Floats,  # scratch
    most_visits: int,
    extended: Ints,  # (capacity, W) out
) -> tuple[int, int]:
    """Append to each prefix every target that its beam may reach.

    Returns the rows written, or −1 if room or visits ran out, and the nodes visited.
    """
    written = visits = 0
    for prefix in range(len(prefixes)):
        sender = np.int64(prefixes[prefix, TX_GROUP])
        source = upright_box(at(tx_boxes, sender, 0), at(tx_boxes, sender, 1))
        source, count = cast_beam(
            source, prefixes, prefix, FACES, 1, bounces, frames, bounds, planes
        )
        last_face = np.int64(prefixes[prefix, FACES + bounces - 1])
        last = last_face >> 1
        directions = direction_range(source, mirror_box(frames, bounds, last))
        node = np.int64(0 if count >= 0 else len(links))
        while node < len(links):
            visits += 1
            if not _reaches(planes, count, directions, boxes, node):
                node = np.int64(links[node, SKIP])
                continue
            target, is_leaf = links[node, START], links[node, SKIP] == node + 1
            node += 1
            if not is_leaf:
                continue
            mirror, group = np.int64(targets[target, 0]), np.int64(targets[target, 1])
            if mirror == last and bounds[last, TILT] == 0.0:
                continue
            if mirror >= 0 and not beam_meets(planes, count, mirror_box(frames, bounds, mirror)):
                continue
            for face in range(2 * mirror, 2 * mirror + 2 if mirror >= 0 else -1):
                if mirror >= 0:
                    _, next_count = reflect_beam(
                        source, planes, count, frames, bounds, last_face, face, next_planes
                    )
                    if next_count < 0:
                        continue
                    if group >= 0:
                        end = upright_box(at(rx_boxes, group, 0), at(rx_boxes, group, 1))
                        if not beam_meets(next_planes, next_count, end):
                            continue
                if written == len(extended):
                    return -1, visits
                for column in range(prefixes.shape[1]):
                    extended[written, column] = prefixes[prefix, column]
                extended[written, RX_GROUP] = group
                if mirror >= 0:
                    extended[written, FACES + bounces] = face
                written += 1
        if visits > most_visits:
            return -1, visits
    return written, visits

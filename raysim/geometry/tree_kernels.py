"""Build a hierarchy of boxes, and walk it. See `Tree` for the layout."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import inlined, kernel
from raysim.geometry.vectors import Vector, add, lower, scaled, sub, upper

SKIP, START, STOP = 0, 1, 2  # the columns of `links`
# Below this depth nodes are halved by count, which bounds the depth however the keys lie.
DEEPEST_SPLIT_BY_KEY = 64
MAX_DEPTH = DEEPEST_SPLIT_BY_KEY + 32


@kernel
def split_keys(
    keys: Floats,  # (N, K) float32; sorted in place, with `order`
    order: Ints,  # (N,)
    leaf_size: int,
    links: Ints,  # (2N, 3) out
    pending: Ints,  # (MAX_DEPTH + 1, 4) scratch: start, stop, depth, parent if a second child
    ranges: Floats,  # (2, K) scratch
) -> int:
    """Cut each node at the middle of its widest key. Returns the number of nodes."""
    width = keys.shape[1]
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3] = 0, len(keys), 0, -1
    waiting, nodes = 1, 0
    while waiting > 0:
        waiting -= 1
        start, stop = pending[waiting, 0], pending[waiting, 1]
        depth, parent = pending[waiting, 2], pending[waiting, 3]
        if parent >= 0:
            links[parent, SKIP] = nodes
        links[nodes, SKIP], links[nodes, START], links[nodes, STOP] = -1, start, stop
        nodes += 1
        if stop - start <= leaf_size:
            continue

        for k in range(width):
            ranges[0, k] = ranges[1, k] = keys[start, k]
        for i in range(start + 1, stop):
            for k in range(width):
                key, low, high = keys[i, k], ranges[0, k], ranges[1, k]
                ranges[0, k] = key if key < low else low
                ranges[1, k] = key if key > high else high
        axis = 0
        for k in range(1, width):
            if ranges[1, k] - ranges[0, k] > ranges[1, axis] - ranges[0, axis]:
                axis = k
        middle = 0.5 * (np.float64(ranges[0, axis]) + ranges[1, axis])

        cut, last = start, stop - 1
        while cut <= last:
            if keys[cut, axis] < middle:
                cut += 1
            elif keys[last, axis] < middle:
                order[cut], order[last] = order[last], order[cut]
                for k in range(width):
                    keys[cut, k], keys[last, k] = keys[last, k], keys[cut, k]
            else:
                last -= 1
        if cut == start or cut == stop or depth >= DEEPEST_SPLIT_BY_KEY:  # noqa: SIM109
            cut = (start + stop) // 2
        pending[waiting, 0], pending[waiting, 1] = cut, stop
        pending[waiting, 2], pending[waiting, 3] = depth + 1, nodes - 1
        pending[waiting + 1, 0], pending[waiting + 1, 1] = start, cut
        pending[waiting + 1, 2], pending[waiting + 1, 3] = depth + 1, -1
        waiting += 2

    # So far SKIP holds each node's second child, whose subtree ends where the node's own does.
    for node in range(nodes - 1, -1, -1):
        second = links[node, SKIP]
        links[node, SKIP] = node + 1 if second < 0 else links[second, SKIP]
    return nodes


@kernel
def enclose_nodes(links: Ints, order: Ints, item_boxes: Floats, boxes: Floats) -> None:
    """Fill `boxes` (n, 2K) with the lowest, then the highest, of each node's `item_boxes`."""
    width = boxes.shape[1] // 2
    for node in range(len(links) - 1, -1, -1):
        if links[node, SKIP] > node + 1:
            second = links[node + 1, SKIP]
            for k in range(width):
                boxes[node, k] = min(boxes[node + 1, k], boxes[second, k])
                boxes[node, width + k] = max(boxes[node + 1, width + k], boxes[second, width + k])
            continue
        for k in range(width):
            boxes[node, k], boxes[node, width + k] = np.inf, -np.inf
        for i in range(links[node, START], links[node, STOP]):
            for k in range(width):
                boxes[node, k] = min(boxes[node, k], item_boxes[order[i], k])
                boxes[node, width + k] = max(
                    boxes[node, width + k], item_boxes[order[i], width + k]
                )


@inlined
def box_corner(boxes: Floats, node: int, column: int) -> Vector:
    """Three columns of a float32 box, as float64."""
    x, y, z = boxes[node, column], boxes[node, column + 1], boxes[node, column + 2]
    return np.float64(x), np.float64(y), np.float64(z)


@inlined
def centre_and_half_sizes(low: Vector, high: Vector) -> tuple[Vector, Vector]:
    return scaled(add(low, high), 0.5), scaled(sub(high, low), 0.5)


@inlined
def boxes_meet(low: Vector, high: Vector, other_low: Vector, other_high: Vector) -> bool:
    x, y, z = sub(lower(high, other_high), upper(low, other_low))
    return (x >= 0.0) & (y >= 0.0) & (z >= 0.0)


@inlined
def next_leaf_in_box(links: Ints, boxes: Floats, node: int, low: Vector, high: Vector) -> int:
    """The first leaf from `node` on that meets a box, or len(links)."""
    while node < len(links):
        if not boxes_meet(low, high, box_corner(boxes, node, 0), box_corner(boxes, node, 3)):
            node = links[node, SKIP]
        elif links[node, SKIP] == node + 1:
            break
        else:
            node += 1
    return node


@inlined
def reciprocal(step: Vector) -> Vector:
    """1 / step, kept finite so that no product with it is NaN."""
    x, y, z = step
    return 1.0 / (x + 1e-200), 1.0 / (y + 1e-200), 1.0 / (z + 1e-200)

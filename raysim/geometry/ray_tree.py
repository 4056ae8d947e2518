"""A `Tree` of triangles with sixteen children to a node, for single rays."""

import math
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.compiled import inlined, kernel, subroutine
from raysim.geometry.slabs import WIDTH, Slab, Slabs, enter_boxes, lowest_bit
from raysim.geometry.tolerances import FLOAT32_ROUNDING, PADDING_M
from raysim.geometry.tree import Tree
from raysim.geometry.tree_kernels import SKIP, START, STOP
from raysim.geometry.vectors import Vector, dot

NOWHERE = 1e18  # an empty slot's box runs from here back to its negative
NO_CHILD = 0  # since the root is nobody's


class RayTree(NamedTuple):
    """Node 0 is the root."""

    children: Ints  # (n, WIDTH) int32: a node, ~triangle, or NO_CHILD
    boxes: np.ndarray  # (n, 6, WIDTH) float32: the children's lowest, then highest coordinates


def build_ray_tree(tree: Tree, triangles_m: Floats) -> RayTree:
    """From the tree of (T, 3, 3) triangles, which are in its order."""
    room = 1 + len(triangles_m) // 2
    children = np.zeros((room, WIDTH), np.int32)
    count = _collapse(tree.links, tree.boxes, np.zeros(room, np.int32), children)
    return fitted(children[:count].copy(), triangles_m)


def fitted(children: Ints, triangles_m: Floats) -> RayTree:
    """The tree of that shape, around the triangles where they now are."""
    boxes = np.empty((len(children), 6, WIDTH), np.float32)
    _fit_boxes(children, triangles_m, boxes)
    return RayTree(children, boxes)


def pruned(tree: RayTree, kept: Bools) -> RayTree:
    """With only the (T,) `kept` triangles. It shares the boxes, which `fitted` would shrink."""
    children = tree.children.copy()
    _prune(children, kept, np.empty(len(children), np.bool_))
    return RayTree(children, tree.boxes)


@kernel
def _prune(children: Ints, kept: Bools, has_any: Bools) -> None:
    for node in range(len(children) - 1, -1, -1):
        has_any[node] = False
        for slot in range(WIDTH):
            child = children[node, slot]
            stays = kept[~child] if child < 0 else child != NO_CHILD and has_any[child]
            children[node, slot] = child if stays else NO_CHILD
            has_any[node] |= stays


@kernel
def _fit_boxes(children: Ints, triangles_m: Floats, boxes: Floats) -> None:
    for node in range(len(children) - 1, -1, -1):
        for slot in range(WIDTH):
            child = children[node, slot]
            for axis in range(3):
                low, high = NOWHERE, -NOWHERE
                if child < 0:
                    for corner in range(3):
                        x_m = triangles_m[~child, corner, axis]
                        room_m = PADDING_M + FLOAT32_ROUNDING * abs(x_m)
                        low, high = min(low, x_m - room_m), max(high, x_m + room_m)
                elif child != NO_CHILD:
                    for own in range(WIDTH):
                        low = min(low, boxes[child, axis, own])
                        high = max(high, boxes[child, 3 + axis, own])
                boxes[node, axis, slot], boxes[node, 3 + axis, slot] = low, high


@inlined
def _area(boxes: Floats, node: int) -> float:
    x, y = boxes[node, 3] - boxes[node, 0], boxes[node, 4] - boxes[node, 1]
    return x * y + (x + y) * (boxes[node, 5] - boxes[node, 2])


@kernel
def _collapse(links: Ints, boxes: Floats, sources: Ints, children: Ints) -> int:
    """Open each node's largest child until it is full. What fits one node is never parted."""
    node, count = 0, 1
    while node < count:
        children[node, 0], filled = sources[node], min(len(links), 1)
        while True:
            best, best_area, size = -1, -1.0, 0
            for slot in range(filled):
                child = children[node, slot]
                if child >= 0:
                    own = links[child, STOP] - links[child, START]
                    area = _area(boxes, child) if own > 1 else math.inf
                    if area > best_area and filled + (own - 1 if own <= WIDTH else 1) <= WIDTH:
                        best, best_area, size = slot, area, own
            if best < 0:
                break
            child = children[node, best]
            if size > WIDTH:
                children[node, best], children[node, filled] = child + 1, links[child + 1, SKIP]
                filled += 1
                continue
            for triangle in range(links[child, START], links[child, STOP]):
                children[node, best] = ~triangle
                best, filled = filled, filled + 1
            filled -= 1
        for slot in range(filled):
            if children[node, slot] >= 0:
                sources[count], children[node, slot] = children[node, slot], count
                count += 1
        node += 1
    return count


@inlined
def _slab(axis: int, start: float, step: float) -> Slab:
    """Each number is rounded so that the ray enters sooner and leaves later."""
    per_step = 1.0 / (step + math.copysign(1e-18, step))
    slack, is_back = math.copysign(FLOAT32_ROUNDING * abs(start), per_step), per_step < 0.0
    return (
        axis + 3 * is_back,
        axis + 3 - 3 * is_back,
        np.float32(start + slack),
        np.float32(start - slack),
        np.float32(per_step * (1.0 - 2.0 * FLOAT32_ROUNDING)),
        np.float32(per_step * (1.0 + 2.0 * FLOAT32_ROUNDING)),
    )


@subroutine
def slabs_of(start: Vector, step: Vector) -> Slabs:
    """The ray start + t·step, as `next_triangle` takes it. One that is not finite meets nothing."""
    if not math.isfinite(dot(start, step)):
        start, step = (2 * NOWHERE, 2 * NOWHERE, 2 * NOWHERE), (1.0, 1.0, 1.0)
    return _slab(0, start[0], step[0]), _slab(1, start[1], step[1]), _slab(2, start[2], step[2])


@inlined
def next_triangle(
    tree: RayTree, slabs: Slabs, far: float, stack: tuple[Ints, Floats, Floats], waiting: int
) -> tuple[int, int]:
    """A triangle whose box a ray enters before t = `far`, near ones first, or −1; and `waiting`.

    `stack` is from `new_stack`. Start with −1 waiting, and pass on what each call returns.
    """
    nodes, entries, own = stack
    limit, node = np.float32(far), 0
    while True:
        if waiting >= 0:
            while waiting > 0 and entries[waiting - 1] > limit:
                waiting -= 1
            if waiting == 0:
                return -1, 0
            waiting -= 1
            node = nodes[waiting]
            if node < 0:
                return ~node, waiting
        bottom = waiting = max(waiting, 0)
        entered = enter_boxes(tree.boxes, node, slabs, limit, own)
        while entered:
            slot, place = lowest_bit(entered), waiting
            entered, child = entered & (entered - 1), tree.children[node, slot]
            if child == NO_CHILD:
                continue
            waiting += 1
            while place > bottom and entries[place - 1] < own[slot]:
                nodes[place], entries[place] = nodes[place - 1], entries[place - 1]
                place -= 1
            nodes[place], entries[place] = child, own[slot]

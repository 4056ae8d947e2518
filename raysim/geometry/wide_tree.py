"""A hierarchy whose nodes have many children, to be tested together in vectorised loops."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.tree import build_tree
from raysim.geometry.tree_kernels import SKIP, START, STOP

WIDTH = 32
NOWHERE = 1e30  # an empty slot's box runs from here back to its negative


class WideTree(NamedTuple):
    """Items are numbered from 0, and the nodes on from there. The root is the last."""

    children: Ints  # (n, WIDTH) int32
    boxes: Floats  # (n, 2K, WIDTH) float32: the children's K lowest, then K highest coordinates


def build_wide_tree(boxes: Floats, keys_of: Callable[[Floats], Floats]) -> WideTree:
    """Gather (N, 2K) float32 boxes with near keys into nodes, then those likewise, up to one."""
    columns, first = boxes.shape[1], 0
    levels: list[tuple[np.ndarray, ...]] = []
    empty = np.repeat(np.array([NOWHERE, -NOWHERE], dtype=np.float32), columns // 2)
    if not len(boxes):
        return WideTree(np.zeros((1, WIDTH), np.int32), np.tile(empty[:, None], (1, 1, WIDTH)))
    while not levels or len(boxes) > 1:
        tree = build_tree(boxes, keys_of(boxes), WIDTH)
        is_leaf = tree.links[:, SKIP] == np.arange(len(tree.links)) + 1
        slots = tree.links[is_leaf, START, None] + np.arange(WIDTH)
        is_filled = slots < tree.links[is_leaf, STOP, None]
        children = np.where(is_filled, tree.order.take(slots, mode="clip"), len(boxes))
        child_boxes = np.vstack([boxes, empty]).take(children, axis=0).transpose(0, 2, 1)
        levels.append(((first + children).astype(np.int32), child_boxes))
        first, boxes = first + len(boxes), tree.boxes[is_leaf]
    return WideTree._make(
        np.ascontiguousarray(np.concatenate(each)) for each in zip(*levels, strict=True)
    )

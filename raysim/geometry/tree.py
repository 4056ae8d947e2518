"""One bounding volume hierarchy for triangles and facets alike."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.tolerances import PADDING_M
from raysim.geometry.tree_kernels import MAX_DEPTH, enclose_nodes, split_keys


class Tree(NamedTuple):
    """Nodes in depth-first order, so that a walk needs no stack.

    To enter node i go to i + 1, and to pass it by go to its `skip`. A leaf's skip is i + 1; any
    other node's children are i + 1 and the skip of i + 1.
    """

    links: Ints  # (n, 3) int32: skip, and the start and stop of the node's items in `order`
    boxes: np.ndarray  # (n, 2K) float32: the K lowest, then the K highest coordinates
    order: Ints  # (N,) int32: the items, leaf after leaf


def build_tree(item_boxes: np.ndarray, keys: Floats, leaf_size: int) -> Tree:
    """Group items whose (N, J) `keys` are near, and bound their (N, 2K) float32 boxes."""
    order = np.arange(len(keys), dtype=np.int32)
    links = np.empty((2 * len(keys), 3), dtype=np.int32)
    if len(keys):
        pending = np.empty((MAX_DEPTH + 2, 4), dtype=np.int64)
        ranges = np.empty((2, keys.shape[1]), dtype=np.float32)
        sortable = np.array(keys, dtype=np.float32, order="C")
        links = links[: split_keys(sortable, order, leaf_size, links, pending, ranges)]
    boxes = np.empty((len(links), item_boxes.shape[1]), dtype=np.float32)
    enclose_nodes(links, order, item_boxes, boxes)
    return Tree(links, boxes, order)


def padded_boxes(low: Floats, high: Floats) -> Floats:
    """(N, 2K) float32 boxes that hold the (N, K) given ones with room to spare."""
    width = low.shape[1]
    boxes = np.empty((len(low), 2 * width), dtype=np.float32)
    boxes[:, :width], boxes[:, width:] = low, high
    outward = np.repeat(np.array([-1, 1], dtype=np.float32), width)
    boxes += outward * (np.abs(boxes) * np.float32(2**-22) + np.float32(PADDING_M))
    return boxes

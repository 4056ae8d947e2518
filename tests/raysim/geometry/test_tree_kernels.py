"""The tree and the segment test, against plain NumPy."""

import numpy as np
import pytest

from raysim.geometry.ray_kernels import first_crossings
from raysim.geometry.ray_tree import build_ray_tree
from raysim.geometry.tree import build_tree, padded_boxes
from raysim.geometry.tree_kernels import MAX_DEPTH, enclose_nodes, split_keys


@pytest.mark.parametrize("spread", [1.0, 0.0], ids=["scattered", "all alike"])
def test_leaves_share_out_the_items_and_each_box_is_the_least_around_its_own(spread):
    keys = spread * np.random.default_rng(0).normal(size=(200, 3)).astype(np.float32)
    order, links = np.arange(200, dtype=np.int32), np.empty((400, 3), dtype=np.int32)
    scratch = np.empty((MAX_DEPTH + 2, 4), dtype=np.int64), np.empty((2, 3), dtype=np.float32)
    links = links[: split_keys(keys.copy(), order, 4, links, *scratch)]
    item_boxes, boxes = np.hstack([keys - 1, keys + 1]), np.empty((len(links), 6), np.float32)
    enclose_nodes(links, order, item_boxes, boxes)

    leaves = links[links[:, 0] == np.arange(1, len(links) + 1)]
    assert sorted(order) == list(range(200)) and np.diff(leaves[:, 1:]).max() <= 4
    assert [0, *leaves[:, 2]] == [*leaves[:, 1], 200]
    for (skip, start, stop), box in zip(links, boxes, strict=True):
        own = item_boxes[order[start:stop]]
        assert box.tolist() == [*own[:, :3].min(axis=0), *own[:, 3:].max(axis=0)]
        assert stop == (links[skip, 1] if skip < len(links) else 200)


def test_the_first_crossing_is_that_of_trying_every_triangle():
    random = np.random.default_rng(1)
    triangles_m = random.uniform(-3, 3, (150, 1, 3)) + random.normal(0, 0.5, (150, 3, 3))
    boxes = padded_boxes(triangles_m.min(axis=1), triangles_m.max(axis=1))
    tree = build_tree(boxes, boxes, 4)
    triangles_m = triangles_m[tree.order]
    starts_m, ends_m = random.uniform(-4, 4, (2, 200, 3))
    crossed, shares = np.empty(200, dtype=np.int64), np.empty(200)
    ray_tree = build_ray_tree(tree, triangles_m)
    first_crossings(triangles_m, ray_tree, starts_m, ends_m, crossed, shares)

    # start + share · (end − start) = a + u · (b − a) + v · (c − a)
    a, b, c = triangles_m.transpose(1, 0, 2)
    systems = np.stack(np.broadcast_arrays((starts_m - ends_m)[:, None], b - a, c - a), axis=-1)
    share, u, v = np.linalg.solve(systems, (starts_m[:, None] - a)[..., None])[..., 0].T
    share[(share < 0) | (share > 1) | (u < 0) | (v < 0) | (u + v > 1)] = np.inf
    assert 50 < np.isfinite(shares).sum() < 190
    assert shares == pytest.approx(share.min(axis=0))
    assert crossed.tolist() == np.where(np.isfinite(shares), share.argmin(axis=0), -1).tolist()

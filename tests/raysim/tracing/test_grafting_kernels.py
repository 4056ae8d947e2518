"""The kernels that join a moved part to the rest of a scene, against plain NumPy."""

import numpy as np
import pytest

from raysim.geometry.tree import build_tree, padded_boxes
from raysim.geometry.tree_kernels import START, STOP
from raysim.tracing.surfaces.grafting_kernels import mark_contacts


def tree_of(triangles):
    """A tree, and the triangles in its order."""
    boxes = padded_boxes(triangles.min(axis=1), triangles.max(axis=1))
    tree = build_tree(boxes, triangles.mean(axis=1), 4)
    return tree, triangles[tree.order]


@pytest.mark.parametrize("root", [1, 2, -1])
def test_mark_contacts_marks_what_has_an_edge_in_a_near_strangers_plane(root):
    rng = np.random.default_rng(1)
    # On whole coordinates, corners lie exactly in other triangles' planes, or far from them.
    triangles = rng.integers(0, 6, (150, 1, 3)) + rng.integers(0, 2, (150, 3, 3)) * 1.0
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    (links, boxes, _), triangles = tree_of(triangles[normals.any(axis=1)])
    root, count = root if root > 0 else links[1, 0], len(triangles)
    touches = np.zeros(count, bool)
    mark_contacts(triangles, np.zeros(count), links, boxes, int(root), touches)

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    heights = np.einsum("ijck,jk->ijc", triangles[:, None] - triangles[:, :1], normals)
    on_edge = (heights == 0).sum(axis=2) >= 2
    below = (triangles.min(axis=1)[:, None] <= triangles.max(axis=1)).all(axis=2)
    own = np.isin(np.arange(count), range(links[root, START], links[root, STOP]))
    expected = own & ((on_edge | on_edge.T) & below & below.T)[:, ~own].any(axis=1)
    assert 0 < expected.sum() < own.sum()
    assert touches.tolist() == expected.tolist()

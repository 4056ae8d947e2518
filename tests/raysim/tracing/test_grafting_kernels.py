"""The kernels that join a moved part to the rest of a scene, against plain NumPy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raysim.geometry.ray_tree import build_ray_tree
from raysim.geometry.tree import build_tree, padded_boxes
from raysim.geometry.tree_kernels import START, STOP
from raysim.tracing.surfaces.grafting_kernels import mark_contacts, refit_ray_tree


def tree_of(triangles):
    """A tree, and the triangles in its order."""
    boxes = padded_boxes(triangles.min(axis=1), triangles.max(axis=1))
    tree = build_tree(boxes, triangles.mean(axis=1), 4)
    return tree, triangles[tree.order]


def test_refit_ray_tree_gives_each_slot_the_box_of_the_triangles_under_it():
    rng = np.random.default_rng(0)
    tree, triangles = tree_of(rng.uniform(-5, 5, (400, 1, 3)) + rng.normal(0, 0.2, (400, 3, 3)))
    children, boxes = build_ray_tree(tree, triangles)
    filled = boxes[:, 0] <= boxes[:, 3]
    moved = triangles @ Rotation.from_rotvec([0.3, -1, 2]).as_matrix() + [20, 0, -3]
    refit_ray_tree(children, boxes, moved)

    def under(child):
        if child < 0:
            return [~child]
        return [row for each in children[child, filled[child]] for row in under(each)]

    assert sorted(under(0)) == list(range(400))
    assert np.array_equal(boxes[:, 0] <= boxes[:, 3], filled)
    for node, slot in np.argwhere(filled):
        corners, box = moved[under(children[node, slot])].reshape(-1, 3), boxes[node, :, slot]
        room = np.r_[corners.min(axis=0) - box[:3], box[3:] - corners.max(axis=0)]
        assert room.min() > 0
        assert room.max() < 1e-3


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

import numpy as np
import pytest
import trimesh

from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import build_surfaces
from raysim.geometry.tree import build_tree, padded_boxes
from tests.support.polygons import cuboid, mesh_of, random_turn, rectangle


def shares_to_triangles(triangles_m, start_m, end_m):
    """Solve start + t (end − start) = a + u (b − a) + v (c − a) for each triangle."""
    a, b, c = triangles_m.transpose(1, 0, 2)
    matrices = np.stack(np.broadcast_arrays(start_m - end_m, b - a, c - a), axis=2)
    t, u, v = np.linalg.solve(matrices, (start_m - a)[..., None])[..., 0].T
    return np.where((t > 0) & (t < 1) & (u > 0) & (v > 0) & (u + v < 1), t, np.inf)


@pytest.mark.parametrize("origin_m", [(0, 0, 0), (5e5, 5e6, 0)])
def test_first_hits_are_those_of_trying_every_triangle(origin_m):
    rng = np.random.default_rng(0)
    triangles_m = rng.uniform(-5, 5, (400, 1, 3)) + rng.normal(0, 0.6, (400, 3, 3))
    meshes = [
        Mesh.from_arrays(half + origin_m, np.arange(600)) for half in np.split(triangles_m, 2)
    ]
    starts_m, ends_m = rng.uniform(-6, 6, (2, 200, 3))
    hits = build_surfaces(meshes).first_hits(starts_m + origin_m, ends_m + origin_m)
    shares = np.array(
        [shares_to_triangles(triangles_m, *each) for each in zip(starts_m, ends_m, strict=True)]
    )
    nearest, clear = shares.min(axis=1), np.isinf(shares).all(axis=1)
    assert 20 < clear.sum() < 180
    np.testing.assert_array_equal(hits.meshes, np.where(clear, -1, shares.argmin(axis=1) // 200))
    np.testing.assert_array_equal(hits.faces, np.where(clear, -1, shares.argmin(axis=1) % 200))
    steps_m = ends_m - starts_m
    np.testing.assert_allclose(
        hits.distances_m, nearest * np.linalg.norm(steps_m, axis=1), atol=1e-6
    )
    points_m = starts_m + np.minimum(nearest, 1)[:, None] * steps_m
    np.testing.assert_allclose(hits.points_m - origin_m, points_m, atol=1e-6)


def test_no_ray_escapes_through_a_vertex_or_an_edge():
    ball = trimesh.creation.icosphere(3)
    surfaces = build_surfaces([Mesh.from_arrays(ball.vertices, ball.faces)])
    aims_m = np.vstack([ball.vertices, ball.vertices[ball.edges_unique].mean(axis=1)])
    inside_m = np.array([0.1, -0.2, 0.3])
    assert (surfaces.first_hits(inside_m, 2 * aims_m - inside_m).meshes == 0).all()


def test_nothing_blocks_where_there_are_no_meshes():
    assert build_surfaces([]).first_hits(np.zeros(3), np.ones(3)).meshes.tolist() == [-1]


def test_a_box_has_six_facets_each_framed_by_its_own_rectangle():
    turn = random_turn(np.random.default_rng(0))
    facets = build_surfaces([mesh_of(cuboid([1, 2, 3], [1, 2, 3], turn))]).facets
    half_sizes_m = sorted(np.sort(facets.half_sizes_m).round(9).tolist())
    assert half_sizes_m == [[1, 2], [1, 2], [1, 3], [1, 3], [2, 3], [2, 3]]
    offsets_m = facets.frames[:, 0] - [1, 2, 3]
    np.testing.assert_allclose(np.cross(offsets_m, facets.frames[:, 1]), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("centre_m", "facets"), [([1, 1, 0], 1), ([1.1, 1.1, 0], 2), ([1, 1, 1e-3], 2)]
)
def test_triangles_merge_if_they_touch_and_share_a_plane(centre_m, facets):
    diamonds = [rectangle(each, [0.5, 0.5, 0], [-0.5, 0.5, 0]) for each in ([0, 0, 0], centre_m)]
    assert len(build_surfaces([mesh_of(each) for each in diamonds]).facets.frames) == facets


@pytest.mark.parametrize(
    "points_m",
    [
        np.random.default_rng(0).normal(size=(300, 3)),
        np.ones((300, 3)),
        np.outer(0.4 ** np.arange(-90.0, 90.0), [1, 0, 0]),  # each cut parts one from the rest
    ],
)
def test_every_node_of_a_tree_bounds_its_own_items(points_m):
    boxes = padded_boxes(points_m, points_m)
    tree = build_tree(boxes, points_m, leaf_size=2)
    assert sorted(tree.order) == list(range(len(points_m)))
    leaves = tree.links[tree.links[:, 0] == np.arange(len(tree.links)) + 1]
    assert [item for _, start, stop in leaves for item in range(start, stop)] == sorted(tree.order)
    for (_, start, stop), box in zip(tree.links, tree.boxes, strict=True):
        own = boxes[tree.order[start:stop]]
        np.testing.assert_array_equal(box, [*own[:, :3].min(axis=0), *own[:, 3:].max(axis=0)])


def test_a_vast_ground_does_not_swallow_a_slab_on_it():
    ground = rectangle([0, 0, 0], [1e5, 0, 0], [0, 1e5, 0])
    slab = rectangle([0, 0, 0], [20, 0, 0], [0, 20, 0.005])
    assert len(build_surfaces([mesh_of([ground, slab])]).facets.frames) == 2

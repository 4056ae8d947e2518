"""The sixteen-wide tree finds what a test of every triangle does."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raysim.geometry.mesh import Mesh
from raysim.geometry.ray_kernels import first_crossing, first_crossings, nearest_crossings
from raysim.geometry.ray_tree import NO_CHILD, fitted, pruned
from raysim.geometry.surfaces import build_surfaces


def shares_by_numpy(triangles_m, start_m, end_m):
    a, b, c = triangles_m.transpose(1, 0, 2)
    sides = np.stack(np.broadcast_arrays(b - a, c - a, start_m - end_m), axis=2)
    u, v, share = np.linalg.solve(sides, (start_m - a)[..., None])[..., 0].T
    share[(u < 0) | (v < 0) | (u + v > 1) | (share < 0) | (share > 1)] = np.inf
    return share


def nearest_by_numpy(triangles_m, start_m, end_m):
    share = shares_by_numpy(triangles_m, start_m, end_m)
    return (share.argmin() if share.min() < np.inf else -1), share.min()


@pytest.mark.parametrize(("count", "far_m"), [(1, 0), (16, 0), (17, 0), (700, 0), (700, 1e5)])
def test_a_ray_meets_the_nearest_of_all_triangles(count, far_m):
    rng = np.random.default_rng(count)
    sizes_m = 10 ** rng.uniform(-1, 1, (count, 1, 1))
    corners_m = rng.uniform(-9, 9, (count, 1, 3)) + sizes_m * rng.normal(size=(count, 3, 3))
    mesh = Mesh.from_arrays(corners_m.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3))
    surfaces = build_surfaces([mesh])
    aims_m = surfaces.triangles_m[rng.integers(count, size=200)].mean(axis=1)
    ways = rng.normal(size=(200, 3))
    ways[:30] = np.tile(np.vstack([np.eye(3), -np.eye(3)]), (5, 1))
    starts_m, ends_m = aims_m - (8 + far_m) * ways, aims_m + rng.uniform(-2, 8, (200, 1)) * ways
    triangles, shares = zip(
        *(
            nearest_by_numpy(surfaces.triangles_m, *ray)
            for ray in zip(starts_m, ends_m, strict=True)
        ),
        strict=True,
    )
    found = surfaces.first_triangles(starts_m, ends_m)
    assert found[0].tolist() == list(triangles)
    assert found[1] == pytest.approx(shares)
    assert (found[0] >= 0).mean() > 0.7

    assert (surfaces.first_triangles(starts_m, ends_m * [1, np.nan, 1])[0] < 0).all()

    tree = surfaces.ray_tree
    filled = tree.boxes[:, 0] < tree.boxes[:, 3]
    assert sorted(~tree.children[filled & (tree.children < 0)]) == list(range(count))
    for ray in range(25, 35):
        uncompiled = first_crossing(surfaces.triangles_m, tree, starts_m[ray], ends_m[ray])
        assert uncompiled[0] == triangles[ray]


@pytest.fixture(scope="module")
def cloud():
    rng = np.random.default_rng(0)
    corners_m = rng.uniform(-5, 5, (400, 1, 3)) + rng.normal(0, 1.5, (400, 3, 3))
    mesh = Mesh.from_arrays(corners_m.reshape(-1, 3), np.arange(1200).reshape(-1, 3))
    return build_surfaces([mesh]), rng.uniform(-7, 7, (2, 60, 3))


def test_a_fitted_tree_gives_each_slot_the_box_of_the_triangles_under_it(cloud):
    surfaces, _ = cloud
    moved = surfaces.triangles_m @ Rotation.from_rotvec([0.3, -1, 2]).as_matrix() + [20, 0, -3]
    children, boxes = fitted(surfaces.ray_tree.children, moved)
    filled = children != NO_CHILD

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


@pytest.mark.parametrize("share", [0.0, 0.05, 0.5])
def test_a_pruned_tree_holds_only_the_triangles_that_are_kept(cloud, share):
    surfaces, ends_m = cloud
    kept = np.random.default_rng(1).random(400) < share
    expected = [
        np.where(kept, shares_by_numpy(surfaces.triangles_m, *each), np.inf).min()
        for each in zip(*ends_m, strict=True)
    ]
    loose = pruned(surfaces.ray_tree, kept)
    for tree in (loose, fitted(loose.children, surfaces.triangles_m)):
        crossed, shares = np.empty(60, dtype=np.int64), np.empty(60)
        first_crossings(surfaces.triangles_m, tree, *ends_m, crossed, shares)
        assert shares == pytest.approx(expected)


def test_one_walk_finds_the_first_few_crossings_in_order(cloud):
    surfaces, ends_m = cloud
    counts = []
    for start_m, end_m in zip(*ends_m[:, :15], strict=True):
        expected = shares_by_numpy(surfaces.triangles_m, start_m, end_m)
        order = np.argsort(expected)[: min(6, np.isfinite(expected).sum())]
        crossed, shares = np.empty(6, dtype=np.int64), np.empty(6)
        ray = tuple(start_m), tuple(end_m)
        count = nearest_crossings(surfaces.triangles_m, surfaces.ray_tree, *ray, crossed, shares)
        assert crossed[:count].tolist() == order.tolist()
        counts.append(count)
    assert min(counts) < max(counts) == 6

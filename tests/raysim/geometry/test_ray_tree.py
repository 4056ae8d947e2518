"""The sixteen-wide tree finds what a test of every triangle does."""

import numpy as np
import pytest

from raysim.geometry.mesh import Mesh
from raysim.geometry.ray_kernels import first_crossing
from raysim.geometry.surfaces import build_surfaces


def nearest_by_numpy(triangles_m, start_m, end_m):
    a, b, c = triangles_m.transpose(1, 0, 2)
    sides = np.stack(np.broadcast_arrays(b - a, c - a, start_m - end_m), axis=2)
    u, v, share = np.linalg.solve(sides, (start_m - a)[..., None])[..., 0].T
    share[(u < 0) | (v < 0) | (u + v > 1) | (share < 0) | (share > 1)] = np.inf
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

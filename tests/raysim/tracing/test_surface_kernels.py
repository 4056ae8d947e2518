"""The kernels that find facets and smooth surfaces, on a box and a sphere."""

import numpy as np
import pytest
import trimesh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from raysim.geometry import facets
from raysim.geometry.facet_kernels import measure_triangles
from raysim.tracing.surfaces import outlines, smoothing, topology
from raysim.tracing.surfaces.patch_kernels import measure_clearances
from raysim.tracing.surfaces.smoothing_kernels import (
    label_components,
    measure_misfits,
    weigh_corners,
)
from tests.support.kernels import call_of
from tests.support.scenes import small_scene

RADIUS_M = 0.5
SPHERE = trimesh.creation.icosphere(2, RADIUS_M)
TRIANGLES_M, NORMALS = np.array(SPHERE.triangles), np.array(SPHERE.triangles) / RADIUS_M
EDGES_M = np.roll(TRIANGLES_M, -1, axis=1) - TRIANGLES_M
BOX = {"shape": "box", "size_m": [3, 2, 1.5], "yaw_deg": 20}
BALL = {"mesh": {"vertices_m": np.array(SPHERE.vertices), "faces": np.array(SPHERE.faces)}}


def scene_of(body):
    body = body | {"name": "body", "position_m": [4, 3, 0], "material": "metal"}
    return small_scene(body, changes={"propagation.model": "physical"})


def test_measure_triangles():
    (lows_m, highs_m), (areas_m2, longest_m) = np.empty((2, 320, 3)), np.empty((2, 320))
    measure_triangles(TRIANGLES_M, lows_m, highs_m, areas_m2, longest_m)
    assert (lows_m == TRIANGLES_M.min(axis=1)).all() and (highs_m == TRIANGLES_M.max(axis=1)).all()
    assert areas_m2 == pytest.approx(SPHERE.area_faces)
    assert longest_m == pytest.approx(np.linalg.norm(EDGES_M, axis=2).max(axis=1))


def test_a_box_has_six_facets_each_in_its_own_rectangle():
    grown = call_of(facets, "grow_facets", scene_of(BOX))
    assert grown.result == 6 and np.bincount(grown.facet_of).tolist() == [2] * 6
    framed = call_of(facets, "frame_facets", scene_of(BOX))
    areas_m2 = 4 * framed.half_sizes_m.prod(axis=1)
    assert np.sort(areas_m2) == pytest.approx([3, 3, 4.5, 4.5, 6, 6], rel=1e-3)


def test_a_boxs_edges_pair_up_flat_or_square():
    call = call_of(topology, "pair_edges", scene_of(BOX))
    assert call.partners[call.partners].tolist() == list(range(36))
    assert np.sort(call.cosines) == pytest.approx([0] * 24 + [1] * 12, abs=1e-6)


def test_the_uncovered_spans_of_a_wall_are_its_perimeter():
    call = call_of(outlines, "uncovered_spans", scene_of({"shape": "wall", "size_m": [3, 2]}))
    edges, starts, stops = call.spans[: call.result].T
    lengths_m = np.linalg.norm(np.diff(call.ends_m, axis=1)[edges.astype(int), 0], axis=1)
    assert lengths_m @ (stops - starts) == pytest.approx(10)


def test_label_components_agrees_with_scipy():
    firsts, seconds = np.random.default_rng(0).integers(0, 60, (2, 40))
    labels = np.arange(60)
    label_components(firsts, seconds, labels)
    _, expected = connected_components(coo_array((np.ones(40), (firsts, seconds)), (60, 60)))
    assert np.array_equal(labels[:, None] == labels, expected[:, None] == expected)


def test_weigh_corners_gives_maxs_weights_which_are_exact_on_a_sphere():
    by_length, by_size = np.empty((2, 320, 3))
    weigh_corners(TRIANGLES_M, np.arange(320), by_length, by_size)
    sums, areas = np.zeros((162, 3)), np.cross(EDGES_M[:, 0], EDGES_M[:, 1])
    np.add.at(sums, SPHERE.faces, by_length[..., None] * areas[:, None])
    normals = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    assert normals == pytest.approx(np.array(SPHERE.vertices) / RADIUS_M, abs=1e-9)
    assert by_size == pytest.approx(1 - np.cos(SPHERE.face_angles), abs=1e-5)


def test_a_spheres_own_normals_have_no_misfit_and_it_stays_within_its_clearance():
    misfits_m, arches_m, clearances_m = np.empty((3, 320))
    measure_misfits(TRIANGLES_M, np.arange(320), NORMALS, misfits_m, arches_m)
    assert misfits_m == pytest.approx(0, abs=1e-12)
    assert arches_m == pytest.approx((EDGES_M**2).sum(axis=(1, 2)) / RADIUS_M)
    measure_clearances(TRIANGLES_M, NORMALS, clearances_m)
    bulges_m = RADIUS_M - (TRIANGLES_M[:, 0] * SPHERE.face_normals).sum(axis=1)
    assert (bulges_m < clearances_m).all() and (clearances_m < 3 * bulges_m).all()


def test_a_spheres_normals_are_radial_and_its_curvature_is_one_over_its_radius():
    added = call_of(smoothing, "add_normals", scene_of(BALL))
    skin = call_of(smoothing, "spread_normals", scene_of(BALL)).skin
    radial = (skin.triangles_m - skin.triangles_m.mean(axis=(0, 1))) / RADIUS_M
    assert skin.normals == pytest.approx(radial, abs=5e-3)
    sums = added.sums[added.skin.fans]
    assert np.abs((sums * radial).sum(axis=2)) == pytest.approx(np.linalg.norm(sums, axis=2), 1e-4)
    shapes = call_of(smoothing, "average_shapes", scene_of(BALL)).skin.shapes[skin.fans]
    assert np.abs(np.trace(shapes, axis1=2, axis2=3)) == pytest.approx(2 / RADIUS_M, rel=0.03)

"""Seams, edges and antennas on surfaces: the rules in docs/tracer.md."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysim import trace
from raysim.geometry.mesh import Mesh
from tests.support.polygons import (
    CONDUCTOR,
    GROUND,
    C,
    assert_same_paths,
    body,
    cuboid,
    mesh_of,
    random_turn,
    rectangle,
    scene_of,
)

generators = st.integers(0, 2**32).map(np.random.default_rng)
WALL = rectangle([0, 0, 2], [0, 4, 0], [0, 0, 2])  # x = 0, on the ground


def tiles(columns, rows, y_range=(-5, 5)):
    """A wall in x = 0, with z from −2 to 2, as (columns · rows, 4, 3) rectangles."""
    width, height = np.ptp(y_range) / columns, 4 / rows
    return np.array(
        [
            rectangle(
                [0, y_range[0] + (i + 0.5) * width, (j + 0.5) * height - 2],
                [0, width / 2, 0],
                [0, 0, height / 2],
            )
            for i, j in np.ndindex(columns, rows)
        ]
    )


def exported(quads, turn, shift_m, rng, welded):
    """As a mesh file would hold them: in float32, shuffled, and wound at random."""
    vertices_m = mesh_of(quads).moved(turn, shift_m).vertices_m.astype(np.float32)
    faces = np.arange(len(vertices_m))
    if welded:
        vertices_m, faces = np.unique(vertices_m, axis=0, return_inverse=True)
    return Mesh.from_arrays(vertices_m, rng.permuted(rng.permutation(faces.reshape(-1, 3)), axis=1))


@given(generators, st.booleans(), st.sampled_from([1.0, 30.0, 300.0]))
def test_a_wall_of_2000_triangles_is_the_wall_of_2(rng, welded, distance_m):
    turn, shift_m = random_turn(rng), distance_m * rng.uniform(-1, 1, 3)
    tx_m, rx_m = rng.uniform([-1, -7, -3], [6, 7, 3], (2, 12, 3)) @ turn.T + shift_m
    coarse = trace(scene_of(mesh_of(tiles(1, 1)).moved(turn, shift_m), tx_m, rx_m, 2))
    fine = trace(scene_of(exported(tiles(50, 20), turn, shift_m, rng, welded), tx_m, rx_m, 2))
    assert_same_paths(fine, coarse, length_m=1e-5, gain=1e-3)
    assert len(set(fine.hit_facets)) == 1


@given(generators, st.sampled_from([0.0, 40.0]))
def test_seams_and_vertices_reflect_once_and_leak_nothing(rng, distance_m):
    quads = np.concatenate([tiles(1, 1, (-5, 0)), tiles(5, 7, (0, 5))])  # with T-junctions
    turn, shift_m = random_turn(rng), distance_m * rng.uniform(-1, 1, 3)
    mesh = exported(quads, turn, shift_m, rng, welded=False)
    corners_m = mesh.triangles_m
    seams_m = np.vstack([*corners_m, *(corners_m + np.roll(corners_m, 1, axis=1)) / 2])
    seams_m = seams_m[(abs((seams_m - shift_m) @ turn) < [1, 4.9, 1.9]).all(axis=1)]
    tx_m = turn @ [3, 0.5, 0.2] + shift_m
    through_m = 2 * seams_m - tx_m
    back_m = ((through_m - shift_m) @ turn * [-1, 1, 1]) @ turn.T + shift_m
    assert len(trace(scene_of(mesh, tx_m, through_m))) == 0
    assert trace(scene_of(mesh, tx_m, back_m)).bounces.tolist() == [0, 1] * len(back_m)


def test_copies_of_a_surface_give_one_path_with_the_last_one_s_material():
    patch = rectangle([2, 0, 0], [1, 0, 0], [0, 1, 0])
    ends_m = [0, 0, 1], [[4, 0, 1], [4.1, 0.1, 1], [4.2, 0.3, 1], [9, 0, 1]]
    doubled = [body([GROUND, GROUND[::-1]]), body(patch, CONDUCTOR, "patch")]
    assert trace(scene_of(doubled, *ends_m, 2)).hit_objects.tolist() == [1, 1, 1, 0]
    assert trace(scene_of(doubled[::-1], *ends_m, 2)).hit_objects.tolist() == [1, 1, 1, 1]


def test_a_fold_too_slight_to_split_a_path_gives_one():
    left, right = (rectangle([0, y, 0], [0, 0.5, 0], [0, 0, 0.5]) for y in (-0.5, 0.5))
    right[:, 0] += 4e-5 * right[:, 1]
    paths = trace(scene_of(np.array([left, right]), [1, -0.2, 0], [1, 0.2 - 4e-5, 0]))
    assert paths.bounces.tolist() == [0, 1]


@pytest.mark.parametrize(("above_m", "paths"), [(0.0, 0), (-1e-4, 0), (2e-5, 1)])
def test_an_edge_on_a_ray_blocks_it(above_m, paths):
    assert len(trace(scene_of(WALL, [-3, 0, 4 + above_m], [2, 1, 4 + above_m]))) == paths


@pytest.mark.parametrize(("above_m", "paths"), [(0.0, 2), (2e-5, 1)])
def test_an_edge_reflects(above_m, paths):
    block = cuboid([-1, 0, 2], [1, 4, 2])
    found = trace(scene_of(block, [3, 0, 3 + above_m], [3, 1, 5 + above_m], bounces=3))
    assert len(found) == paths


def test_a_ray_along_a_surface_is_not_blocked():
    assert trace(scene_of(WALL, [0, -9, 1], [0, 9, 2], bounces=2)).bounces.tolist() == [0]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("off_m", [0.0, 5e-6])
def test_an_antenna_on_a_surface_is_neither_blocked_nor_mirrored_by_it(side, off_m):
    on_m, away_m = [off_m, 0, 1], [[3 * side, y, 2] for y in range(5)]
    for tx_m, rx_m in ((on_m, away_m), (away_m, on_m)):
        paths = trace(scene_of([body(WALL), body(GROUND, name="ground")], tx_m, rx_m, bounces=3))
        assert paths.bounces.tolist() == [0, 1] * 5
        assert set(paths.hit_objects) == {1}


@given(generators)
def test_no_path_slips_under_the_foot_of_a_wall(rng):
    turn = random_turn(rng)
    mesh, tx_m = mesh_of([WALL, GROUND]).moved(turn, np.zeros(3)), np.array([-2.0, 0.3, 1.0])
    rx_m = np.array([[2.0 * far, y, far] for far in (1, 1.5) for y in (-1, 0.3, 2)])
    assert len(trace(scene_of(mesh, tx_m @ turn.T, rx_m @ turn.T, bounces=3))) == 0


@given(generators, st.booleans())
def test_a_ray_into_the_very_corner_comes_back_once(rng, rounded):
    turn = random_turn(rng)
    mesh = mesh_of([WALL, GROUND]).moved(turn, np.zeros(3))
    if rounded:
        mesh = exported([WALL, GROUND], turn, np.zeros(3), rng, welded=False)
    paths = trace(scene_of(mesh, turn @ [2, -1, 1], turn @ [4, 2, 2], bounces=3))
    assert paths.bounces.tolist() == [0, 1, 1, 2]
    assert C * paths.delay_s[-1] == pytest.approx(np.linalg.norm([6, 3, 3]), abs=1e-5)


def test_an_outer_corner_sends_nothing_back():
    block = cuboid([-1, -1, 0], [1, 1, 1])
    paths = trace(scene_of(block, [2, 1, -0.1], [4, 2, 0.2], bounces=2))
    assert 2 not in paths.bounces


def test_a_transmitter_on_top_of_a_receiver_hears_only_its_echo():
    paths = trace(scene_of(WALL, [3, 0, 1], [3, 0, 1]))
    assert paths.bounces.tolist() == [1]
    assert C * paths.delay_s[0] == pytest.approx(6)
    assert np.isfinite([paths.gain, paths.doppler_hz, paths.arrival_azimuth_rad]).all()


def test_triangles_of_no_area_are_ignored():
    line = np.array([[1, -1, 1], [1, 0, 1], [1, 1, 1], [1, 1, 1]], float)
    assert len(trace(scene_of(np.array([line, GROUND]), [0, 0, 1], [2, 0, 1], bounces=2))) == 2

"""Every path is found, and no other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raysim import load_scene, trace
from raysim.tracing.assembly import compile_scene
from raysim.tracing.candidates import search
from raysim.tracing.candidates.culling import Budget, Culler
from raysim.tracing.candidates.groups import group_antennas
from raysim.tracing.candidates.launch import Launcher
from raysim.tracing.solvers import images
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.mirrors import flat_mirrors
from tests.support.polygons import (
    GROUND,
    C,
    assert_same_paths,
    brute_force,
    clutter,
    cuboid,
    random_turn,
    rectangle,
    scene_of,
    town,
)

generators = st.integers(0, 2**32).map(np.random.default_rng)
spreads_m = st.sampled_from([0.01, 0.5, 2.5, 8.0])


def array(rng, count, spread_m, height_m=4):
    centre_m = rng.uniform([-5, -5, 0], [5, 5, height_m])
    return centre_m + spread_m * rng.uniform([-1, -1, 0], [1, 1, 1], (count, 3))


def sequences_of(world, mirrors, opaque, bounces):
    launcher = Launcher(Culler(world.surfaces, mirrors, opaque, bounces), 1.0 - opaque, rays=100)
    return search.find_sequences(launcher, world.tx.positions_m, world.rx.positions_m)


def assert_matches_brute_force(quads, tx_m, rx_m, bounces):
    paths = trace(scene_of(quads, tx_m, rx_m, bounces))
    expected = brute_force(quads, tx_m, rx_m, bounces)
    assert paths.complete
    assert list(zip(paths.tx, paths.rx, strict=True)) == [path[:2] for path in expected]
    np.testing.assert_allclose(C * paths.delay_s, [path[2] for path in expected], atol=1e-9)
    points_m = np.concatenate([np.empty((0, 3)), *(path[3][1:-1] for path in expected)])
    np.testing.assert_allclose(paths.hit_points_m, points_m, atol=1e-8)


@given(generators, spreads_m, spreads_m)
def test_clutter_gives_the_paths_of_a_brute_force_search(rng, tx_spread_m, rx_spread_m):
    assert_matches_brute_force(
        clutter(rng), array(rng, 2, tx_spread_m), array(rng, 6, rx_spread_m), 3
    )


@settings(max_examples=8)
@given(generators, spreads_m)
def test_a_town_gives_the_paths_of_a_brute_force_search(rng, spread_m):
    assert_matches_brute_force(town(rng), array(rng, 1, 0, height_m=15), array(rng, 4, spread_m), 3)


@given(generators, spreads_m)
def test_shadows_cull_no_path_of_a_dense_town(rng, spread_m):
    quads = town(rng, count=30)
    world = compile_scene(scene_of(quads, array(rng, 8, spread_m, 15), array(rng, 8, spread_m)))
    mirrors, opaque = flat_mirrors(world.surfaces), np.ones(len(world.material_of), bool)
    shaded, unshaded = (sequences_of(world, mirrors, shading, 3) for shading in (opaque, ~opaque))
    found, expected = (
        images.solve_images(world, mirrors, obstacles_of(world), each)
        for each in (shaded, unshaded)
    )
    np.testing.assert_array_equal(found.lengths_m, expected.lengths_m)


def test_a_wall_hides_the_faces_behind_it():
    wall, hut = rectangle([5, 0, 0], [0, 9, 0], [0, 0, 9]), cuboid([20, 0, 0], [1, 1, 1])
    surfaces = compile_scene(scene_of(np.array([wall, *hut]), [0, 0, 0], [0, 1, 0])).surfaces
    culler = Culler(surfaces, flat_mirrors(surfaces), np.ones(14, bool), max_bounces=2)
    assert len(culler.faces_seen(group_antennas(np.zeros((1, 3))))) == 1
    assert len(culler.faces_seen(group_antennas(np.array([[10.0, 0, 0]])))) > 3


@pytest.mark.parametrize(("bounces", "count"), [(0, 1), (1, 7), (2, 25), (3, 63), (6, 377)])
@pytest.mark.parametrize(
    ("tx_m", "rx_m"),
    [
        ([1.13, 0.71, 1.37], [4.21, 3.09, 0.83]),
        ([3, 2, 1], [3, 2, 2]),  # many paths run into edges, and some into corners
        ([1.5, 1, 0.75], [4.5, 3, 2.25]),
    ],
)
def test_a_box_room_has_its_lattice_of_images(tx_m, rx_m, bounces, count):
    size_m = np.array([6.0, 4.0, 3.0])
    paths = trace(scene_of(cuboid(size_m / 2, size_m / 2), tx_m, rx_m, bounces))
    cells = np.indices((13, 13, 13)).reshape(3, -1).T - 6
    cells = cells[abs(cells).sum(axis=1) <= bounces]
    images_m = cells * size_m + np.where(cells % 2, size_m - tx_m, tx_m)
    assert len(paths) == count
    np.testing.assert_allclose(C * paths.delay_s, np.sort(np.linalg.norm(images_m - rx_m, axis=1)))
    assert np.isfinite(paths.gain).all()


@given(generators)
def test_paths_of_one_depth_are_among_those_of_the_next(rng):
    quads, tx_m, rx_m = clutter(rng), array(rng, 3, 1.0), array(rng, 5, 1.0)
    for depth in range(4):
        fewer, more = (trace(scene_of(quads, tx_m, rx_m, each)) for each in (depth, depth + 1))
        np.testing.assert_array_equal(more.delay_s[more.bounces <= depth], fewer.delay_s)
        np.testing.assert_array_equal(more.gain[more.bounces <= depth], fewer.gain)


@given(generators, st.integers(1, 3))
def test_a_5_cm_plate_at_50_m_is_never_missed(rng, bounces):
    normal, u, v = random_turn(rng)
    centre_m = 50 * normal
    aside_m = rng.uniform(-3, 3) * u + rng.uniform(-3, 3) * v
    tx_m = np.vstack([aside_m, rng.uniform(-3, 3, (20, 3))])
    rx_m = np.vstack([0.049 * (u + v) - aside_m, rng.uniform(-3, 3, (20, 3))])
    paths = trace(scene_of(rectangle(centre_m, 0.025 * u, 0.025 * v), tx_m, rx_m, bounces))
    assert paths.bounces[(paths.tx == 0) & (paths.rx == 0)].tolist() == [0, 1]


def test_beyond_the_budget_rays_propose_and_the_result_says_so(monkeypatch):
    rng = np.random.default_rng(5)
    scene = scene_of(town(rng), array(rng, 4, 1.0), array(rng, 4, 1.0), bounces=4)
    exhaustive = trace(scene)
    monkeypatch.setattr(search, "EXHAUSTIVE_BUDGET", Budget(rows=10, visits=1e9))
    launched = trace(scene)
    assert exhaustive.complete
    assert not launched.complete
    assert (exhaustive.bounces == 4).sum() > 10
    assert_same_paths(launched, exhaustive, length_m=0, gain=0)


def test_tasks_that_outgrow_their_buffers_lose_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    scene = scene_of(town(rng), array(rng, 5, 1.0), array(rng, 300, 1.0), bounces=2)
    expected = trace(scene)
    monkeypatch.setattr(images, "FIRST_CAPACITY", 7)
    monkeypatch.setattr(images, "LISTED_ANTENNAS", 0)
    monkeypatch.setattr("raysim.tracing.candidates.culling.ROWS_PER_CALL", 1)
    assert_same_paths(trace(scene), expected, length_m=0, gain=0)


@pytest.mark.parametrize("bounces", [0, 1, 3])
def test_a_link_with_no_path_gives_an_empty_table(bounces):
    paths = trace(scene_of(GROUND, [0, 0, 1], [3, 0, -1], bounces, atmosphere=True))
    assert len(paths) == 0
    assert paths.complete
    assert paths.hit_points_m.shape == (0, 3)


@pytest.mark.parametrize(
    ("case", "loose_rows"), [("yard", [657]), ("canyon", []), ("nist_l_room", [])]
)
def test_other_tracers_find_the_same_paths(shared, case, loose_rows):
    paths = trace(load_scene(shared / "cases" / case / "scene.toml"))
    expected = np.load(shared / "cases" / case / "expected_paths.npz")
    alike = abs(C * (paths.delay_s - expected["delay_s"][:, None])) < 1e-5
    for column in ("tx", "rx", "bounces"):
        alike &= getattr(paths, column) == expected[column][:, None]
    assert alike.any(axis=1).all()
    on_an_edge = [90, 90] if case == "nist_l_room" else []
    assert paths.rx[~alike.any(axis=0)].tolist() == on_an_edge
    assert len(paths) == len(alike) + len(on_an_edge)
    if "gain" in expected:
        errors = abs(paths.gain[alike.argmax(axis=1)] / expected["gain"] - 1)
        assert np.flatnonzero(errors > 0.01).tolist() == loose_rows


@pytest.mark.parametrize(
    ("case", "counts"),
    [("canyon/scene_200.toml", [40_000, 166_723, 117_593]), ("paper/scene.toml", [0, 120_000])],
)
def test_large_arrays_have_the_paths_of_an_exhaustive_search(shared, case, counts):
    assert np.bincount(trace(load_scene(shared / "cases" / case)).bounces).tolist() == counts


def test_a_margin_reflects_off_the_panel_as_far_as_its_fringe_allows():
    rx_m = np.array([[2 * (1 + beyond_m), 0, 1000] for beyond_m in (-0.1, 0.1, 0.3, 0.6)])
    world = compile_scene(scene_of(rectangle([0, 0, 0], [1, 0, 0], [0, 2, 0]), [0, 0, 1000], rx_m))

    def reflected_to(margin_m, fringe_m):
        sizes = {"margins_m": np.array([margin_m]), "fringes_m": np.array([fringe_m])}
        mirrors, opaque = flat_mirrors(world.surfaces)._replace(**sizes), np.ones(2, bool)
        found = sequences_of(world, mirrors, opaque, 1)
        rays = images.solve_images(world, mirrors, obstacles_of(world), found)
        return rays.rx[rays.bounces == 1].tolist()

    assert reflected_to(0.0, 0.0) == [0]
    assert reflected_to(0.5, 0.0) == [0, 1, 2]
    assert reflected_to(0.5, 0.2**2 / 500) == [0, 1]


def test_a_speck_is_seen_through_the_notch_of_a_concave_screen():
    wings = np.array([[[5, 0, 0], [5, 0, 2], [5, y, -20], [5, y, -20]] for y in (-20, 20)], float)
    sight = np.array([5, 0, -0.003])
    across = np.cross(sight, [0, 0, 1e-4])
    speck = rectangle(2 * sight, across, np.cross(sight, across) / 5)
    paths = trace(scene_of(np.array([*wings, speck]), [0, 0, 0], [0, 0, 0], bounces=2))
    np.testing.assert_allclose(C * paths.delay_s, [10, 4 * np.linalg.norm(sight)])

"""What must not change a path."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import fields, replace

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from raysim import trace
from raysim.geometry.mesh import Mesh
from raysim.scene.model import Antennas, Transmitter
from raysim.tracing.trace import trace_in_blocks
from tests.support.polygons import (
    GROUND,
    HZ,
    WAVELENGTH_M,
    assert_same_paths,
    body,
    clutter,
    cuboid,
    mesh_of,
    random_turn,
    scene_of,
    town,
)

generators = st.integers(0, 2**32).map(np.random.default_rng)
PER_PATH = ["bounces", "delay_s", "gain", "band_terms", "doppler_hz", "arrival_azimuth_rad"]
PER_HIT = ["hit_points_m", "hit_normals", "hit_objects", "hit_facets"]


def scattered(rng, count):
    return rng.uniform([-2, -2, 0.5], [2, 2, 3], (count, 3))


def busy_scene():
    rng = np.random.default_rng(3)
    return scene_of(town(rng), scattered(rng, 60), scattered(rng, 280), 2, atmosphere=True)


def assert_identical(paths, expected):
    for column in fields(paths):
        np.testing.assert_array_equal(getattr(paths, column.name), getattr(expected, column.name))


def link(paths, tx, rx):
    rows = (paths.tx == tx) & (paths.rx == rx)
    per_hit = [getattr(paths, name)[np.repeat(rows, paths.bounces)] for name in PER_HIT]
    return [each.tobytes() for each in [*(getattr(paths, n)[rows] for n in PER_PATH), *per_hit]]


@pytest.mark.parametrize("threads", [1, 3, 8])
def test_threads_change_no_bit(monkeypatch, threads):
    expected = trace(busy_scene())
    monkeypatch.setattr("compop.compiled.thread_count", lambda: threads)
    assert_identical(trace(busy_scene()), expected)


def test_callers_on_several_threads_and_in_a_fresh_process_agree():
    scenes = [busy_scene(), busy_scene()] * 2
    expected = trace(scenes[0])
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(4) as threads, ProcessPoolExecutor(1, spawn) as process:
        for paths in [*threads.map(trace, scenes), process.submit(trace, scenes[0]).result()]:
            assert_identical(paths, expected)


@given(generators, st.booleans())
def test_a_pair_s_paths_do_not_depend_on_the_other_antennas(rng, on_a_grid):
    quads, tx_m, rx_m = clutter(rng), scattered(rng, 7), 3 * scattered(rng, 40)
    if on_a_grid:  # equal lengths, edges and surfaces abound
        quads, tx_m, rx_m = cuboid([0, 0, 2], [4, 4, 2]), tx_m.round(), (rx_m / 2).round()
    together = trace(scene_of(quads, tx_m, rx_m, 3, atmosphere=True))
    backward = trace(scene_of(quads, tx_m[::-1], rx_m[::-1], 3, atmosphere=True))
    for tx, rx in rng.integers(0, [7, 40], (6, 2)):
        alone = trace(scene_of(quads, tx_m[tx], rx_m[rx], 3, atmosphere=True))
        assert link(alone, 0, 0) == link(together, tx, rx) == link(backward, 6 - tx, 39 - rx)


def test_blocks_hold_the_same_paths(monkeypatch):
    monkeypatch.setattr("raysim.tracing.trace.PAIRS_PER_BLOCK", 60 * 100)
    scene = busy_scene()
    whole, blocks = trace(scene), list(trace_in_blocks(scene))
    assert [len(block.rx_positions_m) for block in blocks] == [100, 100, 80]
    assert sum(map(len, blocks)) == len(whole)
    np.testing.assert_array_equal(blocks[2].rx_positions_m, scene.rx_positions_m[200:])
    for index, block in enumerate(blocks):
        assert link(block, 17, 42) == link(whole, 17, 100 * index + 42)


def test_transmitters_are_counted_in_a_row():
    rng = np.random.default_rng(0)
    tx_m = np.vstack([scattered(rng, 3), scattered(rng, 2) + np.array([30, 0, 9])])
    scene = scene_of(town(rng), tx_m, scattered(rng, 3), 2)
    two = (Transmitter("near", Antennas(tx_m[:3])), Transmitter("far", Antennas(tx_m[3:])))
    named = {"transmitter_names": ("near", "far"), "tx_devices": np.array([0, 0, 0, 1, 1])}
    assert_identical(trace(replace(scene, transmitters=two)), replace(trace(scene), **named))


def moved_scene(mesh, tx_m, rx_m, turn, shift_m):
    tx, rx = (
        Antennas(each @ turn.T + shift_m, np.tile(turn, (len(each), 1, 1))) for each in (tx_m, rx_m)
    )
    return scene_of(mesh.moved(turn, shift_m), tx, rx, 2)


@given(generators, st.sampled_from([(0, 0, 0), (700, -90, 3), (5e5, 5e6, 300)]))
def test_turning_and_moving_the_scene_changes_nothing(rng, shift_m):
    parts = mesh_of(town(rng)), scattered(rng, 4), scattered(rng, 6)
    expected = trace(moved_scene(*parts, np.eye(3), np.zeros(3)))
    turn = random_turn(rng)
    paths = trace(moved_scene(*parts, turn, np.array(shift_m, float)))
    assert_same_paths(paths, expected, length_m=1e-7, gain=1e-5)
    np.testing.assert_allclose(
        paths.hit_points_m - shift_m, expected.hit_points_m @ turn.T, atol=1e-6
    )


def test_a_gentle_curve_falls_into_the_same_facets_however_it_is_turned():
    rng = np.random.default_rng(0)
    ball = trimesh.creation.icosphere(4)
    parts = Mesh.from_arrays(ball.vertices * [1, 1, 0.002] + [0, 0, 0.4], ball.faces)
    parts = parts, 0.4 * scattered(rng, 20) + [0, 0, 1], 0.4 * scattered(rng, 20) + [0, 0, 1]
    expected = trace(moved_scene(*parts, np.eye(3), np.zeros(3)))
    paths = trace(moved_scene(*parts, random_turn(rng), np.array([30.0, 20.0, 10.0])))
    assert_same_paths(paths, expected)
    np.testing.assert_array_equal(paths.hit_facets, expected.hit_facets)


@pytest.mark.parametrize("origin_m", [(0, 0, 0), (5e5, 5e6, 0)])
def test_steps_of_a_micrometre_at_a_kilometre_give_a_linear_phase(origin_m):
    rx_m = np.array([[1000 + 1e-6 * step, 0, 2] for step in range(50)]) + origin_m
    paths = trace(scene_of(30 * GROUND + origin_m, np.add([0, 0, 2], origin_m), rx_m))
    for bounces in (0, 1):
        rows = paths.bounces == bounces
        phases = np.angle(paths.gain[rows]) - 2 * np.pi * HZ * paths.delay_s[rows]
        np.testing.assert_allclose(np.diff(phases), -2e-6 * np.pi / WAVELENGTH_M, rtol=1e-3)


def test_a_mesh_that_is_edited_in_place_is_traced_afresh():
    scene = scene_of([body(GROUND)], [0, 0, 2], [3, 0, 2])
    assert trace(scene).hit_points_m[0, 2] == 0
    vertices_m = scene.objects[0].mesh.vertices_m
    vertices_m.flags.writeable = True
    vertices_m[:, 2] = 1
    assert trace(scene).hit_points_m[0, 2] == pytest.approx(1)

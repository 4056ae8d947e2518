"""The kernels that every ray passes, each against NumPy or a closed form on its own arguments."""

import numpy as np
import pytest

from raysim.tracing import table
from raysim.tracing.assembly import compile_scene
from raysim.tracing.fields import passages, transport
from raysim.tracing.ray_kernels import keep_runs, sort_by_pair
from raysim.tracing.solvers import images
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.solvers.visibility_kernels import check_sight
from tests.support.kernels import call_of
from tests.support.scenes import C, small_scene

# It lies in y = 3, from x = 3 to 5 and from z = 0 to 4.
WALL = {"name": "wall", "shape": "wall", "size_m": [2, 4], "position_m": [4, 3, 0]}
RANDOM = np.random.default_rng(0)
TX_M = RANDOM.uniform([6, -1, 1], [10, 1, 2], (6, 3))
RX_M = RANDOM.uniform([-2, -1, 1], [2, 1, 2], (20, 3))
IMAGES_M = TX_M * [1, -1, 1] + [0, 6, 0]
SHARES = (3 - RX_M[:, 1]) / (IMAGES_M[:, None, 1] - RX_M[:, 1])
SPOTS_M = RX_M + SHARES[..., None] * (IMAGES_M[:, None] - RX_M)  # (tx, rx, 3)
REFLECTED = set(zip(*np.nonzero(np.abs(SPOTS_M[..., 0] - 4) < 1), strict=True))


def mirror_scene(**changes):
    changes = {"propagation.model": "mirror", "propagation.max_bounces": 1} | changes
    return small_scene(WALL | {"material": "metal"}, tx_m=TX_M, rx_m=RX_M, changes=changes)


def test_sort_by_pair_is_a_lexical_sort():
    pairs, ranks = RANDOM.integers(0, 5, 400), RANDOM.permutation(400)
    lengths_m, order = RANDOM.integers(0, 30, 400) / 2, np.empty(400, dtype=np.int64)
    sort_by_pair(pairs, lengths_m, ranks, np.zeros(6, dtype=np.int64), order)
    assert order.tolist() == np.lexsort([ranks, lengths_m, pairs]).tolist()


def test_keep_runs_closes_the_gaps():
    words = np.arange(12, dtype=np.int32)
    keep_runs(words, np.array([1, 4, 4, 4, 5, 11]))
    assert words[:9].tolist() == [1, 2, 3, 5, 6, 7, 8, 9, 10]


def test_link_antennas_keeps_every_pair_that_can_reflect():
    call = call_of(images, "link_antennas", mirror_scene())
    linked = {
        (tx, rx)
        for candidate, first, middle, last in call.links[: call.result[1]]
        if call.candidates[candidate, images.FACES] >= 0
        for tx in call.listed[first:middle]
        for rx in call.listed[middle:last]
    }
    assert 20 < len(REFLECTED) < 100 and linked >= REFLECTED


def test_solve_pairs_finds_the_images_that_show_in_the_wall():
    call = call_of(images, "solve_pairs", mirror_scene())
    tx, rx, candidates = call.solutions[: call.result, :3].T
    turns = call.candidates[candidates, images.FACES] >= 0
    assert set(zip(tx[turns], rx[turns], strict=True)) == REFLECTED and (~turns).sum() == 120
    sources_m = np.where(turns[:, None], IMAGES_M[tx], TX_M[tx])
    expected_m = np.linalg.norm(sources_m - RX_M[rx], axis=1)
    assert call.lengths_m[: call.result] == pytest.approx(expected_m, abs=1e-12)


def test_place_reflections_obeys_the_law_of_reflection():
    call = call_of(images, "place_reflections", mirror_scene())
    tx, rx = call.solutions[np.diff(call.hit_starts) == 1, :2].T
    origin_m = TX_M[0] - call.tx_m[0]
    assert call.points_m + origin_m == pytest.approx(SPOTS_M[tx, rx], abs=1e-12)
    assert call.normals == pytest.approx(np.tile([0, -1, 0], (len(REFLECTED), 1)))


def test_check_sight_stops_the_lines_that_cross_the_wall():
    world = compile_scene(small_scene(WALL | {"material": "metal"}, tx_m=IMAGES_M, rx_m=RX_M))
    tx, rx = np.divmod(np.arange(120), 20)
    turns = np.zeros(121, np.int64), np.empty((0, 3)), np.empty((0, 3)), np.empty(0, np.int32)
    clear, ends_m = np.ones(120, dtype=bool), (world.tx.positions_m, world.rx.positions_m)
    check_sight(obstacles_of(world), tx, rx, *ends_m, *turns, clear)
    assert set(zip(tx[~clear], rx[~clear], strict=True)) == REFLECTED


def test_carry_fields_gives_friis_gain_and_a_conductors_sign():
    level = {"transmitter.car.antennas": TX_M * [1, 1, 0] + [0, 0, 1]}
    level["receiver.antennas"] = RX_M * [1, 1, 0] + [0, 0, 1]
    scene = mirror_scene(**level)
    call = call_of(transport, "carry_fields", scene)
    signs = (-1) ** np.diff(call.hit_starts)
    expected = signs * C / scene.radio.centre_hz / (4 * np.pi * call.lengths_m)
    assert call.gains == pytest.approx(expected, rel=2e-3) and signs.min() == -1


def test_follow_bearings_gives_the_rate_at_which_a_ray_shortens():
    velocity_m_s = np.array([3.0, -4.0, 1.0])
    scene = mirror_scene(**{"transmitter.car.velocity_m_s": velocity_m_s.tolist()})
    call = call_of(table, "follow_bearings", scene)
    turns = np.diff(call.hit_starts)[:, None] == 1
    legs_m = np.where(turns, SPOTS_M[call.tx, call.rx], RX_M[call.rx]) - TX_M[call.tx]
    assert pytest.approx(legs_m, abs=1e-12) == call.bearings[:3].T
    rates_m_s = legs_m @ velocity_m_s / np.linalg.norm(legs_m, axis=1)
    assert call.closing_m_s == pytest.approx(rates_m_s)


def test_find_passages_finds_where_each_line_crosses_a_pane():
    changes = {"propagation": {"max_bounces": 0}}
    pane = small_scene(WALL | {"material": "car_glass"}, tx_m=IMAGES_M, rx_m=RX_M, changes=changes)
    call = call_of(passages, "find_passages", pane)
    tx, rx = call.tx[call.found.counts == 1], call.rx[call.found.counts == 1]
    assert set(zip(tx, rx, strict=True)) == REFLECTED and call.result == len(REFLECTED)
    points_m = call.found.points_m[: call.result] + IMAGES_M[0] - call.tx_m[0]
    assert points_m == pytest.approx(SPOTS_M[tx, rx], abs=1e-9)

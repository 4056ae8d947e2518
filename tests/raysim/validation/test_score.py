import json
from dataclasses import replace

import numpy as np
import pytest

import raysim
from compop import Estimate, Mirror, Vehicle
from tests.support.scenes import TX_M, WALL, small_scene


@pytest.fixture(scope="module")
def truth():
    changes = {"radio.snr_db": 10, "transmitter.car.clock_offset_s": 4.2e-8}
    return raysim.simulate(small_scene(WALL, changes=changes)).truth


def answer(points_m, **more):
    return Estimate((Vehicle(np.asarray(points_m), "located", "", **more),))


def test_errors_are_the_distances_by_which_points_were_moved(truth):
    score = raysim.score(answer((TX_M + np.diag([0.003, 0.004, 0.012]))[::-1]), truth)
    assert score.hausdorff_m == pytest.approx(0.012)
    assert score.rms_error_m == score.ospa_m == pytest.approx(0.013 / np.sqrt(3))
    assert (score.missed_points, score.false_points) == (0, 0)


def test_missed_and_false_points_are_counted(truth):
    score = raysim.score(answer([TX_M[0], TX_M[0] + [0, 0, 5]]), truth)
    assert (score.missed_points, score.false_points) == (2, 1)
    assert score.hausdorff_m == pytest.approx(np.linalg.norm(TX_M[0] + [0, 0, 5] - TX_M[1]))


def test_an_undetectable_antenna_need_not_be_found_and_may_be(truth):
    (vehicle,) = truth.vehicles
    routes = tuple(replace(each, snr_db=np.array([30, 15, 14.9])) for each in vehicle.routes)
    faint = replace(truth, vehicles=(replace(vehicle, routes=routes),))
    assert raysim.score(answer(TX_M[:2]), faint).hausdorff_m == 0
    assert raysim.score(answer(TX_M), faint).false_points == 0
    assert raysim.score(answer(TX_M[:2]), faint, against="all").missed_points == 1


def test_the_clock_error_wraps_as_the_comb_does(truth):
    score = raysim.score(answer(TX_M, clock_offset_s=4.3e-8 - 1 / 11.72e6), truth)
    assert score.clock_error_s == pytest.approx(1e-9)


@pytest.mark.parametrize("side", [1, -1])
def test_a_mirror_is_scored_whichever_way_its_normal_points(truth, side):
    shifted = Mirror(side * np.array([0.0, 1, 0]), side * 3.02)
    tilted = Mirror(side * np.array([0, np.cos(0.01), np.sin(0.01)]), side * 3.0)
    scores = [raysim.score(answer(TX_M, mirrors=(each,)), truth) for each in (shifted, tilted)]
    assert scores[0].mirror_offset_error_m == pytest.approx(0.02)
    assert scores[1].mirror_angle_error_deg == pytest.approx(np.degrees(0.01))


def test_no_vehicle_scores_as_all_missed_in_plain_json(truth, tmp_path):
    score = raysim.score(Estimate(), truth)
    assert (score.status, score.hausdorff_m, score.missed_points) == ("none", np.inf, 3)
    score.save(tmp_path / "score.json")
    assert json.loads((tmp_path / "score.json").read_bytes())["hausdorff_m"] is None

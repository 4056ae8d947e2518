import numpy as np
import pytest

import compop
from compop.metrics import ospa_m
from raysim import Detections, Poses
from raysim.simulation.truth import GHOST, Echoes, TrueVehicle, Truth
from raysim.validation.answers import BadAnswer
from raysim.validation.calling import checked_answer
from raysim.validation.metrics.detections import score_detections
from raysim.validation.metrics.poses import as_poses, identity_switches, score_poses
from raysim.validation.metrics.sets import compare_sets
from raysim.validation.sweep.records.summary import nees_interval
from raysim.validation.sweep.report.distributions import operating_characteristic

CARS = tuple(
    TrueVehicle(
        name, np.array([[x - 1, 0, 0], [x + 1, 0, 0]]), 0, (), (), np.pi, np.array([5, 0, 0])
    )
    for name, x in (("a", 10.0), ("b", 20.0))
)
TRUTH = Truth(CARS, (), (), np.zeros((1, 3)), 1e6, 1.0, 0, 0.0, True)


def test_gospa_charges_each_miss_and_each_false_point_half_the_cutoff_squared():
    true_m, points_m = (
        np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0.0]]),
        np.array([[0.3, 0, 0], [5, 5, 5]]),
    )
    found = compare_sets(points_m, true_m, np.ones(3, bool), 2.0)
    assert found["gospa_m"] == pytest.approx(np.sqrt(0.3**2 + 3 * 2.0))
    assert found["ospa_m"] == pytest.approx(ospa_m(points_m, true_m, 2.0))
    assert (found["missed_points"], found["false_points"]) == (2, 1)


def test_a_pose_is_scored_against_the_nearest_vehicle():
    answer = Poses([20.3, 0.4, 0], np.radians(-178), [5, 0, 1], np.diag([0.09, 0.04, 1]))
    found = score_poses(as_poses(answer), TRUTH, "all", 1.0)
    expected = {"rms_error_m": 0.5, "heading_error_deg": 2, "velocity_error_m_s": 1, "nees": 5}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert (found["missed_points"], found["false_points"]) == (1, 0)
    estimate = compop.Estimate((compop.Vehicle(CARS[0].points_m + 0.1, "located", ""),))
    assert as_poses(estimate).positions_m == pytest.approx(np.array([[10.1, 0.1, 0.1]]))


def test_a_track_that_changes_its_id_is_counted():
    both_m = [[10, 0, 0], [20, 0, 0]]
    track = [Poses(both_m, ids=[1, 2]), Poses(both_m[:1], ids=[1]), Poses(both_m, ids=[1, 7])]
    assert identity_switches(list(map(as_poses, track)), [TRUTH] * 3, 1.0) == [0, 0, 1]


def test_an_honest_nees_lies_in_its_range_19_times_in_20():
    means = np.random.default_rng(0).chisquare(3, (4000, 12)).mean(axis=1)
    low, high = nees_interval(12)
    assert np.mean((low < means) & (means < high)) == pytest.approx(0.95, abs=0.01)


def test_detections_are_hits_ghosts_or_false_alarms():
    values = np.array([[10, -5, 0.1], [12, -5, 0.1], [20, 1, 0], [30, 2, 0], [25, -5, 0.4]])
    cells, snr_db = np.tile([0.2, 0.2, 0.25], (5, 1)), np.array([40.0, 20, 25, 5, 20])
    echoes = Echoes(values, cells, snr_db, np.array([0, 0, 1, 2, GHOST]), np.array([*"abc"]), 24.0)
    rows = [[10.03, -5.04, 0.1], [12, 19, 0.1], [25, -5, 0.4], [20, 1, 0.6]]
    answer = checked_answer(Detections(*np.transpose(rows), [9, 3, 5, 4]), "detections")
    found = score_detections(answer, echoes, "detectable", 1.0)
    counts = [found[key] for key in ("true_points", "missed_points", "false_points", "ghosts")]
    assert counts == [2, 1, 1, 1]
    assert (found["range_error_m"], found["rate_error_m_s"]) == pytest.approx((0.03, 0.04))
    assert found["range_bound_m"] == pytest.approx(0.2 * np.sqrt(3) / np.pi / np.sqrt(2e4))
    assert score_detections(answer, echoes, "all", 1.0)["missed_points"] == 2
    alarms, detected = operating_characteristic([found])
    assert (alarms.tolist(), detected.tolist()) == ([0, 0, 1, 1], [0, 0.5, 0.5, 0.5])


@pytest.mark.parametrize(
    ("answer", "kind", "message"),
    [
        (None, "pose", "None as positions_m"),
        ([1, 2], "pose", "shape"),
        (Poses([1, 2, 3], [0.1, 0.2]), "pose", "headings_rad of shape"),
        (Poses([1, 2, 3], covariances=-np.eye(3)), "pose", "positive definite"),
        (Poses(np.eye(3), ids=[1, 1, 2]), "pose", "same id"),
        ({"positions_m": [1, 2, 3], "heading": 0}, "pose", "none of positions_m"),
        (Detections([1], [np.nan], [0]), "detections", "NaN"),
        ({"ranges_m": [1]}, "detections", "without range_rates_m_s"),
        (Poses([1, 2, 3]), "detections", "Poses"),
    ],
)
def test_nonsense_is_named(answer, kind, message):
    with pytest.raises(BadAnswer, match=message):
        checked_answer(answer, kind)

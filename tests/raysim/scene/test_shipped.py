"""The shipped scenes are what their comments say."""

import numpy as np
import pytest

from raysim import load_scene, simulate, trace
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.validation.bound import position_bound_m

SINGLE_BOUNCES = {"propagation.max_bounces": 1, "propagation.model": "mirror"}


def test_the_papers_panels_reflect_every_pair_in_the_papers_planes():
    paths = trace(load_scene("paper"))
    assert np.bincount(paths.bounces).tolist() == [0, 120_000]
    x, y, _ = paths.hit_points_m.T
    for panel, (slope, intercept) in enumerate([(1.02, 3), (0.25, 3.25), (3, 4)]):
        on_it = paths.hit_objects == panel
        assert on_it.sum() == 40_000
        np.testing.assert_allclose(y[on_it], slope * x[on_it] + intercept, atol=1e-6)


def test_paper_los_is_all_direct():
    assert np.bincount(trace(load_scene("paper-los")).bounces).tolist() == [40_000]


@pytest.mark.parametrize(
    ("name", "mirrors"),
    [
        ("junction", {"bus", "near_van", "far_van"}),
        ("parking", {"side_wall", "end_wall", "turning_van"}),
    ],
)
def test_a_hidden_target_is_observable_in_three_mirrors(name, mirrors):
    scene = load_scene(name, SINGLE_BOUNCES)
    paths = trace(scene)
    assert (paths.bounces == 0).mean() < 0.005
    capture, truth = simulate(scene, paths=paths)
    wide = [r for r in truth.vehicles[0].routes if r.heard.mean() > 0.6 and len(r.antennas) > 20]
    assert {truth.mirror_objects[route.mirrors[0]] for route in wide} == mirrors
    assert all({0, 1} <= set(route.antennas) for route in wide)  # the signature antennas
    assert len(set.intersection(*(set(route.antennas) for route in wide))) >= 10
    assert position_bound_m(truth, capture.frequencies_hz) < 0.02


def test_the_highways_target_draws_away_at_four_metres_a_second():
    scene = load_scene("highway", SINGLE_BOUNCES | {"propagation.max_bounces": 0})
    paths = trace(scene)
    assert len(paths) > 200
    along = np.cos(paths.arrival_azimuth_rad) * np.cos(paths.arrival_elevation_rad)
    expected_hz = -4 * along * scene.radio.centre_hz / SPEED_OF_LIGHT_M_S
    np.testing.assert_allclose(paths.doppler_hz, expected_hz)

"""The estimator on ray-traced scenes. Its rates on random streets are in benchmarks/."""

import numpy as np
import pytest

import compop
import raysim
from benchmarks.estimator_cases import CASES, ROAD, THREE, tables, target, wall
from compop.metrics import nearest_distances_m


def located(scene):
    capture, truth = raysim.simulate(scene, 0)
    (vehicle,) = compop.locate(capture).vehicles
    assert vehicle.status == "located", vehicle.reason
    return vehicle, truth


def test_a_leaning_mirror_whose_two_images_adjoin():
    vehicle, truth = located(CASES["three tilted mirrors and road"]())
    score = raysim.score(compop.Estimate((vehicle,)), truth)
    assert score.hausdorff_m < 0.05
    assert score.rms_error_m < 3 * score.position_std_m


@pytest.mark.parametrize("case", ["junction", "grid 14 × 14, 7 cm apart"])
def test_amid_echoes_or_grating_lobes_the_surest_points_are_antennas(case):
    vehicle, truth = located(CASES[case]())
    errors_m = nearest_distances_m(vehicle.points_m, truth.points_m)
    assert np.median(errors_m) < 3 * vehicle.position_std_m < 0.1
    assert np.mean(errors_m[vehicle.point_probability > 0.9] < 0.1) > 0.9


def test_a_wall_behind_a_flat_array_is_put_behind_it():
    behind = wall(-3.0, 0.0, 60.0, 12.0)
    scene = tables(ROAD, *THREE, behind, transmitter=[target(count=12)], bounces=2)
    vehicle, truth = located(raysim.load_scene(scene))
    assert nearest_distances_m(vehicle.points_m, truth.points_m).max() < 0.05

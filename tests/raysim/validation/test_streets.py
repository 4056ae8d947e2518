"""The estimator on ray-traced scenes. Its rates on random streets are in benchmarks/."""

import numpy as np
import pytest

import compop
import raysim
from benchmarks.estimator_cases import CASES, ROAD, THREE, tables, target, wall
from benchmarks.estimator_streets import LOUD_DB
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
def test_amid_echoes_or_grating_lobes_every_point_is_an_antenna_and_the_loud_are_found(case):
    vehicle, truth = located(CASES[case]())
    score = raysim.score(compop.Estimate((vehicle,)), truth)
    (true,) = truth.vehicles
    loud = np.concatenate([route.antennas[route.snr_db >= LOUD_DB] for route in true.routes])
    assert nearest_distances_m(vehicle.points_m, true.points_m).max() < 0.05
    assert nearest_distances_m(true.points_m[loud], vehicle.points_m).max() < 0.05
    assert score.rms_error_m < 3 * score.position_std_m


def test_a_wall_behind_a_flat_array_is_put_behind_it():
    behind = wall(-3.0, 0.0, 60.0, 12.0)
    scene = tables(ROAD, *THREE, behind, transmitter=[target(count=12)], bounces=2)
    vehicle, truth = located(raysim.load_scene(scene))
    assert nearest_distances_m(vehicle.points_m, truth.points_m).max() < 0.05

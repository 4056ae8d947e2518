"""The estimator on ray-traced scenes, each of which holds one of a street's traps."""

import pytest

import compop
import raysim
from benchmarks.estimator_cases import CASES

STREETS = {
    "a roof of antennas that are heard at a grazing angle": 344,
    "a far side in a mirror that shows one signature antenna": 275,
    "a far side and a signature antenna on two routes through one mirror": 362,
    "antennas that are heard from beyond a panel's edge": 1115,
    "a mirror so near that the vehicle and its image adjoin": 1113,
    "stray images in an unknown mirror beside the vehicle": 305,
    "mirrors that fit only if the links between images are discounted": 364,
    "faint peaks in the clutter of a narrow panel": 1282,
}


def assert_located(scene, seed):
    capture, truth = raysim.simulate(scene, seed)
    score = raysim.score(compop.locate(capture), truth)
    assert score.status == "located"
    assert score.hausdorff_m < 0.05
    assert score.rms_error_m < 3 * score.position_std_m


@pytest.mark.parametrize("seed", STREETS.values(), ids=STREETS)
def test_street(seed):
    assert_located(raysim.load_scene("street", {"layout.seed": seed}), seed)


def test_a_sedan_whose_own_panels_image_its_antennas():
    assert_located(raysim.load_scene("street", {"layout.seed": 2004, "layout.body": "sedan"}), 2004)


@pytest.mark.parametrize("seed", [0, 5])
def test_junction(seed):
    assert_located(raysim.load_scene("junction"), seed)


def test_a_leaning_mirror_whose_two_images_adjoin():
    assert_located(CASES["three tilted mirrors and road"](), 2)


def test_the_ghosts_of_grating_lobes_are_no_antennas():
    assert_located(CASES["grid 14 × 14, 7 cm apart"](), 0)

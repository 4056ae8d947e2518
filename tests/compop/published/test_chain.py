from dataclasses import replace

import numpy as np
import pytest

from compop import load_capture, load_estimate, published
from compop.metrics import hausdorff_m
from compop.published.aperture import frame_toward
from tests.compop.published.signals import (
    CLOCK_S,
    HALF_WAVE_M,
    STEP_HZ,
    capture_of,
    grid,
    plane,
    scattered,
)

pytestmark = pytest.mark.filterwarnings("ignore::compop.errors.InputWarning")

BAND = {"tones": 128, "step_hz": 2 * STEP_HZ}
CAR = np.array([[-3, -4, 1], [3, 4, -1], [3, -2, 2], [-1, 2, -2]]) / 10 + [0, 3, 0]
LEFT, RIGHT, END = plane([1, 0.1, 0], -1.5), plane([1, -0.1, 0], 1.6), plane([0.1, 1, 0], 4.5)
DENSE = grid(40, 0.01)


def separated(mirrors, car_m=CAR, **options):
    paths = []
    for mirror in mirrors:
        image_m = car_m if mirror is None else mirror.reflect(car_m)
        axes = frame_toward(image_m.mean(axis=0))
        paths.append(
            capture_of(image_m, DENSE[:, ::2] @ axes[:2], facing=axes[2], **BAND | options)
        )
    return paths


def only_vehicle(capture):
    (vehicle,) = published.locate(capture).vehicles
    return vehicle


def test_one_path_is_taken_as_direct():
    vehicle = only_vehicle(capture_of(CAR, DENSE, snr_db=100, **BAND))
    assert vehicle.status == "assumed_direct"
    assert hausdorff_m(vehicle.points_m, CAR) < 0.1
    assert vehicle.clock_offset_s == pytest.approx(CLOCK_S, abs=5e-11)


@pytest.mark.parametrize(
    ("mirrors", "signatures"),
    [([LEFT, RIGHT, END], 2), ([None, LEFT, END], 2), ([LEFT, plane([0, 0, 1], -1), END], 3)],
    ids=["three mirrors", "mixed", "with the road"],
)
def test_separated_paths_are_combined(mirrors, signatures):
    vehicle = only_vehicle(separated(mirrors, signatures=signatures, snr_db=120))
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, CAR) < 0.12
    assert len(vehicle.mirrors) == sum(each is not None for each in mirrors)


def test_a_summed_capture_is_located_by_way_of_music():
    images_m = [each.reflect(CAR) for each in (LEFT, RIGHT, END)]
    vehicle = only_vehicle(capture_of(images_m, grid(128, HALF_WAVE_M), **BAND))
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, CAR) < 0.355


def test_two_vehicles_are_told_apart_by_their_clocks():
    other_m = CAR + np.array([2.0, 1.0, 0.0])
    paths = [*separated([LEFT, RIGHT, END]), *separated([None], other_m, clocks_s=-3e-9)]
    hidden, in_view = published.locate(paths).vehicles
    assert (hidden.status, in_view.status) == ("located", "assumed_direct")
    assert hausdorff_m(in_view.points_m, other_m) < 0.12


BROKEN = {
    "too noisy": lambda: capture_of(CAR, DENSE, snr_db=10, **BAND),
    "too sparse": lambda: capture_of(CAR, scattered(200), **BAND),
    "cannot separate": lambda: capture_of([CAR, LEFT.reflect(CAR)], scattered(200), **BAND),
    "at least 3 paths": lambda: separated([LEFT, END]),
    "share a line": lambda: separated([plane([1, 0, 0], x) for x in (-1.5, 1.6, 2.5)]),
    "disagree": lambda: separated([LEFT, plane([0, 0, 1], -1), END]),
    "either side": lambda: capture_of(CAR, DENSE, facing=None, **BAND),
    "one line": lambda: capture_of(CAR, scattered(20) * [1, 0, 0], **BAND),
    "longer than": lambda: capture_of(CAR + np.array([0, 12, 0]), DENSE, **BAND),
    "c/2Δ": lambda: capture_of(CAR, grid(3, 14.0), **BAND),
}


@pytest.mark.parametrize("named", BROKEN)
def test_a_broken_assumption_is_ambiguous_and_named(named, tmp_path):
    published.locate(BROKEN[named]()).save(tmp_path / "estimate.json")
    (vehicle,) = load_estimate(tmp_path / "estimate.json").vehicles
    assert vehicle.status == "ambiguous"
    assert named in vehicle.reason


@pytest.mark.parametrize("snr_db", [10, 40, 55, 70, 85, 100])
@pytest.mark.parametrize("tones", [2, 128])
def test_no_snr_gives_a_confident_wrong_answer(snr_db, tones):
    capture = capture_of(CAR, DENSE, snr_db=snr_db, seed=snr_db, **BAND | {"tones": tones})
    vehicle = only_vehicle(capture)
    if vehicle.status != "ambiguous":
        assert hausdorff_m(vehicle.points_m, CAR) < 5 * vehicle.position_std_m


def test_noise_or_silence_holds_no_vehicle():
    noise = capture_of(CAR, scattered(200), snr_db=-80, **BAND)
    silence = replace(
        noise, samples=0 * noise.samples, signature_samples=0 * noise.signature_samples
    )
    assert published.locate(noise).vehicles == published.locate(silence).vehicles == ()


@pytest.mark.parametrize("case", ["direct", "paper", "parallel"])
def test_the_reference_captures_are_beyond_it(case, shared):
    assert only_vehicle(load_capture(shared / "cases" / case / "capture.npz")).status == "ambiguous"

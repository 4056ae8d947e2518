"""Imaging with real radios: their errors and faults, panels, slots, and a start from a forecast."""

from dataclasses import replace

import numpy as np
import pytest

from compop.imaging.image import form_image
from tests.support.signals import (
    C,
    Image,
    box,
    chi_squares,
    compare,
    door,
    panel_array,
    random_array,
    record,
    tally,
)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


@pytest.fixture
def images(rng):
    places = [(-6, 9, 0), (1, 13, 0), (8, 12, 0)]
    return [Image(box(rng, 12, at, rng.uniform(0, 180), (4.4, 1.8, 1.1))) for at in places]


def scaled(capture, factors):
    """With each antenna's samples multiplied by its factor."""
    return replace(
        capture,
        samples=capture.samples * factors[:, None],
        signature_samples=capture.signature_samples * factors[:, None, None],
    )


def test_an_array_calibrates_itself_and_owns_up_to_what_it_cannot(rng, images):
    capture = record(rng, images)
    gains = 10 ** (rng.normal(0, 2, 200) / 20) * np.exp(1j * np.radians(rng.normal(0, 30, 200)))
    stated_m = capture.rx_positions_m + rng.normal(0, 5e-4, (200, 3))
    image = form_image(replace(scaled(capture, gains), rx_positions_m=stated_m))
    assert tally(image, images) == (0, 0)
    assert image.unexplained < 0.002
    assert "calibrated" in image.notes[0]
    errors = compare(image, images)[2]
    assert np.median(chi_squares(image, errors)) < 14
    alone = replace(image.sources, shared_errors=image.sources.shared_errors[..., :0])
    assert np.median(chi_squares(replace(image, sources=alone), errors)) > 50


def test_a_true_array_is_left_as_it_is(rng, images):
    image = form_image(record(rng, images))
    assert (image.notes, image.sources.shared_errors.size) == ((), 0)


def test_paths_that_share_a_range_cell_do_not_pass_for_errors_of_the_array():
    rng = np.random.default_rng(7)
    images = [Image(box(rng, 4, (-3, 8, 0), 60)), Image(box(rng, 4, (4, 11, 0.3)))]
    assert form_image(record(rng, images, tones=16, snr_db=20)).notes == ()


def test_phase_noise_is_removed_and_makes_no_ghosts(rng, images):
    capture, walk = record(rng, images), np.cumsum(rng.normal(0, np.sqrt(1.6 / 256), 256))
    image = form_image(replace(capture, samples=capture.samples * np.exp(1j * walk)))
    assert tally(image, images) == (0, 0)
    assert image.unexplained < 0.002
    assert "wandered" in image.notes[0]


def test_stuck_tones_and_dead_or_loud_antennas_are_set_aside(rng, images):
    factors = np.ones(200)
    factors[[3, 40]] = 0, 30
    capture = scaled(record(rng, images), factors)
    capture.samples[:, 77] = 100 * np.abs(capture.samples[0]).mean()
    image = form_image(capture)
    assert tally(image, images) == (0, 0)
    assert [note.split(": ")[1] for note in image.notes] == ["77.", "3, 40."]


def test_conjugated_samples_are_named(rng, images):
    capture = record(rng, images)
    assert "conjugate" in form_image(replace(capture, samples=capture.samples.conj())).fault


@pytest.mark.parametrize("slip", ["tones", "order"])
def test_strong_signal_that_fits_nothing_is_reported(rng, images, slip):
    capture = record(rng, images)
    lower = {key: getattr(capture, key) - 54e9 for key in vars(capture) if "frequencies" in key}
    shuffled = {"rx_positions_m": rng.permutation(capture.rx_positions_m)}
    image = form_image(replace(capture, **(lower if slip == "tones" else shuffled)))
    assert "frequencies_hz" in image.fault
    assert image.unexplained > 0.8


@pytest.mark.parametrize(("start_hz", "band_hz", "range_m"), [(77e9, 1e9, 40), (77e9, 4e9, 60)])
def test_four_panels_part_a_car_from_its_image_in_the_road(rng, start_hz, band_hz, range_m):
    points_m = np.array([[0.4, 0, 1], [-0.4, 0.9, 1], [0.7, -2.3, 0.6]]) + np.array([3, range_m, 0])
    images = [Image(points_m), Image(points_m * [1, 1, -1] - [0, 0, 1.2], gain_db=-2)]
    radio = {"snr_db": 20, "start_hz": start_hz, "step_hz": band_hz / 256}
    image = form_image(record(rng, images, panel_array(C / start_hz / 2), **radio))
    paths, _, errors = compare(image, images)
    assert sorted(paths) == list(range(6))
    assert np.abs(errors[:, :2]).max() * range_m < 0.2
    assert image.sources.alias_margin.min() > 100


@pytest.mark.parametrize("seed", [0, 1])
def test_four_panels_part_a_bumpers_antenna_from_its_image_a_tenth_of_a_cell_away(seed):
    points_m = np.array([[2.8, 37.6, -0.05], [4.0, 37.9, -0.05]])
    images = [Image(points_m), Image(points_m * [1, 1, -1] - [0, 0, 1.2], gain_db=-1)]
    radio = {"snr_db": 30, "start_hz": 77e9, "step_hz": 1e9 / 256}
    rng = np.random.default_rng(seed)
    image = form_image(record(rng, images, panel_array(C / 77e9 / 2), **radio))
    paths, _, errors = compare(image, images)
    assert sorted(paths) == list(range(4))
    assert np.abs(errors[:, :2]).max() * 38 < 0.25


def test_under_orthogonal_access_each_source_has_its_antenna_and_its_time(rng):
    at_m = np.array([6.0, 11, 0])
    points_m = box(rng, 5, at_m)
    routes = [Image(points_m), Image(points_m, route=door((-4, 5, 0), at_m, (15, 3)))]
    rx = random_array(rng)
    slots = [
        record(rng, [replace(each, points_m=points_m[[n]]) for each in routes], snr_db=-10, rx=rx)
        for n in range(5)
    ]
    samples = np.stack([each.samples for each in slots], axis=1)
    capture = replace(
        slots[0], samples=samples.sum(axis=1), antenna_samples=samples, tone_duration_s=1e-6
    )
    image = form_image(capture)
    assert tally(image, routes) == (0, 0)
    antennas = compare(image, routes)[0] % 5
    assert list(image.sources.antenna) == list(antennas)
    assert image.sources.times_s == pytest.approx((256 * antennas + 127.5) * 1e-6)
    assert image.doppler_lag_s == pytest.approx(1e-6 * capture.centre_hz / 11.72e6)


def test_a_forecast_finds_what_is_too_faint_to_seek_everywhere_and_invents_nothing(rng):
    at_m = np.array([6.0, 11, 0])
    images = [Image(box(rng, 8, at_m, apart_m=0.5), route=door((-4, 5, 0), at_m, (5, 1)))]
    forecast = form_image(record(rng, images)).sources
    moved = [replace(images[0], points_m=images[0].points_m + np.array([0.2, 0.1, 0]))]
    assert tally(form_image(record(rng, moved, snr_db=-20), expected=forecast), moved) == (0, 0)
    assert len(form_image(record(rng, []), expected=forecast).sources) == 0


@pytest.mark.parametrize("gain_db", [0, -15])
def test_a_route_that_no_forecast_knew_is_found(rng, images, gain_db):
    forecast = form_image(record(rng, images[:2])).sources
    images[2] = replace(images[2], gain_db=gain_db)
    moved = [replace(each, points_m=each.points_m + np.array([0.1, 0.1, 0])) for each in images]
    image = form_image(record(rng, moved), expected=forecast)
    assert tally(image, moved) == (0, 0)
    assert np.median(chi_squares(image, compare(image, moved)[2])) < 8


def test_a_forecast_that_is_wholly_wrong_loses_nothing(rng, images):
    forecast = form_image(record(rng, images[:1])).sources
    assert tally(form_image(record(rng, images[1:]), expected=forecast), images[1:]) == (0, 0)

"""Imaging as a whole, on captures summed straight from point sources."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from compop.capture import load_capture
from compop.errors import InputError
from compop.imaging.find import find_sources
from compop.sources import NO_VEHICLE
from tests.support.signals import (
    C,
    Image,
    box,
    cylinder,
    fringes,
    grid_array,
    random_array,
    record,
    shadow,
    tally,
    window,
)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def two_images(rng, count):
    return [Image(box(rng, count, (-3, 8, 0), 60)), Image(box(rng, count, (4, 11, 0.3)))]


def nearest(sources, images):
    """Each source's true position."""
    truth_m = np.concatenate([image.points_m for image in images])
    return truth_m[cdist(sources.positions_m, truth_m).argmin(axis=1)]


def assert_all_found(sources, images, within_m=0.05):
    assert tally(sources, images, within_m)[:2] == (0, 0)
    assert len(sources) == sum(len(image.points_m) for image in images)


@pytest.mark.parametrize(
    ("case", "count", "clock_s"),
    [("direct", 200, -31.2e-9), ("paper", 600, 23.7e-9), ("parallel", 200, 8.4e-9)],
)
def test_another_tracers_captures(shared, case, count, clock_s):
    sources = find_sources(load_capture(shared / "cases" / case / "capture.npz"))
    assert len(sources) == count
    assert sources.clock_offsets_s == pytest.approx([clock_s], abs=4 * sources.clock_std_s[0])
    assert sources.unexplained < 0.002


@pytest.mark.parametrize("snr_db", [0, 40, None])
def test_from_faint_to_noiseless(rng, snr_db):
    images = two_images(rng, 60)
    assert_all_found(find_sources(record(rng, images, snr_db=snr_db)), images)


def test_errors_are_as_large_as_the_information_says(rng):
    images = two_images(rng, 150)
    capture = record(rng, images, snr_db=5)
    sources = find_sources(capture)
    assert_all_found(sources, images)
    clock_m = C * (sources.clock_offsets_s[0] - images[0].clock_s)
    errors = np.column_stack([sources.positions_m - nearest(sources, images), [clock_m] * 300])
    joint = sources.information
    information = joint[:, :4, :4] - joint[:, :4, 4:] * joint[:, 4:, :4] / joint[:, 4:, 4:]
    assert np.einsum("ni,nij,nj->n", errors, information, errors).mean() == pytest.approx(
        3, abs=0.5
    )
    assert abs(clock_m) < 3.5 * C * sources.clock_std_s[0]
    power = np.mean(np.abs(capture.samples) ** 2)
    assert sources.noise_power == pytest.approx(power / (1 + 10**0.5), rel=0.03)


@pytest.mark.parametrize(("tones", "clock_s"), [(256, -42e-9), (255, 42e-9), (256, 130e-9)])
def test_the_sources_give_back_the_signal(rng, tones, clock_s):
    images = [Image(box(rng, 3, at), clock_s) for at in [(1, 6, 0), (-9, 30, 1)]]
    capture = record(rng, images, snr_db=None, tones=tones)
    sources = find_sources(capture)
    distances_m = cdist(capture.rx_positions_m, sources.positions_m)[..., None]
    ranges_m = np.linalg.norm(sources.positions_m - sources.centre_m, axis=1)[:, None]
    offsets = 2 * np.pi * capture.frequencies_hz / C - sources.wavenumber_rad_m
    phases = sources.wavenumber_rad_m * (distances_m - ranges_m)
    phases = phases + offsets * (distances_m - C * sources.clock_offsets_s[0])
    gains = (sources.amplitudes * sources.aperture_weights.T)[..., None] * ranges_m / distances_m
    signal = (
        np.sum(gains * np.exp(-1j * phases), axis=1) * capture.centre_hz / capture.frequencies_hz
    )
    assert np.linalg.norm(signal - capture.samples) < 0.003 * np.linalg.norm(signal)
    assert abs(sources.clock_offsets_s[0]) <= 0.5 / capture.step_hz


def test_noise_and_silence_hold_nothing(rng):
    for snr_db in [None, 10, 10, 10, 10]:
        sources = find_sources(record(rng, [], snr_db=snr_db))
        assert (len(sources), len(sources.arrivals.snr), sources.unexplained) == (0, 0, 0)


def test_a_signal_with_no_wavefronts_is_left_unexplained(rng):
    capture = record(rng, [Image(box(rng, 40, (1, 9, 0)))], random_array(rng, 64))
    sources = find_sources(replace(capture, rx_positions_m=rng.permutation(capture.rx_positions_m)))
    assert len(sources) == 0
    assert sources.unexplained > 0.9


def test_a_path_25_db_down_that_lacks_the_signature_antennas(rng):
    weak = Image(box(rng, 40, (4, 9, 0)), gain_db=-25, signed=False)
    images = [Image(box(rng, 40, (-2, 9, 0))), weak]
    assert_all_found(find_sources(record(rng, images, snr_db=20)), images)


def test_a_vehicle_whose_signature_never_arrives(rng):
    images = [Image(box(rng, 50, (1, 4, 0)), signed=False)]
    sources = find_sources(record(rng, images))
    assert_all_found(sources, images)
    assert np.all(sources.signature == -1)


def test_images_so_crowded_at_one_range_that_no_source_stands_out(rng):
    places = [((-4, 9, 0), 60), ((1, 11, 0), -20), ((6, 8, 0), 10)]
    images = [Image(box(rng, 200, at, yaw_deg)) for at, yaw_deg in places]
    assert_all_found(find_sources(record(rng, images)), images)


def test_images_that_overlap_in_space(rng):
    images = [Image(box(rng, 60, (1 + 0.2 * i, 9 + 0.3 * i, 0), 50 + 15 * i)) for i in range(3)]
    missed, false, errors_m = tally(find_sources(record(rng, images, snr_db=20)), images, 0.04)
    assert (missed, false) == (0, 0)
    assert np.median(errors_m) < 0.002


def test_the_roads_double_beyond_the_range_wrap(rng):
    points_m = box(rng, 40, (2, 34, 0), 80, (4.5, 1.8, 1.2))
    images = [Image(points_m), Image(points_m * [1, 1, -1] - [0, 0, 1.4], gain_db=-2)]
    sources = find_sources(record(rng, images, snr_db=20))
    assert_all_found(sources, images)
    assert np.median(sources.alias_margin) > 100


def test_vehicles_are_told_apart_by_their_clocks(rng):
    places = [(-4, 9, 10e-9), (0, 14, 10e-9), (3, 12, 13e-9), (7, 9, 13e-9), (-7, 18, -40e-9)]
    images = [Image(box(rng, 30, (x, y, 0)), clock_s) for x, y, clock_s in places]
    sources = find_sources(record(rng, images))
    assert_all_found(sources, images)
    assert len(sources.clock_offsets_s) == 3
    for image in images:
        rows = cdist(image.points_m, sources.positions_m).argmin(axis=1)
        clocks_s = sources.clock_offsets_s[sources.vehicle[rows]]
        assert clocks_s == pytest.approx(image.clock_s, abs=0.2e-9)
        assert list(sources.signature[rows]) == [0, 1] + [-1] * 28


@pytest.mark.parametrize("edge", [shadow, fringes])
@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_mirror_that_ends_gives_no_ghosts(rng, edge, snr_db):
    pattern = edge((0, 0, 1), -0.05)
    images = [Image(box(rng, 25, (1, 10, 0), 70), pattern=pattern), Image(box(rng, 25, (-5, 9, 0)))]
    capture = record(rng, images, snr_db=snr_db)
    sources = find_sources(capture)
    assert_all_found(sources, images)
    rows = cdist(images[0].points_m, sources.positions_m).argmin(axis=1)
    lit = np.abs(pattern(capture.rx_positions_m, images[0].points_m)) > 0.4
    assert lit.mean(axis=0).min() < 0.4
    assert sources.coverage[rows] == pytest.approx(lit.mean(axis=0), abs=0.1)


def test_a_window_on_the_way_neither_turns_a_source_nor_doubles_it(rng):
    pane = window((0.2, -0.12), (0.75, 0.1), 0.6j)
    images = [Image(box(rng, 12, (1, 10, 0), 85), pattern=pane)]
    sources = find_sources(record(rng, images))
    assert_all_found(sources, images)
    truth_m = nearest(sources, images)
    across_m = np.linalg.norm(np.cross(sources.positions_m, truth_m), axis=1) / 10
    assert np.median(across_m) < 0.002
    assert sources.clock_offsets_s == pytest.approx([17e-9], abs=2 * sources.clock_std_s[0])


@pytest.mark.parametrize("radius_m", [50, 3])
def test_waves_off_a_curved_panel_belong_to_no_vehicle(rng, radius_m):
    flat = Image(box(rng, 20, (-5, 10, 0)))
    curved = Image(box(rng, 20, (1, 10, 0), 70), pattern=cylinder(radius_m))
    sources = find_sources(record(rng, [flat, curved]))
    assert tally(sources, [flat])[:2] == (0, 0)
    assert np.sum(sources.vehicle == NO_VEHICLE) >= 15
    assert len(sources.clock_offsets_s) == 1


ARRAYS = {
    "16": (lambda rng: random_array(rng, 16), 3),
    "1000": (lambda rng: random_array(rng, 1000), 40),
    "grid": (lambda rng: grid_array(14), 12),
    "deep": (lambda rng: random_array(rng, 150, depth_m=0.3), 20),
    "bumper": (lambda rng: random_array(rng, 128) * [1.8, 1, 0.2], 20),
    "three metres": (lambda rng: random_array(rng, 100, 3.0), 2),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_other_arrays(rng, name):
    place, count = ARRAYS[name]
    images = two_images(rng, count)
    assert_all_found(find_sources(record(rng, images, place(rng))), images)


def test_a_grid_on_a_narrow_band_owns_up_to_its_lobes(rng):
    images = [Image(box(rng, 2, (3, 40, 0)))]
    radio = {"tones": 16, "step_hz": 1e6, "snr_db": 0}
    on_grid = find_sources(record(rng, images, grid_array(8, 0.3), **radio))
    scattered = find_sources(record(rng, images, random_array(rng, 64, 0.3), **radio))
    assert len(on_grid) >= 2
    assert np.median(on_grid.alias_margin) < 5 < np.median(scattered.alias_margin)


@pytest.mark.parametrize(
    ("radio", "count"),
    [
        ({"start_hz": 76e9, "step_hz": 5e9 / 512, "tones": 512}, 40),
        ({"start_hz": 27e9, "step_hz": 90e6, "tones": 33}, 8),
        ({"tones": 16, "snr_db": 20}, 4),
        ({"tones": 2, "snr_db": 30}, 1),
    ],
)
def test_other_bands(rng, radio, count):
    images = two_images(rng, count)
    assert_all_found(find_sources(record(rng, images, **radio)), images)


def test_any_pose_on_a_map_and_any_scale(rng):
    capture = record(rng, two_images(rng, 10))
    turn, shift_m = Rotation.from_euler("zxy", [130, 20, -35], degrees=True), [5e5, 5e6, 300]
    placed = replace(
        capture,
        rx_positions_m=turn.apply(capture.rx_positions_m) + shift_m,
        facing=turn.apply(capture.facing),
        samples=capture.samples * 1e-30,
        signature_samples=capture.signature_samples * 1e-30,
    )
    here_m, there_m = find_sources(capture).positions_m, find_sources(placed).positions_m
    assert len(here_m) == len(there_m) == 20
    assert cdist(turn.apply(here_m) + shift_m, there_m).min(axis=1).max() < 5e-4


def test_without_facing_a_flat_array_says_which_side_it_took_and_a_deep_one_knows(rng):
    images = [Image(box(rng, 5, (1, -8, 0)))]
    flat = find_sources(record(rng, images, facing=None))
    assert np.abs(flat.assumed_facing) == pytest.approx([0, 1, 0])
    assert_all_found(flat, [Image(images[0].points_m * [1, -flat.assumed_facing[1], 1])])
    deep = find_sources(record(rng, images, random_array(rng, depth_m=0.05), facing=None))
    assert deep.assumed_facing is None
    assert_all_found(deep, images)


def test_positions_in_millimetres_are_refused(rng):
    capture = record(rng, [])
    with pytest.raises(InputError, match="Give the positions in metres"):
        find_sources(replace(capture, rx_positions_m=capture.rx_positions_m * 1000))


def test_the_answer_does_not_depend_on_the_threads(rng):
    capture, threads = record(rng, two_images(rng, 30)), numba.get_num_threads()
    together = find_sources(capture)
    numba.set_num_threads(1)
    try:
        alone = find_sources(capture)
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(together.positions_m, alone.positions_m)

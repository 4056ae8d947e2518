"""Imaging as a whole, on captures summed straight from their paths' lengths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from compop import compiled
from compop.capture import load_capture
from compop.errors import InputError
from compop.imaging.image import form_image
from tests.support.signals import (
    C,
    Image,
    box,
    chi_squares,
    compare,
    door,
    edge,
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


def assert_all_found(capture, images):
    image = form_image(capture)
    assert tally(image, images) == (0, 0)
    return image


def misfits(image, images):
    return chi_squares(image, compare(image, images)[2])


@pytest.mark.parametrize(
    ("case", "count", "clock_s"),
    [("direct", 200, -31.2e-9), ("paper", 600, 23.7e-9), ("parallel", 200, 8.4e-9)],
)
def test_another_tracers_captures(shared, case, count, clock_s):
    image = form_image(load_capture(shared / "cases" / case / "capture.npz"))
    assert len(image.sources) == count
    assert image.clock_offsets_s == pytest.approx([clock_s], abs=4 * image.clock_std_s[0])
    assert image.unexplained < 0.002
    assert (image.notes, image.fault) == ((), None)


@pytest.mark.parametrize("snr_db", [-5, 40, None])
def test_from_faint_to_noiseless(rng, snr_db):
    images = two_images(rng, 60)
    assert_all_found(record(rng, images, snr_db=snr_db), images)


def test_errors_are_as_large_as_the_information_says(rng):
    images = two_images(rng, 150)
    capture = record(rng, images, snr_db=5)
    image = assert_all_found(capture, images)
    assert misfits(image, images).mean() == pytest.approx(6, abs=0.8)
    assert image.clock_offsets_s == pytest.approx([17e-9], abs=3.5 * image.clock_std_s[0])
    power = np.mean(np.abs(capture.samples) ** 2)
    assert image.noise_power == pytest.approx(power / (1 + 10**0.5), rel=0.03)


@pytest.mark.parametrize(("tones", "clock_s"), [(256, -42e-9), (255, 42e-9), (256, 130e-9)])
def test_the_sources_give_back_the_signal(rng, tones, clock_s):
    images = [Image(box(rng, 3, at), clock_s) for at in [(1, 6, 0), (-9, 30, 1)]]
    capture = record(rng, images, snr_db=None, tones=tones)
    image = form_image(capture)
    sources, wavenumbers = image.sources, 2 * np.pi * capture.frequencies_hz / C
    distances_m = cdist(capture.rx_positions_m, image.positions_m)
    pseudo_ranges_m = sources.pseudo_ranges_m + image.wrap_m
    phases = np.multiply.outer(distances_m - sources.ranges_m, wavenumbers) - image.wrap_phase_rad
    phases += np.outer(pseudo_ranges_m, wavenumbers - image.wavenumber_rad_m)
    gains = (sources.amplitudes * sources.ranges_m / distances_m)[..., None]
    signal = np.sum(gains * np.exp(-1j * phases), axis=1) * image.wavenumber_rad_m / wavenumbers
    assert np.linalg.norm(signal - capture.samples) < 0.003 * np.linalg.norm(signal)
    assert abs(image.clock_offsets_s[0]) <= 0.5 / capture.step_hz


def test_noise_and_silence_hold_nothing(rng):
    for snr_db in [None, 10, 10, 10, 10]:
        image = form_image(record(rng, [], snr_db=snr_db))
        assert (len(image.sources), image.unexplained, image.fault) == (0, 0, None)


def test_a_path_25_db_down_that_lacks_the_signature_antennas(rng):
    weak = Image(box(rng, 40, (4, 9, 0)), gain_db=-25, signed=False)
    images = [Image(box(rng, 40, (-2, 9, 0))), weak]
    image = assert_all_found(record(rng, images, snr_db=20), images)
    assert np.sum(image.sources.signature >= 0) == 2


def test_images_so_crowded_at_one_range_that_no_source_stands_out(rng):
    places = [((-4, 9, 0), 60), ((1, 11, 0), -20), ((6, 8, 0), 10)]
    images = [Image(box(rng, 200, at, yaw_deg)) for at, yaw_deg in places]
    assert_all_found(record(rng, images), images)


def test_images_that_overlap_in_space(rng):
    images = [Image(box(rng, 60, (1 + 0.2 * i, 9 + 0.3 * i, 0), 50 + 15 * i)) for i in range(3)]
    assert_all_found(record(rng, images, snr_db=20), images)


def test_the_roads_double_beyond_the_range_wrap(rng):
    points_m = box(rng, 40, (2, 34, 0), 80, (4.5, 1.8, 1.2))
    images = [Image(points_m), Image(points_m * [1, 1, -1] - [0, 0, 1.4], gain_db=-2)]
    image = assert_all_found(record(rng, images, snr_db=20), images)
    assert np.median(cdist(points_m, image.positions_m).min(axis=1)) < 0.05


def test_vehicles_are_told_apart_by_their_clocks(rng):
    places = [(-4, 9, 10e-9), (0, 14, 10e-9), (3, 12, 13e-9), (7, 9, 13e-9), (-7, 18, -40e-9)]
    images = [Image(box(rng, 30, (x, y, 0)), clock_s) for x, y, clock_s in places]
    image = assert_all_found(record(rng, images), images)
    sources = image.sources[np.argsort(compare(image, images)[0])]
    clocks_s = np.repeat([each.clock_s for each in images], 30)
    assert len(image.clock_offsets_s) == 3
    assert image.clock_offsets_s[sources.clock] == pytest.approx(clocks_s, abs=0.2e-9)
    assert list(sources.signature) == ([0, 1] + [-1] * 28) * 5


@pytest.mark.parametrize("boundary", [shadow, fringes])
def test_a_mirror_that_ends_leaves_its_sources_in_place(rng, boundary):
    pattern = boundary((0, 0, 1), -0.05)
    images = [Image(box(rng, 25, (1, 10, 0), 70), pattern=pattern), Image(box(rng, 25, (-5, 9, 0)))]
    capture = record(rng, images)
    image = form_image(capture)
    # The mirror's edge is a source too, half way there: a line, which has no clock.
    edge_waves = image.sources.clock < 0
    radii_m = 1 / np.linalg.eigvalsh(image.sources.curvatures[edge_waves])[:, 1]
    assert radii_m == pytest.approx(5, abs=1)
    # Where two penumbrae overlap, their misfit may leave a ghost, far fainter than any path.
    ghosts = ~edge_waves & (image.sources.snr < 100)
    assert ghosts.sum() <= (boundary is fringes)
    image = replace(image, sources=image.sources[~edge_waves & ~ghosts])
    assert tally(image, images) == (0, 0)
    assert misfits(image, images).max() < 30
    lit = np.abs(pattern(capture.rx_positions_m, images[0].points_m)) > 0.4
    coverage = image.sources.coverage[np.argsort(compare(image, images)[0])[:25]]
    assert lit.mean(axis=0).min() < 0.4
    assert coverage == pytest.approx(lit.mean(axis=0), abs=0.1)


def test_a_window_on_the_way_neither_moves_a_source_nor_doubles_it(rng):
    images = [Image(box(rng, 12, (1, 10, 0), 85), pattern=window((0.2, -0.12), (0.75, 0.1), 0.6j))]
    image = assert_all_found(record(rng, images), images)
    assert np.median(misfits(image, images)) < 12
    assert image.sources.misfit.max() > 0.05


@pytest.mark.parametrize("radii_m", [(15, 3), (400, 100)])
def test_waves_off_doors_are_measured_with_their_curvature(rng, radii_m):
    at_m = np.array([6.0, 11, 0])
    points_m = box(rng, 10, at_m, 40, (4.4, 1.8, 1.1), apart_m=0.5)
    images = [Image(points_m, route=door(each, at_m, radii_m)) for each in [(-4, 5, 0), (1, 17, 0)]]
    image = assert_all_found(record(rng, images), images)
    assert np.median(misfits(image, images)) < 9
    sources = image.sources[np.argsort(compare(image, images)[0])]
    assert list(sources.signature) == ([0, 1] + [-1] * 8) * 2


def test_an_edges_waves_are_found_31_db_below_a_facades(rng):
    points_m = box(rng, 10, (6, 11, 0), 40, (4.4, 1.8, 1.1), apart_m=0.5)
    slanted = edge(np.array([1.0, 6, 0]), along=(0.3, 0.2, 1))
    images = [Image(points_m * [-1, 1, 1]), Image(points_m, route=slanted, gain_db=-31)]
    image = assert_all_found(record(rng, images, snr_db=20), images)
    assert np.median(misfits(image, images)) < 9
    assert np.sum(image.sources.clock < 0) == 10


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
    assert_all_found(record(rng, images, place(rng)), images)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_few_antennas_on_a_narrow_band_where_chance_peaks_are_as_high_as_true_ones(seed):
    rng = np.random.default_rng(seed)
    points_m = box(rng, 3, (0, 4.6, 0), rng.uniform(0, 180), (1.2, 0.7, 0.6))
    images = [Image(points_m), Image(points_m * [-1, 1, 1] + [3, 0, 0], gain_db=-4)]
    assert_all_found(record(rng, images, random_array(rng, 32), tones=32, snr_db=25), images)


def test_a_grid_on_a_narrow_band_owns_up_to_its_lobes(rng):
    images = [Image(box(rng, 2, (3, 40, 0)))]
    radio = {"tones": 16, "step_hz": 1e6, "snr_db": 0}
    on_grid = form_image(record(rng, images, grid_array(8, 0.3), **radio)).sources
    scattered = form_image(record(rng, images, random_array(rng, 64, 0.3), **radio)).sources
    assert len(on_grid) >= 2
    assert np.median(on_grid.alias_margin) < 5 < np.median(scattered.alias_margin)


def test_lobes_beyond_the_horizon_do_not_hide_those_within_it():
    rng = np.random.default_rng(0)
    images = [Image(box(rng, 4, (0.5, 8, 0)))]
    image = form_image(record(rng, images, grid_array(8, 0.1), tones=16))
    on_a_lobe = compare(image, images)[1] > 1
    assert len(image.sources) == 4
    assert np.all(image.sources.alias_margin[on_a_lobe] < 5)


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
    assert_all_found(record(rng, images, **radio), images)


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
    here_m, there_m = form_image(capture).positions_m, form_image(placed).positions_m
    assert len(here_m) == len(there_m) == 20
    assert cdist(turn.apply(here_m) + shift_m, there_m).min(axis=1).max() < 5e-4


@pytest.mark.parametrize("scale", [1e-170, 1e160])
def test_samples_whose_squares_no_float_holds(rng, scale):
    images = two_images(rng, 3)
    capture = record(rng, images)
    scaled = {key: getattr(capture, key) * scale for key in ("samples", "signature_samples")}
    image = assert_all_found(replace(capture, **scaled), images)
    assert np.sum(np.abs(image.sources.amplitudes) ** 2) / image.noise_power == pytest.approx(
        10, rel=0.1
    )


def test_a_flat_array_says_which_side_it_took_and_a_deep_one_knows(rng):
    images = [Image(box(rng, 5, (1, -8, 0)))]
    flat = form_image(record(rng, images, facing=None))
    assert np.abs(flat.plane_normal) == pytest.approx([0, 1, 0])
    assert not flat.facing_known
    assert tally(flat, [Image(images[0].points_m * [1, -flat.plane_normal[1], 1])]) == (0, 0)
    capture = record(rng, images, random_array(rng, depth_m=0.05), facing=None)
    deep = assert_all_found(capture, images)
    assert deep.plane_normal is None
    assert deep.sources.alias_margin.min() > 100


def test_positions_in_millimetres_are_refused(rng):
    capture = record(rng, [])
    with pytest.raises(InputError, match="Give the positions in metres"):
        form_image(replace(capture, rx_positions_m=capture.rx_positions_m * 1000))


def test_the_answer_does_not_depend_on_the_threads(rng, monkeypatch):
    capture, positions_m = record(rng, two_images(rng, 30)), []
    for threads in (1, 3):
        monkeypatch.setattr(compiled, "thread_count", lambda count=threads: count)
        positions_m.append(form_image(capture).positions_m)
    assert np.array_equal(*positions_m)

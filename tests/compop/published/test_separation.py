import numpy as np
import pytest

from compop.published import find_directions, recognise_vehicles, separate_paths, synchronise
from compop.published.aperture import as_grid
from tests.compop.published.signals import (
    HALF_WAVE_M,
    STEP_HZ,
    capture_of,
    grid,
    scattered,
    unit,
)

CENTRES = np.array([[-7.0, 7.0, 0.0], [-0.5, 11.0, 1.0], [8.0, 10.0, -0.5]])
IMAGES = CENTRES[:, None] + [[-0.2, 0.3, 0.1], [0.2, -0.3, -0.1]]


def angles_deg(found):
    assert len(found) == len(CENTRES)
    return np.degrees(np.arccos(np.minimum((found @ unit(CENTRES).T).max(axis=0), 1)))


def test_a_shuffled_and_turned_grid_is_recognised():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    rx_m = np.random.default_rng(1).permutation(grid(6, 0.01) * [1, 1, 3]) @ turn
    found = as_grid(rx_m)
    np.testing.assert_allclose(
        rx_m[found.rows[3, 2]] - rx_m[found.rows[0, 0]], [3, 2] @ found.steps_m
    )
    assert as_grid(rx_m[1:]) is None
    assert as_grid(scattered(36)) is None


@pytest.mark.parametrize("snr_db", [10, np.inf])
def test_smoothing_lets_music_find_coherent_paths(snr_db):
    capture = capture_of(IMAGES, grid(24, HALF_WAVE_M), snr_db=snr_db)
    assert angles_deg(find_directions(capture)).max() < 0.2


def test_tones_decorrelate_the_paths_on_an_irregular_array():
    capture = capture_of(CENTRES[:, None], scattered(60, 0.03), tones=64, snr_db=20, signatures=1)
    assert angles_deg(find_directions(capture)).max() < 0.5


def test_music_finds_no_plane_wave_across_the_papers_aperture():
    assert len(find_directions(capture_of(IMAGES, scattered(200), tones=64))) == 0


def test_separated_paths_keep_their_curvature_and_their_clocks():
    clocks_s = np.array([5e-9, -20e-9, 5e-9])
    capture = capture_of(IMAGES, grid(128, HALF_WAVE_M), clocks_s=clocks_s)
    directions = find_directions(capture)
    paths = separate_paths(capture, directions[np.argsort(directions[:, 0])])
    fits = [synchronise(path) for path in paths]
    np.testing.assert_allclose([each.position_m for each in fits], IMAGES[:, 0], atol=0.01)
    found_s, std_s = [each.clock_offset_s for each in fits], [each.clock_std_s for each in fits]
    assert recognise_vehicles(found_s, std_s, STEP_HZ) == [[0, 2], [1]]


def test_far_paths_are_separated_on_an_irregular_array():
    rx_m, far_m = scattered(60, 0.03), 10 * CENTRES[:, None]
    paths = separate_paths(capture_of(far_m, rx_m, signatures=1), CENTRES)
    for path, image_m in zip(paths, far_m, strict=True):
        alone = capture_of(image_m, rx_m, signatures=1)
        np.testing.assert_allclose(path.samples, alone.samples, atol=0.01)


def test_clocks_either_side_of_the_wrap_are_one_vehicle():
    edge_s = 0.5 / STEP_HZ - 1e-10
    assert recognise_vehicles([edge_s, 0.0, -edge_s], 1e-10, STEP_HZ) == [[0, 2], [1]]

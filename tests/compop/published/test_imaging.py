import numpy as np
import pytest

from compop import InputError
from compop.errors import InputWarning
from compop.metrics import hausdorff_m
from compop.published import fourier_image, imaging
from compop.published.regridding import regridding_matrix
from tests.compop.published.signals import AHEAD, CLOCK_S, STEP_HZ, capture_of, grid, scattered

METHODS = ["linear", "spline", "polynomial"]
BAND = {"tones": 128, "step_hz": 2 * STEP_HZ}
BODY = np.array([[-3, -3, 1], [3, 3, -1], [2, -2, 2], [-1, 2, -2], [0, 0, 0]]) / 10
DENSE = grid(48, 0.008)


@pytest.mark.parametrize("centre_m", [[0, 4, 0], [2.5, 3, 0], [-2, 3, 1.5]])
def test_antennas_are_imaged_from_any_direction(centre_m):
    capture = capture_of(BODY + centre_m, DENSE, snr_db=10, **BAND)
    image = fourier_image(capture, centre_m, CLOCK_S)
    assert hausdorff_m(image.points_m(), BODY + centre_m) < 0.1
    assert image.faults == ()


def test_the_peak_is_at_a_lone_antenna_at_map_coordinates():
    antenna_m, shift_m = np.array([0.4, 4.0, -0.3]), np.array([5e5, 5e6, 0])
    capture = capture_of(antenna_m + shift_m, DENSE + shift_m, signatures=1, **BAND)
    points_m = fourier_image(capture, AHEAD, CLOCK_S).points_m()
    np.testing.assert_allclose(points_m.mean(axis=0) - shift_m, antenna_m, atol=0.015)


@pytest.mark.parametrize("method", METHODS)
def test_each_interpolation_images_from_an_uneven_array(method):
    rx_m = DENSE + scattered(len(DENSE), 0.006, depth_m=0.02)
    capture = capture_of(BODY + 4 * AHEAD, rx_m, snr_db=10, **BAND)
    image = fourier_image(capture, AHEAD, CLOCK_S, interpolation=method)
    assert hausdorff_m(image.points_m(), BODY + 4 * AHEAD) < 0.1


@pytest.mark.parametrize(("method", "degree"), [("linear", 1), ("spline", 1), ("polynomial", 3)])
def test_regridding_is_exact_for_polynomials_and_zero_outside(method, degree):
    rng = np.random.default_rng(0)
    points, nodes = rng.uniform(0, 12, (150, 2)), rng.uniform(3, 9, (20, 2))
    matrix = regridding_matrix(points, np.vstack([nodes, [[-5, 0]]]), method)
    values = matrix @ (1 + points @ [0.3, -0.2]) ** degree
    np.testing.assert_allclose(values, [*(1 + nodes @ [0.3, -0.2]) ** degree, 0], atol=1e-5)


def test_higher_orders_follow_a_wave_more_closely():
    rng = np.random.default_rng(0)
    points, nodes = rng.uniform(0, 20, (400, 2)), rng.uniform(3, 17, (200, 2))
    heard, wanted = np.exp(0.7j * points[:, 0]), np.exp(0.7j * nodes[:, 0])
    linear, *others = (
        np.std(regridding_matrix(points, nodes, m) @ heard - wanted) for m in METHODS
    )
    assert max(others) < linear / 4


@pytest.mark.parametrize(
    ("rx_m", "body_m"),
    [(scattered(200), BODY), (DENSE, BODY * [4.3, 1, 1])],
    ids=["sparse", "wide"],
)
def test_an_array_too_sparse_for_the_target_is_warned_of(rx_m, body_m):
    with pytest.warns(InputWarning, match="too sparse"):
        image = fourier_image(capture_of(body_m + 4 * AHEAD, rx_m, **BAND), AHEAD, CLOCK_S)
    assert image.faults


def test_an_image_too_large_to_hold_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(imaging, "_MAX_VOXELS", 50_000)
    with pytest.warns(InputWarning, match="more space"):
        image = fourier_image(capture_of(BODY + 4 * AHEAD, DENSE, **BAND), AHEAD, CLOCK_S)
    assert image.spectrum.size < 70_000


def test_bad_input_is_named():
    capture = capture_of(BODY + 4 * AHEAD, DENSE, **BAND)
    with pytest.raises(InputError, match="interpolation"):
        fourier_image(capture, AHEAD, CLOCK_S, interpolation="cubic")
    with pytest.raises(InputError, match="edge-on"):
        fourier_image(capture, [1, 0, 0], CLOCK_S)
    with pytest.raises(InputError, match="threshold"):
        fourier_image(capture, AHEAD, CLOCK_S).points_m(45)

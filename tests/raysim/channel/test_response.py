from dataclasses import replace

import numpy as np
import pytest

import raysim
from tests.support.scenes import RX_M, SCREEN, TX_M, WALL, C, small_scene


def test_free_space_follows_friis_at_every_tone():
    scene = small_scene(tx_m=TX_M * [1, 1, 0], rx_m=RX_M * [1, 1, 0])
    tones_hz = scene.radio.frequencies_hz
    apart_m = np.linalg.norm(scene.tx_positions_m[:, None] - scene.rx_positions_m, axis=2)[
        ..., None
    ]
    expected = C / (4 * np.pi * apart_m * tones_hz) * np.exp(-2j * np.pi * tones_hz * apart_m / C)
    found = raysim.frequency_response(raysim.trace(scene), tones_hz)
    assert np.allclose(found, expected, rtol=1e-6, atol=0)


def test_a_quarter_wavelength_of_travel_is_minus_ninety_degrees():
    scene = small_scene(tx_m=[[0, 0, 0]], rx_m=[[5, 0, 0], [5 + C / 57e9 / 4, 0, 0]])
    near, far = raysim.frequency_response(raysim.trace(scene), 57e9)[0, :, 0]
    assert np.angle(far / near, deg=True) == pytest.approx(-90, abs=1e-6)


def test_band_terms_are_a_polynomial_across_the_band():
    paths = raysim.trace(small_scene(tx_m=[[0, 0, 0]], rx_m=[[5, 0, 0]]))
    sloped = replace(paths, band_terms=paths.gain[:, None] * [0.3j, -0.1])
    tones_hz = paths.centre_hz + paths.half_band_hz * np.linspace(-1, 1, 21)
    ratio = raysim.frequency_response(sloped, tones_hz) / raysim.frequency_response(paths, tones_hz)
    assert np.allclose(ratio[0, 0], np.polyval([-0.1, 0.3j, 1], np.linspace(-1, 1, 21)))


def test_a_path_on_a_tap_gives_its_gain_there():
    delay_s = 9 / (32 * 11.72e6)
    scene = small_scene(tx_m=[[0, 0, 0]], rx_m=[[C * delay_s, 0, 0]])
    paths = raysim.trace(scene)
    delays_s, taps = raysim.impulse_response(paths, scene.radio.frequencies_hz)
    expected = paths.gain[0] * np.exp(-2j * np.pi * paths.centre_hz * delay_s)
    assert delays_s[9] == pytest.approx(delay_s)
    assert taps[0, 0, 9] == pytest.approx(expected, rel=1e-4)
    assert np.abs(np.delete(taps[0, 0], 9)).max() < 2e-3 * abs(expected)


def test_a_link_with_no_path_has_a_zero_channel():
    scene = small_scene(SCREEN)
    found = raysim.frequency_response(raysim.trace(scene), scene.radio.frequencies_hz)
    assert found.shape == (3, 5, 32)
    assert not found.any()


def test_map_coordinates_give_the_same_channel():
    shift_m = np.array([5e5, 5e6, 0])
    far_wall = WALL | {"position_m": (WALL["position_m"] + shift_m).tolist()}
    scenes = small_scene(WALL), small_scene(far_wall, tx_m=TX_M + shift_m, rx_m=RX_M + shift_m)
    near, far = (raysim.frequency_response(raysim.trace(s), s.radio.frequencies_hz) for s in scenes)
    # A float64 at 5e6 m is good to a nanometre, which is a microradian.
    assert np.abs(far - near).max() < 1e-5 * np.abs(near).max()


@pytest.mark.parametrize("tones_hz", [[57.0, 58.0], [[57e9]], [np.nan]])
def test_frequencies_that_cannot_be_meant_are_refused(tones_hz):
    with pytest.raises(raysim.InputError, match="in hertz"):
        raysim.frequency_response(raysim.trace(small_scene()), tones_hz)

import numpy as np
import pytest
from scipy.constants import Boltzmann, c
from scipy.io import loadmat
from scipy.special import diric

import raysim
from raysim.channel.waveforms import fmcw
from raysim.errors import InputError, InputWarning
from tests.support.radars import SPHERE, link, radar


@pytest.fixture(scope="module")
def sphere():
    return raysim.simulate(raysim.load_scene(radar(SPHERE, noise_figure_db=0)))


def test_a_moving_sphere_has_its_range_speed_angle_and_the_radar_equations_power(sphere):
    cube = sphere.capture
    assert cube.cube.shape == (2, 4, 32, 128)
    offset_m = np.array(SPHERE["position_m"]) - cube.rx_positions_m.mean(axis=0)
    rate_m_s = np.array(SPHERE["velocity_m_s"]) @ offset_m / np.linalg.norm(offset_m)
    centre_m, radius_m = np.linalg.norm(offset_m), SPHERE["radius_m"]
    range_m = centre_m - radius_m

    ranges_m, rates_m_s, power = raysim.range_doppler_map(cube, padding=16)
    row, column = np.unravel_index(power.argmax(), power.shape)
    coupled_m = rate_m_s * (cube.chirp_times_s.mean() + 77e9 / cube.slope_hz_s)
    assert ranges_m[column] == pytest.approx(range_m + coupled_m, abs=0.015)
    assert rates_m_s[row] == pytest.approx(rate_m_s, abs=0.04)
    _, azimuths_rad, beams = raysim.range_angle_map(cube)
    found_rad = azimuths_rad[beams.max(axis=1).argmax()]
    assert found_rad == pytest.approx(np.arctan2(offset_m[1], offset_m[0]), abs=np.radians(0.6))

    # P λ² σ / ((4π)³ R⁴), where R² is the product of the distances to the centre and the surface.
    wavelength_m, rcs_m2 = c / cube.frequencies_hz.mean(), np.pi * radius_m**2
    expected_w = 10 * wavelength_m**2 * rcs_m2 / ((4 * np.pi) ** 3 * (range_m * centre_m) ** 2)
    assert 10 * np.log10(power.max() / expected_w) == pytest.approx(0, abs=0.3)
    assert cube.noise_power == pytest.approx(Boltzmann * 290 * cube.sample_rate_hz)

    echoes = sphere.truth.echoes
    strongest = echoes.snr_db.argmax()
    moved_m = rate_m_s * cube.chirp_times_s.mean()
    x_m, y_m, _ = offset_m + cube.chirp_times_s.mean() * np.array(SPHERE["velocity_m_s"])
    assert echoes.values[strongest, :2] == pytest.approx((range_m + moved_m, rate_m_s), abs=3e-3)
    assert echoes.values[strongest, 2] == pytest.approx(np.arctan2(y_m, x_m), abs=1e-4)
    snr_db = 10 * np.log10(expected_w * cube.cube.size / cube.noise_power)
    assert echoes.snr_db[strongest] == pytest.approx(snr_db, abs=0.3)


def test_the_cube_is_the_sent_chirp_times_the_echos_conjugate():
    wall = {"name": "wall", "shape": "wall", "size_m": [9, 9], "position_m": [11, 0, -4]}
    wall |= {"yaw_deg": 80, "material": "metal", "velocity_m_s": [-25, 0, 0]}
    scene = raysim.load_scene(radar(wall, tx_power_dbm=None), {"propagation.model": "mirror"})
    paths, found = raysim.trace(scene), raysim.simulate(scene).capture
    times_s, radio = fmcw.sample_times_s(scene), scene.radio

    def sent_turns(time_s):
        return radio.start_hz * time_s + radio.slope_hz_s * time_s**2 / 2

    within_s, expected = times_s[0, 0], np.zeros_like(found.cube)
    for row in np.flatnonzero(paths.bounces):
        tx, rate = paths.tx[row], -paths.doppler_hz[row] / paths.centre_hz
        turns = sent_turns(within_s) - sent_turns(
            within_s - paths.delay_s[row] - rate * times_s[tx]
        )
        gain = paths.gain[row].conj() * paths.centre_hz / found.frequencies_hz
        expected[tx, paths.rx[row]] += gain * np.exp(2j * np.pi * turns)
    assert np.abs(expected).min() > 0
    assert np.abs(found.cube / expected - 1).max() < 3e-3
    assert np.diff(found.chirp_times_s.T.ravel()) == pytest.approx(radio.chirp_interval_s)


def test_an_echo_beyond_the_sample_rate_is_filtered_and_does_not_alias():
    far = SPHERE | {"position_m": [60, 0, 1]}
    assert not raysim.simulate(raysim.load_scene(radar(far, tx_power_dbm=None))).capture.cube.any()


def errors_of(**changes):
    scene = raysim.load_scene(link(), changes)
    found = raysim.simulate(scene, 1).capture
    exact = raysim.frequency_response(raysim.trace(scene), found.frequencies_hz)
    return found, exact * np.exp(2j * np.pi * found.frequencies_hz * 7e-9)


@pytest.mark.parametrize(("numerology", "comb"), [(3, 2), (4, 6)])
def test_ofdm_estimates_have_the_closed_form_error(numerology, comb):
    budget = {"radio.tx_power_dbm": -20, "radio.noise_figure_db": 7}
    found, exact = errors_of(**budget, **{"radio.numerology": numerology, "radio.pilot_comb": comb})
    spacing_hz = 15e3 * 2**numerology
    assert np.diff(found.frequencies_hz) == pytest.approx(comb * spacing_hz)
    assert found.estimates.shape == (1, 16, 12 * 132 // comb)
    variance = Boltzmann * 290 * 10**0.7 * spacing_hz / 1e-5
    errors = found.estimates - exact
    assert found.noise_power == pytest.approx(variance)
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(variance, rel=3 / np.sqrt(errors.size))
    assert abs(errors.mean()) < 3 * np.sqrt(variance / errors.size)


@pytest.mark.parametrize("cause", ["offset", "motion"])
def test_a_shifted_carrier_leaks_between_subcarriers_as_theory_says(cause):
    share = 0.03  # of the subcarriers' spacing
    changes = {"radio.snr_db": None, "radio.pilot_comb": 1, "propagation.max_bounces": 0}
    if cause == "offset":
        changes["transmitter.car.frequency_offset_hz"] = share * 120e3
    else:
        toward = -np.array([20.0, 3.0, -2.5]) / np.linalg.norm([20.0, 3.0, -2.5])
        changes["transmitter.car.velocity_m_s"] = list(toward * share * 120e3 * c / 28.1e9)
        changes["impairments.motion_within_capture"] = True
    found, exact = errors_of(**changes)
    ratio = found.estimates / exact
    assert np.angle(ratio.mean()) == pytest.approx(np.pi * share, rel=0.03)
    assert ratio.var() == pytest.approx(1 - diric(2 * np.pi * share / 2048, 2048) ** 2, rel=0.15)


def test_the_other_faults_reach_both_waveforms():
    faults = {"phase_noise_linewidth_hz": 1e3, "antenna_phase_std_deg": 9, "adc_bits": 3}
    for tables, key in ((link(), "estimates"), (radar(SPHERE), "cube")):
        paths = raysim.trace(raysim.load_scene(tables))
        scenes = [raysim.load_scene(tables, {f"impairments.{k}": v}) for k, v in faults.items()]
        ideal, *others = (
            getattr(raysim.simulate(each, paths=paths).capture, key)
            for each in (raysim.load_scene(tables), *scenes)
        )
        for each in others:
            assert 1e-3 < np.linalg.norm(each - ideal) / np.linalg.norm(ideal) < 2


def test_frames_are_coherent_and_keep_their_noise_floor():
    scene = raysim.load_scene(radar(SPHERE), {"radio.snr_db": 40})
    first, second = raysim.simulate_frames(scene, [0.0, 1e-4])
    rate_m_s = first.truth.echoes.values[first.truth.echoes.snr_db.argmax(), 1]
    turned_rad = 4 * np.pi * rate_m_s * 1e-4 * scene.radio.centre_hz / c
    change = np.vdot(first.capture.cube, second.capture.cube) * np.exp(-1j * turned_rad)
    assert np.angle(change) == pytest.approx(0, abs=0.02)
    assert (second.capture.time_s, second.capture.noise_power) == (1e-4, first.capture.noise_power)


def test_a_delay_spread_beyond_the_cyclic_prefix_is_told():
    far = {"radio.numerology": 6, "object.left.position_m.y": 25.0, "radio.resource_blocks": 20}
    with pytest.warns(InputWarning, match="after the cyclic prefix of 73.2 ns"):
        raysim.simulate(raysim.load_scene(link(), far))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_recordings_and_their_truth_come_back_from_files(sphere, tmp_path, suffix):
    for made in (sphere, raysim.simulate(raysim.load_scene(link()))):
        made.capture.save(path := tmp_path / f"recording{suffix}")
        for key, value in vars(raysim.load_recording(path)).items():
            assert np.array_equal(value, getattr(made.capture, key))
    made.truth.save(path)
    (vehicle,) = raysim.load_truth(path).vehicles
    assert vehicle.heading_rad == pytest.approx(np.radians(160))
    assert np.array_equal(vehicle.routes[1].phase_rad, made.truth.vehicles[0].routes[1].phase_rad)
    with pytest.raises(InputError, match="holds no cube"):
        raysim.load_recording(path)
    sphere.truth.save(path)
    assert np.array_equal(raysim.load_truth(path).echoes.values, sphere.truth.echoes.values)
    sphere.capture.save(path := tmp_path / "cube.mat")
    assert loadmat(path)["cube"].shape == (2, 4, 32, 128)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"waveform": "fmcw", "tones": 64}, 'tones is for waveform = "sfcw"'),
        ({"chirps": 8}, 'chirps is for waveform = "fmcw"'),
        ({"waveform": "fmcw", "chirp_interval_s": 1e-5}, "Lengthen it"),
        ({"waveform": "fmcw", "slope_hz_s": 30}, "30e12"),
        ({"waveform": "ofdm", "numerology": 7}, "numerology"),
    ],
)
def test_a_waveform_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        raysim.Radio(**keys)


def test_setting_the_waveform_drops_the_old_ones_keys():
    scene = raysim.load_scene("paper-los", {"radio.tones": 64, "radio.waveform": "ofdm"})
    assert len(scene.radio.frequencies_hz) == 792
    with pytest.raises(InputError, match="score estimators with sweep"):
        raysim.run(scene)

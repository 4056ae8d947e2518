from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import raysim
from raysim.simulation.simulate import simulate_blocks
from tests.support.scenes import ROAD, RX_M, SCREEN, TX_M, WALL, C, small_scene, tables

MANY_RX_M = np.random.default_rng(0).uniform([0, -0.5, 0.5], [0, 0.5, 1.5], (400, 3))


def samples(*objects, seed=0, rx_m=RX_M, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return raysim.simulate(small_scene(*objects, rx_m=rx_m, changes=changes), seed).capture.samples


def power(values):
    return np.mean(np.abs(values) ** 2)


def test_a_capture_sums_every_path_of_every_antenna():
    scene = small_scene(WALL, ROAD, changes={"transmitter.car.clock_offset_s": 7e-9})
    paths, capture = raysim.trace(scene), raysim.simulate(scene).capture

    def heard(rows, tones_hz):
        phasors = np.exp(-2j * np.pi * np.outer(paths.delay_s[rows] - 7e-9, tones_hz))
        terms = paths.gain[rows, None] * scene.radio.centre_hz / tones_hz * phasors
        return np.array([terms[paths.rx[rows] == rx].sum(axis=0) for rx in range(5)])

    assert np.allclose(capture.samples, heard(paths.tx >= 0, capture.frequencies_hz), atol=1e-10)
    assert np.allclose(capture.signature_frequencies_hz.flat, 57e9 - 11.72e6 * np.arange(4, 0, -1))
    for slot, antenna in enumerate([0, 1]):  # the two farthest apart
        expected = np.sqrt(3) * heard(paths.tx == antenna, capture.signature_frequencies_hz[slot])
        assert np.allclose(capture.signature_samples[:, slot], expected, atol=1e-10)


def test_vehicles_add_on_the_same_tones():
    both = tables(WALL)
    both["transmitter"].append({"name": "van", "antennas": TX_M + 1, "clock_offset_s": -2e-8})
    together, *alone = (
        raysim.simulate(raysim.load_scene(both | {"transmitter": some})).capture
        for some in (both["transmitter"], both["transmitter"][:1], both["transmitter"][1:])
    )
    for key in ("samples", "signature_samples"):
        assert np.allclose(getattr(together, key), sum(getattr(c, key) for c in alone), atol=1e-12)


def test_blocks_of_receivers_make_the_same_capture():
    changes = {"radio.snr_db": 10}
    scene = small_scene(WALL, ROAD, changes=changes)
    halves = [raysim.trace(small_scene(WALL, ROAD, rx_m=each)) for each in (RX_M[:2], RX_M[2:])]
    whole, pieced = raysim.simulate(scene, 3), simulate_blocks(scene, 3, halves)
    assert np.allclose(pieced.capture.samples, whole.capture.samples, atol=1e-14)
    for route, expected in zip(*(s.truth.vehicles[0].routes for s in (pieced, whole)), strict=True):
        assert np.array_equal(route.heard, expected.heard)
        assert np.allclose(route.snr_db, expected.snr_db)


def test_snr_is_the_mean_sample_power_over_the_noise():
    clean, noisy = samples(WALL, rx_m=MANY_RX_M), samples(WALL, rx_m=MANY_RX_M, radio__snr_db=7)
    assert 10 * np.log10(power(clean) / power(noisy - clean)) == pytest.approx(7, abs=0.12)


def test_a_link_budget_gives_watts_and_thermal_noise():
    budget = {"radio__tx_power_dbm": 10, "radio__noise_figure_db": 8, "rx_m": MANY_RX_M}
    noise = samples(**budget) - np.sqrt(0.01) * samples(rx_m=MANY_RX_M)
    assert 10 * np.log10(1e3 * power(noise)) == pytest.approx(-173.98 + 60 + 8, abs=0.12)


def test_the_seed_alone_sets_the_noise():
    first, again, other = (samples(seed=seed, radio__snr_db=0) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.isclose(first, other, atol=0).any()


def test_random_phases_turn_each_antenna_on_its_own():
    scene = small_scene(changes={"transmitter.car.random_phases": True})
    response = raysim.frequency_response(raysim.trace(scene), scene.radio.frequencies_hz)
    heard = raysim.simulate(scene).capture.samples
    weights = np.linalg.lstsq(response.reshape(3, -1).T, heard.ravel())[0]
    assert np.allclose(np.abs(weights), 1)
    assert np.abs(np.diff(weights)).min() > 0.01


def test_nothing_arrives_behind_a_screen():
    capture, truth = raysim.simulate(small_scene(SCREEN, changes={"radio.snr_db": 10}))
    assert not capture.samples.any()
    assert not truth.anything_arrived


def test_paths_of_another_scene_are_refused():
    with pytest.raises(raysim.InputError, match="other antennas"):
        raysim.simulate(small_scene(), paths=raysim.trace(small_scene(tx_m=TX_M + 1)))


def test_truth_holds_the_mirrors_and_images():
    changes = {"radio.snr_db": 10, "transmitter.car.clock_offset_s": 1 / 11.72e6 + 3e-9}
    truth = raysim.simulate(small_scene(WALL, SCREEN, changes=changes)).truth
    (vehicle,), (mirror,) = truth.vehicles, truth.mirrors
    (route,) = vehicle.routes
    assert vehicle.clock_offset_s == pytest.approx(3e-9)
    assert truth.mirror_objects == ("wall",)
    assert np.allclose(mirror.normal * mirror.offset_m, [0, 3, 0])
    assert np.allclose(route.images_m, TX_M * [1, -1, 1] + [0, 6, 0])
    # Three sources share 10 dB a sample, over 5 × 32 samples.
    assert route.snr_db == pytest.approx(10 + 10 * np.log10(160 / 3), abs=1.5)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("objects", [(WALL, ROAD), (), (SCREEN,)])
def test_truth_comes_back_whole(tmp_path, suffix, objects):
    truth = raysim.simulate(small_scene(*objects, changes={"radio.snr_db": 3}), 5).truth
    truth.save(tmp_path / f"truth{suffix}")
    assert repr(raysim.load_truth(tmp_path / f"truth{suffix}")) == repr(truth)


def test_antenna_errors_have_the_stated_spread():
    faults = {"impairments__antenna_gain_std_db": 1.5, "impairments__antenna_phase_std_deg": 10}
    one = {"transmitter__car__antennas": [[8, 0, 1]], "rx_m": MANY_RX_M}
    ratio = samples(**one, **faults) / samples(**one)
    assert np.allclose(ratio, ratio[:, :1])
    assert np.std(20 * np.log10(abs(ratio[:, 0]))) == pytest.approx(1.5, rel=0.12)
    assert np.std(np.angle(ratio[:, 0], deg=True)) == pytest.approx(10, rel=0.12)


def test_position_errors_change_what_is_stated_and_not_what_is_heard():
    scene = small_scene(rx_m=MANY_RX_M, changes={"impairments.rx_position_std_m": 1e-4})
    capture, truth = raysim.simulate(scene)
    assert np.array_equal(capture.samples, samples(rx_m=MANY_RX_M))
    assert np.std(capture.rx_positions_m - truth.rx_positions_m) == pytest.approx(1e-4, rel=0.1)


def test_quantisation_noise_is_a_twelfth_of_the_step_squared():
    clean, coarse = samples(rx_m=MANY_RX_M), samples(rx_m=MANY_RX_M, impairments__adc_bits=6)
    step = 2 * 4 * np.sqrt(power(clean) / 2) / 2**6
    assert len(np.unique(coarse.real)) <= 2**6
    assert power(coarse - clean) == pytest.approx(2 * step**2 / 12, rel=0.05)


def test_phase_noise_is_a_random_walk_of_the_stated_linewidth():
    long = {"radio__tones": 4000, "radio__step_hz": 1e5}
    ratio = samples(**long, impairments__phase_noise_linewidth_hz=100) / samples(**long)
    steps_rad = np.angle(ratio[0, 1:] / ratio[0, :-1])
    assert np.allclose(ratio, ratio[0])
    assert np.var(steps_rad) == pytest.approx(2 * np.pi * 100 * 1e-6, rel=0.08)


def test_a_frequency_offset_turns_the_phase_from_tone_to_tone():
    ratio = samples(transmitter__car__frequency_offset_hz=2e4) / samples()
    assert np.allclose(ratio, np.sinc(0.02) * np.exp(2j * np.pi * 0.02 * np.arange(32)))


def approaching_plate(**changes):
    plate = SCREEN | {"velocity_m_s": [-12, 0, 0]}
    return small_scene(plate, tx_m=[[0, 0, 1]], rx_m=[[0, 0, 1]], changes=changes)


def test_an_approaching_plate_shifts_the_echo_by_twice_its_speed():
    scene = approaching_plate()
    first, second = (each.capture for each in raysim.simulate_frames(scene, [0.0, 1e-5]))
    shift_hz = np.angle(second.samples / first.samples)[0] / (2 * np.pi * 1e-5)
    assert shift_hz == pytest.approx(2 * 12 * scene.radio.frequencies_hz / C)
    assert raysim.trace(scene).doppler_hz == pytest.approx([2 * 12 * scene.radio.centre_hz / C])


def test_doppler_is_the_phase_change_between_frames_when_everything_moves():
    changes = {
        "radio.tones": 1,
        "propagation.max_bounces": 2,
        "object.wall.velocity_m_s": [5, -2, 0],
        "transmitter.car.velocity_m_s": [-14, 3, 0.5],
        "receiver.velocity_m_s": [9, 1, 0],
    }
    scene = small_scene(WALL, ROAD, tx_m=TX_M[:1], changes=changes)
    paths, expected = raysim.trace(scene), np.zeros(5, complex)
    phasors = paths.gain * np.exp(-2j * np.pi * (57e9 * paths.delay_s - paths.doppler_hz * 5e-5))
    np.add.at(expected, paths.rx, phasors)
    first, later = (each.capture.samples[:, 0] for each in raysim.simulate_frames(scene, [0, 5e-5]))
    assert set(paths.bounces) == {0, 1, 2}
    assert np.abs(later - expected).max() < 1e-3 * np.abs(later - first).min()


def test_motion_within_a_capture_takes_each_tone_at_its_own_time():
    moving = approaching_plate(**{"impairments.motion_within_capture": True})
    frames = raysim.simulate_frames(approaching_plate(), 1e-6 * np.arange(32))
    expected = [each.capture.samples[0, tone] for tone, each in enumerate(frames)]
    assert np.allclose(raysim.simulate(moving).capture.samples[0], expected, rtol=2e-4, atol=0)


def test_frames_share_their_radios_and_not_their_noise():
    scene = small_scene(changes={"transmitter.car.random_phases": True})
    first, second = (each.capture.samples for each in raysim.simulate_frames(scene, [0, 0.1]))
    assert np.array_equal(first, second)
    noisy = replace(scene, radio=replace(scene.radio, snr_db=10))
    first, second = (each.capture.samples for each in raysim.simulate_frames(noisy, [0, 0.1]))
    assert np.array_equal(first, raysim.simulate(noisy).capture.samples)
    assert not np.isclose(first, second, atol=0).any()


def test_the_noise_floor_stays_as_the_signal_fades():
    changes = {"radio.snr_db": 10, "transmitter.car.velocity_m_s": [20, 0, 0]}
    near, far = raysim.simulate_frames(small_scene(changes=changes), [0, 2])
    assert far.truth.noise_power == near.truth.noise_power
    assert power(far.capture.samples) < power(near.capture.samples) / 4
    assert (near.capture.time_s, far.capture.time_s) == (0, 2)


def test_orthogonal_access_gives_each_antenna_its_own_sweep():
    shared = raysim.simulate(small_scene(WALL)).capture
    scene = small_scene(WALL, changes={"radio.access": "orthogonal"})
    paths, capture = raysim.trace(scene), raysim.simulate(scene).capture
    assert shared.antenna_samples is None
    assert np.allclose(capture.samples, shared.samples, atol=1e-10)
    rows, tones_hz = (paths.tx == 2) & (paths.rx == 1), capture.frequencies_hz
    heard = paths.gain[rows] @ np.exp(-2j * np.pi * np.outer(paths.delay_s[rows], tones_hz))
    assert np.allclose(capture.antenna_samples[1, 2], heard * capture.centre_hz / tones_hz)

    noisy = raysim.simulate(replace(scene, radio=replace(scene.radio, snr_db=10))).capture
    noise = noisy.antenna_samples - capture.antenna_samples
    assert power(capture.antenna_samples) / power(noise) == pytest.approx(10, rel=0.05)


def test_each_slot_sees_the_scene_at_its_own_time():
    changes = {"radio.access": "orthogonal", "transmitter.car.velocity_m_s": [10, 0, 0]}
    scene = small_scene(changes=changes | {"impairments.motion_within_capture": True})
    third_slot_s = 2 * scene.radio.tones * 1e-6
    first, later = (each.capture for each in raysim.simulate_frames(scene, [0, third_slot_s]))
    assert first.tone_duration_s == 1e-6
    in_slot = first.antenna_samples[:, 2, 0]
    frozen = next(raysim.simulate_frames(small_scene(changes=changes), [third_slot_s])).capture
    assert np.allclose(in_slot, frozen.antenna_samples[:, 2, 0], rtol=0.01, atol=0)
    assert not np.allclose(in_slot, later.antenna_samples[:, 2, 0], rtol=0.1, atol=0)


def test_truth_gathers_every_path_into_its_route():
    half_screen = SCREEN | {"size_m": [2, 1]}
    changes = {"propagation.max_bounces": 3, "radio.snr_db": 0}
    scene = small_scene(WALL, ROAD, half_screen, rx_m=MANY_RX_M[:40], changes=changes)
    paths, (_, truth) = raysim.trace(scene), raysim.simulate(scene)
    expected, starts = defaultdict(lambda: np.zeros(40)), paths.hit_starts
    for row in range(len(paths)):
        objects = paths.hit_objects[starts[row] : starts[row + 1]]
        key = paths.tx[row], *(paths.object_names[each] for each in objects)
        expected[key][paths.rx[row]] = abs(paths.gain[row]) ** 2
    for route in truth.vehicles[0].routes:
        for antenna, snr_db, heard in zip(route.antennas, route.snr_db, route.heard, strict=True):
            gains = expected.pop((antenna, *(truth.mirror_objects[each] for each in route.mirrors)))
            assert np.array_equal(heard, gains > 0)
            assert 10 ** (snr_db / 10) == pytest.approx(32 * gains.sum() / truth.noise_power)
    assert not expected


def test_panels_in_one_plane_are_one_mirror():
    panels = [
        WALL | {"name": f"from {x}", "size_m": [3.99, 3], "position_m": [x + 2, 3, 0]}
        for x in (0, 4)
    ]
    scene = small_scene(*panels, SCREEN, tx_m=[[8, 0, 1]], rx_m=[[0, -0.4, 1], [0, 0.4, 1]])
    (route,) = raysim.simulate(scene).truth.vehicles[0].routes
    assert set(raysim.trace(scene).hit_objects) == {0, 1}
    assert route.heard.tolist() == [[True, True]]

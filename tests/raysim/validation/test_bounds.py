"""Each bound against a Fisher matrix of finite differences, or a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import c

import raysim
from compop.estimate import Mirror
from raysim.channel.waveforms import cells, path_list
from raysim.scene.pose import rotation_of
from raysim.simulation.truth import TrueRoute, TrueVehicle, Truth
from raysim.validation.bounds import samples
from raysim.validation.bounds.tracks import track_bounds
from raysim.validation.bounds.vehicles import frame_bounds
from raysim.validation.task import Task
from raysim.validation.trials import simulate_trial
from tests.support.radars import link

RX = np.random.default_rng(0).uniform(-0.15, 0.15, (12, 3)) * [0, 1, 1] + [0, 0, 0.4]
TONES = 28e9 + 25e6 * np.arange(24)
PLANES = np.array([[0, 0, 1.0, 0], [0.1, -1, 0, -3]])
CAR = np.array([[6.0, 0.5, 0.04], [6.3, -0.6, 0.9]])  # the first is low, and merges with its bounce
PHASES = np.array([[0.3, 1.0], [3.0, 4.2], [1.1, 2.0]])


def mirror_of(plane):
    length = np.linalg.norm(plane[:3])
    return Mirror(plane[:3] / length, plane[3] / length)


def jacobian(function, count):
    return np.column_stack([(function(x) - function(-x)) / 2e-6 for x in 1e-6 * np.eye(count)])


def moved_planes(planes, changes):
    axes = [np.linalg.svd(each[None, :3])[2][1:] for each in planes]
    return [
        mirror_of(plane + np.append(change[:2] @ own, change[2]))
        for plane, change, own in zip(planes, changes.reshape(-1, 3), axes, strict=True)
    ]


def two_ray_truth():
    heard = np.ones((2, len(RX)), bool)
    routes = [
        TrueRoute(turns, np.arange(2), CAR, np.full(2, 30.0), heard, phases)
        for turns, phases in zip([(), (0,), (1,)], PHASES, strict=True)
    ]
    car = TrueVehicle("car", CAR, 0.0, (0,), tuple(routes), 0.0, coherent=True)
    return Truth((car,), tuple(map(mirror_of, PLANES)), ("road", "wall"), RX, 25e6, 1.0, 0, 0, True)


@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize(
    "known", [(), ("clock",), ("map",), ("layout",), ("clock", "map", "layout")]
)
def test_the_bound_is_that_of_the_samples_themselves(known, orthogonal):
    def points_m(x):
        if "layout" not in known:
            return CAR + x[:6].reshape(2, 3)
        return (CAR - CAR.mean(0)) @ rotation_of(np.degrees(x[3])).T + CAR.mean(0) + x[:3]

    def recorded(x):
        own_m, mirrors = points_m(x), moved_planes(PLANES, x[7:13] * ("map" not in known))
        images_m = np.stack([own_m, *(each.reflect(own_m) for each in mirrors)])
        lengths_m = np.linalg.norm(images_m[:, :, None] - RX, axis=3) - x[6] * (
            "clock" not in known
        )
        phases = PHASES + x[13:16, None] + x[16:18] * ("layout" not in known)
        gains = np.sqrt(1e3 / (len(RX) * len(TONES))) * np.exp(1j * phases + x[18:].reshape(3, 2))
        waves = gains[..., None, None] * np.exp(-2j * np.pi * lengths_m[..., None] * TONES / c)
        return waves.sum(axis=0 if orthogonal else (0, 1)).view(float).ravel()

    root = np.linalg.pinv(np.sqrt(2) * jacobian(recorded, 24), rtol=1e-9)
    expected_m = np.linalg.norm(
        (jacobian(lambda x: points_m(x).ravel(), 24) @ root).reshape(2, -1), axis=1
    )
    found = frame_bounds(two_ray_truth(), TONES, known, orthogonal)[0]
    assert found.point_std_m == pytest.approx(expected_m, rel=1e-3)
    if "layout" in known:
        assert found.heading_std_rad == pytest.approx(np.linalg.norm(root[3]), rel=1e-3)


def test_a_bounce_in_the_direct_paths_cell_raises_the_bound(monkeypatch):
    truth = two_ray_truth()
    car = replace(truth.vehicles[0], routes=truth.vehicles[0].routes[:2])
    truth = replace(truth, vehicles=(car,))
    apart = replace(car, routes=tuple(replace(each, phase_rad=None) for each in car.routes))
    together, resolved = (
        frame_bounds(each, TONES, ["clock"])[1].point_std_m[0]
        for each in (truth, replace(truth, vehicles=(apart,)))
    )
    assert together > 1.3 * resolved  # by how much, the test above checks
    monkeypatch.setattr(samples, "MOST_EXACT_WORK", 0)  # as in a large scene: neighbours alone
    nearly = frame_bounds(truth, TONES, ["clock"])[1].point_std_m[0]
    assert 0.8 * together < nearly < 1.05 * together


def test_with_the_clock_known_a_direct_path_has_the_textbook_bound():
    scene = raysim.load_scene(link(), {"propagation.max_bounces": 0})
    found, truth = raysim.simulate(scene)
    snr, offset_m = 16 * len(found.frequencies_hz), np.array([20.0, 3.0, -2.5])
    range_m, wavenumber = np.linalg.norm(offset_m), 2 * np.pi * found.frequencies_hz.mean() / c
    along_m = c / (2 * np.pi * found.frequencies_hz.std() * np.sqrt(2 * snr))
    cosine = 1 / (wavenumber * found.rx_positions_m[:, 1].std() * np.sqrt(2 * snr))
    expected_m = np.sqrt(along_m**2 + (range_m * cosine) ** 2 * (1 + (range_m / offset_m[0]) ** 2))
    knowing, not_knowing = (
        frame_bounds(truth, found.frequencies_hz, known, True)[0] for known in (["clock"], [])
    )
    assert knowing.antennas_m == pytest.approx(expected_m, rel=1e-3)
    assert not_knowing.antennas_m > 100 * expected_m


@pytest.mark.parametrize("known", [(), ("clock",), ("map",)])
def test_the_bounds_of_lists_of_paths_and_of_their_track(known):
    panel, velocity_m_s = {"layout": "grid", "rows": 3, "columns": 3}, np.array([-9.0, 2, 0])
    changes = {"transmitter.car.velocity_m_s": velocity_m_s, "receiver.velocity_m_s": [1, 2, 0]}
    scene, times_s = raysim.load_scene(link(panel), changes), np.array([0.0, 0.25, 0.5])
    truths = [
        each.truth for each in simulate_trial(scene, Task("paths", "pose", (), 3, 0.25), 0, [])
    ]
    tones_hz, start_m = scene.radio.frequencies_hz, truths[0].vehicles[0].position_m
    planes = np.array([[*each.normal, each.offset_m] for each in truths[0].mirrors])
    assert len(planes) == 3

    def measured(x, frame):  # position, velocity, clock, the planes, and each frame's heading
        truth, point_m = truths[frame], start_m + x[:3] + times_s[frame] * (velocity_m_s + x[3:6])
        rx_m, rows = truth.rx_positions_m[cells.central_row(truth.rx_positions_m)], []
        mirrors = moved_planes(planes, x[7:16] * ("map" not in known))
        (car,) = truth.vehicles
        arrays = path_list.Link(tones_hz, cells.aperture_m(truth.rx_positions_m), car.apertures_m)
        for route in car.routes:
            true = [
                np.linalg.norm(planes[:, :3] - truth.mirrors[i].normal, axis=1)
                for i in route.mirrors
            ]
            image = mirrors[true[0].argmin()].reflect if true else lambda point_m: point_m
            vectors_m = np.array([[image(point_m) - rx_m], [image(rx_m) - point_m]])
            length_m = np.linalg.norm(vectors_m[0])
            std = path_list.deviations(*vectors_m / length_m, 10 ** (route.snr_db / 10), arrays)[0]
            delay_s = (length_m - x[6] * ("clock" not in known)) / c
            angles_rad = cells.angles_rad(vectors_m).ravel() - [0, 0, x[16 + frame], 0]
            rows.append((np.append(delay_s, angles_rad), std))
        return np.concatenate(rows, axis=1)

    rows = [
        jacobian(lambda x, f=f: measured(x, f)[0], 19) / measured(np.zeros(19), f)[1][:, None]
        for f in range(3)
    ]

    def least_m(frames, frame):
        root = np.linalg.pinv(np.vstack([rows[each] for each in frames]), rtol=1e-7)
        return np.linalg.norm(root[:3] + times_s[frame] * root[3:6])

    bounds = [frame_bounds(each, tones_hz, known)[0] for each in truths]
    from_all_m, so_far_m, _ = track_bounds(bounds, times_s)
    for frame in range(3):
        assert bounds[frame].position_std_m == pytest.approx(least_m([frame], frame), rel=1e-3)
        assert so_far_m[frame] == pytest.approx(least_m(range(frame + 1), frame), rel=1e-3)
        assert from_all_m[frame] == pytest.approx(least_m(range(3), frame), rel=1e-3)

"""Each comes within twice its own bound, and does not beat it by more than chance allows."""

from dataclasses import replace

import numpy as np
import pytest

import raysim
from raysim.baselines import cfar
from raysim.validation.estimators import resolve_estimator
from raysim.validation.sweep.records.scoring import Bounds, Frame, Scoring
from raysim.validation.sweep.records.summary import summarise
from raysim.validation.sweep.workers.host import Outcome
from raysim.validation.task import Task
from raysim.validation.trials import side_knowledge, simulate_trial, trace_trial
from tests.support.radars import SPHERE, link, radar

SEEDS = 40
LEAST = 1 - 3 / np.sqrt(2 * SEEDS)  # three deviations of the RMS of that many Gaussian draws


def summary_of(name, task, scene):
    estimator, traced, bounds, rows = (
        resolve_estimator(name, task),
        trace_trial(scene, task),
        Bounds(),
        [],
    )
    for seed in range(SEEDS):
        (made,) = simulate_trial(scene, task, seed, traced)
        outcome = Outcome(estimator(made.capture, side_knowledge([made.truth], task.known)))
        rows += Scoring().rows(name, estimator.takes, [outcome], [Frame.of(*made)], task, bounds)
    return summarise(rows, [])[0]


def assert_consistent(summary):
    assert LEAST < summary["rmse_m"] / summary["rms_bound_m"] < 2
    assert summary["mean_nees"] == pytest.approx(3, abs=3 * np.sqrt(6 / SEEDS))


def test_delay_and_angle_on_the_direct_path():
    scene = raysim.load_scene(link(), {"propagation.max_bounces": 0, "radio.pilot_comb": 12})
    assert_consistent(summary_of("direct_path", Task("estimates", "pose", ("clock",)), scene))


@pytest.mark.parametrize("hidden", [False, True])
def test_single_bounces_with_an_unknown_clock(hidden):
    screen = {"shape": "wall", "size_m": [1, 6], "position_m": [10, 1.5, 0], "yaw_deg": 90}
    changes = {"object.screen": screen | {"material": "metal"}} if hidden else {}
    tables = link({"layout": "grid", "rows": 4, "columns": 4})
    scene = raysim.load_scene(tables, changes | {"radio.snr_db": 15, "radio.false_alarms": 1.0})
    summary = summary_of("single_bounce", Task("paths", "pose"), scene)
    assert_consistent(summary)
    assert LEAST < summary["rms_heading_error_deg"] / summary["rms_heading_bound_deg"] < 2


def test_fft_and_cfar():
    scene = raysim.load_scene(radar(SPHERE), {"radio.snr_db": -15})
    summary = summary_of("cfar", Task("cube", "detections"), scene)
    assert summary["detection_probability"] == 1 and summary["mean_false_points"] < 0.1
    for name in ("range_{}_m", "rate_{}_m_s", "azimuth_{}_deg"):
        error, bound = (summary[f"rms_{name.format(each)}"] for each in ("error", "bound"))
        assert LEAST < error / bound < 2, name


def test_cfar_holds_its_rate_of_false_alarms():
    cube = raysim.simulate(raysim.load_scene(radar(SPHERE))).capture
    random, count = np.random.default_rng(0), 0
    for _ in range(20):
        noise = random.standard_normal((*cube.cube.shape, 2)) @ [1, 1j]
        count += len(cfar.detect(replace(cube, cube=noise), 1e-3).ranges_m)
    assert 0.5 < count / (20 * 32 * 128 * 1e-3) < 1.3  # neighbours above it make one peak


def test_a_radar_of_one_antenna_pair_and_one_chirp_is_scored_on_range_alone():
    lone = {"transmitter.radar.antennas": [[0, 0, 0]], "receiver.antennas": [[0, 0, 0]]}
    scene = raysim.load_scene(
        radar(SPHERE | {"velocity_m_s": [0, 0, 0]}, chirps=1), lone | {"radio.snr_db": 15}
    )
    summary = summary_of("cfar", Task("cube", "detections"), scene)
    assert summary["rms_azimuth_error_deg"] is summary["rms_rate_error_m_s"] is None
    assert LEAST < summary["rmse_m"] / summary["rms_bound_m"] < 2

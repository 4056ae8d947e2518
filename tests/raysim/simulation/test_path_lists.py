import numpy as np
import pytest
from scipy.constants import c
from scipy.stats import ncx2

import raysim
from raysim.channel.waveforms import path_list
from raysim.validation.task import Task
from raysim.validation.trials import side_knowledge, simulate_trial, trace_trial
from tests.support.radars import link

PANEL = {"layout": "grid", "rows": 3, "columns": 3}
TASK = Task("paths", "pose")
DIRECT = {"propagation.max_bounces": 0}


def lists(seeds, antennas=PANEL, **changes):
    scene = raysim.load_scene(link(antennas), {"radio.pilot_comb": 12} | changes)
    traced = trace_trial(scene, TASK)
    return [next(simulate_trial(scene, TASK, seed, traced)) for seed in range(seeds)]


def test_a_lone_path_has_errors_at_the_closed_form_bound():
    found = [each.capture for each in lists(120, **DIRECT)]
    x, y, z = offset_m = np.array([20, 3, 1.5]) - found[0].rx_position_m
    elevation_rad, snr = np.arctan2(z, np.hypot(x, y)), 132 * 16 * 9
    angles_rad = np.arctan2(y, x), elevation_rad, np.arctan2(y, x) + np.radians(20), -elevation_rad
    true = np.array([np.linalg.norm(offset_m) / c - 7e-9, *angles_rad])
    values = np.array([[p.delay_s[0], *p.arrival_rad[0], *p.departure_rad[0]] for p in found])
    stated = [[p.delay_std_s[0], *p.arrival_std_rad[0], *p.departure_std_rad[0]] for p in found]
    assert np.sqrt(np.mean(((values - true) / stated) ** 2, axis=0)) == pytest.approx(1, abs=0.2)
    bandwidth_hz = 12 * 120e3 * np.sqrt((132**2 - 1) / 12)
    assert stated[0][0] == pytest.approx(
        1 / (2 * np.pi * bandwidth_hz * np.sqrt(2 * snr)), rel=0.02
    )
    spread_rad = np.pi * np.sqrt((4**2 - 1) / 12) * np.cos(elevation_rad)
    assert stated[0][2] == pytest.approx(1 / (spread_rad * np.sqrt(2 * snr)), rel=0.02)
    free_space_db = 20 * np.log10(c / 28.1e9 / (4 * np.pi * np.linalg.norm(offset_m)))
    assert found[0].power_db[0] == pytest.approx(free_space_db, abs=0.2)


def test_faint_paths_are_missed_and_noise_makes_false_ones():
    snr, samples = 9.0, 132 * 16 * 9
    faint = {"radio.snr_db": 10 * np.log10(snr / samples), "radio.false_alarms": 2.0}
    found = [each.capture for each in lists(200, **DIRECT, **faint)]
    hits = np.array([np.any(np.abs(each.delay_s - 61e-9) < 2e-9) for each in found])
    assert hits.mean() == pytest.approx(ncx2.sf(2 * np.log(samples / 2), 2, 2 * snr), abs=0.1)
    assert np.mean([len(each) for each in found] - hits) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(("height_m", "count"), [(0.2, 1), (9.0, 2)])
def test_a_roads_bounce_merges_with_the_direct_path_unless_it_is_resolved(height_m, count):
    road = {"name": "road", "shape": "plane", "size_m": [99, 99], "material": "metal"}
    changes = {"object": [road], "transmitter.car.position_m.z": height_m, "radio.snr_db": None}
    ((found, truth),) = lists(1, [[0, 0, 0]], **changes)
    assert len(found) == len(truth.vehicles[0].routes) == count
    assert np.isnan(found.departure_rad).all() and np.isinf(found.departure_std_rad).all()
    if count == 1:
        scene = raysim.load_scene(
            link(), changes | {"receiver": {"antennas": [found.rx_position_m]}}
        )
        summed = raysim.frequency_response(raysim.trace(scene), found.frequencies_hz.mean())
        assert found.power_db == pytest.approx(20 * np.log10(np.abs(summed.item())), abs=0.5)


def test_antennas_far_apart_are_panels_of_their_own():
    antennas = [[0, 0, 0], [0, 0.005, 0], [1, 0, 0], [0, 0, 0.005], [1, 0.5, 0]]
    panels = path_list.panels_of(np.array(antennas), 28e9)
    assert [each.tolist() for each in panels] == [[0, 1, 3], [2], [4]]
    ((found, truth),) = lists(1, antennas, **DIRECT, **{"radio.snr_db": None})
    assert np.isfinite(found.departure_rad).all(axis=1).tolist() == (found.panels == 0).tolist()
    (layout_m,) = side_knowledge([truth], ["layout"])["layout"]
    assert layout_m[1:] - layout_m[1] == pytest.approx(np.array([[0, 0, 0], [0, 0.5, 0]]))


def test_a_level_row_measures_azimuth_alone_and_states_an_honest_deviation():
    row = {"receiver.antennas": {"layout": "grid", "rows": 1, "columns": 8}}
    found = [each.capture for each in lists(100, **DIRECT, **row)]
    assert all(np.isnan(each.arrival_rad[0, 1]) for each in found)
    x, y, _ = np.array([20, 3, 1.5]) - found[0].rx_position_m
    errors = [(p.arrival_rad[0, 0] - np.arctan2(y, x)) / p.arrival_std_rad[0, 0] for p in found]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)

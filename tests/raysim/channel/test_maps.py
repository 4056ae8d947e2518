"""Maps, and the kernels `launch` and `launch_from_edges`, against closed forms and the tracer."""

from dataclasses import replace

import numpy as np
import pytest

import raysim
from raysim import Antennas, InputError, InputWarning, Receiver
from tests.raysim.tracing.diffraction.exact_fields import wedge_series
from tests.support.scenes import ROAD, WALL, C, small_scene

GROUND = ROAD | {"size_m": [4000, 4000]}
LONG_WALL = WALL | {"size_m": [400, 60], "position_m": [0, 12, -20], "material": "concrete"}
PANE = WALL | {
    "name": "pane",
    "size_m": [400, 60],
    "position_m": [0, -4, -20],
    "material": "car_glass",
}
BLOCK = {"name": "block", "shape": "box", "size_m": [20, 30, 400], "position_m": [15, -13, -200]}
REGION_M = (4, -10, 24, 10)


def scene_of(*objects, tx_m=(0, 0, 6), **changes):
    settings = {"radio": {"start_hz": 28e9, "tones": 1}, "propagation": {"max_bounces": 2}}
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return small_scene(*objects, tx_m=[tx_m], changes=settings | keys)


def traced_db(scene, found):
    """The tracer's power at the cells' centres, in both polarisations."""
    x_m, y_m = np.meshgrid(found.x_m, found.y_m)
    probes_m = np.column_stack([x_m.ravel(), y_m.ravel(), np.full(x_m.size, found.height_m)])
    paths = raysim.trace(replace(scene, receiver=Receiver(Antennas(probes_m, polarisation="dual"))))
    powers = np.bincount(paths.rx % x_m.size, np.abs(paths.gain) ** 2, x_m.size)
    return 10 * np.log10(powers.reshape(x_m.shape) / len(scene.tx_positions_m) + 1e-300)


def test_free_space_is_friis_far_from_the_origin_too():
    found = raysim.coverage(scene_of(tx_m=(5e5, 0, 6)), 1.5, 2, (5e5 + 20, -4, 5e5 + 40, 4))
    assert (found.x_m[0], found.y_m[-1], found.path_gain_db.shape) == (5e5 + 21, 3, (4, 10))
    distances_m = np.sqrt((found.x_m - 5e5) ** 2 + found.y_m[:, None] ** 2 + 4.5**2)
    assert found.path_gain_db == pytest.approx(
        20 * np.log10(C / 28e9 / (4 * np.pi * distances_m)), abs=0.02
    )


@pytest.mark.parametrize(
    ("objects", "changes"),
    [
        (
            [GROUND, LONG_WALL],
            {"transmitter__car__pattern": "tr38901", "transmitter__car__yaw_deg": 150},
        ),
        ([GROUND | {"material": "metal"}, LONG_WALL], {"tx_m": (0, 0, 1.5)}),
        ([LONG_WALL, PANE], {"transmitter__car__polarisation": "dual_slant"}),
        (
            [GROUND],
            {"radio__start_hz": 60e9, "propagation__atmosphere": True, "tx_m": (-600, 0, 9)},
        ),
    ],
    ids=["facing away", "in the plane", "behind glass", "far off in oxygen"],
)
def test_mirrors_and_panes_give_the_tracers_power(objects, changes):
    scene = scene_of(*objects, **changes)
    found = raysim.coverage(scene, 1.5, 1, REGION_M, tolerance_db=0.2)
    errors_db = found.path_gain_db - traced_db(scene, found)
    assert np.quantile(np.abs(errors_db), 0.95) < 0.3
    assert abs(errors_db.mean()) < 0.05


@pytest.mark.parametrize("pattern", ["lambertian", "directive"])
def test_a_rough_wall_scatters_the_tracers_power(pattern):
    rough = WALL | {"size_m": [6, 4], "position_m": [4, 12, 0], "material": "concrete"}
    rough |= {"scattering_coefficient": 1, "scattering_pattern": pattern}
    beam = {"transmitter__car__pattern": "patch", "transmitter__car__yaw_deg": 90}
    scene = scene_of(rough, tx_m=(4, 0, 3), propagation__scattering=True, **beam)
    found = raysim.coverage(scene, 1.5, 2, (-4, -6, 12, 2), tolerance_db=0.3)
    errors_db = found.path_gain_db - traced_db(scene, found)
    assert np.abs(errors_db).max() < 0.6
    assert abs(errors_db.mean()) < 0.15


@pytest.mark.parametrize("material", ["metal", "concrete"])
def test_a_corner_lights_its_shadow_as_in_the_tracer_within_the_stated_error(material):
    sender = {"tx_m": (-10, 6, 6), "propagation__diffraction": True}
    scene = scene_of(BLOCK | {"material": material}, GROUND, **sender)
    found = raysim.coverage(scene, 1.5, 1, (28, -12, 36, -4), tolerance_db=0.4, max_rays=3e6)
    errors_db = found.path_gain_db - traced_db(scene, found)
    assert np.quantile(np.abs(errors_db), 0.95) < 0.5
    assert found.path_gain_db.max() < -115
    maps = [found] + [
        raysim.coverage(scene, 1.5, 1, (28, -12, 36, -4), tolerance_db=0.4, max_rays=3e6, seed=x)
        for x in range(1, 4)
    ]
    spread_db = np.sqrt(np.var([each.path_gain_db for each in maps], axis=0, ddof=1).mean())
    stated_db = np.sqrt(np.mean([each.error_db**2 for each in maps]))
    assert spread_db == pytest.approx(stated_db, rel=0.4)


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
def test_launch_from_edges_fills_a_metal_corners_shadow_as_the_exact_series(polarisation):
    block = BLOCK | {"material": "metal", "size_m": [90, 90, 400], "position_m": [45, -45, -200]}
    keys = {"propagation__diffraction": True, "propagation__max_bounces": 1}
    scene = scene_of(block, tx_m=(16, 12, 1.5), transmitter__car__polarisation=polarisation, **keys)
    found = raysim.coverage(scene, 1.5, 0.5, (-4, -9, -2, -8), tolerance_db=0.3)
    for row, column in np.ndindex(found.path_gain_db.shape):
        place, source = complex(found.x_m[column], found.y_m[row]), 16 + 12j
        ends = [(abs(each), np.angle(each) % (2 * np.pi)) for each in (source, place)]
        field = wedge_series(1.5 * np.pi, *ends, 2 * np.pi * 28e9 / C, polarisation != "vertical")
        # A point source spreads along the edge too, over the whole way round it.
        spread_m = np.sqrt(abs(source - place) * (abs(source) + abs(place)))
        expected_db = 20 * np.log10(abs(field) * C / 28e9 / (4 * np.pi * spread_m))
        assert found.path_gain_db[row, column] == pytest.approx(expected_db, abs=0.3)


def test_two_edges_in_turn_light_the_ground_behind_a_building_and_nothing_lights_its_inside():
    house = BLOCK | {"material": "metal", "size_m": [6, 400, 8], "position_m": [10, 0, 0]}
    scene = scene_of(house, GROUND, tx_m=(-10, 0, 6), propagation__diffraction=True)
    found = raysim.coverage(scene, 1.5, 2, (8, -2, 30, 2), max_rays=1e6)
    assert np.isneginf(found.path_gain_db[:, :2]).all()
    assert found.path_gain_db[:, 4:] == pytest.approx(traced_db(scene, found)[:, 4:], abs=0.5)


POLE = {"name": "pole", "shape": "cylinder", "radius_m": 0.5, "height_m": 60, "material": "metal"}


def test_waves_creep_round_a_pole_as_in_the_tracer():
    scene = scene_of(POLE | {"position_m": [8, 0, -30]}, propagation__diffraction=True)
    found = raysim.coverage(scene, 6, 0.02, (11, 0.2, 11.02, 0.5), max_rays=3e5)
    assert found.path_gain_db.max() < -82 - 15
    assert found.path_gain_db == pytest.approx(traced_db(scene, found), abs=0.5)


def test_a_faceted_ball_reflects_evenly_as_a_smooth_one_does():
    ball = {"name": "ball", "shape": "sphere", "radius_m": 1, "material": "metal"}
    beam = {"transmitter__car__pattern": "patch"}  # which sends nothing back to the map
    scene = scene_of(ball | {"position_m": [3, 0, 1]}, tx_m=(0, 0, 1), **beam)
    found = raysim.coverage(scene, 1, 1, (-4, -1, -1, 1), tolerance_db=0.3)
    out_m, back_m = 2, np.hypot(3 - found.x_m, found.y_m[:, None]) - 1
    spreading = 1 / (out_m + back_m + 2 * out_m * back_m)
    expected_db = 10 * np.log10(4 * (C / 28e9 / (4 * np.pi) * spreading) ** 2)
    assert found.path_gain_db == pytest.approx(expected_db, abs=0.6)


def test_each_transmitter_has_its_map_and_a_beam_its_gain(tmp_path):
    array = {"antennas": {"layout": "grid", "rows": 2, "columns": 4}, "position_m": [0, 0, 1.5]}
    senders = [array | {"name": "plain"}, array | {"name": "steered", "beam": {"azimuth_deg": 45}}]
    found = raysim.coverage(scene_of(transmitter=senders), 1.5, 0.5, (20, -30, 30, 30))
    lead_db = found.transmitter_gains_db[1] - found.transmitter_gains_db[0]
    assert lead_db[-1, -1] == pytest.approx(10 * np.log10(8), abs=0.05)
    assert found.best_transmitter[[-1, 0], -1].tolist() == [1, 0]
    found.save(tmp_path / "map.npz")
    with np.load(tmp_path / "map.npz") as stored:
        assert np.array_equal(stored["path_gain_db"], found.transmitter_gains_db.max(axis=0))


def test_the_usual_region_holds_the_receivers_drive_and_ends_with_the_ground():
    way = {"time_s": [0, 9], "x": [0, 49], "y": [0, 20]}
    changes = {"receiver__trajectory": way, "propagation__max_bounces": 0}
    found = raysim.coverage(scene_of(GROUND | {"size_m": [100, 100]}, **changes), 1.5, 1)
    assert (found.x_m[-1], found.y_m[-1]) == pytest.approx((50, 25), abs=0.5)


def test_too_few_rays_and_bad_grids_are_named():
    scene = scene_of(GROUND, LONG_WALL)
    with pytest.warns(InputWarning, match="Raise max_rays"):
        raysim.coverage(scene, 1.5, 1, REGION_M, tolerance_db=1e-4, max_rays=1)
    for arguments, cause in [
        ((1.5, 0), "cell_m is 0"),
        ((1.5, 1, (0, 0, -1, 1)), "X0 below X1"),
        ((1.5, 1e-3, REGION_M), "limit is 4,000,000"),
        ((0, 1, REGION_M), "that of the ground"),
    ]:
        with pytest.raises(InputError, match=cause):
            raysim.coverage(scene, *arguments)

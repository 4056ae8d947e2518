from dataclasses import replace

import numpy as np
import pytest
from scipy.special import modfresnelm

import raysim
from raysim import Antennas, InputError, InputWarning, Receiver
from raysim.channel.maps.cast_kernels import first_hit, hierarchy_of, new_stack
from raysim.channel.maps.grid_kernels import transition_power
from raysim.geometry.surfaces import build_surfaces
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


def test_the_nearest_first_walk_finds_what_the_tracers_does():
    rng = np.random.default_rng(0)
    corners_m = rng.normal(0, 5, (200, 1, 3)) + rng.normal(0, 1, (200, 3, 3))
    surfaces = build_surfaces([raysim.Mesh.from_arrays(corners_m, np.arange(600))])
    tree = hierarchy_of(surfaces.bvh.links, surfaces.bvh.boxes, surfaces.triangles_m)
    starts_m, directions = rng.normal(0, 3, (2, 60, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = [
        first_hit(tree, tuple(a), tuple(b), 30.0, new_stack())[0]
        for a, b in zip(starts_m, directions, strict=True)
    ]
    assert found == surfaces.first_triangles(starts_m, starts_m + 30 * directions)[0].tolist()
    assert 10 < np.count_nonzero(np.array(found) >= 0) < 60


def test_the_transition_function_is_kouyoumjian_and_pathaks():
    x = np.logspace(-4, 3, 50)
    exact = 4 * x * np.abs(modfresnelm(np.sqrt(x))[0]) ** 2
    assert [transition_power(each) for each in x] == pytest.approx(exact, rel=0.007)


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
    again = raysim.coverage(
        scene, 1.5, 1, (28, -12, 36, -4), tolerance_db=0.4, max_rays=3e6, seed=1
    )
    stated_db = np.sqrt(np.mean(found.error_db**2 + again.error_db**2))
    assert np.std(found.path_gain_db - again.path_gain_db) == pytest.approx(stated_db, rel=0.4)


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

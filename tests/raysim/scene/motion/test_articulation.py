import numpy as np
import pytest

import raysim
from raysim.scene.objects.vehicles import PEOPLE, VEHICLES, figure, vehicle
from raysim.scene.objects.vehicles.wheels import find_wheels

RADAR_M = np.array([12.0, 4.0, 0.6])


def scene_of(body, speed_m_s=1.0, scattering=True):
    return raysim.load_scene(
        {
            "radio": {"start_hz": 77e9, "tones": 1},
            "propagation": {"max_bounces": 1, "scattering": scattering},
            "object": [{"name": "body", "velocity_m_s": [speed_m_s, 0, 0], **body}],
            "transmitter": [{"name": "radar", "antennas": [RADAR_M]}],
            "receiver": {"antennas": [RADAR_M + 0.01]},
        }
    )


def speeds_heard(scene):
    """Each echo's Doppler shift, over that of a rigid body at its point."""
    paths = raysim.trace(scene)
    toward = RADAR_M - paths.hit_points_m
    closing_m_s = toward @ scene.objects[0].velocity_m_s / np.linalg.norm(toward, axis=1)
    return paths.doppler_hz[paths.bounces == 1] / (2 * 77e9 / 299792458 * closing_m_s)


def test_a_cars_wheels_spread_its_doppler_from_nothing_to_twice():
    assert speeds_heard(scene_of({"shape": "suv", "articulated": False})) == pytest.approx(1, 2e-3)
    speeds = speeds_heard(scene_of({"shape": "suv"}, 14.0))
    assert -0.01 < speeds.min() < 0.15
    assert 1.85 < speeds.max() < 2.01


@pytest.mark.parametrize("name", PEOPLE)
def test_limbs_spread_the_doppler_of_people(name):
    scene = scene_of({"shape": name})
    speeds = np.concatenate([speeds_heard(scene.after(each)) for each in (0.0, 0.2, 0.4)])
    assert -0.5 < speeds.min() < 0.2
    assert 1.8 < speeds.max() < 5


def test_wheels_stand_still_in_a_scene_that_asks_for_nothing_new():
    assert not scene_of({"shape": "sedan"}, scattering=False).objects[0].joints
    assert scene_of({"shape": "sedan", "articulated": True}, scattering=False).objects[0].joints


def test_a_walker_keeps_a_foot_near_the_ground_and_repeats_each_stride():
    scene = scene_of({"shape": "pedestrian", "height_m": 1.4})
    stride_m, start = 1.4 * 1.4 / 1.75, scene.objects[0].mesh
    meshes = [scene.after(each).objects[0].mesh for each in np.linspace(0, stride_m, 21)]
    soles_m = [each.bounds_m[0, 2] for each in meshes]
    assert -0.005 < min(soles_m) < max(soles_m) < 0.07
    np.testing.assert_allclose(
        meshes[-1].vertices_m, np.add(start.vertices_m, [stride_m, 0, 0]), atol=1e-9
    )


@pytest.mark.parametrize("name", VEHICLES)
def test_wheels_are_found_in_a_mesh_with_no_names_or_welds(name):
    corners_m = vehicle(name).triangles_m
    bare = raysim.Mesh.from_arrays(corners_m, np.arange(3 * len(corners_m)))

    def described(hinges):
        return sorted((faces.tolist(), *np.round(each[1:4], 6)) for each, faces in hinges.items())

    assert described(find_wheels(bare)) == described(figure(name).hinges)


def test_a_users_vehicle_rolls_and_a_mesh_with_no_wheels_is_refused():
    assert len(scene_of({"mesh": vehicle("van"), "material": "vehicle"}).objects[0].joints) == 4
    with pytest.raises(raysim.InputError, match="no loose, round piece"):
        scene_of({"mesh": vehicle("pedestrian"), "material": "skin", "articulated": True})

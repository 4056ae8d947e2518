from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from raysim import InputError, Mesh, load_scene, trace
from raysim.geometry.surfaces import build_surfaces
from raysim.scene.objects import primitives
from raysim.scene.objects.vehicles import VEHICLES

BOX = {"shape": "box", "size_m": [4, 2, 1.5], "material": "metal"}
OTHER_PEOPLES = [
    {"mesh": "prius_hybrid/Hybrid.obj", "units": "cm", "forward": "-y"},
    {"mesh": "hatchback/hatchback.obj", "units": "in", "forward": "-y"},
    {"mesh": "bus/bus.obj", "units": "cm", "forward": "-y"},
    {"mesh": "pickup/pickup.dae", "forward": "y"},
    {"mesh": "asam/vehicle_example.gltf"},
    {"mesh": "kenney/vehicle-truck-red.glb", "forward": "z", "length_m": 4.5},
    {"mesh": "chassis-draco.glb", "forward": "z"},
]


def covered(body, count=100, **layout):
    antennas = {"layout": "surface", "count": count, **layout}
    return load_scene(
        {
            "object": [{"name": "body", **body}],
            "transmitter": [{"name": "t", "on": "body", "antennas": antennas}],
            "receiver": {"antennas": [20, 0, 1]},
        }
    )


def receiver(antennas, objects=(), **keys):
    tables = {"transmitter": [{"name": "t", "antennas": [9, 9, 9]}], "object": objects}
    return load_scene(tables | {"receiver": {"antennas": antennas, **keys}}).receiver


def joined(**meshes):
    triangles_m = np.concatenate([each.triangles_m for each in meshes.values()])
    parts = np.repeat(np.arange(len(meshes)), [len(each.faces) for each in meshes.values()])
    faces = np.arange(3 * len(parts)).reshape(-1, 3)
    return Mesh(triangles_m.reshape(-1, 3), faces, parts, tuple(meshes))


def check_cover(scene):
    """Antennas stand 2 cm off the skin, look out and keep apart; all sides see the signatures."""
    mesh, antennas = scene.objects[0].mesh, scene.transmitters[0].antennas
    masts_m, points_m = np.split(antennas.positions_m, [2])
    boresights, surfaces = antennas.orientations[2:, :, 0], build_surfaces([mesh])
    behind_m = surfaces.first_hits(points_m, points_m - boresights).distances_m
    np.testing.assert_allclose(behind_m, 0.02, atol=2e-4)
    assert (surfaces.first_hits(points_m, points_m + 30 * boresights).faces < 0).all()
    gaps_m = KDTree(points_m).query(points_m, 2)[0][:, 1]
    assert gaps_m.min() > 0.4 * gaps_m.mean()
    assert (np.ptp(points_m, axis=0) > 0.75 * np.ptp(mesh.bounds_m, axis=0)).all()

    assert scene.transmitters[0].signature_antennas == (0, 1)
    assert antennas.patterns[:3] == ("dipole", "dipole", "patch")
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 200)
    ring_m = np.column_stack([20 * np.cos(angles), 20 * np.sin(angles), np.ones(200)])
    for mast_m in masts_m:
        assert (surfaces.first_hits(mast_m, ring_m).faces < 0).all()


def check_obstacle(body):
    """The body blocks a link through its middle, and not one above its roof."""
    ends_m = [[0, 9, 0.7], [0, 9, 6]]
    tables = {
        "propagation": {"max_bounces": 0, "model": "mirror"},
        "object": [{"name": "body", **body}],
        "transmitter": [{"name": "t", "antennas": ends_m}],
        "receiver": {"antennas": np.multiply(ends_m, [1, -1, 1])},
    }
    paths = trace(load_scene(tables))
    pairs = set(zip(paths.tx, paths.rx, strict=True))
    assert (1, 1) in pairs
    assert (0, 0) not in pairs


@pytest.mark.parametrize("shape", VEHICLES)
def test_a_built_in_vehicle_is_a_target_and_an_obstacle(shape):
    check_cover(covered({"shape": shape, "yaw_deg": 30}))
    check_obstacle({"shape": shape})


@pytest.mark.parametrize("keys", OTHER_PEOPLES, ids=lambda keys: keys["mesh"])
def test_other_peoples_vehicles_are_targets_and_obstacles(shared, keys):
    path = shared / "meshes/vehicles" / keys["mesh"]
    body = keys | {"mesh": path, "material": "vehicle", "on_ground": True}
    check_cover(covered(body))
    check_obstacle(body)


def test_each_face_of_a_box_gets_its_share_however_it_is_wound():
    box = primitives.box(4, 2, 1.5)
    mixed = replace(box, faces=np.where(np.arange(12)[:, None] % 3, box.faces, box.faces[:, ::-1]))
    scene = covered({"mesh": mixed, "material": "metal"}, count=260, mast_m=0)
    boresights = scene.transmitters[0].antennas.orientations[:, :, 0].round()
    sides, counts = np.unique(boresights, axis=0, return_counts=True)
    assert sides.tolist() == [[-1, 0, 0], [0, -1, 0], [0, 0, 1], [0, 1, 0], [1, 0, 0]]
    np.testing.assert_allclose(counts, [30, 60, 80, 60, 30], atol=6)  # ten to the square metre


def test_no_antenna_sits_on_a_seat():
    seat = primitives.box(1, 1, 1.2)
    box = primitives.box(4, 2, 1.5)
    # One seat has no telling name, behind an open side. The other stands in the open.
    open_sided = Mesh.from_arrays(box.vertices_m, box.faces[2:])
    outdoors = seat.moved(np.eye(3), np.array([0, 0, 1.5]), 0.5)
    mesh = joined(shell=open_sided, lump=seat, DriverSeat=outdoors)
    points_m = covered({"mesh": mesh, "material": "metal"}, 300, mast_m=0).tx_positions_m
    beyond_m = (np.abs(points_m - [0, 0, 0.75]) - [2, 1, 0.75]).max(axis=1)
    np.testing.assert_allclose(beyond_m, 0.02)


def test_no_antenna_hides_under_the_floor():
    points_m = covered({"shape": "sedan"}, 400).tx_positions_m
    assert not (np.abs(points_m) < [1.8, 0.65, 0.5]).all(axis=1).any()


def test_antennas_ride_with_their_body():
    pose = {"position_m": [5e5, 5e6, 0], "yaw_deg": 90, "velocity_m_s": [0, 12, 0]}
    still, moved = (covered(BOX | keys).transmitters[0].antennas for keys in ({}, pose))
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    expected_m = still.positions_m @ turn.T + pose["position_m"]
    np.testing.assert_allclose(moved.positions_m, expected_m, rtol=0, atol=1e-8)
    np.testing.assert_allclose(moved.orientations, turn @ still.orientations, atol=1e-12)
    assert (moved.velocity_m_s, moved.mounted_on) == ((0, 12, 0), "body")
    assert moved.backing_radius_m > 0


def test_a_seed_decides_the_places():
    first, same, other = (covered(BOX, seed=seed).tx_positions_m for seed in (1, 1, 2))
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


def test_a_wall_is_covered_on_both_sides_and_has_no_masts():
    scene = covered({"shape": "wall", "size_m": [4, 2], "material": "metal"}, count=20)
    np.testing.assert_allclose(np.abs(scene.tx_positions_m[:, 1]), 0.02)
    assert 8 <= (scene.tx_positions_m[:, 1] > 0).sum() <= 12
    assert scene.transmitters[0].signature_antennas == ()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_antennas_fill_the_masts_first(count):
    heights_m = covered(BOX, count, mast_m=0.5).tx_positions_m[:, 2]
    assert (len(heights_m), np.isclose(heights_m, 2).sum()) == (count, min(count, 2))


def test_a_side_with_no_skin_is_refused():
    with pytest.raises(InputError, match="only 0 places"):
        covered({"shape": "plane", "size_m": [2, 2], "material": "metal"}, side="front")


def test_a_grid_is_half_a_wavelength_apart_by_default():
    array = receiver({"layout": "grid", "rows": 2, "columns": 3})
    half_m = 299_792_458 / (57e9 + 127.5 * 11.72e6) / 2
    expected = [[0, y, z] for z in (-0.5, 0.5) for y in (-1, 0, 1)]
    np.testing.assert_allclose(array.antennas.positions_m, half_m * np.array(expected))
    assert array.facing == (1, 0, 0)


def test_a_random_array_fills_its_turned_aperture():
    layout = {"layout": "random", "count": 500, "size_m": [2, 1]}
    array = receiver(layout, position_m=[0, 3, 1], yaw_deg=90)
    points_m = array.antennas.positions_m
    bounds_m = points_m.min(axis=0), points_m.max(axis=0)
    np.testing.assert_allclose(bounds_m, [[-1, 3, 0.5], [1, 3, 1.5]], atol=0.03)
    assert array.facing == (0, 1, 0)


def test_a_receiver_covers_one_side_of_its_body():
    body = {"name": "ego", "yaw_deg": 180, **BOX}
    array = receiver({"layout": "surface", "count": 30, "side": "front"}, [body], on="ego")
    np.testing.assert_allclose(array.antennas.positions_m[:, 0], -2.02)
    assert array.facing == (-1, 0, 0)


def test_a_table_is_read_in_its_carriers_frame(tmp_path):
    (tmp_path / "rx.csv").write_text("2100,0,500\n")
    body = {"name": "ego", "yaw_deg": 90, "position_m": [1, 0, 0], **BOX}
    array = receiver({"file": tmp_path / "rx.csv", "units": "mm"}, [body], on="ego")
    np.testing.assert_allclose(array.antennas.positions_m, [[1, 2.1, 0.5]])

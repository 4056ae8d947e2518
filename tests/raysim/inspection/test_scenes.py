from dataclasses import replace

import numpy as np
import pytest

from raysim import load_scene
from raysim.geometry.mesh import Mesh
from raysim.inspection.scenes import explain_silence, inspect_scene
from raysim.scene.objects.vehicles import vehicle

ROAD = {"name": "road", "shape": "plane", "size_m": [60, 60], "material": "concrete"}
CRATE = {"name": "crate", "shape": "box", "size_m": [2, 2, 2], "material": "metal"}


def scene(objects, tx, rx, max_bounces=1):
    return load_scene(
        {
            "propagation": {"model": "mirror", "max_bounces": max_bounces},
            "object": objects,
            "transmitter": [{"name": "car", "antennas": tx}],
            "receiver": {"antennas": rx},
        }
    )


def contacts(report):
    return {(c["kind"], c["object"]): c["antennas"] for c in report["devices"][0]["contacts"]}


def test_inside_touching_and_free():
    tx = [[0, 0, 1], [1, 0.3, 1], [1.0005, 0, 1], [1.002, 0, 1], [5, 0, 0], [0.99, 0.99, 1.99]]
    report = inspect_scene(scene([ROAD, CRATE], tx, [[9, 0, 1]]))
    assert contacts(report) == {
        ("inside", "crate"): [0, 5],
        ("touching", "crate"): [1, 2],
        ("touching", "road"): [4],
    }
    assert 'antennas 0, 5 are inside object "crate"' in report["warnings"][0]


def test_a_cabin_with_no_floor_is_inside_and_beneath_a_car_is_not():
    body = vehicle("sedan")
    floorless = Mesh.from_arrays(body.vertices_m, body.faces[body.triangles_m[..., 2].max(1) > 0.4])
    car = {"name": "body", "mesh": floorless, "material": "metal"}
    report = inspect_scene(scene([ROAD, car], [[-0.3, 0, 1.1], [0, 0, 0.05]], [[9, 0, 1]]))
    assert contacts(report) == {("inside", "body"): [0]}


def test_a_room_around_everything_is_no_fault():
    report = inspect_scene(scene([CRATE], [[0.5, 0, 1]], [[-0.5, 0, 1]]))
    assert contacts(report) == {("inside", "crate"): [0]}
    assert report["warnings"] == []


def test_a_blocked_link_names_what_blocks_it():
    blocked = scene([ROAD, CRATE], [[-5, 0, 1]], [[5, 0, 1], [6, 0, 1]])
    report = inspect_scene(blocked)
    (link,) = report["links"]
    assert (link["pairs"], link["pairs_in_sight"], link["pairs_without_path"]) == (2, 0, 2)
    (blocker,) = link["blockers"]
    assert (blocker["object"], blocker["pairs"]) == ("crate", 2)
    np.testing.assert_allclose(blocker["point_m"], [-1, 0, 1])
    assert report["warnings"] == explain_silence(blocked)
    assert 'blocked by object "crate"' in report["warnings"][0]


@pytest.mark.parametrize(("max_bounces", "lost"), [(0, 1), (1, 0)])
def test_a_reflection_around_the_obstacle_counts(max_bounces, lost):
    wall = {"name": "wall", "shape": "wall", "size_m": [20, 3], "position_m": [0, 4, 0]}
    objects = [CRATE, wall | {"material": "metal"}]
    report = inspect_scene(scene(objects, [[-5, 0, 1]], [[5, 0, 1], [-3, 0, 1]], max_bounces))
    (link,) = report["links"]
    assert (link["pairs_in_sight"], link["pairs_without_path"]) == (1, lost)
    assert report["warnings"] == []


def test_empty_space():
    report = inspect_scene(scene([], [[0, 0, 1]], [[3, 4, 1]]))
    assert (report["triangles"], report["extents_m"], report["warnings"]) == (0, [3, 4, 0], [])


@pytest.mark.parametrize(
    ("mesh", "keys"),
    [
        ("prius_hybrid/Hybrid.obj", {"units": "cm", "forward": "-y"}),
        ("hatchback/hatchback.obj", {"units": "in", "forward": "-y"}),
        ("bus/bus.obj", {"units": "cm", "forward": "-y"}),
        ("pickup/pickup.dae", {"forward": "y"}),
        ("asam/vehicle_example.gltf", {}),
        ("kenney/vehicle-truck-red.glb", {"forward": "z", "length_m": 5}),
        ("chassis-draco.glb", {"forward": "z"}),
    ],
)
def test_other_peoples_vehicles_are_obstacles(shared, mesh, keys):
    car = {"name": "car", "mesh": str(shared / "meshes/vehicles" / mesh), "material": "vehicle"}
    objects = [car | keys | {"on_ground": True}]
    report = inspect_scene(scene(objects, [[-9, 0, 0.6]], [[9, 0, 0.6]], max_bounces=0))
    assert [each["object"] for each in report["links"][0]["blockers"]] == ["car"]


@pytest.mark.parametrize(("boresight_x", "is_inside"), [(1, False), (-1, True)])
def test_an_antenna_that_looks_out_of_a_recess_is_not_inside(boresight_x, is_inside):
    closed = scene([CRATE], [[-0.9, 0, 1]], [[9, 0, 1]])
    (crate,), (car,) = closed.objects, closed.transmitters
    kept = crate.mesh.triangles_m[..., 0].min(axis=1) < 0.9
    recess = replace(crate, mesh=Mesh.from_arrays(crate.mesh.vertices_m, crate.mesh.faces[kept]))
    frame = np.diag([boresight_x, boresight_x, 1.0])
    car = replace(car, antennas=replace(car.antennas, orientations=frame[None]))
    report = inspect_scene(replace(closed, objects=(recess,), transmitters=(car,)))
    assert bool(contacts(report)) == is_inside

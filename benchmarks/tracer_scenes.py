"""The scenes on which the tracer is timed. Those made of other people's meshes need ../shared."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import trimesh

from raysim import Scene, load_scene
from raysim.arrays import Floats
from raysim.geometry.mesh import Mesh

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _tables(objects: list[dict], tx_m: Floats, rx_m: Floats, bounces: int, hz: float) -> dict:
    return {
        "radio": {"start_hz": hz, "step_hz": 1e6, "tones": 2},
        "propagation": {"max_bounces": bounces, "model": "mirror"},
        "object": objects,
        "transmitter": [{"name": "target", "antennas": tx_m}],
        "receiver": {"antennas": rx_m},
    }


def _scattered(count: int, low_m: list[float], high_m: list[float], seed: int) -> Floats:
    return np.random.default_rng(seed).uniform(low_m, high_m, (count, 3))


def canyon(receivers: int = 200, cuts: int = 1) -> Scene:
    """A street with eight cars, 200 senders and two bounces; each triangle cut into `cuts`."""
    scene = load_scene(SHARED / "cases/canyon/scene_200.toml")
    if receivers != len(scene.rx_positions_m):
        rx_m = _scattered(receivers, [-6, 1, 0.5], [-6, 2, 1.5], seed=0)
        antennas = replace(scene.receiver.antennas, positions_m=rx_m)
        scene = replace(scene, receiver=replace(scene.receiver, antennas=antennas))
    objects = tuple(replace(each, mesh=_cut(each.mesh, cuts)) for each in scene.objects)
    return replace(scene, objects=objects)


def _cut(mesh: Mesh, pieces: int) -> Mesh:
    """The same surface in `pieces`, a square number, times the triangles."""
    side = round(pieces**0.5)
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i in range(side) for j in range(side - i)]
    inverted = [[(i + 1, j + 1), b, c] for (i, j), b, c in upright if i + j < side - 1]
    shares = np.array(upright + inverted) / side
    weights = np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares], axis=2)
    vertices_m = (weights.reshape(-1, 3) @ mesh.triangles_m).reshape(-1, 3)
    faces = np.arange(len(vertices_m)).reshape(-1, 3)
    return Mesh(vertices_m, faces, np.repeat(mesh.face_parts, side**2), mesh.part_names)


def munich(antennas: int, spread: bool = False) -> Scene:
    """The link of Sionna's tutorial: square arrays at half a wavelength, or scattered nodes."""
    side = round(antennas**0.5)
    grid_m = 0.00535 * np.array([(0, y, z) for y in range(side) for z in range(side)])
    tx_m, rx_m = np.array([8.5, 21, 27]) + grid_m, np.array([45, 90, 1.5]) + grid_m
    if spread:
        tx_m = _scattered(antennas, [0, 20, 25], [100, 120, 35], seed=1)
        rx_m = _scattered(antennas, [20, 50, 1.5], [80, 110, 1.5], seed=2)
    return load_scene(_tables([{"name": "city", "mesh": "sionna:munich"}], tx_m, rx_m, 3, 28e9))


def _on_a_road(meshes: list[dict], antennas: int, bounces: int) -> Scene:
    """Three bodies beside and beyond the link between a car-sized array and a 1 m aperture."""
    places_m = ([0, 4, 0], [1, -3.5, 0], [14, 0.5, 0])
    bodies = [
        {"name": f"body_{index}", "material": "metal", "position_m": place_m, **mesh}
        for index, (mesh, place_m) in enumerate(zip(meshes, places_m, strict=True))
    ]
    road = {"name": "road", "shape": "plane", "size_m": [80, 20], "material": "concrete"}
    tx_m = _scattered(antennas, [6.5, -0.5, 0.7], [9.5, 0.5, 1.3], seed=3)
    rx_m = _scattered(antennas, [-6, 1, 0.5], [-6, 2, 1.5], seed=4)
    return load_scene(_tables([road, *bodies], tx_m, rx_m, bounces, 58.5e9))


def cars(bounces: int = 2) -> Scene:
    """Three copies of a car of 50,760 triangles, and 64 antennas at each end."""
    car = {"mesh": str(SHARED / "meshes/vehicles/asam/vehicle_example.gltf")}
    return _on_a_road([car] * 3, 64, bounces)


def domes(triangles: int, bounces: int = 2) -> Scene:
    """Three car-sized ellipsoids, whose triangles are nearly all facets of their own."""
    rings = round((triangles / 12) ** 0.5)
    ball = trimesh.creation.uv_sphere(count=(rings, rings))
    mesh = Mesh.from_arrays(ball.vertices * [2, 0.9, 0.7] + [0, 0, 0.8], ball.faces)
    return _on_a_road([{"mesh": mesh}] * 3, 64, bounces)


SCENES: dict[str, Callable[..., Scene]] = {
    "canyon": canyon,
    "munich": munich,
    "cars": cars,
    "domes": domes,
}

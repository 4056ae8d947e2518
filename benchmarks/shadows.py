"""Diffraction against exact fields and Sionna RT, its smoothness behind vehicles, and its cost.

python -m benchmarks.shadows [exact] [sionna] [drives] [cost]
"""

import sys
import time
from dataclasses import replace
from itertools import product

import numpy as np

import raysim
from benchmarks import sionna_peer
from benchmarks.tracer_scenes import SHARED
from raysim.arrays import Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.tracing.kinds import DIFFRACTION

VEHICLES = {
    "truck": {"shape": "truck"},
    "prius": {"mesh": "prius_hybrid/Hybrid.obj", "units": "cm", "forward": "-y"},
    "hatchback": {"mesh": "hatchback/hatchback.obj", "units": "inch", "forward": "-y"},
    "asam": {"mesh": "asam/vehicle_example.gltf"},
}
STEP_M = 0.005


def band_power_db(paths: raysim.Paths, tones_hz: Floats) -> Floats:
    """(M,) the band's mean power from the only transmit antenna."""
    powers = np.abs(raysim.frequency_response(paths, tones_hz)) ** 2
    return 10 * np.log10(powers.mean(axis=-1).ravel() + 1e-40)


def over_free_space_db(scene: raysim.Scene) -> Floats:
    found_db, free_db = (
        band_power_db(raysim.trace(each), scene.radio.frequencies_hz)
        for each in (scene, replace(scene, objects=()))
    )
    return found_db - free_db


def exact_case(name: str, polarisation: str) -> tuple[Floats, Floats]:
    """Our field and the exact one, in dB."""
    folder = SHARED / "cases" / "shadows"
    expected = np.genfromtxt(folder / f"{name}_expected.csv", delimiter=",", names=True)
    scene = raysim.load_scene(folder / f"{name}_{polarisation}.toml")
    return over_free_space_db(scene), expected[f"{polarisation}_db"]


def exact() -> None:
    print("| Obstacle | Polarisation | Above, dB | 90th percentile, dB | Worst, dB |")
    for name, lowest_db in (("screen", -45), ("corner", -45), ("block", -30), ("pole", -30)):
        for polarisation in ("vertical", "horizontal"):
            found, expected = exact_case(name, polarisation)
            errors_db = np.abs(found - expected)[expected > lowest_db]
            figures = f"{np.quantile(errors_db, 0.9):.2f} | {errors_db.max():.2f}"
            print(f"| {name} | {polarisation} | {lowest_db} | {figures} |")


def sionna() -> None:
    print(
        "| Scene | Sionna's paths | Found | On metal: within 1 dB | median, dB | Others: median |"
    )
    for name in ("yard", "canyon"):
        changes = {"propagation.diffraction": True, "propagation.max_bounces": 1}
        scene = raysim.load_scene(SHARED / "cases" / name / "scene.toml", changes)
        ours, theirs = raysim.trace(scene), sionna_peer.diffracted_paths(scene, 10**6)
        ours = ours.take(ours.bounces == 1)
        ours = ours.take(ours.hit_kinds == DIFFRACTION)
        lengths_m = theirs["delay_s"] * SPEED_OF_LIGHT_M_S
        wavelength_m = SPEED_OF_LIGHT_M_S / scene.radio.centre_hz
        heard = np.abs(theirs["gain"]) * 4 * np.pi * lengths_m / wavelength_m > 1e-5
        alike = (theirs["tx"][:, None] == ours.tx) & (theirs["rx"][:, None] == ours.rx)
        alike &= np.abs(lengths_m[:, None] - ours.delay_s * SPEED_OF_LIGHT_M_S) < 1e-4
        apart_m = np.linalg.norm(theirs["point_m"][:, None] - ours.hit_points_m, axis=2)
        rows, found = np.where(alike, apart_m, np.inf).argmin(axis=1), alike.any(axis=1) & heard
        errors_db = np.abs(20 * np.log10(np.abs(ours.gain[rows] / theirs["gain"])))
        is_metal = np.array([each.materials[0].name == "metal" for each in scene.objects])
        metal = is_metal[ours.hit_objects[rows]]
        print(
            f"| {name} | {heard.sum()} | {found.sum()} "
            f"| {(errors_db[found & metal] < 1).sum()} of {(found & metal).sum()} "
            f"| {np.median(errors_db[found & metal]):.2f} "
            f"| {np.median(errors_db[found & ~metal]):.2f} |"
        )
    sionna_in_a_corners_shadow()


def sionna_in_a_corners_shadow() -> None:
    """Where one edge wave is the whole field, and the exact series says who is right."""
    scene = raysim.load_scene(SHARED / "cases" / "shadows" / "corner_vertical.toml")
    theirs, (ours_db, exact_db) = (
        sionna_peer.diffracted_paths(scene, 10**5),
        exact_case("corner", "vertical"),
    )
    deepest = np.flatnonzero(theirs["rx"] == len(exact_db) - 1)
    row = deepest[theirs["delay_s"][deepest].argmin()]
    apart_m = np.linalg.norm(scene.rx_positions_m[-1] - scene.tx_positions_m[0])
    free = SPEED_OF_LIGHT_M_S / (4 * np.pi * apart_m * scene.radio.centre_hz)
    theirs_db = 20 * np.log10(abs(theirs["gain"][row]) / free)
    print(
        f"Deep behind a metal corner: exact {exact_db[-1]:.2f} dB, "
        f"ours {ours_db[-1]:.2f}, Sionna's {theirs_db:.2f}"
    )


def drive(name: str, height_m: float = 0.8) -> tuple[Floats, raysim.Scene]:
    """A receiver passes 5 m behind a vehicle on a road, with the transmitter 8 m before it."""
    body = dict(VEHICLES[name], name=name)
    if "mesh" in body:
        body |= {"mesh": str(SHARED / "meshes" / "vehicles" / body["mesh"]), "material": "vehicle"}
        body |= {"on_ground": True}
    xs_m = np.arange(-1, 1, STEP_M / (8.5 if name == "truck" else 5)) * (
        8.5 if name == "truck" else 5
    )
    tables = {
        "propagation": {"diffraction": True},
        "object": [
            body,
            {"name": "road", "shape": "plane", "size_m": [80, 80], "material": "asphalt"},
        ],
        "transmitter": [{"name": "tx", "antennas": [[0.3, -8, height_m]]}],
        "receiver": {"antennas": [[x, 5, height_m] for x in xs_m]},
    }
    return xs_m, raysim.load_scene(tables)


def drives() -> None:
    """A step is a fringe if the same paths, each lengthened as the receiver moves, foretell it."""
    print("| Vehicle | Height, m | Steps | Over 3 dB | No fringe | Largest, dB | Quietest, dB |")
    for name, height_m in product(VEHICLES, (0.8, 1.5)):
        scene = drive(name, height_m)[1]
        paths, tones_hz = raysim.trace(scene), scene.radio.frequencies_hz
        closing = np.cos(paths.arrival_azimuth_rad) * np.cos(paths.arrival_elevation_rad)
        onward = replace(paths, delay_s=paths.delay_s - STEP_M * closing / SPEED_OF_LIGHT_M_S)
        free = raysim.trace(replace(scene, objects=()))
        here_db, next_db, free_db = (band_power_db(x, tones_hz) for x in (paths, onward, free))
        steps_db = np.abs(np.diff(here_db))
        unforeseen = (steps_db > 3) & (np.abs(here_db[1:] - next_db[:-1]) > 1.5)
        print(
            f"| {name} | {height_m} | {len(steps_db)} | {(steps_db > 3).sum()} "
            f"| {unforeseen.sum()} | {steps_db.max():.1f} | {(here_db - free_db).min():.0f} |",
            flush=True,
        )


def cost() -> None:
    times_s = []
    for is_on in (False, True):
        changes = {"propagation.diffraction": is_on, "propagation.scattering": False}
        scene, runs_s = raysim.load_scene("junction", changes), []
        for _ in range(3):
            start_s = time.perf_counter()
            raysim.trace(scene)
            runs_s.append(time.perf_counter() - start_s)
        times_s.append(min(runs_s))
    print(f"junction: {times_s[0]:.2f} s, and {times_s[1]:.2f} s with diffraction")
    print(f"Ratio {times_s[1] / times_s[0]:.1f}")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (exact, sionna, drives, cost)}
    for part in sys.argv[1:] or parts:
        parts[part]()

"""Bodies' echoes against measurements, a brute-force integral and 3GPP's car; and their speed.

    python -m benchmarks.echoes [measured] [vehicles] [car] [speed] [--step-deg S]

It needs the reference data at ../shared, and `vehicles` needs the `peers` extra for Embree.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import trimesh

import raysim
from benchmarks import drive_by
from raysim.arrays import Floats
from raysim.tracing.assembly import compile_scene

SHARED = Path(__file__).resolve().parents[2] / "shared"
MEASURED_HZ = {"plate": 10.24e9, "almond": 10.25e9, "aircraft": 10.25e9}
VEHICLES = {
    "prius_hybrid/Hybrid.obj": "cm",
    "hatchback/hatchback.obj": "inch",
    "bus/bus.obj": "cm",
    "pickup/pickup.dae": None,
    "asam/vehicle_example.gltf": None,
    "kenney/vehicle-truck-red.glb": None,
    "chassis-draco.glb": None,
}
RING_M, RING_HEIGHT_M = 15.0, 0.8
SURFACES = ["bare", "tracer", "file"]
# TR 38.901 Rel-19's car, 10° above level, as coded in NIST's 5GNRad: dBsm, and azimuths.
SECTORS = {"front": (14.3, 0), "oblique": (7.1, 45), "side": (20.1, 90), "back": (14.2, 180)}
SECTOR_HALF_WIDTH_DEG = 10


def mean_db(values_db: Floats, bins: np.ndarray) -> Floats:
    """The mean power in each bin."""
    return 10 * np.log10(np.bincount(bins, 10 ** (values_db / 10)) / np.bincount(bins))


def measured(step_deg: float) -> None:
    """The median error of the means over 10°, against the Austin suite's measurements."""
    for name, frequency_hz in MEASURED_HZ.items():
        table = np.loadtxt(SHARED / f"cases/rcs/{name}.csv", delimiter=",", skiprows=1)
        table = table[: -1 : round(2 * step_deg)]
        bins = (table[:, 0] // 10).astype(int)
        for column, polarisation in enumerate(("vertical", "horizontal"), 1):
            mesh = SHARED / f"cases/rcs/{name}.ply"
            found = raysim.rcs(mesh, frequency_hz, table[:, 0], 0, polarisation).rcs_dbsm
            error_db = np.median(np.abs(mean_db(found, bins) - mean_db(table[:, column], bins)))
            print(f"{name:9} {polarisation:11} {error_db:.1f} dB; least {found.min():.0f} dBsm")


def scene_at(car: raysim.Mesh, place_m: Floats, crease_deg: float) -> raysim.Scene:
    """A radar and a bare metal car, with one bounce and no edge currents."""
    body = raysim.SceneObject("car", car, ("metal",), crease_deg=crease_deg)
    ends = (raysim.Transmitter("radar", [place_m]),), raysim.Receiver([place_m])
    return raysim.Scene(*ends, (body,), drive_by.RADIO, raysim.Propagation(1))


def with_traced_normals(scene: raysim.Scene) -> raysim.Mesh:
    """The car, with the normals by which the tracer smooths it."""
    world, car = compile_scene(scene), scene.objects[0].mesh
    normals = np.zeros((len(car.faces), 3, 3))
    normals[world.surfaces.source_faces] = world.skin.normals
    return replace(car, corner_normals=normals)


def brute_force(car: raysim.Mesh, places_m: Floats, cubic: bool) -> Floats:
    """(n,) the band's mean power, in dB, of the integral over every lit piece: see `cut_up`."""
    rays = trimesh.Trimesh(car.vertices_m, car.faces, process=False).ray
    flat_m, smooth_m = drive_by.cut_up(car, cubic)
    centres_m, normals = flat_m.mean(axis=1), drive_by.area_vectors(flat_m)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    fields = []
    for place_m in places_m:
        sides = np.sign(((place_m - centres_m) * normals).sum(axis=1, keepdims=True))
        lifted_m = centres_m + 5e-5 * sides * normals
        lit = ~rays.intersects_any(lifted_m, place_m - lifted_m)
        fields.append(drive_by.radiated(smooth_m[lit], place_m, place_m))
    return drive_by.decibels(np.array(fields))


def traced(scene: raysim.Scene, places_m: Floats) -> Floats:
    """(n,) the same from a trace at each place."""
    fields = []
    for place_m in places_m[:, None]:
        ends = (raysim.Transmitter("radar", place_m),), raysim.Receiver(place_m)
        paths = raysim.trace(replace(scene, transmitters=ends[0], receiver=ends[1]))
        fields.append(raysim.frequency_response(paths, scene.radio.frequencies_hz)[0, 0])
    return drive_by.decibels(np.array(fields))


def vehicles(places: int, surfaces: list[str]) -> None:
    """The median and the 90th percentile of the error, all round each downloaded vehicle.

    The integral is over the `bare` triangles, which the tracer is then told to keep; over the
    `tracer`'s smooth surface; or over the one that the `file`'s normals give by another rule.
    """
    angles = 2 * np.pi * (np.arange(places) + 0.2) / places
    places_m = np.c_[RING_M * np.cos(angles), RING_M * np.sin(angles), 0 * angles + RING_HEIGHT_M]
    print(f"{'mesh':31}", *(f"{each:>10}" for each in surfaces))
    for file, units in VEHICLES.items():
        car = raysim.read_mesh(SHARED / "meshes/vehicles" / file, units, on_ground=True)
        print(f"{file:31}", end="")
        for surface in surfaces:
            scene = scene_at(car, places_m[0], 0.0 if surface == "bare" else 30.0)
            own = replace(car, corner_normals=None) if surface == "bare" else car
            own = with_traced_normals(scene) if surface == "tracer" else own
            errors = traced(scene, places_m) - brute_force(own, places_m, surface == "tracer")
            print("{:6.1f}{:5.1f}".format(*np.percentile(np.abs(errors), [50, 90])), end="")
        print(flush=True)


def car(step_deg: float) -> None:
    """The detailed car's mean cross-section in each of 3GPP's sectors."""
    offsets_deg = np.arange(-SECTOR_HALF_WIDTH_DEG, SECTOR_HALF_WIDTH_DEG, step_deg) + 0.1
    azimuths_deg = np.concatenate([each + offsets_deg for _, each in SECTORS.values()])
    bins = np.arange(len(azimuths_deg)) // len(offsets_deg)
    print("elevation", *SECTORS, "\n3GPP     ", *(each for each, _ in SECTORS.values()))
    for elevation_deg in (10, 0):
        found = raysim.rcs(drive_by.CAR, 77e9, azimuths_deg, elevation_deg, material="vehicle")
        print(f"{elevation_deg:<9}", *mean_db(found.rcs_dbsm, bins).round(1))


def speed() -> None:
    """Seconds of wall time and of CPU, warm."""
    raysim.rcs("sedan", 77e9, 0)

    def junction(physics: bool) -> None:
        keys = {f"propagation.{each}": physics for each in ("diffraction", "scattering")}
        raysim.trace(raysim.load_scene("junction", keys))

    for name, work in {
        "360 azimuths of the car": lambda: raysim.rcs(drive_by.CAR, 77e9, np.arange(360)),
        "junction": lambda: junction(False),
        "junction, all the physics": lambda: junction(True),
    }.items():
        start = np.array([time.perf_counter(), time.process_time()])
        work()
        print(
            f"{name:27}", *(np.array([time.perf_counter(), time.process_time()]) - start).round(1)
        )


def main() -> None:
    """Run the parts that are named, or all."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["measured", "vehicles", "car", "speed"])
    parser.add_argument("--step-deg", type=float, default=1.0)
    parser.add_argument("--places", type=int, default=20)
    parser.add_argument("--surfaces", nargs="+", choices=SURFACES, default=SURFACES)
    options = parser.parse_args()
    parts = {
        "measured": lambda: measured(options.step_deg),
        "vehicles": lambda: vehicles(options.places, options.surfaces),
        "car": lambda: car(2 * options.step_deg),
        "speed": speed,
    }
    for name in options.parts:
        if name not in parts:
            parser.error(f"there is no part {name}: choose from {', '.join(parts)}")
        parts[name]()


if __name__ == "__main__":
    main()

"""The power that a car reflects to a receiver driving past, against a physical-optics integral.

    python -m benchmarks.drive_by [--mesh FILE] [--positions N] [--figure FILE]

The car is bare metal. The integral runs over every lit part of its own flat triangles, each cut
until the phase across it is linear, with Embree deciding what is lit: it shares nothing with the
tracer but the mesh.
"""

import argparse
from pathlib import Path

import numpy as np
import trimesh

from raysim.arrays import Complexes, Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.catalogue import find_material
from raysim.geometry.mesh import Mesh
from raysim.scene.meshes import read_mesh
from raysim.scene.model import Propagation, Radio, Receiver, Scene, SceneObject, Transmitter
from raysim.scene.vehicles import VEHICLES, vehicle
from raysim.tracing.trace import trace

CAR = Path(__file__).resolve().parents[2] / "shared/meshes/vehicles/asam/vehicle_example.gltf"
RADIO = Radio(58.5e9, tones=1)
WAVENUMBER = 2 * np.pi * RADIO.centre_hz / SPEED_OF_LIGHT_M_S
LONGEST_EDGE_M = 0.04
# The transmitter's place, and the lane's offset and height. The car is at the origin, along x.
DRIVES = {
    "from behind": ((-6.0, 4.0, 0.8), 4.0, 0.8),
    "from abeam": ((0.5, 6.0, 0.6), 3.5, 1.0),
    "from ahead": ((7.0, 2.0, 1.5), 5.0, 1.2),
}


def load_car(name: str) -> Mesh:
    """A shipped vehicle or a mesh file, centred and standing on z = 0."""
    mesh = vehicle(name) if name in VEHICLES else read_mesh(name)
    low_m, high_m = mesh.bounds_m
    return mesh.moved(np.eye(3), -np.append(0.5 * (low_m + high_m)[:2], low_m[2]))


def traced(car: Mesh, tx_m: Floats, rx_m: Floats, model: str) -> Complexes:
    """(M,) the sum of the reflections."""
    body = SceneObject("car", car, (find_material("metal", RADIO.start_hz, RADIO.stop_hz),))
    paths = trace(
        Scene((Transmitter("tx", [tx_m]),), Receiver(rx_m), (body,), RADIO, Propagation(1, model))
    )
    waves = (
        paths.gain * np.exp(-2j * np.pi * paths.centre_hz * paths.delay_s) * (paths.bounces == 1)
    )
    total = np.zeros(len(rx_m), dtype=np.complex128)
    np.add.at(total, paths.rx, waves)
    return total


def cut_up(triangles_m: Floats) -> Floats:
    """Halve the longest edge of each of the (n, 3, 3) triangles until all are short."""
    done = []
    while len(triangles_m):
        lengths_m = np.linalg.norm(np.roll(triangles_m, -1, axis=1) - triangles_m, axis=2)
        long = lengths_m.max(axis=1) > LONGEST_EDGE_M
        done.append(triangles_m[~long])
        turned = (lengths_m[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles_m[long], turned[..., None], axis=1).transpose(
            1, 0, 2
        )
        middle = 0.5 * (a + b)
        triangles_m = np.concatenate([np.stack([a, middle, c], 1), np.stack([middle, b, c], 1)])
    return np.concatenate(done)


def mean_phasor(phases: Floats) -> Complexes:
    """The mean of exp(−jφ) over a triangle with linear φ, given (n, 3) at its corners."""
    low, middle, high = (np.sort(phases, axis=1) + np.array([-1e-4, 0.0, 1e-4])).T

    def over_edge(start: Floats, end: Floats) -> Complexes:
        return np.exp(-0.5j * (start + end)) * np.sinc((end - start) / (2 * np.pi))

    return 2j * (over_edge(middle, high) - over_edge(low, middle)) / (high - low)


def physical_optics(car: Mesh, tx_m: Floats, rx_m: Floats) -> Complexes:
    """(M,) the field of the currents 2 n × H, between vertical isotropic antennas."""
    rays = trimesh.Trimesh(car.vertices_m, car.faces, process=False).ray
    pieces_m = cut_up(car.triangles_m[car.face_areas_m2 > 1e-10])
    pieces_m = pieces_m[np.unique(pieces_m.mean(axis=1).round(6), axis=0, return_index=True)[1]]
    centres_m = pieces_m.mean(axis=1)
    areas = 0.5 * np.cross(pieces_m[:, 1] - pieces_m[:, 0], pieces_m[:, 2] - pieces_m[:, 0])
    areas *= np.sign(((tx_m - centres_m) * areas).sum(axis=1))[:, None]
    lifted_m = centres_m + 5e-5 * areas / (np.linalg.norm(areas, axis=1, keepdims=True) + 1e-30)

    def seen_from(antenna_m: Floats, rows: np.ndarray) -> np.ndarray:
        rows = rows[((antenna_m - centres_m[rows]) * areas[rows]).sum(axis=1) > 0]
        return rows[~rays.intersects_any(lifted_m[rows], antenna_m - lifted_m[rows])]

    def leg(antenna_m: Floats, rows: np.ndarray) -> tuple[Floats, Floats, Floats, Floats]:
        distances_m = np.linalg.norm(centres_m[rows] - antenna_m, axis=1, keepdims=True)
        away = (centres_m[rows] - antenna_m) / distances_m
        upright = np.array([0, 0, 1.0]) - away[:, 2:] * away
        upright /= np.linalg.norm(upright, axis=1, keepdims=True)
        corners_m = distances_m + np.einsum(
            "nkj,nj->nk", pieces_m[rows] - centres_m[rows, None], away
        )
        return away, upright, distances_m[:, 0], corners_m

    lit, fields = seen_from(tx_m, np.arange(len(centres_m))), []
    for each_m in rx_m:
        rows = seen_from(each_m, lit)
        away, sent, first_m, there_m = leg(tx_m, rows)
        _, heard, second_m, back_m = leg(each_m, rows)
        currents = (np.cross(areas[rows], np.cross(away, sent)) * heard).sum(axis=1)
        waves = currents * mean_phasor(WAVENUMBER * (there_m + back_m)) / (first_m * second_m)
        fields.append(-1j / (4 * np.pi) * waves.sum())
    return np.array(fields)


def decibels(fields: Complexes) -> Floats:
    """NaN where there is no path."""
    return 20 * np.log10(np.where(fields == 0, np.nan, np.abs(fields)))


def draw(along_m: Floats, results: dict[str, dict[str, Floats]], path: Path) -> None:
    """One panel for each drive."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.4), layout="constrained")
    panels = figure.subplots(len(results), sharex=True, sharey=True)
    for axes, (name, power) in zip(panels, results.items(), strict=True):
        axes.plot(along_m, power["integral"], color="0.6", lw=2.2, label="physical-optics integral")
        axes.plot(along_m, power["physical"], color="#0b62b0", lw=1.1, label='"physical"')
        axes.plot(along_m, power["mirror"], "x", color="#d1491c", ms=4, label='"mirror"')
        axes.set(ylabel="path gain (dB)", ylim=(-135, -72))
        axes.set_title(f"transmitter {name}", loc="left", fontsize="medium")
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("receiver's place along the car (m)")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    """Print the errors of both models."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--mesh", default=str(CAR), help="a file, or a shipped vehicle")
    parser.add_argument("--positions", type=int, default=161)
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    car, along_m = load_car(options.mesh), np.linspace(-8, 8, options.positions)
    results = {}
    for name, (place_m, offset_m, height_m) in DRIVES.items():
        tx_m = np.array(place_m)
        rx_m = np.column_stack(np.broadcast_arrays(along_m, offset_m, height_m))
        results[name] = {
            model: decibels(traced(car, tx_m, rx_m, model)) for model in ("physical", "mirror")
        }
        results[name]["integral"] = decibels(physical_optics(car, tx_m, rx_m))

    print(f"{len(car.faces):,} triangles; errors in dB where the model has a path")
    print(f"{'drive':12} {'model':9} {'has a path':>10} {'median':>7} {'90%':>6} {'bias':>6}")
    whole = {key: np.concatenate([each[key] for each in results.values()]) for key in results[name]}
    for name, power in {**results, "all": whole}.items():
        for model in ("physical", "mirror"):
            errors = power[model] - power["integral"]
            found = errors[np.isfinite(errors)]
            row = f"{name:12} {model:9} {len(found) / len(errors):10.0%}"
            if len(found):
                median, most = np.percentile(np.abs(found), [50, 90])
                row += f" {median:7.1f} {most:6.1f} {np.median(found):+6.1f}"
            print(row)
    if options.figure:
        draw(along_m, results, options.figure)


if __name__ == "__main__":
    main()

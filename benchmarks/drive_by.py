"""The power that a car reflects to a receiver driving past, against a physical-optics integral.

    python -m benchmarks.drive_by [--mesh FILE] [--positions N] [--figure FILE]

The car is bare metal. The integral runs over every lit part of it, cut until the phase across each
piece is linear, with Embree deciding what is lit: it shares nothing with the tracer but the mesh.
It is taken on the smooth surface that the file's normals describe, and on the bare triangles.
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import trimesh

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.response import frequency_response
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.catalogue import find_material
from raysim.geometry.mesh import Mesh
from raysim.scene.meshes import read_mesh
from raysim.scene.model import Propagation, Radio, Receiver, Scene, SceneObject, Transmitter
from raysim.scene.objects.vehicles import VEHICLES, vehicle
from raysim.tracing.trace import trace

CAR = Path(__file__).resolve().parents[2] / "shared/meshes/vehicles/asam/vehicle_example.gltf"
RADIO = Radio(57e9, 93.75e6, 33)
WAVENUMBER = 2 * np.pi * RADIO.centre_hz / SPEED_OF_LIGHT_M_S
LONGEST_EDGE_M, DEEPEST_SAG_M = 0.04, 1e-4  # of a piece
MODELS = ("physical", "mirror")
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
    """(M, K) the sum of the reflections."""
    body = SceneObject("car", car, (find_material("metal", RADIO.start_hz, RADIO.stop_hz),))
    scene = Scene(
        (Transmitter("tx", [tx_m]),), Receiver(rx_m), (body,), RADIO, Propagation(1, model)
    )
    paths = trace(scene)
    echo = paths.bounces == 1
    paths = replace(paths, gain=paths.gain * echo, band_terms=paths.band_terms * echo[:, None])
    return frequency_response(paths, RADIO.frequencies_hz)[0]


def cut_up(car: Mesh, cubic: bool = False) -> tuple[Floats, Floats]:
    """(n, 3, 3) small pieces of the triangles, and the same raised to the file's smooth surface.

    That surface is Boubekeur and Alexa's Phong tessellation, at half strength to fit a circle; or,
    if `cubic`, the patches that the tracer builds on such normals.
    """
    rows = np.flatnonzero(car.face_areas_m2 > 1e-10)
    rows = rows[
        np.unique(car.triangles_m[rows].mean(axis=1).round(6), axis=0, return_index=True)[1]
    ]
    corners_m = car.triangles_m[rows]
    normals = 0 * corners_m if car.corner_normals is None else car.corner_normals[rows]
    owners, weights, done = np.arange(len(rows)), np.tile(np.eye(3), (len(rows), 1, 1)), []
    while len(owners):
        flat_m = weights @ corners_m[owners]
        steps_m, turns = (
            np.roll(each, -1, axis=1) - each for each in (flat_m, weights @ normals[owners])
        )
        sizes = np.maximum(
            (steps_m**2).sum(axis=2) / LONGEST_EDGE_M**2,
            np.abs(steps_m * turns).sum(axis=2) / 8 / DEEPEST_SAG_M,
        )
        long = sizes.max(axis=1) > 1
        done.append((owners[~long], weights[~long]))
        turned = (sizes[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(weights[long], turned[..., None], axis=1).transpose(1, 0, 2)
        weights = np.concatenate(
            [np.stack([a, (a + b) / 2, c], 1), np.stack([(a + b) / 2, b, c], 1)]
        )
        owners = np.tile(owners[long], 2)
    owners, weights = map(np.concatenate, zip(*done, strict=True))
    flat_m, normals = weights @ corners_m[owners], normals[owners]
    if cubic:
        return flat_m, flat_m + cubic_lifts_m(corners_m[owners], normals, weights)
    depths_m = (corners_m[owners] * normals).sum(axis=2)[:, None] - flat_m @ normals.transpose(
        0, 2, 1
    )
    return flat_m, flat_m + 0.5 * (weights * depths_m) @ normals


def cubic_lifts_m(corners_m: Floats, normals: Floats, weights: Floats) -> Floats:
    """(n, 3, 3) from points of triangles, given by their weights, up to the cubic patches."""
    edges_m, ahead = np.roll(corners_m, -1, axis=1) - corners_m, np.roll(normals, -1, axis=1)
    middles, following = normals + ahead, np.roll(weights, -1, axis=2)
    arches_m, skews_m = (
        (each * edges_m).sum(axis=2)[:, None] for each in (ahead - normals, -middles)
    )
    halves = 0.5 * np.linalg.norm(middles, axis=2)[:, None] + 1e-9
    heights_m = weights * following * (arches_m + (weights - following) * skews_m)
    return heights_m / (2 * halves * (1 + halves)) @ middles


def mean_phasor(phases: Floats) -> Complexes:
    """The mean of exp(−jφ) over a triangle with linear φ, given (n, 3) at its corners."""
    low, middle, high = (np.sort(phases, axis=1) + np.array([-1e-4, 0.0, 1e-4])).T

    def over_edge(start: Floats, end: Floats) -> Complexes:
        return np.exp(-0.5j * (start + end)) * np.sinc((end - start) / (2 * np.pi))

    return 2j * (over_edge(middle, high) - over_edge(low, middle)) / (high - low)


def area_vectors(pieces_m: Floats) -> Floats:
    """(n, 3)"""
    return 0.5 * np.cross(pieces_m[:, 1] - pieces_m[:, 0], pieces_m[:, 2] - pieces_m[:, 0])


def radiated(pieces_m: Floats, tx_m: Floats, rx_m: Floats) -> Complexes:
    """(K,) the field of the currents 2 n × H on lit pieces, between vertical isotropic antennas."""
    centres_m, areas = pieces_m.mean(axis=1), area_vectors(pieces_m)
    distances_m = [np.linalg.norm(centres_m - each, axis=1, keepdims=True) for each in (tx_m, rx_m)]
    out, back = (centres_m - tx_m) / distances_m[0], (centres_m - rx_m) / distances_m[1]
    sent, heard = (
        ([0, 0, 1] - each[:, 2:] * each) / np.sqrt(1 - each[:, 2:] ** 2) for each in (out, back)
    )
    areas *= -np.sign((areas * out).sum(axis=1, keepdims=True))
    currents = (np.cross(areas, np.cross(out, sent)) * heard).sum(axis=1)
    detours_m = np.einsum("nkj,nj->nk", pieces_m - centres_m[:, None], out + back)
    waves = currents * mean_phasor(WAVENUMBER * detours_m) / np.multiply(*distances_m)[:, 0]
    delays_s = np.add(*distances_m)[:, 0] / SPEED_OF_LIGHT_M_S
    waves *= np.exp(-2j * np.pi * RADIO.start_hz * delays_s) * -1j / (4 * np.pi)
    step, fields = np.exp(-2j * np.pi * RADIO.step_hz * delays_s), []
    for _ in range(RADIO.tones):
        fields.append(waves.sum())
        waves *= step
    return np.array(fields)


def physical_optics(car: Mesh, tx_m: Floats, rx_m: Floats) -> dict[str, Complexes]:
    """(M, K) the integral over the smooth surface, and over the bare triangles."""
    rays = trimesh.Trimesh(car.vertices_m, car.faces, process=False).ray
    flat_m, smooth_m = cut_up(car)
    centres_m, normals = flat_m.mean(axis=1), area_vectors(flat_m)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals *= np.sign(((tx_m - centres_m) * normals).sum(axis=1, keepdims=True))

    def seen_from(antenna_m: Floats, rows: Ints) -> Ints:
        rows = rows[((antenna_m - centres_m[rows]) * normals[rows]).sum(axis=1) > 0]
        lifted_m = centres_m[rows] + 5e-5 * normals[rows]
        return rows[~rays.intersects_any(lifted_m, antenna_m - lifted_m)]

    lit, fields = seen_from(tx_m, np.arange(len(centres_m))), []
    for each_m in rx_m:
        rows = seen_from(each_m, lit)
        fields.append([radiated(pieces_m[rows], tx_m, each_m) for pieces_m in (smooth_m, flat_m)])
    return dict(zip(("smooth", "faceted"), np.swapaxes(fields, 0, 1), strict=True))


def decibels(fields: Complexes) -> Floats:
    """(M,) the mean power of (M, K) fields; NaN where there is no path."""
    power = (np.abs(fields) ** 2).mean(axis=1)
    return 10 * np.log10(np.where(power == 0, np.nan, power))


def draw(along_m: Floats, results: dict[str, dict[str, Floats]], path: Path) -> None:
    """One panel for each drive."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.4), layout="constrained")
    panels = figure.subplots(len(results), sharex=True, sharey=True)
    for axes, (name, power) in zip(panels, results.items(), strict=True):
        axes.plot(along_m, power["smooth"], color="0.6", lw=2.2, label="physical-optics integral")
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


def report(fields: dict[str, Complexes]) -> None:
    """Errors in dB wherever a model has a path, and of one integral against the other."""
    print("power     of        against  has a path  median    90%   bias")
    for power, tones in (("band", slice(None)), ("one tone", [RADIO.tones // 2])):
        for model, integral in [*product(MODELS, ("smooth", "faceted")), ("faceted", "smooth")]:
            errors = decibels(fields[model][:, tones]) - decibels(fields[integral][:, tones])
            found = errors[np.isfinite(errors)]
            row = f"{power:9} {model:9} {integral:8} {len(found) / len(errors):10.0%}"
            if len(found):
                median, most = np.percentile(np.abs(found), [50, 90])
                row += f" {median:7.1f} {most:6.1f} {np.median(found):+6.1f}"
            print(row)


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
    drives = {}
    for name, (place_m, offset_m, height_m) in DRIVES.items():
        tx_m = np.array(place_m)
        rx_m = np.column_stack(np.broadcast_arrays(along_m, offset_m, height_m))
        drives[name] = physical_optics(car, tx_m, rx_m)
        drives[name] |= {model: traced(car, tx_m, rx_m, model) for model in MODELS}
    print(f"{len(car.faces):,} triangles, {len(DRIVES) * len(along_m)} places")
    report({key: np.concatenate([each[key] for each in drives.values()]) for key in drives[name]})
    if options.figure:
        powers = {
            name: {key: decibels(each) for key, each in fields.items()}
            for name, fields in drives.items()
        }
        draw(along_m, powers, options.figure)


if __name__ == "__main__":
    main()

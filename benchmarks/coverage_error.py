"""A map's cells beside the tracer's summed powers, with all the physics. Name cases to pick.

Each of some cells is traced at four points, in both polarisations.
"""

import sys
import time
from dataclasses import replace

import numpy as np

import raysim

CELLS = 24
PLACES = np.array([[-2, -3], [2, -1], [-2, 1], [2, 3]]) / 8  # in a cell, from its centre
GROUND = {"name": "ground", "shape": "plane", "size_m": [400, 400], "material": "asphalt"}
HOUSE = {"shape": "box", "material": "concrete"}
CAR = {"name": "car", "shape": "sedan", "curved": True, "position_m": [8, 0, 0], "yaw_deg": 70}


def scene_of(*objects: dict, mast_m: list[float], **propagation: object) -> raysim.Scene:
    tables = {
        "radio": {"start_hz": 28e9, "tones": 1},
        "propagation": {"diffraction": True} | propagation,
        "object": [GROUND, *objects],
        "transmitter": [{"name": "mast", "antennas": [mast_m]}],
        "receiver": {"antennas": [[0, -50, 1]]},
    }
    return raysim.load_scene(tables)


def houses() -> raysim.Scene:
    first = HOUSE | {"name": "first", "size_m": [6, 60, 8], "position_m": [10, 0, 0]}
    second = HOUSE | {"name": "second", "size_m": [8, 40, 8], "position_m": [30, 0, 0]}
    return scene_of(first, second | {"yaw_deg": 20}, mast_m=[-10, 0, 9], max_bounces=3)


# The scene, and the map's height, cell and region.
CASES = {
    "street": lambda: (
        raysim.load_scene("drive", {"propagation.max_bounces": 2}),
        1.5,
        2,
        (-10, -60, 10, 60),
    ),
    "houses": lambda: (houses(), 1.5, 2, (40, -8, 72, 8)),
    "behind-car": lambda: (scene_of(CAR, mast_m=[0, 0, 0.8]), 0.6, 0.5, (10, -3, 14, 3)),
    "behind-truck": lambda: (
        scene_of(CAR | {"shape": "truck", "curved": False}, mast_m=[0, 0, 1.5]),
        *(1.5, 1, (11, -6, 17, 6)),
    ),
    # A house hides the mast, so that only the car's echo arrives.
    "echo": lambda: (
        scene_of(
            CAR | {"yaw_deg": 45},
            HOUSE | {"name": "house", "size_m": [24, 30, 30], "position_m": [-8, 18, 0]},
            mast_m=[-4, 0, 1.5],
            diffraction=False,
        ),
        *(1.5, 1, (5, 8, 11, 16)),
    ),
}


def traced_db(scene: raysim.Scene, centres_m: np.ndarray, cell_m: float) -> np.ndarray:
    points_m = (centres_m[:, None] + np.pad(cell_m * PLACES, [(0, 0), (0, 1)])).reshape(-1, 3)
    probes = raysim.Receiver(raysim.Antennas(points_m, polarisation="dual"))
    paths = raysim.trace(replace(scene, receiver=probes))
    powers = np.bincount(paths.rx % len(points_m), np.abs(paths.gain) ** 2, len(points_m))
    return 10 * np.log10(powers.reshape(len(centres_m), -1).mean(axis=1) + 1e-300)


def main(names: list[str]) -> None:
    print(f"{'':14}{'gains, dB':>14}{'median':>8}{'90th':>6}{'worst':>7}{'mean':>7}  map's CPU")
    for name in names:
        scene, height_m, cell_m, region_m = CASES[name]()
        start_s = time.process_time()
        found = raysim.coverage(scene, height_m, cell_m, region_m)
        took_s = time.process_time() - start_s
        cells = np.random.default_rng(0).choice(found.path_gain_db.size, CELLS, replace=False)
        rows, columns = np.divmod(cells, len(found.x_m))
        centres_m = np.column_stack([found.x_m[columns], found.y_m[rows], [height_m] * CELLS])
        expected_db = traced_db(scene, centres_m, cell_m)
        errors_db = found.path_gain_db[rows, columns] - expected_db
        median, high, worst = np.quantile(np.abs(errors_db), [0.5, 0.9, 1])
        print(
            f"{name:14}{expected_db.min():6.0f} to{expected_db.max():5.0f}{median:8.1f}{high:6.1f}"
            f"{worst:7.1f}{errors_db.mean():+7.1f}{took_s:7.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))

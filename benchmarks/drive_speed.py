"""The cost of a drive of 100 frames, over that of 100 fresh traces. Munich needs `raysim[peers]`.

A fresh trace begins from the loaded scene, and is timed at every tenth frame. Name cases to pick.
"""

import sys
import time
from typing import Any

import numpy as np

import raysim
from raysim.channel.frames import trace_frames
from raysim.tracing.store import forget_surfaces

TIMES_S = 0.05 * np.arange(100)
WAY = {"time_s": [0, 5], "x": [45, 45], "y": [90, 40]}
ALONE = {"receiver.trajectory": WAY}
ON_A_CAR = {"object.car": {"shape": "sedan", "trajectory": WAY}, "receiver.on": "car"}
MIRRORS = {"propagation.model": "mirror"}
MUNICH: dict[str, Any] = {
    "radio": {"start_hz": 27.8e9, "step_hz": 1.5625e6},
    "propagation": {"max_bounces": 3},
    "object": [{"name": "city", "mesh": "sionna:munich"}],
    "transmitter": [{"name": "mast", "antennas": [[8.5, 21, 27]]}],
    "receiver": {"antennas": [[0, 0, 1.7]]},
}


def town() -> dict[str, Any]:
    """A thousand houses with flat walls, as a map gives them, around a street at x = 45 m."""
    rng = np.random.default_rng(0)
    houses = [
        {
            "name": f"house {x} {y}",
            "shape": "box",
            "size_m": rng.uniform([10, 10, 6], [20, 20, 24]).tolist(),
            "position_m": [x, y, 0],
            "yaw_deg": int(rng.integers(-15, 16)),
            "material": "concrete",
        }
        for x in range(-420, 540, 30)
        for y in range(-420, 540, 30)
    ]
    ground = {"name": "ground", "shape": "plane", "size_m": [2e3, 2e3], "material": "asphalt"}
    return MUNICH | {"object": [ground, *houses]}


CASES = {
    "town": lambda: (town(), ALONE),
    "town-car": lambda: (town(), ON_A_CAR),
    "munich": lambda: (MUNICH, ALONE),
    "munich-car": lambda: (MUNICH, ON_A_CAR),
    "munich-mirror": lambda: (MUNICH, ALONE | MIRRORS),
}


def main(names: list[str], times_s: np.ndarray = TIMES_S) -> None:
    for name in names:
        scene = raysim.load_scene(*CASES[name]())
        list(trace_frames(scene, times_s[:3]))  # compiles
        start_s, fresh = time.process_time(), []
        for time_s in times_s[5::10]:
            forget_surfaces()
            fresh.append(len(raysim.trace(scene.after(time_s))))
        fresh_s = len(times_s) / len(fresh) * (time.process_time() - start_s)
        forget_surfaces()
        start_s = time.process_time()
        counts = [len(paths) for _, paths in trace_frames(scene, times_s)]
        drive_s = time.process_time() - start_s
        ratio, same = drive_s / fresh_s, counts[5::10] == fresh
        print(f"{name:14}{drive_s:6.1f} s of CPU against {fresh_s:6.1f}: {ratio:.2f}; {same = }")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))

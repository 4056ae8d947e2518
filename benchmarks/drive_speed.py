"""The cost of a drive of 100 frames, over that of 100 fresh traces. Munich needs `raysim[peers]`.

The receiver goes down a street: alone; on a curved sedan; or on that, past two parked cars and one
that comes the other way. A fresh trace begins from the loaded scene with nothing built, and is
timed at every tenth frame. The drive begins so too. Name cases to pick.
"""

import sys
import time
from typing import Any

import numpy as np

import raysim
from raysim.channel.frames import trace_frames
from raysim.tracing.store import forget_surfaces

TIMES_S = 0.05 * np.arange(100)
MUNICH: dict[str, Any] = {
    "radio": {"start_hz": 27.8e9, "step_hz": 1.5625e6},
    "propagation": {"max_bounces": 3},
    "object": [{"name": "city", "mesh": "sionna:munich"}],
    "transmitter": [{"name": "mast", "antennas": [[8.5, 21, 27]]}],
    "receiver": {"antennas": [[0, 0, 1.7]]},
}
WAY = {"time_s": [0, 2.5, 5], "x": [44, 44, 45], "y": [90, 65, 40]}
ALONE = {"receiver.trajectory": WAY}
ON_A_CAR = {
    "object.car": {"shape": "sedan", "curved": True, "trajectory": WAY},
    "receiver.on": "car",
}
TRAFFIC = ON_A_CAR | {
    "object.oncoming": {"shape": "van"}
    | {"trajectory": {"time_s": [0, 5], "x": [47.5, 47.5], "y": [40, 90]}},
    "object.parked": {"shape": "suv", "position_m": [41.5, 75, 0], "yaw_deg": 88},
    "object.waiting": {"shape": "sedan", "position_m": [41.5, 55, 0], "yaw_deg": -90},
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


DIFFRACTION = {"propagation.diffraction": True}
CASES = {
    "munich": lambda: (MUNICH, ALONE),
    "munich-car": lambda: (MUNICH, ON_A_CAR),
    "munich-traffic": lambda: (MUNICH, TRAFFIC),
    "munich-traffic-diffraction": lambda: (MUNICH, TRAFFIC | DIFFRACTION),
    "town": lambda: (town(), ALONE),
    "town-traffic": lambda: (town(), TRAFFIC),
}


def differs_db(one: raysim.Paths, other: raysim.Paths) -> float:
    """The largest difference of two tables' gains, over the strongest."""
    if len(one) != len(other):
        return np.inf
    gap = np.abs(one.gain - other.gain).max(initial=0) / np.abs(one.gain).max(initial=1e-300)
    return 20 * np.log10(gap) if gap else -np.inf


def main(names: list[str], times_s: np.ndarray = TIMES_S) -> None:
    for name in names:
        scene = raysim.load_scene(*CASES[name]())
        list(trace_frames(scene, times_s[:2]))  # compiles
        start_s, fresh = time.process_time(), []
        for time_s in times_s[5::10]:
            forget_surfaces()
            fresh.append(raysim.trace(scene.after(time_s)))
        fresh_s = len(times_s) / len(fresh) * (time.process_time() - start_s)
        forget_surfaces()
        start_s = time.process_time()
        frames = [paths for _, paths in trace_frames(scene, times_s)]
        drive_s = time.process_time() - start_s
        print(
            f"{name:28}{drive_s:6.1f} s of CPU against {fresh_s:6.1f}: {drive_s / fresh_s:.2f}; "
            f"gains differ by {max(map(differs_db, frames[5::10], fresh)):.0f} dB"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))

"""Small scenes for tests of everything after the tracer."""

import numpy as np

from raysim import load_scene

C = 299_792_458.0
TX_M = np.array([[8.0, 0.5, 0.9], [9.0, -0.4, 1.3], [8.4, 0.1, 0.6]])
RX_M = np.array([[0, -0.4, 0.7], [0, 0.4, 0.8], [0, 0.3, 1.4], [0, -0.2, 1.3], [0.1, 0, 1.0]])
WALL = {
    "name": "wall",
    "shape": "wall",
    "size_m": [20, 3],
    "position_m": [4, 3, 0],
    "material": "metal",
}
SCREEN = WALL | {"name": "screen", "size_m": [2, 3], "position_m": [4, 0, 0], "yaw_deg": 90}
ROAD = {"name": "road", "shape": "plane", "size_m": [60, 60], "material": "asphalt"}


def tables(*objects, tx_m=TX_M, rx_m=RX_M):
    return {
        "radio": {"start_hz": 57e9, "step_hz": 11.72e6, "tones": 32},
        "propagation": {"max_bounces": 1, "model": "mirror"},
        "object": list(objects),
        "transmitter": [{"name": "car", "antennas": np.asarray(tx_m, float).tolist()}],
        "receiver": {"antennas": np.asarray(rx_m, float).tolist()},
    }


def small_scene(*objects, tx_m=TX_M, rx_m=RX_M, changes=None):
    return load_scene(tables(*objects, tx_m=tx_m, rx_m=rx_m), changes)

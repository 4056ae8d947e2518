"""A channel alone, from a scene built in Python: fading over a road at 77 GHz."""

import numpy as np

import raysim

distances_m = np.arange(5, 55, 5)
scene = raysim.load_scene(
    {
        "radio": {"start_hz": 76e9, "step_hz": 10e6, "tones": 400},
        "object": [{"name": "road", "shape": "plane", "size_m": [200, 20], "material": "asphalt"}],
        "transmitter": [{"name": "mast", "antennas": [[0, 0, 3.0]]}],
        "receiver": {"antennas": [[x, 0, 1.5] for x in distances_m]},
    }
)
paths = raysim.trace(scene)
response = raysim.frequency_response(paths, scene.radio.frequencies_hz)  # (tx, rx, tones)

for distance_m, gains_db in zip(distances_m, 20 * np.log10(np.abs(response[0])), strict=True):
    print(f"{distance_m:3d} m: {gains_db.min():.1f} to {gains_db.max():.1f} dB across the band")

raysim.plot(paths, "delay", "results/delay.png")

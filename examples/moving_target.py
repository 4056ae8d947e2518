"""Follow a moving vehicle through a series of phase-coherent frames."""

import numpy as np

import compop
import raysim

scene = raysim.load_scene("paper-los", {"transmitter.target.velocity_m_s": [-8, 1, 0]})
times_s = [0.0, 0.05, 0.1]

centres_m = [
    compop.locate(capture).points_m.mean(axis=0)
    for capture, _truth in raysim.simulate_frames(scene, times_s)
]
velocity_m_s = np.polyfit(times_s, centres_m, 1)[0]
print("Estimated velocity: ({:.2f}, {:.2f}, {:.2f}) m/s".format(*velocity_m_s))

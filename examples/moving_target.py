"""Follow a moving vehicle through a series of phase-coherent frames."""

import compop
import raysim

scene = raysim.load_scene("paper-los", {"transmitter.target.velocity_m_s": [-8, 1, 0]})
frames = raysim.simulate_frames(scene, times_s=[0.0, 0.05, 0.1])

(track,) = compop.track(capture for capture, _truth in frames).tracks
print("Estimated velocity: ({:.2f}, {:.2f}, {:.2f}) m/s".format(*track.vehicles[-1].velocity_m_s))

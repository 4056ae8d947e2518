"""The main job, step by step: trace, simulate, locate, score and draw."""

import compop
import raysim

scene = raysim.load_scene("paper", {"radio.snr_db": 15})
capture, truth = raysim.simulate(scene, seed=1)

estimate = compop.locate(capture)  # sees the capture and nothing else
for vehicle in estimate.vehicles:
    print(f"{vehicle.status}: {len(vehicle.points_m)} antennas, {len(vehicle.mirrors)} mirrors")

score = raysim.score(estimate, truth)
print(f"Hausdorff distance: {1e3 * score.hausdorff_m:.1f} mm")

raysim.show(scene, "results/paper.html")

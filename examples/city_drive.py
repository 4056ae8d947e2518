"""From buildings and a trajectory to path loss along the drive, a map and an animation."""

from pathlib import Path

import numpy as np

import raysim

scene = raysim.load_scene(Path(__file__).parent / "city")

table = raysim.channel(scene, times_s=np.linspace(0, 12, 49))
raysim.plot(table, "channel", "results/path_loss.png")
for sight, rows in table.groupby("line_of_sight"):
    print(f"{'in sight' if sight else 'in shadow'}: {rows.path_loss_db.median():.0f} dB")

found = raysim.coverage(scene, height_m=1.6, cell_m=2)
raysim.show(scene, "results/coverage.png", coverage=found)

raysim.show(scene, "results/drive.gif", frames=13)

"""Run SUMO, play its trace, and compare each vehicle with what SUMO itself says of it.

Needs `pip install eclipse-sumo`. Give an .osm file to drive on its roads, and check the places on
earth too; by default the roads are a grid.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import sumo

import raysim
from raysim.scene.geography import Geography

HOME = Path(sumo.SUMO_HOME)
sys.path.append(str(HOME / "tools"))
STEP_S, STEPS = 0.2, 300
TYPES = """<additional><vTypeDistribution id="mix"><vType id="a"/><vType id="b" vClass="bus"/>
<vType id="c" vClass="truck" length="9"/><vType id="d" vClass="delivery" width="2"/>
</vTypeDistribution></additional>"""


def run_sumo(folder: Path, roads: Path | None) -> list[dict[str, tuple[float, ...]]]:
    """At each step, each vehicle's front, angle, length and width, by TraCI."""
    import traci

    (folder / "types.xml").write_text(TYPES)
    grid = [HOME / "bin/netgenerate", "--grid", "--grid.number=4", "--grid.length=60"]
    trips = [sys.executable, HOME / "tools/randomTrips.py", "-n=roads.net.xml", "-e=40"]
    for command in (
        [
            *([HOME / "bin/netconvert", f"--osm-files={roads}"] if roads else grid),
            "-o=roads.net.xml",
        ],
        [*trips, "-o=trips.xml", "--no-validate", '--trip-attributes=type="mix"'],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    files = {"-n": "roads.net.xml", "-a": "types.xml", "-r": "trips.xml", "--fcd-output": "fcd.xml"}
    options = [f"{key}={folder / name}" for key, name in files.items()]
    quiet = ["--no-step-log", "--no-warnings", "--ignore-route-errors"]
    traci.start([str(HOME / "bin/sumo"), *options, f"--step-length={STEP_S}", *quiet])
    steps, car = [], traci.vehicle
    for _ in range(STEPS):
        traci.simulationStep()
        fronts = {name: car.getPosition(name) for name in car.getIDList()}
        fronts = (
            {k: traci.simulation.convertGeo(*v) for k, v in fronts.items()} if roads else fronts
        )
        steps.append(
            {k: (*v, car.getAngle(k), car.getLength(k), car.getWidth(k)) for k, v in fronts.items()}
        )
    traci.close()
    return steps


def main(roads: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        steps = run_sumo(folder, roads)
        traffic = {"file": folder / "fcd.xml", "routes": folder / "types.xml"}
        changes: dict = {"traffic": traffic}
        if roads:
            longitude, latitude = next(each for step in steps for each in step.values())[:2]
            traffic["network"] = folder / "roads.net.xml"
            changes["origin"] = {"latitude_deg": latitude, "longitude_deg": longitude}
        scene = raysim.load_scene("paper-los", changes)
    errors_m = []
    for index, step in enumerate(steps):
        bodies = {x.name: x for x in scene.after(index * STEP_S).objects if x.trajectory}
        assert bodies.keys() == step.keys(), f"other vehicles are present at step {index}"
        for name, (x, y, angle_deg, length_m, width_m) in step.items():
            ahead = np.array([np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))])
            if roads:  # SUMO's angle counts from its grid's north, so only the place is compared
                x, y = Geography((latitude, longitude)).to_metres(np.array([x]), np.array([y]))[0]
                ahead = bodies[name].state.pose.rotation[:2, 0]
            own_m = (bodies[name].mesh.vertices_m[:, :2] - [x, y]) @ [ahead, [ahead[1], -ahead[0]]]
            box_m = [-length_m, -width_m / 2, 0, width_m / 2]
            errors_m.append(
                np.abs([*own_m.min(axis=0), *own_m.max(axis=0)] - np.array(box_m)).max()
            )
    vehicles = len({name for step in steps for name in step})
    print(f"{vehicles} vehicles in {len(errors_m):,} places: outlines within {max(errors_m):.3f} m")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute() if sys.argv[1:] else None)

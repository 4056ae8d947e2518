"""Store this release's interface, and a small file of each kind that it writes.

    python -m tests.support.release

Run it once, as the version is released. tests/test_promises.py holds later releases to the folder.
"""

import contextlib
import pickle
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import compop
import raysim
import raysim.cli
from tests.support.commands import CHECKOUT
from tests.support.interface import interface

SCENE = """format = 1

[radio]
tones = 16
snr_db = 25
access = "orthogonal"

[propagation]
max_bounces = 1
diffraction = true
scattering = true
scattered_paths = 280
floor_db = 60

[impairments]
motion_within_capture = true

[[object]]
name = "wall"
shape = "wall"
size_m = [8, 3]
position_m = [2, 2, 0]
material = "concrete"
scattering_coefficient = 0.2
scattering_pattern = "directive"

[[transmitter]]
name = "car"
antennas = [[0, 0, 0.8], [0.6, -0.4, 1.3]]
trajectory = { time_s = [0, 1], x = [5, 4], y = [0, 0] }
clock_offset_s = 4e-9

[[receiver]]
name = "mast"
antennas = { layout = "random", count = 12, size_m = [0.5, 0.5] }
position_m = [0, 0, 1]
pattern = "tr38901"

[[receiver]]
name = "kerb"
antennas = [[1, -2, 1]]
polarisation = "dual_slant"
"""
GUESS = """def locate(paths, clock):
    return paths.rx_position_m + [4, 0, 0]
"""
MAST = "scene.toml --set listener=mast"
ONE_BOUNCE = "--set propagation.diffraction=false --set propagation.scattering=false"
OFDM = f"{MAST} {ONE_BOUNCE} --set radio.waveform=ofdm --set radio.resource_blocks=4"
FMCW = f"{MAST} --set radio.waveform=fmcw --set radio.chirps=4 --set radio.samples_per_chirp=16"
TRIALS = f"{OFDM} --given paths --known clock --frames 2 --seeds 1 --set impairments=none"
COMMANDS = (
    "trace scene.toml -o paths.npz",
    f"run {MAST} --no-render -o result",
    f"simulate {MAST} --frames 2 -o frame.mat",
    f"simulate {OFDM} -o estimates.npz",
    f"simulate {FMCW} -o cube.npz",
    f"sweep {TRIALS} --estimator guess.py:locate --workers 1 -o sweep",
    f"export {TRIALS} -o data",
)


def full_vehicle():
    """An estimate in which no field is left out."""
    points_m, up = np.array([[5.0, 0, 0.8], [4.4, 0.4, 1.3]]), np.array([0.0, 0, 1])
    return compop.Vehicle(
        points_m,
        "located",
        "made up",
        4e-9,
        0.01,
        (compop.Mirror(np.array([0.0, 1, 0]), 2.0),),
        (compop.VirtualImage(points_m + 3, None, (("panel", 0), ("mirror", 0))),),
        pose=compop.Pose(points_m[0], np.eye(3)),
        point_std_m=np.array([0.01, 0.02]),
        point_probability=np.array([1.0, 0.75]),
        velocity_m_s=np.array([-1.0, 0, 0]),
        panels=(compop.Panel(points_m[0], up, np.eye(3)[:2], np.array([0.1, 0.3]), points_m),),
        edges=(compop.Edge(points_m[1], up, points_m),),
        outline=compop.Outline(points_m[0], np.array([4.0, 2, 1.5]), 180.0),
    )


def store():
    Path(".gitattributes").write_text("* -text\n")
    Path("interface.txt").write_text("\n".join(interface()) + "\n", "utf-8")
    Path("scene.toml").write_text(SCENE)
    Path("guess.py").write_text(GUESS)
    for command in COMMANDS:
        sys.argv = ["raysim", *command.split()]
        try:
            raysim.cli.main()
        except SystemExit as ended:
            assert ended.code == 0, command
    vehicle, times_s = full_vehicle(), np.array([0.0, 0.01])
    compop.Estimate((vehicle,), notes=("a note",)).save("estimate.json")
    track = compop.Track(np.arange(2), times_s, (vehicle, replace(vehicle, reason="on")), 1e-9)
    compop.Tracks(times_s, (track,)).save("track.json")
    things = {
        "scene": raysim.load_scene("scene.toml", {"receiver.mast.pattern": "patch"}),
        "paths": raysim.load_paths("paths.npz"),
        "cube": raysim.load_recording("cube.npz"),
        "tracks": compop.load_tracks("track.json"),
    }
    Path("objects.pickle").write_bytes(pickle.dumps(things, protocol=4))
    # Keep the name of this checkout out of the files.
    Path("sweep/report.html").unlink()
    for record in (Path("sweep/sweep.json"), Path("data/dataset.json")):
        record.write_text(record.read_text("utf-8").replace(f"{Path.cwd()}/", ""), "utf-8")


if __name__ == "__main__":
    folder = CHECKOUT / "tests" / "release_{}_{}".format(*raysim.__version__.split("."))
    folder.mkdir()
    with contextlib.chdir(folder):
        store()

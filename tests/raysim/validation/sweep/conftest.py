import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import raysim

SCENE = """
format = 1
[radio]
tones = 16
snr_db = 10
[propagation]
max_bounces = 1
model = "mirror"
[[object]]
name = "wall"
shape = "wall"
size_m = [20.0, 4.0]
position_m = [4.0, 3.0, -2.0]
material = "metal"
[[transmitter]]
name = "car"
antennas = "tx.csv"
position_m = [8.0, 0.0, 0.0]
[receiver]
antennas = { layout = "random", count = 12, size_m = [1.0, 1.0] }
"""
HELPER = "import numpy as np\nNEAR_M = np.array([[8, 0, 0], [8.5, 0.5, 0.25], [9, -0.5, 0]])\n"
ESTIMATOR = '''
import os, time
from pathlib import Path
import numpy as np
from helper import NEAR_M

def guess(capture):
    """Depends on every bit of the capture, and on NumPy's global generator."""
    if calls := os.environ.get("CALLS"):
        with open(calls, "a") as file:
            file.write(f"{os.environ.get('WORKER', '-')}\\n")
        # Waits here, with the sweep part done, for the test to kill something.
        while len(Path(calls).read_text().split()) > 4 and not Path(calls + ".go").exists():
            time.sleep(0.02)
    wobble = capture.samples.real.sum() / np.abs(capture.samples).sum()
    return NEAR_M + 0.1 * wobble + 0.01 * np.random.randn(3, 3)
'''


class Project:
    """A user's folder, with a scene and an estimator, and the sweep that most tests run."""

    def __init__(self, folder):
        self.folder, self.scene = folder, folder / "yard.toml"
        self.estimator = f"{folder / 'mine.py'}:guess"
        self.vary = {"radio.snr_db": [0, 20], "object.wall.position_m.y": [3.0, 4.5]}
        self.arguments = [
            *("sweep", "yard.toml", "--estimator", "mine=mine.py:guess", "--seeds", "3"),
            *("--vary", "radio.snr_db=0,20", "--vary", "object.wall.position_m.y=3.0,4.5"),
        ]
        self.scene.write_text(SCENE)
        (folder / "tx.csv").write_text("x,y,z\n0,0,0\n0.5,0.5,0.25\n1,-0.5,0\n")
        (folder / "helper.py").write_text(HELPER)
        (folder / "mine.py").write_text(ESTIMATOR)

    def sweep(self, **changes):
        settings = {"estimators": {"mine": self.estimator}, "vary": self.vary, "seeds": 3}
        return raysim.sweep(self.scene, **(settings | changes))

    def start(self, module, *arguments, cwd=None, **environment):
        root = str(Path(raysim.__file__).parents[1])
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=cwd or self.folder,
            env=os.environ | {"PYTHONPATH": root} | environment,
            stdout=subprocess.DEVNULL,
        )

    @staticmethod
    def results(folder):
        """results.csv, but for the time that each trial took."""
        with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
            return [row | {"time_s": ""} for row in csv.DictReader(file)]

    @staticmethod
    def wait_for(condition, *processes):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline and all(each.poll() is None for each in processes)
            time.sleep(0.05)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my project").mkdir()
    yield Project(tmp_path / "my project")
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The project's sweep, run undisturbed on one worker."""
    project = Project(tmp_path_factory.mktemp("it's done"))
    project.output = project.folder / "out"
    project.result = project.sweep(output=project.output, workers=1)
    return project


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `raysim ...` in this process, and returns its status and all that it printed."""
    from raysim.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["raysim", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run

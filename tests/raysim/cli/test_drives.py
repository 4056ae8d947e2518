import shutil

import numpy as np
import pandas as pd
import pytest

import compop
from tests.support.commands import CHECKOUT, python


@pytest.fixture
def raysim(tmp_path):
    shutil.copytree(CHECKOUT / "examples" / "city", tmp_path / "city")

    def run(command, *arguments):
        sharp = "--set", "propagation.diffraction=false"
        return python("-m", "raysim", command, "city", *sharp, *arguments, folder=tmp_path)

    return run


def test_channel_writes_a_row_for_each_time_and_names_the_key_for_shadows(raysim, tmp_path):
    frames = "--frames", 3, "--frame-interval-s", 6, "--set", "propagation.max_bounces=0"
    done = raysim("channel", *frames, "-o", "c.csv", "-o", "c.h5")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "c.csv")
    assert table.time_s.tolist() == [0, 6, 12]
    assert table.path_loss_db[0] == pytest.approx(table.free_space_loss_db[0] - 8, abs=0.1)
    assert "1 of 3 rows have no path. Set diffraction = true" in done.stderr
    assert (tmp_path / "c.h5").exists()


def test_coverage_needs_no_receiver_and_refuses_a_bad_region(raysim, tmp_path):
    file = tmp_path / "city" / "scene.toml"
    file.write_text(file.read_text().partition("[receiver]")[0])
    done = raysim("coverage", "--cell-m", 5, "--region-m", "-20,-10,30,10", "-o", "map.npz")
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "map.npz") as stored:
        assert (stored["x_m"][0], stored["path_gain_db"].shape) == (-17.5, (4, 10))
    refused = raysim("coverage", "--region-m", "1,2,3")
    assert refused.returncode == 2 and "X0, Y0, X1, Y1" in refused.stderr


def test_simulate_writes_a_capture_for_each_receiver(raysim, tmp_path):
    file = tmp_path / "city" / "scene.toml"
    second = '[[receiver]]\nname = "kerb"\nantennas = [[0, 5, 1], [0, 5, 2]]\n'
    file.write_text(file.read_text().replace("[receiver]", second + "[[receiver]]"))
    done = raysim("simulate")
    assert done.returncode == 0, done.stderr
    captures = [compop.load_capture(tmp_path / f"capture_{name}.npz") for name in ("kerb", "car")]
    assert [len(each.samples) for each in captures] == [2, 1]

import json

import numpy as np
import pytest

import raysim.cli
from tests.support.commands import python
from tests.support.pictures import picture

SCENE = """
[radio]
start_hz = 57e9
step_hz = 11.72e6
tones = 64
snr_db = 20

[[object]]
name = "screen"
shape = "wall"
size_m = [4, 4]
position_m = [4, 30, -2]
yaw_deg = 90
material = "metal"

[[transmitter]]
name = "car"
antennas = [[6, 0, 0], [7, 0.5, 0.2], [6.5, -0.5, 0.5], [7.5, 0.1, -0.3]]
clock_offset_s = 4e-9

[receiver]
antennas = { layout = "random", count = 64, size_m = [1, 1] }
"""
BLOCKED = "--set object.screen.position_m.y=0"


@pytest.fixture(autouse=True)
def near_scene(tmp_path):
    (tmp_path / "near.toml").write_text(SCENE)


def stored(path):
    return json.loads(path.read_bytes())


def test_run_writes_the_promised_files(command, tmp_path):
    outcome, folder = command("raysim run near.toml"), tmp_path / "results" / "near"
    assert outcome.status == 0
    assert "Hausdorff" in outcome.out
    assert stored(folder / "score.json")["hausdorff_m"] < 0.03
    assert set(stored(folder / "score.json")["times_s"]) == {"trace", "channel", "locate", "score"}
    assert stored(folder / "estimate.json")["vehicles"][0]["status"] == "assumed_direct"
    assert picture(folder / "result.png").std() > 0.05
    for name in ("capture.npz", "truth.npz"):
        with np.load(folder / name) as arrays:
            assert arrays["format"] == 1

    assert command("raysim run near.toml --seed 1 --no-render").status == 0
    assert not (folder / "result.png").exists()  # it showed the result that has been replaced


def test_simulate_then_locate_is_the_same_as_run(command, tmp_path):
    for line in (
        "raysim run near.toml -o run --seed 3 --no-render",
        "raysim simulate near.toml -o sweep.mat --seed 3",
        "compop locate sweep.mat -o found.json",
    ):
        assert command(line).status == 0
    assert stored(tmp_path / "found.json") == stored(tmp_path / "run" / "estimate.json")
    assert raysim.load_truth(tmp_path / "sweep.truth.mat").seed == 3


def test_frames_are_numbered(command, tmp_path):
    moving = "--set transmitter.car.velocity_m_s=[10,0,0] --frame-interval-s 0.1"
    assert command(f"raysim simulate near.toml -o drive.npz --frames 2 {moving}").status == 0
    assert raysim.load_truth(tmp_path / "drive_0001.truth.npz").points_m[0, 0] == pytest.approx(7)


def test_a_blocked_link_is_empty_and_says_why(command, tmp_path):
    traced = command(f"raysim trace near.toml -o paths.npz {BLOCKED}")
    assert len(raysim.load_paths(tmp_path / "paths.npz")) == 0
    ran = command(f"raysim run near.toml -o run {BLOCKED}")
    assert stored(tmp_path / "run" / "estimate.json")["vehicles"] == []
    for outcome in (traced, ran):
        assert outcome.status == 0
        assert "nothing arrived" in outcome.err
        assert '"screen"' in outcome.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("raysim run papr", 'Did you mean "paper"?'),
        ("raysim run near.toml --set radio.snr=3", "snr_db"),
        ("raysim run near.toml --set radio.snr_db", "KEY=VALUE"),
        ("raysim run near.toml --set object.screen.material=metl", '"metal"'),
        ("raysim run near.toml --set object.screen.material=brick", "1-40"),
        ("raysim run near.toml --set receiver.antennas.count=3", "at least 4"),
        ("raysim run near.toml -o near.toml/results", "is a file"),
        ("raysim run near.toml --estimator mine.py:locate", "mine.py"),
        ("raysim trace near.toml -o paths.txt", ".npz"),
        ("raysim simulate near.toml -o capture.txt", ".sigmf"),
        ("raysim show near.toml --units mm", "--units"),
        ("raysim show car.obj -o car.png", "car.obj"),
        ("raysim show near.toml -o near.png --frames 3", ".gif"),
        ("raysim show near.toml -o near.gif --duration-s 3", "velocity_m_s"),
        ("raysim show near.toml --plot delay --frames 3", "not a plot"),
        ("raysim show estimate.json", "cannot be shown"),
        ("raysim simulate near.toml --frame-interval-s 1", "--frames"),
        ("raysim trace near.toml -o near.toml/paths.npz", "is a file"),
        (f"raysim show {'x' * 300}", "too long"),
        ("compop locate capture.npz -o truth.npz", ".json"),
        ("raysim run .", "no scene.toml"),
        ("raysim run sionna:munich", 'mesh = "sionna:munich"'),
        ("raysim run near.toml --set object.screen.size_m=[1,", "not a TOML value"),
        ("compop locate missing.npz", "missing.npz: no such file"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(command, tmp_path, line, cause):
    outcome = command(line)
    assert outcome.status == 2
    (message,) = (each for each in outcome.err.splitlines() if each.startswith("error: "))
    assert cause in message
    assert [each.name for each in tmp_path.iterdir()] == ["near.toml"]


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import raysim, raysim.cli.app", "numba numpy vtkmodules"),
        ("from raysim import load_scene, run, show, simulate, trace", "pyvista vtkmodules"),
        ("from compop import *", "pyvista raysim trimesh vtkmodules"),
    ],
)
def test_nothing_is_imported_before_it_is_needed(tmp_path, code, unwanted):
    done = python("-c", f"{code}; import sys; print(*sys.modules)", folder=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not set(unwanted.split()) & set(done.stdout.split())


@pytest.mark.parametrize("name", ["raysim", "compop"])
def test_help_cuts_no_summary_short(command, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    assert "..." not in command(f"{name} --help").out.partition("Commands:")[2]


def test_a_scenes_name_steers_neither_the_folder_nor_the_terminal(command, tmp_path):
    (tmp_path / "near.toml").write_text('name = "../\\u001b[2J"\n' + SCENE)
    outcome = command("raysim run near.toml --no-render --set radio.snr_db=20.")
    assert (tmp_path / "results" / "near" / "score.json").is_file()
    assert "\x1b" not in outcome.out


def test_a_receiver_that_faces_away_is_pointed_out(command):
    assert "behind" not in command("raysim simulate near.toml").err
    assert "behind" in command("raysim simulate near.toml --set receiver.yaw_deg=180").err


def test_a_faint_route_from_behind_is_pointed_out_too(command, tmp_path):
    (tmp_path / "back.toml").write_text(SCENE.replace("[4, 30, -2]", "[-3, 0, -2]"))
    assert "from behind the receiver by 1 route" in command("raysim simulate back.toml").err


def test_a_moving_scene_is_tracked_by_either_command(command, tmp_path):
    moving = "near.toml --frames 3 --frame-interval-s 0.1"
    moving += " --set transmitter.car.velocity_m_s=[2,0,0]"
    for line in (
        f"raysim run {moving} -o run",
        f"raysim simulate {moving} -o drive.npz",
        "compop track drive_0000.npz drive_0000.truth.npz drive_0001.npz drive_0002.npz",
    ):
        assert command(line).status == 0
    assert stored(tmp_path / "track.json") == stored(tmp_path / "run" / "track.json")
    frames = stored(tmp_path / "run" / "track_scores.json")["frames"]
    assert [each["velocity_error_m_s"] < 0.1 for each in frames] == [True] * 3
    assert (tmp_path / "run" / "track.png").stat().st_size > 10_000
    assert command("compop track drive_0001.npz drive_0000.npz").status == 2


def test_a_known_layout_gives_the_pose(command, tmp_path):
    assert command("raysim run near.toml --known layout --no-render").status == 0
    (vehicle,) = stored(tmp_path / "results/near/estimate.json")["vehicles"]
    assert vehicle["pose"]["position_m"] == pytest.approx([6.75, 0.025, 0.1], abs=0.02)
    assert np.array(vehicle["pose"]["rotation"]) == pytest.approx(np.eye(3), abs=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("near.toml --known map", "takes no map"),
        ("near.toml --known clock --frames 2", "takes no clock"),
        ("radar --frames 2", 'waveform = "sfcw"'),
    ],
)
def test_run_refuses_what_its_estimator_cannot_use(command, line, message):
    refused = command(f"raysim run {line}")
    assert refused.status == 2 and message in refused.err

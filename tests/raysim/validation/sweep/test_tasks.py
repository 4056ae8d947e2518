"""Sweeps and data sets of other inputs and answers than a capture and its antennas."""

import html
import json
import re
import shlex
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import raysim
from raysim.baselines import cfar
from raysim.errors import InputError
from raysim.validation import trials
from raysim.validation.calling import Checked
from raysim.validation.estimators import resolve_estimator
from raysim.validation.metrics.poses import score_poses
from raysim.validation.sweep.answer_files import read_answer
from raysim.validation.task import Task
from tests.support.radars import SPHERE, radar

TRACKER = """
import gc
import numpy as np
import raysim

def fix(paths, clock):
    azimuth, elevation = paths.arrival_rad[0]
    back = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
    return paths.rx_position_m + 299792458 * (paths.delay_s[0] + clock[0]) * back

def track(frames, clock, layout=None):
    assert layout is None
    assert not {"Truth", "Scene", "Paths"} & {type(each).__name__ for each in gc.get_objects()}
    times_s = [each.time_s for each in frames]
    velocity, start = np.polyfit(times_s, [fix(each, clock) for each in frames], 1)
    return [raysim.Poses(start + t * velocity, velocities_m_s=velocity, ids=3) for t in times_s]
"""
TERMS = {"given": "paths", "known": "clock", "frames": 4, "frame_interval_s": 0.1, "seeds": 3}
FLAGS = ["--given", "paths", "--known", "clock", "--frames", 4, "--frame-interval-s", 0.1]


def timeless(rows):
    return [row | {"time_s": 0} for row in rows]


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked")
    (folder / "tracker.py").write_text(TRACKER)
    estimators = {name: f"{folder / 'tracker.py'}:{name}" for name in ("track", "fix")}

    def sweep(**more):
        return raysim.sweep("roadside", estimators, **(TERMS | more))

    return folder / "out", sweep(output=folder / "out", workers=1), sweep


def test_a_tracker_gets_all_frames_and_a_lower_bound_than_one_frame_allows(tracked):
    folder, result, _ = tracked
    track, fix = ([row for row in result.rows if row["estimator"] == x] for x in ("track", "fix"))
    assert [row["frame_time_s"] for row in track] == [0, 0.1, 0.2, 0.3] * 3
    for own, alone in zip(track, fix, strict=True):
        assert own["status"] == alone["status"] == "located", own["reason"]
        assert (own["given"], own["known"], own["uses_all_frames"]) == ("paths", "clock", True)
        assert own["bound_m"] <= own["filter_bound_m"] * 1.001 < 1.002 * alone["bound_m"] < 0.03
        assert own["frame_bound_m"] == alone["bound_m"]
        assert own["rms_error_m"] < 0.1 and own["velocity_error_m_s"] < 0.5
    record = json.loads((folder / "sweep.json").read_text())
    assert Task.of_record(record) == Task("paths", "pose", ("clock",), 4, 0.1)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "all frames at once, and the clock offset" in page and "Frame by frame" in page
    assert raysim.load_sweep(folder).rows == result.rows


def test_a_sweep_over_frames_resumes_on_dask(tracked, tmp_path):
    distributed = pytest.importorskip("distributed")
    folder, result, sweep = tracked
    (tmp_path / "journal.sqlite").write_bytes((folder / "journal.sqlite").read_bytes())
    with sqlite3.connect(tmp_path / "journal.sqlite") as database:
        database.execute("DELETE FROM captures WHERE number > 0")
    database.close()
    with pytest.raises(InputError, match="differs in what is given"):
        sweep(output=tmp_path, frames=5)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **options
    ) as own:
        resumed = sweep(output=tmp_path, scheduler=own.scheduler_address)
    assert resumed.rows[:8] == result.rows[:8]
    assert timeless(resumed.rows) == timeless(result.rows)


def test_the_reports_command_replays_a_track(tracked, command, tmp_path, monkeypatch):
    folder, result, _ = tracked
    page = (folder / "report.html").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    status, said = command(
        *shlex.split(html.unescape(re.search("<code>(.*?)</code>", page)[1]))[1:]
    )
    assert status == 0 and "know: clock" in said
    (again,) = map(raysim.load_sweep, tmp_path.iterdir())
    worst_m = max(row["rms_error_m"] for row in result.rows if row["estimator"] == "track")
    assert max(row["rms_error_m"] for row in again.rows) == worst_m


def test_a_track_in_files_scores_as_the_sweep_does(
    tracked, command, tmp_path, monkeypatch, project
):
    monkeypatch.chdir(tmp_path)
    assert (
        command("export", "roadside", *FLAGS, "--seeds", 1, "--format", "mat", "-o", "data")[0] == 0
    )
    files, names = sorted(Path("data/captures").iterdir()), {}
    exec(TRACKER.replace("assert not {", "{"), names)
    clock = loadmat("data/known/0000.mat")["clock_offsets_s"].ravel()
    Path("mine").mkdir()
    for file, pose in zip(
        files, names["track"](list(map(raysim.load_recording, files)), clock), strict=True
    ):
        savemat(Path("mine", file.name), {k: v for k, v in vars(pose).items() if v is not None})
    assert command("score", "mine", "data")[0] == 0
    for row, expected in zip(
        project.results(Path("data/scores")), tracked[1].rows[:4], strict=True
    ):
        for key in ("rms_error_m", "velocity_error_m_s", "bound_m", "filter_bound_m"):
            assert float(row[key]) == pytest.approx(expected[key], rel=1e-6)
    status, said = command("score", "mine/0000_00002.mat", "data/truth/0000_00002.npz", "--pose")
    assert status == 0 and f"{tracked[1].rows[2]['rms_error_m']:.4g}" in said


def test_a_radars_detections_in_files_are_scored_with_their_roc(command, tmp_path, monkeypatch):
    from raysim.validation.sweep.dataset import export_dataset
    from raysim.validation.sweep.planning.plan import Plan

    monkeypatch.chdir(tmp_path)
    export_dataset(Plan(radar(SPHERE), {"radio.snr_db": [-45, -10]}, 1, {}), Path("data"), ".npz")
    Path("mine").mkdir()
    for file in Path("data/captures").iterdir():
        found = cfar.detect(raysim.load_recording(file))
        columns = {key: each for key, each in vars(found).items() if each is not None}
        table = np.column_stack(list(columns.values()))
        np.savetxt(f"mine/{file.stem}.csv", table, delimiter=",", header=",".join(columns))
    status, said = command("score", "mine", "data", "--against", "all")
    assert status == 0 and re.search(r"-45 +mine +1 +0 +0 .*\n-10 +mine +1 +0 +1 ", said), said
    assert "Detection against false alarms" in Path("data/scores/report.html").read_text("utf-8")
    status, said = command("score", "mine/0001.csv", "data/truth/0001.npz")
    assert status == 0 and "azimuth_bound_deg" in said
    for kind in ("range-doppler", "range-angle"):
        assert command("show", "data/captures/0001.npz", "--plot", kind, "-o", "map.png")[0] == 0


def test_a_table_of_poses_is_read_by_its_header(tmp_path):
    (file := tmp_path / "a.csv").write_text("headings_rad,x,y,z\r\n0.5,1,2,3\r\n", "utf-8-sig")
    found = read_answer(file, "pose")
    assert (found.positions_m.tolist(), found.headings_rad.tolist()) == ([[1, 2, 3]], [0.5])
    for text in ("x,y,z,heading_deg\n1,2,3,4\n", "x,y,z,ids\n1,2,3\n", "1,2,3,4\n"):
        file.write_text(text)
        with pytest.raises(InputError, match="a.csv"):
            read_answer(file, "pose")


def test_frames_that_are_too_many_to_keep_are_traced_again(monkeypatch):
    scene, task = raysim.load_scene("roadside"), Task("paths", "pose", (), 3, 0.1)
    kept = trials.trace_trial(scene, task)
    monkeypatch.setattr(trials, "KEPT_PATH_BYTES", 1)
    few = trials.trace_trial(scene, task)
    assert (len(kept), len(few)) == (3, 1)
    for first, second in zip(
        *(trials.simulate_trial(scene, task, 0, x) for x in (kept, few)), strict=True
    ):
        assert np.array_equal(first.capture.delay_s, second.capture.delay_s)


def test_a_tracker_must_answer_for_every_frame():
    task = Task("paths", "pose", (), 2, 0.1)
    frames = [x.capture for x in trials.simulate_trial(raysim.load_scene("roadside"), task, 0, [])]
    answers = Checked(lambda frames: [None, [1, 2, 3]], "late", task).answers(frames, {})
    assert [len(each.positions_m) for each in answers] == [0, 1]
    with pytest.raises(InputError, match="1 answers for 2 frames"):
        Checked(lambda frames: [None], "short", task).answers(frames, {})


@pytest.mark.parametrize(
    ("estimator", "terms", "message"),
    [
        ("default", {}, 'Name "direct_path"'),
        ("direct_path", {}, "needs to know the clock"),
        ("single_bounce", {"given": "paths", "known": "map"}, 'parameter called "map"'),
        ("cfar", {"given": "cube"}, 'Set radio.waveform = "fmcw"'),
        ("direct_path", {"known": "clock,position"}, "one of: clock, map, layout"),
        ("direct_path", {"answer": "detections"}, "radar's cube"),
        ("direct_path", {"answer": "track"}, "give frames"),
        ("direct_path", {"frame_interval_s": 0.1}, "more than one frame"),
        ("direct_path", {"overrides": {"radio.false_alarms": 2}}, "for a list of paths"),
    ],
)
def test_terms_that_do_not_fit_are_refused(estimator, terms, message):
    with pytest.raises(InputError, match=message):
        raysim.sweep("roadside", estimator, workers=1, **terms)


def test_our_tracker_is_scored_as_poses_with_their_ids():
    few = {"transmitter.target.antennas.count": 6, "receiver.antennas.count": 48, "radio.tones": 64}
    moving = {"transmitter.target.velocity_m_s": [-8, 1, 0], "transmitter.target.yaw_deg": 30}
    scene, task = (
        raysim.load_scene("paper-los", few | moving),
        Task("capture", "pose", ("layout",), 3, 0.05),
    )
    frames, truths = zip(*trials.simulate_trial(scene, task, 0, []), strict=True)
    answers = resolve_estimator("track", task).answers(
        frames, trials.side_knowledge(truths, task.known)
    )
    assert [each.ids.tolist() for each in answers] == [[0]] * 3
    errors = score_poses(answers[-1], truths[-1], "all", 0.1)
    assert errors["rms_error_m"] < 0.05 and errors["heading_error_deg"] < 1
    assert errors["velocity_error_m_s"] < 0.5

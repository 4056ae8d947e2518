"""What release 1.1 wrote opens whole. Nothing in tests/release_1_1 may be changed or removed."""

import json
import pickle
import shutil

import numpy as np
import pytest

import compop
import raysim
from raysim.validation.sweep.dataset import score_dataset
from raysim.validation.sweep.records.scoring import Scoring
from tests.support.commands import CHECKOUT
from tests.support.interface import interface
from tests.test_promises import assert_holds_all_of

STORED = CHECKOUT / "tests" / "release_1_1"


def test_every_name_argument_flag_key_and_default_stands():
    assert set((STORED / "interface.txt").read_text("utf-8").splitlines()) <= set(interface())


def test_the_scene_has_the_direct_and_reflected_paths_that_were_stored():
    traced, stored = (
        paths.take(np.diff(np.append(0, paths.hit_kinds.cumsum())[paths.hit_starts]) == 0)
        for paths in (
            raysim.trace(raysim.load_scene(STORED)),
            raysim.load_paths(STORED / "paths.npz"),
        )
    )
    assert len(stored) == 2 * 2 * 14 and stored.receiver_names == ("mast", "kerb")
    for column in ("tx", "rx", "delay_s", "gain", "doppler_hz"):
        assert getattr(traced, column) == pytest.approx(
            getattr(stored, column), rel=1e-6, abs=1e-15
        )


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("paths.npz", raysim.load_paths),
        ("result/capture.npz", compop.load_capture),
        ("result/truth.npz", raysim.load_truth),
        ("result/sketch.npz", lambda path: raysim.load_result(path.parent).sketch),
        ("estimates.npz", raysim.load_recording),
        ("cube.npz", raysim.load_recording),
        ("cube.truth.npz", raysim.load_truth),
        ("data/captures/0000_00001.npz", raysim.load_recording),
        ("data/truth/0000_00001.npz", raysim.load_truth),
    ],
)
def test_arrays_open_whole(tmp_path, name, load):
    load(STORED / name).save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again, np.load(STORED / name) as stored:
        for key in stored.keys() - {"format"}:
            np.testing.assert_array_equal(again[key], stored[key], key)


def test_a_frame_for_matlab_keeps_its_time_and_each_antennas_sweep():
    capture = compop.load_capture(STORED / "frame_0001.mat")
    assert (capture.time_s, capture.antenna_samples.shape) == (0.01, (12, 2, 16))
    assert raysim.load_truth(STORED / "frame_0001.truth.mat").time_s == 0.01


@pytest.mark.parametrize(
    ("name", "load"), [("estimate.json", compop.load_estimate), ("track.json", compop.load_tracks)]
)
def test_answers_open_whole(tmp_path, name, load):
    load(STORED / name).save(tmp_path / name)
    assert_holds_all_of(*(json.loads((each / name).read_bytes()) for each in (tmp_path, STORED)))


def test_the_data_set_scores_the_same_guess_as_the_sweep_did(tmp_path):
    shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    (answers := tmp_path / "answers").mkdir()
    for file in (STORED / "data/captures").iterdir():
        guess_m = raysim.load_recording(file).rx_position_m + np.array([4, 0, 0])
        np.savez(answers / file.name, positions_m=guess_m)
    scored = score_dataset([answers], STORED / "data", tmp_path / "scores", Scoring())
    errors_m = [row["rms_error_m"] for row in raysim.load_sweep(tmp_path / "sweep").rows]
    assert len(errors_m) == 2
    assert [row["rms_error_m"] for row in scored.rows] == pytest.approx(errors_m)


def test_pickled_objects_still_work(tmp_path):
    old = pickle.loads((STORED / "objects.pickle").read_bytes())
    assert len(raysim.channel(old["scene"], [0.0, 0.5])) == 4
    assert len(old["paths"].link(receiver="kerb").rx_positions_m) == 2
    assert raysim.range_doppler_map(old["cube"])[2].shape == (4, 16)
    assert old["tracks"].at(1).vehicles[0].reason == "on"

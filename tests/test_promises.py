"""What was released keeps working. Nothing in tests/format_1 may be changed or removed."""

import json
import pickle
from dataclasses import asdict

import numpy as np
import pytest

import compop
import raysim
from tests.support.commands import CHECKOUT
from tests.support.interface import interface

FORMAT_1 = CHECKOUT / "tests" / "format_1"


def assert_holds_all_of(found, stored):
    """Later formats may add keys, and may lose none."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            assert_holds_all_of(found[key], stored[key])
    elif isinstance(stored, list):
        for each, expected in zip(found, stored, strict=True):
            assert_holds_all_of(each, expected)
    else:
        assert np.array_equal(found, stored)


def test_every_released_name_argument_flag_and_default_stands():
    released = (FORMAT_1 / "interface.txt").read_text().splitlines()
    assert set(released) - set(interface()) == set()


def test_the_scene_opens_and_has_the_paths_that_were_stored():
    scene, stored = raysim.load_scene(FORMAT_1), raysim.load_paths(FORMAT_1 / "paths.npz")
    traced = raysim.trace(scene)
    assert len(stored) == 2 * 3 * 32
    for column in ("tx", "rx", "delay_s", "gain", "doppler_hz", "hit_points_m"):
        assert getattr(traced, column) == pytest.approx(getattr(stored, column), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("paths.npz", raysim.load_paths),
        ("result/capture.npz", compop.load_capture),
        ("result/truth.npz", raysim.load_truth),
        ("result/sketch.npz", lambda path: raysim.load_result(path.parent).sketch),
    ],
)
def test_arrays_open_whole(tmp_path, name, load):
    load(FORMAT_1 / name).save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again, np.load(FORMAT_1 / name) as stored:
        assert_holds_all_of(again, dict(stored))


@pytest.mark.parametrize("name", ["capture.mat", "capture.sigmf"])
def test_captures_for_other_tools_open_whole(name):
    with np.load(FORMAT_1 / "result" / "capture.npz") as stored:
        assert_holds_all_of(vars(compop.load_capture(FORMAT_1 / name)), dict(stored))


@pytest.mark.parametrize("part", ["estimate", "score"])
def test_estimate_and_score_open_whole(part):
    stored = json.loads((FORMAT_1 / "result" / f"{part}.json").read_bytes())
    assert_holds_all_of(asdict(getattr(raysim.load_result(FORMAT_1 / "result"), part)), stored)


def test_the_stored_capture_is_still_located():
    result = raysim.load_result(FORMAT_1 / "result")
    assert raysim.score(compop.locate(result.capture), result.truth).hausdorff_m < 0.02


def test_objects_that_the_first_release_pickled_still_work(tmp_path):
    old = pickle.loads((CHECKOUT / "tests/release_1_0/objects.pickle").read_bytes())
    assert raysim.trace(old["scene"]).gain == pytest.approx(old["paths"].gain, rel=1e-6, abs=0)
    assert len(raysim.simulate(old["scene"], paths=old["paths"]).truth.points_m) == 3
    assert len(old["paths"].to_dataframe()) == len(old["paths"])
    old["result"].save(tmp_path)
    assert raysim.load_result(tmp_path).score == old["result"].score
    assert raysim.score(old["result"].estimate, old["simulation"].truth).hausdorff_m < 0.02
    assert isinstance(old["sweep"], raysim.SweepResult)


def test_the_version_is_the_same_everywhere():
    assert raysim.__version__ == compop.__version__
    assert f"version: {raysim.__version__}\n" in (CHECKOUT / "CITATION.cff").read_text()

"""The first release's sweeps and data sets. Nothing in tests/sweep_format_1 may be changed."""

import shutil
from pathlib import Path

import pytest

import raysim
from raysim.errors import InputError, InputWarning
from tests.support.commands import CHECKOUT

TERMS = {"vary": {"radio.snr_db": [0, 20]}, "seeds": 2, "workers": 1, "output": "sweep"}
ERRORS = "hausdorff_m", "rms_error_m", "ospa_m", "missed_points"


@pytest.fixture
def stored(tmp_path, monkeypatch, project):
    shutil.copytree(CHECKOUT / "tests/sweep_format_1", tmp_path / "old")
    monkeypatch.chdir(tmp_path / "old")
    return project.results(Path("sweep"))


def sweep(**changes):
    return raysim.sweep("yard.toml", {"guess": "guess.py:locate"}, **(TERMS | changes))


def assert_same(rows, stored, keys):
    for row, expected in zip(rows, stored, strict=True):
        for key in keys:
            assert float(row[key]) == pytest.approx(float(expected[key]), rel=1e-6), key


def test_a_finished_sweep_opens_unchanged(stored):
    before = {path: path.read_bytes() for path in Path("sweep").iterdir()}
    opened = raysim.load_sweep("sweep")
    assert_same(opened.rows, stored, (*ERRORS, "bound_m"))
    assert [each["trials"] for each in opened.summary] == [2, 2]
    with pytest.warns(InputWarning, match="another release finished"):
        assert sweep().rows == opened.rows
    for changes, part in (({"seeds": 3}, "seeds"), ({"overrides": {"radio.tones": 8}}, "scene")):
        with pytest.raises(InputError, match=f"differs in the {part}"):
            sweep(**changes)
    assert {path: path.read_bytes() for path in Path("sweep").iterdir()} == before


def test_an_unfinished_sweep_is_kept_and_run_again(stored):
    for name in ("sweep.json", "results.csv", "summary.csv"):
        Path("sweep", name).unlink()
    with pytest.warns(InputWarning, match="all trials run again"):
        assert_same(sweep().rows, stored, ERRORS)
    assert_same(raysim.load_sweep("sweep/earlier-1").rows, stored, ERRORS)


def test_a_data_set_scores_as_it_did(stored, command, project):
    assert command("score", "answers", "data")[0] == 0
    rows = project.results(Path("data/scores"))
    assert_same(rows, stored, (*ERRORS, "bound_m", "free_phase_bound_m"))
    assert stored[0].keys() <= rows[0].keys()

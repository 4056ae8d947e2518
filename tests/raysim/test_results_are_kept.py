"""No command loses a file that it did not make, mixes two runs, or leaves rubbish after a kill."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import raysim
from compop import load_capture
from compop.io import staging
from raysim import InputError
from raysim.files import write_arrays
from raysim.simulation.series import Series
from raysim.validation.result_folder import require_replaceable
from raysim.validation.sweep.dataset import export_dataset
from raysim.validation.sweep.planning.plan import Plan
from tests.support.commands import CHECKOUT, python
from tests.support.scenes import small_scene, tables


@pytest.fixture(scope="module")
def result():
    return raysim.run(small_scene(), estimator=lambda capture: [])


def names(folder):
    return sorted(each.name for each in folder.iterdir())


def write_series(output, frames, result, seed):
    with Series(output, frames).writing() as add:
        for _ in range(frames):
            add(result.capture, replace(result.truth, seed=seed))


def measure(result, path):
    replace(result.capture, samples=2 * result.capture.samples).save(path)
    return path.read_bytes()


class Killed(BaseException):
    pass


def kill_at(monkeypatch, step):
    """Stop at a given change to a name, as a kill would."""
    steps = iter(range(10**6))
    for method in ("replace", "unlink"):

        def counted(*arguments, act=getattr(Path, method), **named):  # noqa: B008
            if next(steps) >= step:
                raise Killed
            return act(*arguments, **named)

        monkeypatch.setattr(Path, method, counted)


def each_kill(monkeypatch, prepare, work):
    for step in range(1000):
        prepare()
        with monkeypatch.context() as patch:
            kill_at(patch, step)
            try:
                work()
            except Killed:
                pass
            else:
                assert step > 4
                return
        yield


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".sigmf", ".sigmf-meta"])
def test_a_shorter_series_replaces_a_longer_one_whole(tmp_path, result, suffix):
    write_series(tmp_path / "both" / f"c{suffix}", 5, result, seed=1)
    for folder in ("both", "fresh"):
        write_series(tmp_path / folder / f"c{suffix}", 3, result, seed=2)
    assert names(tmp_path / "both") == names(tmp_path / "fresh")
    assert {raysim.load_truth(each).seed for each in tmp_path.glob("both/*truth*")} == {2}
    load_capture(tmp_path / "both" / f"c_0002{suffix}")


def test_a_series_spares_what_it_did_not_make(tmp_path, result):
    dated = measure(result, tmp_path / "c_20260131.npz")
    write_series(tmp_path / "c.npz", 3, result, seed=1)
    assert (tmp_path / "c_20260131.npz").read_bytes() == dated
    measure(result, tmp_path / "c_0003.npz")
    with pytest.raises(InputError, match="c_0003.npz: has no truth"):
        Series(tmp_path / "c.npz", 2)


def test_a_killed_series_is_of_one_run_with_all_its_truths(tmp_path, result, monkeypatch):
    output = tmp_path / "c.npz"
    for _ in each_kill(
        monkeypatch,
        lambda: write_series(output, 3, result, seed=1),
        lambda: write_series(output, 2, result, seed=2),
    ):
        truths = [each.with_suffix(".truth.npz") for each in tmp_path.glob("c_????.npz")]
        assert len({raysim.load_truth(each).seed for each in truths}) <= 1


@pytest.mark.parametrize("has_a_result", [False, True])
def test_a_result_never_replaces_a_measurement(tmp_path, result, has_a_result):
    if has_a_result:
        result.save(tmp_path)
    measured = measure(result, tmp_path / "capture.npz")
    before = names(tmp_path)
    for attempt in (require_replaceable, result.save):
        with pytest.raises(InputError, match="capture.npz: .* did not write this file"):
            attempt(tmp_path)
    assert ((tmp_path / "capture.npz").read_bytes(), names(tmp_path)) == (measured, before)


def test_a_result_replaces_the_first_releases_and_its_own_capture(tmp_path, result):
    result.save(shutil.copytree(CHECKOUT / "tests/format_1/result", tmp_path / "old"))
    result.capture.save(tmp_path / "new/capture.npz")
    result.save(tmp_path / "new")
    for folder in ("old", "new"):
        assert raysim.load_result(tmp_path / folder).sketch.name == result.sketch.name


def test_a_killed_result_is_whole_or_refused_and_can_be_run_again(tmp_path, result, monkeypatch):
    other = replace(
        result,
        capture=replace(result.capture, samples=2 * result.capture.samples),
        truth=replace(result.truth, seed=7),
    )
    for _ in each_kill(monkeypatch, lambda: result.save(tmp_path), lambda: other.save(tmp_path)):
        if (tmp_path / "capture.npz").exists():
            found = raysim.load_result(tmp_path)
            assert found.truth.seed == result.truth.seed
            assert np.array_equal(found.capture.samples, result.capture.samples)


def test_a_killed_export_has_a_truth_for_each_capture(tmp_path, monkeypatch):
    plan, folder = Plan(tables(), {}, 2, {}), tmp_path / "data"
    for _ in each_kill(
        monkeypatch,
        lambda: shutil.rmtree(folder, ignore_errors=True),
        lambda: export_dataset(plan, folder, ".npz"),
    ):
        held = [{each.name for each in folder.glob(f"{n}/*")} for n in ("captures", "truth")]
        assert held[0] <= held[1]


@pytest.mark.skipif(os.name != "posix", reason="elsewhere, only age tells")
def test_the_next_writer_clears_what_a_killed_one_left(tmp_path):
    code = "from compop.io.files import written_whole as w\nimport os\n"
    python("-c", code + "with w('a.npz') as p: p.touch(); os._exit(9)", folder=tmp_path)
    assert len(names(tmp_path)) == 1
    with subprocess.Popen([sys.executable, "-c", ""]) as gone:
        (tmp_path / f".a.{gone.pid}.partial.npz").touch()  # as the first release named them
    kept = [f".partial-{staging._HOST}-{os.getppid()}-alive000", ".partial-00000000-1-faraway0"]
    for name in [*kept, ".partial-notes", ".partial-00000000-1-long_ago"]:
        (tmp_path / name).mkdir()
    long_ago = time.time() - 2 * staging.ABANDONED_S
    for name in (".partial-notes", ".partial-00000000-1-long_ago"):
        os.utime(tmp_path / name, (long_ago, long_ago))
    write_arrays(tmp_path / "b.npz", {})
    assert names(tmp_path) == sorted([*kept, ".partial-notes", "b.npz"])

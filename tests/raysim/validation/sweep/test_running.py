import functools
import html
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import raysim
from raysim.errors import InputError
from raysim.validation.bound import position_bound_m
from raysim.validation.estimators import resolve_estimator
from raysim.validation.sweep.packing.estimator import pack_estimators


def test_each_row_is_what_the_plain_functions_give(finished, project):
    rows, guess = finished.result.rows, resolve_estimator(project.estimator)
    labels = [(r["radio.snr_db"], r["object.wall.position_m.y"], r["seed"]) for r in rows]
    assert labels == [(s, y, seed) for s in (0, 20) for y in (3, 4.5) for seed in range(3)]
    for row in rows:
        scene = raysim.load_scene(project.scene, {key: row[key] for key in project.vary})
        capture, truth = raysim.simulate(scene, row["seed"])
        score = raysim.score(guess(capture), truth)
        for column in ("hausdorff_m", "rms_error_m", "ospa_m", "missed_points"):
            assert row[column] == pytest.approx(getattr(score, column), rel=1e-9)
        for column, shared in (("bound_m", True), ("free_phase_bound_m", False)):
            bound_m = position_bound_m(truth, capture.frequencies_hz, shared_phase=shared)
            assert row[column] == pytest.approx(bound_m)
    assert len({row["hausdorff_m"] for row in rows}) == len(rows)


def test_the_record_holds_the_version_the_scene_and_the_seeds(finished):
    from compop.version import __version__

    record = json.loads((finished.output / "sweep.json").read_text())
    assert (record["version"], record["seeds"], record["format"]) == (__version__, [0, 1, 2], 1)
    assert raysim.load_scene(record["resolved_scene"]).radio.tones == 16


def test_the_reports_command_replays_the_worst_trial(finished, project, command, monkeypatch):
    page = (finished.output / "report.html").read_text(encoding="utf-8")
    program, *arguments = shlex.split(html.unescape(re.search("<code>(.*?)</code>", page)[1]))
    monkeypatch.chdir(project.folder.parent)
    assert program == "raysim"
    assert command(*arguments, "--no-render", "-o", "again")[0] == 0
    replayed = json.loads((project.folder.parent / "again/score.json").read_text())
    worst_m = max(row["hausdorff_m"] for row in finished.result.rows)
    assert replayed["hausdorff_m"] == pytest.approx(worst_m, rel=1e-12)


def test_a_killed_sweep_resumes_with_no_trial_lost_or_doubled(
    finished, project, command, monkeypatch
):
    calls, output = project.folder / "calls", project.folder / "out"
    calls.touch()
    arguments = [*project.arguments, "-o", "out", "--workers", "2"]
    monkeypatch.chdir(project.folder)
    sweep = project.start("raysim", *arguments, CALLS=str(calls))
    try:
        project.wait_for(lambda: len(calls.read_text().split()) >= 5, sweep)
        status, said = command(*arguments)
        assert status == 2 and "still running" in said
        children = psutil.Process(sweep.pid).children()
    finally:
        sweep.kill()
        sweep.wait()
    if sys.platform == "linux":
        project.wait_for(lambda: not any(map(is_working, children)))
    assert not (output / "results.csv").exists()

    calls.write_text("")
    calls.with_suffix(".go").touch()
    monkeypatch.setenv("CALLS", str(calls))
    status, said = command(*arguments)
    kept = int(re.search(r"Resuming: (\d+) of 12", said)[1])
    assert status == 0 and 3 <= kept <= 4
    assert len(calls.read_text().split()) == 12 - kept
    assert project.results(output) == project.results(finished.output)


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seeds": 4}, "the seeds"),
        ({"vary": {"radio.snr_db": [0, 20]}}, "the varied keys"),
        ({"overrides": {"radio.tones": 32}}, "the scene"),
        ({"estimators": {"mine": "default"}}, "the estimators"),
        ({"against": "all"}, "the scoring"),
        ({"timeout_s": 5}, "the timeout"),
    ],
)
def test_another_sweeps_folder_is_refused_untouched(finished, change, named):
    before = {path: path.read_bytes() for path in finished.output.iterdir()}
    with pytest.raises(InputError, match=f"different sweep: it differs in {named}"):
        finished.sweep(output=finished.output, **change)
    assert {path: path.read_bytes() for path in finished.output.iterdir()} == before


def test_an_estimator_is_known_by_all_of_its_code(project):
    def scaled(factor):
        return lambda capture: factor * capture.rx_positions_m

    def digest(estimator):
        return pack_estimators(estimator)[0].digest

    assert digest(scaled(1)) == digest(scaled(1)) != digest(scaled(2))
    before = digest(project.estimator)
    (project.folder / "helper.py").write_text("NEAR_M = 0")
    assert digest(project.estimator) != before


def test_other_results_are_not_overwritten(project):
    (project.folder / "results.csv").write_text("a year's work")
    with pytest.raises(InputError, match="results.csv of other work"):
        project.sweep(output=project.folder)


def test_an_estimator_that_cannot_load_is_bad_input(project, command, monkeypatch):
    monkeypatch.chdir(project.folder)
    (project.folder / "eager.py").write_text("import raysim\nraysim.sweep('paper')\nf = print")
    status, said = command("sweep", "yard.toml", "--estimator", "eager.py:f", "--workers", 1)
    assert status == 2 and "starts a sweep" in said and "__main__" in said
    assert not (project.folder / "results/yard-sweep").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no signals")
def test_whatever_an_estimator_does_fails_that_trial_alone(project):
    scene = raysim.load_scene(project.scene)
    unlucky = raysim.simulate(scene, 0).capture.samples[0, 0]
    answer_m = scene.tx_positions_m + np.array([0, 0, 0.03])
    pid_file = project.folder / "pid"

    def at_first(fault):
        return lambda capture: fault() if np.isclose(capture.samples[0, 0], unlucky) else answer_m

    def hang():
        other = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
        pid_file.write_text(str(other.pid))
        time.sleep(300)

    @functools.cache
    def remembered():
        return answer_m

    def watch(capture):
        import gc

        from raysim.scene.model import Scene
        from raysim.simulation.truth import Truth

        print("printing does no harm")
        assert not any(isinstance(each, Truth | Scene) for each in gc.get_objects())
        assert os.environ["NUMBA_NUM_THREADS"] == os.environ["OPENBLAS_NUM_THREADS"] == "1"
        return remembered()

    faults = {
        r"raised ZeroDivisionError: .* line \d+": lambda: 1 / 0,
        "raised SystemExit": sys.exit,
        "returned points with NaN": lambda: answer_m * np.nan,
        "timed out after 4 s": hang,
        "crashed with SIGTRAP": lambda: os.kill(os.getpid(), signal.SIGTRAP),
        "ended its process with status 0": lambda: os._exit(0),
    }
    estimators = {reason: at_first(fault) for reason, fault in faults.items()} | {"watch": watch}
    result = raysim.sweep(scene, estimators, seeds=2, workers=1, timeout_s=4)
    for row in result.rows:
        if row["seed"] == 0 and row["estimator"] in faults:
            assert row["status"] == "failed" and re.match(row["estimator"], row["reason"])
            assert (row["hausdorff_m"], row["missed_points"]) == (np.inf, 3)
        else:
            assert row["hausdorff_m"] == pytest.approx(0.03), row["reason"]
    assert [each["failed"] for each in result.summary] == [1] * 6 + [0]
    pid = int(pid_file.read_text())
    assert not psutil.pid_exists(pid) or not is_working(psutil.Process(pid))

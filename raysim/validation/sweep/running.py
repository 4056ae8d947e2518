"""A whole sweep: plan it, run what is not yet done, and write the results."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from compop.progress import Progress
from compop.version import __version__
from raysim.errors import InputError
from raysim.files import FilePath
from raysim.scene.load import SceneSource
from raysim.scene.model import Scene
from raysim.validation.score import Against
from raysim.validation.sweep.fingerprint import fingerprint
from raysim.validation.sweep.packing.estimator import Estimators, pack_estimators
from raysim.validation.sweep.planning.plan import Plan
from raysim.validation.sweep.progress import tally
from raysim.validation.sweep.records.journal import JOURNAL, open_journal
from raysim.validation.sweep.records.scoring import Scoring, count_failed
from raysim.validation.sweep.results import SweepResult, publish, require_no_results, versions
from raysim.validation.sweep.stored import earlier_result
from raysim.validation.sweep.workers.child import INSIDE_CHILD
from raysim.validation.sweep.workers.cluster import cluster_workers
from raysim.validation.sweep.workers.dispatch import Executor, dispatch
from raysim.validation.sweep.workers.local import local_workers, usable_cores
from raysim.validation.sweep.workers.worker import Job
from raysim.validation.task import Answer, Given

MAX_TIMEOUT_S = 1e6


def sweep(
    scene: SceneSource | Scene,
    estimators: Estimators = "default",
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 10,
    overrides: Mapping[str, Any] | None = None,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 300.0,
    against: Against = "detectable",
    cutoff_m: float = 0.1,
    progress: Progress | None = None,
    given: Given | None = None,
    answer: Answer | None = None,
    known: str | Iterable[str] = (),
    frames: int = 1,
    frame_interval_s: float | None = None,
) -> SweepResult:
    """Score each estimator on each combination of the `vary` values, with each noise seed.

    `estimators` is a function from a `Capture` to an `Estimate` or to (N, 3) points, a built-in
    name, "file.py:function" or "module:function"; or a list of these, or a dict that names them.
    One that raises, crashes, answers nonsense or outlasts `timeout_s` fails that trial alone.

    `vary` and `overrides` take dotted scene keys. `seeds` is a count or a list. The folder
    `output` gets results.csv and report.html, and lets the same call resume after a kill.
    Trials run in `workers` local processes, by default one a core, or on the Dask `scheduler`.
    `progress` is told how far they have come, in place of the bar on standard error.

    Estimators are `given` what the waveform records, or else a list of "paths". They `answer` with
    "antennas", a "pose" or a radar's "detections". Of "clock", "map" and "layout", each that is
    `known` goes to those that have a parameter of its name. With several `frames`, an estimator
    whose first parameter is called `frames` gets them all, and answers for each.
    """
    if INSIDE_CHILD in os.environ:
        raise InputError("the estimator's own file starts a sweep")
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {progress!r}, and must be a function, such as print.")
    _require_sound(workers, scheduler, timeout_s)
    scoring = Scoring(against, cutoff_m)
    terms = {"given": given, "answer": answer, "known": known, "frames": frames}
    plan = Plan(
        scene, vary or {}, seeds, overrides or {}, **terms, frame_interval_s=frame_interval_s
    )
    job = Job(pack_estimators(estimators, plan.task), plan.task, scoring, timeout_s)
    record = {
        **versions(),
        "estimators": {each.name: each.spec for each in job.estimators},
        **asdict(job.scoring),
        "timeout_s": timeout_s,
        **plan.record(),
    }
    folder = None if output is None else Path(output)
    if folder is not None and not (folder / JOURNAL).exists():
        require_no_results(folder)
    elif folder is not None and (result := earlier_result(folder, _identity(plan, job), record)):
        return result

    with open_journal(folder, _identity(plan, job)) as journal:
        done, each = journal.finished(), len(job.estimators) * frames
        before = len(done) * each, count_failed(journal.rows())
        with tally(
            "trials" if frames == 1 else "frames", plan.captures * each, *before, progress
        ) as count:
            if left := plan.captures - len(done):
                with _workers(job, plan, left, workers, scheduler) as pool:
                    for draw, rows in dispatch(plan.batches(done), pool, count.tick):
                        labels = {**draw.setting, "seed": draw.seed}
                        journal.add(draw.number, [labels | row for row in rows])
                        count.add(len(rows), count_failed(rows))
        return publish(list(journal.rows()), record, folder)


def _require_sound(workers: int | None, scheduler: str | None, timeout_s: float) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("workers counts local processes, and a scheduler has its own. Keep one.")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers is {workers!r}, and must be a whole number from 1.")
    if not (isinstance(timeout_s, int | float) and 0 < timeout_s <= MAX_TIMEOUT_S):
        raise InputError(
            f"the timeout is {timeout_s!r}, and must be above 0 and at most {MAX_TIMEOUT_S:,.0f} s."
        )


def _identity(plan: Plan, job: Job) -> dict[str, str]:
    """All that a row depends on. How the work is spread is no part of it."""
    return {
        "raysim's version": __version__,
        **plan.identity(),
        "the estimators or their code": fingerprint([(c.name, c.digest) for c in job.estimators]),
        "the scoring": f"{job.scoring.against} {float(job.scoring.cutoff_m)}",
        "the timeout": str(float(job.timeout_s)),
    }


def _workers(
    job: Job, plan: Plan, captures: int, count: int | None, scheduler: str | None
) -> AbstractContextManager[Executor]:
    if scheduler is not None:
        return cluster_workers(job, scheduler)
    cores = count or usable_cores()
    # With fewer geometries than cores, tracing borrows the cores that wait for it.
    trace_threads = max(1, min(cores, usable_cores()) // plan.geometries)
    return local_workers(job, min(cores, captures), trace_threads)

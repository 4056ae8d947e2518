"""One core's worth of work: a simulator's process, and one process for each estimator.

They take turns, each on one thread, so that N workers keep N cores busy and no more, and so that
sums are taken in the same order however the work is spread.
"""

import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from compop.version import __version__
from raysim.errors import InputError
from raysim.validation.calling import Takes
from raysim.validation.estimators import BUILT_IN
from raysim.validation.sweep.packing.estimator import PackedEstimator
from raysim.validation.sweep.planning.radios import Tables
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.outcome import Outcome
from raysim.validation.sweep.records.scoring import Scoring
from raysim.validation.sweep.workers.child import Child, Ended, TimedOut
from raysim.validation.task import Task

START_UP_S = 120.0  # beyond the timeout: for an import, and for compiling our own kernels

_SIMULATOR = "raysim.validation.sweep.workers.simulator:Simulator"
_ESTIMATOR_HOST = "raysim.validation.sweep.workers.host:EstimatorHost"

T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    """What all trials of a sweep have in common."""

    estimators: tuple[PackedEstimator, ...]
    task: Task
    scoring: Scoring
    timeout_s: float
    version: str = __version__
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Traced:
    """A geometry and its paths, which only a simulator unpacks."""

    pickled: bytes
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


class Worker:
    """Runs one task at a time, and replaces its processes as they hang or crash."""

    def __init__(self, job: Job, trace_threads: int) -> None:
        self._job, self._trace_threads = job, trace_threads
        self._scratch = Path(tempfile.gettempdir(), f"raysim-{uuid.uuid4().hex}")
        self._children: dict[str | None, Child] = {}  # by estimator; None is the simulator
        self._held: str | None = None  # the token of the geometry that the simulator holds
        self._takes: dict[str, Takes] = {}  # by estimator
        self._warm: set[str] = set()
        self._stopped = False

    def start(self) -> None:
        """Load every estimator, or raise `InputError`."""
        for estimator in self._job.estimators:
            self._host(estimator)
        for name in self._job.task.known:
            if not any(name in each.known for each in self._takes.values()):
                raise InputError(
                    f'the {name} is known, and no estimator has a parameter called "{name}" to '
                    "take it. Add one, or leave it out."
                )

    def trace(self, pickled_scene: bytes) -> Traced:
        """Find a scene's paths."""
        self._held = None
        pickled = _simulating(
            lambda: self._simulator().call("trace", pickled_scene, self._trace_threads)
        )
        traced = Traced(pickled)
        self._held = traced.token
        return traced

    def trial(self, traced: Traced, radios: Tables, seed: int) -> list[Row]:
        """Simulate one trial, and give it to every estimator."""

        def run() -> list[Row]:
            simulator = self._simulator()
            if self._held != traced.token:
                simulator.call("take", traced.pickled)
                self._held = traced.token
            frames, knowledge = simulator.call("record", radios, seed)
            outcomes = {
                each.name: self._run(each, frames, knowledge) for each in self._job.estimators
            }
            return simulator.call("score", outcomes, self._job.scoring)

        return _simulating(run)

    def stop(self) -> None:
        """Make the task in hand give up at once. Safe from any thread."""
        self._stopped = True
        for child in list(self._children.values()):
            child.kill()

    def close(self) -> None:
        """Release the processes and files of a worker that is not in use."""
        while self._children:
            self._children.popitem()[1].close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _run(
        self, estimator: PackedEstimator, frames: list[bytes], knowledge: dict[str, bytes]
    ) -> tuple[Takes, list[Outcome]]:
        self._host(estimator)
        takes = self._takes[estimator.name]
        told = {name: knowledge[name] for name in takes.known}
        calls = [frames] if takes.all_frames else [[each] for each in frames]
        return takes, [each for call in calls for each in self._estimate(estimator, call, told)]

    def _estimate(
        self, estimator: PackedEstimator, frames: list[bytes], knowledge: dict[str, bytes]
    ) -> list[Outcome]:
        def run() -> list[Outcome]:
            host = self._host(estimator)
            may_compile = estimator.spec in BUILT_IN and estimator.name not in self._warm
            self._warm.add(estimator.name)
            limit_s = self._job.timeout_s + may_compile * START_UP_S
            return host.call("estimate", frames, knowledge, limit_s=limit_s)

        started_s = time.perf_counter()
        try:
            return _once_more_if_killed(run)
        except TimedOut:
            failure = f"timed out after {self._job.timeout_s:g} s"
        except Ended as ended:
            failure = str(ended)
        return [Outcome(None, failure, (time.perf_counter() - started_s) / len(frames))] * len(
            frames
        )

    def _simulator(self) -> Child:
        if not self._has(None):
            self._held = None
            child = self._spawn(None, _SIMULATOR, self._trace_threads)
            child.call("start", self._job.version, self._job.task)
        return self._children[None]

    def _host(self, estimator: PackedEstimator) -> Child:
        def load() -> None:
            host = self._spawn(estimator.name, _ESTIMATOR_HOST)
            scratch = self._scratch / estimator.digest
            task, limit_s = self._job.task, self._job.timeout_s + START_UP_S
            try:
                self._takes[estimator.name] = host.call(
                    "load", estimator, task, scratch, limit_s=limit_s
                )
            except BaseException:
                host.close()
                raise

        if not self._has(estimator.name):
            self._warm.discard(estimator.name)
            try:
                _once_more_if_killed(load)
            except (TimedOut, Ended) as error:
                what = str(error) or "did not finish"
                raise InputError(f'estimator "{estimator.name}": its import {what}.') from None
        return self._children[estimator.name]

    def _has(self, name: str | None) -> bool:
        return name in self._children and self._children[name].alive

    def _spawn(self, name: str | None, servant: str, numba_threads: int = 1) -> Child:
        if name in self._children:
            self._children[name].close()
        self._children[name] = Child(servant, numba_threads)
        if self._stopped:
            self._children[name].close()
            raise InterruptedError("the sweep was stopped")
        return self._children[name]


class WorkerPool:
    """As many workers as there are threads asking for one."""

    def __init__(self, job: Job, trace_threads: int = 1) -> None:
        self._job, self._trace_threads = job, trace_threads
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False
        self._lock = threading.Lock()

    def run(self, method: str, *arguments: object) -> Any:
        """Call the method named `method` on a free worker."""
        with self._lock:
            if self._closed:
                raise InterruptedError("the sweep was stopped")
            worker = self._idle.pop() if self._idle else Worker(self._job, self._trace_threads)
            self._busy.add(worker)
        try:
            return getattr(worker, method)(*arguments)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if self._closed:
                    worker.close()
                else:
                    self._idle.append(worker)

    def close_idle(self) -> None:
        """Release the workers that are not in use. A later task starts new ones."""
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def close(self) -> None:
        """End all work."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.stop()
        self.close_idle()


def _once_more_if_killed(work: Callable[[], T]) -> T:
    """A job scheduler or a person may end a process. That says nothing of what it was running."""
    try:
        return work()
    except Ended as ended:
        if not ended.from_outside:
            raise
    return work()


def _simulating(work: Callable[[], T]) -> T:
    try:
        return _once_more_if_killed(work)
    except Ended as ended:
        raise InputError(
            f"the simulation {ended}. Try fewer workers; finished trials are kept."
        ) from None

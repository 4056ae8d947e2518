"""Workers of a Dask cluster. All that they need reaches them through the scheduler."""

import math
import threading
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from raysim.errors import InputError
from raysim.validation.sweep.lane import Job, Lanes

CONNECT_S = 10.0
IDLE_S = 60.0  # after which a worker ends the processes of a sweep that was killed
_RECOUNT_S = 2.0

# On a worker: each sweep's lanes, and the timer that will release them.
_sweeps: dict[str, tuple[Lanes, threading.Timer]] = {}
_sweeps_lock = threading.Lock()


class ClusterWorkers:
    """One lane for each thread of each Dask worker."""

    def __init__(self, client: Any, job: Job) -> None:
        self._client = client
        # A task's result, unlike scattered data, is made again when its worker is lost.
        self._job = self._submit("job", _same, job)
        self._threads: dict[str, int] = {}  # by worker
        self._counted_s = -math.inf
        self._sent_to: dict[str, str] = {}  # the worker of each unfinished task

    def capacity(self) -> int:
        """How many tasks can run at once. Workers may come and go."""
        if self._client.status != "running":
            raise ConnectionError
        if time.monotonic() - self._counted_s > _RECOUNT_S:
            self._threads = self._client.nthreads()
            self._counted_s = time.monotonic()
        return sum(self._threads.values())

    def submit(self, task: str, *arguments: object) -> Any:
        """Queue a method of `Lane`. A future among the arguments stands for its result."""
        # Left to itself, Dask queues every trial on the worker that holds the paths.
        load = Counter(self._sent_to.values())
        idlest = min(self._threads, key=lambda each: load[each] / self._threads[each], default=None)
        where = {"workers": [idlest], "allow_other_workers": True} if idlest else {}
        future = self._submit(task, _run, self._job, task, *arguments, **where)
        self._sent_to[future.key] = idlest or ""
        return future

    def check(self, future: Any) -> None:
        """Raise what the finished task raised, without fetching its result."""
        del self._sent_to[future.key]
        if future.status in ("error", "cancelled"):
            future.result()

    def _submit(self, name: str, *call: Any, **where: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a mesh, sent once
            return self._client.submit(*call, key=f"raysim_{name}-{uuid.uuid4().hex}", **where)


@contextmanager
def cluster_workers(job: Job, address: str) -> Iterator[ClusterWorkers]:
    """Connect to the scheduler at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f'no Dask scheduler answers at "{address}" ({error}). Start one with `dask scheduler`, '
            "and give the address that it prints."
        ) from None
    resume = "Finished trials are kept, and the same command resumes."
    try:
        yield ClusterWorkers(client, job)
    except KilledWorker:
        raise InputError(f"{address}: workers keep dying. See their logs. {resume}") from None
    except (OSError, CancelledError):
        raise InputError(f"{address}: the scheduler was lost. {resume}") from None
    except (ImportError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "deserializ" not in str(error):
            raise
        raise InputError(
            f"{address}: the cluster cannot load the sweep. Install the same raysim, Dask and "
            "Python on the scheduler and on every worker."
        ) from None
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.run(_close, job.token, on_error="ignore", callback_timeout=CONNECT_S)
        with suppress(Exception):
            client.close()


def _same(job: Job) -> Job:
    return job


def _run(job: Job, task: str, *arguments: object) -> Any:
    lanes = _lanes_of(job)
    try:
        return lanes.run(task, *arguments)
    finally:
        _release_when_idle(job.token)


def _lanes_of(job: Job) -> Lanes:
    with _sweeps_lock:
        if job.token not in _sweeps:
            lanes = Lanes(job)
            _sweeps[job.token] = lanes, threading.Timer(IDLE_S, lanes.close_idle)
        return _sweeps[job.token][0]


def _release_when_idle(token: str) -> None:
    with _sweeps_lock:
        if token in _sweeps:
            lanes, timer = _sweeps[token]
            timer.cancel()
            timer = threading.Timer(IDLE_S, lanes.close_idle)
            timer.daemon = True
            timer.start()
            _sweeps[token] = lanes, timer


def _close(token: str) -> None:
    with _sweeps_lock:
        if token in _sweeps:
            lanes, timer = _sweeps.pop(token)
            timer.cancel()
            lanes.close()

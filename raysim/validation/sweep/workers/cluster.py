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
from raysim.validation.sweep.workers.worker import Job, WorkerPool

CONNECT_S = 10.0
IDLE_S = 60.0  # after which a worker ends the processes of a sweep that was killed
_RECOUNT_S = 2.0

# On a worker: each sweep's pool, and the timer that will release it.
_sweeps: dict[str, tuple[WorkerPool, threading.Timer]] = {}
_sweeps_lock = threading.Lock()


class DaskExecutor:
    """One `Worker` for each thread of each Dask worker."""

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
        """Queue a method of `Worker`. A future among the arguments stands for its result."""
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
def cluster_workers(job: Job, address: str) -> Iterator[DaskExecutor]:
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
        yield DaskExecutor(client, job)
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
    pool = _pool_of(job)
    try:
        return pool.run(task, *arguments)
    finally:
        _release_when_idle(job.token)


def _pool_of(job: Job) -> WorkerPool:
    with _sweeps_lock:
        if job.token not in _sweeps:
            pool = WorkerPool(job)
            _sweeps[job.token] = pool, threading.Timer(IDLE_S, pool.close_idle)
        return _sweeps[job.token][0]


def _release_when_idle(token: str) -> None:
    with _sweeps_lock:
        if token in _sweeps:
            pool, timer = _sweeps[token]
            timer.cancel()
            timer = threading.Timer(IDLE_S, pool.close_idle)
            timer.daemon = True
            timer.start()
            _sweeps[token] = pool, timer


def _close(token: str) -> None:
    with _sweeps_lock:
        if token in _sweeps:
            pool, timer = _sweeps.pop(token)
            timer.cancel()
            pool.close()

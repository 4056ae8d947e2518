"""Workers on this machine."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from raysim.validation.sweep.workers.worker import Job, WorkerPool


class LocalExecutor:
    """Threads that do nothing but wait on their worker's processes."""

    def __init__(self, pool: WorkerPool, threads: ThreadPoolExecutor, count: int) -> None:
        self._pool, self._threads, self._count = pool, threads, count

    def capacity(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def submit(self, task: str, *arguments: object) -> Future:
        """Queue a method of `Worker`. A finished future as an argument stands for its result."""
        values = [each.result() if isinstance(each, Future) else each for each in arguments]
        return self._threads.submit(self._pool.run, task, *values)

    def check(self, future: Any) -> None:
        """Raise what the finished task raised."""
        future.result()


@contextmanager
def local_workers(job: Job, count: int, trace_threads: int) -> Iterator[LocalExecutor]:
    """`count` workers, which end with the block."""
    pool = WorkerPool(job, trace_threads)
    threads = ThreadPoolExecutor(count)
    try:
        yield LocalExecutor(pool, threads, count)
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


def usable_cores() -> int:
    """The cores that this process may use, which in a job or a container is fewer than it sees."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores

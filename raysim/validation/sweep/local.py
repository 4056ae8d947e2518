"""Workers on this machine."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from raysim.validation.sweep.lane import Job, Lanes


class LocalWorkers:
    """Threads that do nothing but wait on their lane's processes."""

    def __init__(self, lanes: Lanes, threads: ThreadPoolExecutor, count: int) -> None:
        self._lanes, self._threads, self._count = lanes, threads, count

    def capacity(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def submit(self, task: str, *arguments: object) -> Future:
        """Queue a method of `Lane`. A finished future among the arguments stands for its result."""
        values = [each.result() if isinstance(each, Future) else each for each in arguments]
        return self._threads.submit(self._lanes.run, task, *values)

    def check(self, future: Any) -> None:
        """Raise what the finished task raised."""
        future.result()


@contextmanager
def local_workers(job: Job, count: int, trace_threads: int) -> Iterator[LocalWorkers]:
    """`count` lanes, which end with the block."""
    lanes = Lanes(job, trace_threads)
    threads = ThreadPoolExecutor(count)
    try:
        yield LocalWorkers(lanes, threads, count)
    finally:
        lanes.close()
        threads.shutdown(cancel_futures=True)


def usable_cores() -> int:
    """The cores that this process may use, which in a job or a container is fewer than it sees."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores

"""The timing that the benchmarks share."""

import time
from collections.abc import Callable


def best_time_s(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest of several runs: other load on the machine only ever adds time."""
    times_s = []
    for _ in range(repeats):
        start_s = clock()
        work()
        times_s.append(clock() - start_s)
    return min(times_s)

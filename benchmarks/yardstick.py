"""The NumPy yardstick, and the timing that the benchmarks share.

One yardstick is the time that plain NumPy takes to evaluate the paper's signal once: 600 sources
at 200 receivers on 256 tones. Times in yardsticks carry over from one machine to another.
"""

import time
from collections.abc import Callable

import numpy as np

RECEIVERS, SOURCES, TONES = 200, 600, 256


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


def yardstick_s(clock: Callable[[], float] = time.perf_counter) -> float:
    """One yardstick on this machine, from the best of five runs on a tenth of the receivers."""
    distances_m = np.random.default_rng(0).uniform(8, 20, (RECEIVERS // 10, SOURCES))
    wavenumbers_rad_m = 2 * np.pi * (57e9 + 11.72e6 * np.arange(TONES)) / 299_792_458

    def evaluate() -> list[np.ndarray]:
        return [np.exp(-1j * np.outer(each, wavenumbers_rad_m)).sum(0) for each in distances_m]

    return 10 * best_time_s(evaluate, repeats=5, clock=clock)


if __name__ == "__main__":
    print(f"One NumPy yardstick is {yardstick_s():.2f} s")

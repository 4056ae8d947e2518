"""What a sweep costs beyond its trials, and whether its memory grows with their number.

    python -m benchmarks.sweep_overhead [--trials 150] [--scene paper]

Overhead: the whole `raysim sweep` command on one worker, start-up and report included, against a
bare loop over the same trials. Both run on one thread. Memory: the peak of each of the sweep's
processes, summed, with a trivial estimator.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import compop

_ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
_BARE_LOOP = """
import sys, raysim
from raysim.validation.estimators import load_function, find_address
scene, locate = raysim.load_scene(sys.argv[1]), load_function(find_address(sys.argv[2]), "")
paths = raysim.trace(scene)
for seed in range(int(sys.argv[3])):
    capture, truth = raysim.simulate(scene, seed, paths=paths)
    raysim.score(locate(capture), truth)
"""
_LOG = "SWEEP_OVERHEAD_LOG"


def clocked_locate(capture: compop.Capture) -> compop.Estimate:
    """The default estimator, which logs its wall-clock and CPU time."""
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    estimate = compop.locate(capture)
    with Path(os.environ[_LOG]).open("a") as log:
        print(time.perf_counter() - wall_s, time.process_time() - cpu_s, file=log)
    return estimate


def array_centre(capture: compop.Capture) -> np.ndarray:
    """An estimator that takes no time and keeps nothing."""
    return capture.rx_positions_m.mean(axis=0, keepdims=True)


def sweep_command(scene: str, estimator: str, trials: int, folder: str) -> list[str]:
    """On one worker."""
    options = ["--estimator", estimator, "--seeds", str(trials), "--workers", "1", "-o", folder]
    return [sys.executable, "-m", "raysim", "sweep", scene, *options]


def timed(command: list[str], trials: int) -> tuple[np.ndarray, np.ndarray]:
    """Wall-clock and CPU seconds: of the whole command, and of all but its warm estimates."""

    def clocks_s() -> np.ndarray:
        spent = os.times()
        return np.array([time.perf_counter(), spent.children_user + spent.children_system])

    with tempfile.TemporaryDirectory() as folder:
        log, began_s = Path(folder, "log"), clocks_s()
        settings = os.environ | _ONE_THREAD | {_LOG: str(log)}
        done = subprocess.run(command, env=settings, capture_output=True, text=True)
        whole_s = clocks_s() - began_s
        if done.returncode or len(locating_s := np.loadtxt(log, ndmin=2)) != trials:
            sys.exit(f"not every trial ran:\n{done.stderr}")
    return whole_s, whole_s - locating_s[1:].sum(axis=0)


def print_overhead(scene: str, trials: int) -> None:
    """The estimator's own time varies from run to run by more than the overhead, so each run's
    is taken out before the two are compared."""
    estimator = f"{__file__}:clocked_locate"
    loop = [sys.executable, "-c", _BARE_LOOP, scene, estimator]
    timed([*loop, "1"], 1)  # compiles the kernels
    loop_s, loop_rest_s = timed([*loop, str(trials)], trials)
    with tempfile.TemporaryDirectory() as folder:
        sweep_s, sweep_rest_s = timed(sweep_command(scene, estimator, trials, folder), trials)
    overhead_s = sweep_rest_s - loop_rest_s
    print(f"{f'{trials} trials of {scene}':28}{'wall':>8}{'CPU':>8}")
    for label, (wall, cpu) in {
        "bare loop, s": loop_s,
        "sweep, s": sweep_s,
        "overhead, s": overhead_s,
        "overhead, %": 100 * overhead_s / loop_s,
    }.items():
        print(f"{label:28}{wall:8.1f}{cpu:8.1f}")


def peak_memory_mb(command: list[str]) -> float:
    """Each process's greatest resident size, summed."""
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peaks: dict[int, int] = {}
    while process.poll() is None:
        with suppress(psutil.Error):
            for each in (process, *process.children()):
                peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss)
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    return sum(peaks.values()) / 1e6


def print_memory(scene: str, counts: list[int]) -> None:
    """Against the number of trials."""
    peaks_mb = []
    for trials in counts:
        with tempfile.TemporaryDirectory() as folder:
            command = sweep_command(scene, f"{__file__}:array_centre", trials, folder)
            peaks_mb.append(peak_memory_mb(command))
        print(f"{trials:6} trials: {peaks_mb[-1]:5.0f} MB, {peaks_mb[-1] / peaks_mb[0]:.3f} ×")


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scene", default="paper")
    parser.add_argument("--trials", type=int, default=150, help="for the overhead; 0 skips it")
    parser.add_argument("--memory-trials", type=int, nargs="*", default=[100, 1000])
    arguments = parser.parse_args()
    if arguments.trials:
        print_overhead(arguments.scene, arguments.trials)
    print_memory(arguments.scene, arguments.memory_trials)


if __name__ == "__main__":
    main()

"""What a sweep costs beyond its trials, and whether its memory grows with their number.

    python -m benchmarks.sweep_overhead [--trials 100] [--scene paper] [--estimator default]

Overhead: the whole `raysim sweep` command on one worker, start-up and report included, against a
bare loop over the same trials. Both run on one thread. Memory: the peak of each of the sweep's
processes, summed, with a trivial estimator.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from compop.capture import Capture

_ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
_BARE_LOOP = """
import sys, time, raysim
from raysim.validation.estimators import resolve_estimator
scene, locate = raysim.load_scene(sys.argv[1]), resolve_estimator(sys.argv[2])
paths = raysim.trace(scene)
locating_s = 0.0
for seed in range(int(sys.argv[3])):
    capture, truth = raysim.simulate(scene, seed, paths=paths)
    began_s = time.perf_counter()
    estimate = locate(capture)
    locating_s += time.perf_counter() - began_s
    raysim.score(estimate, truth)
print(locating_s)
"""


def array_centre(capture: Capture) -> np.ndarray:
    """An estimator that takes no time and keeps nothing."""
    return capture.rx_positions_m.mean(axis=0, keepdims=True)


def sweep_command(scene: str, estimator: str, trials: int, folder: str) -> list[str]:
    """On one worker."""
    options = ["--estimator", estimator, "--seeds", str(trials), "--workers", "1", "-o", folder]
    return [sys.executable, "-m", "raysim", "sweep", scene, *options]


def timed(command: list[str]) -> tuple[float, str]:
    """Wall-clock seconds, and what it printed."""
    began_s = time.perf_counter()
    done = subprocess.run(command, env=os.environ | _ONE_THREAD, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began_s, done.stdout


def print_overhead(scene: str, estimator: str, trials: int) -> None:
    """The estimator's own time varies from run to run by more than the overhead, so each run's
    is taken out before the two are compared."""
    loop = [sys.executable, "-c", _BARE_LOOP, scene, estimator]
    timed([*loop, "1"])  # compiles the kernels
    loop_s, printed = timed([*loop, str(trials)])
    with tempfile.TemporaryDirectory() as folder:
        sweep_s, _ = timed(sweep_command(scene, estimator, trials, folder))
        with Path(folder, "results.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
    if failed := [row["reason"] for row in rows if row["status"] == "failed"]:
        sys.exit(f"{len(failed)} trials failed: {failed[0]}")
    loop_rest_s = loop_s - float(printed)
    sweep_rest_s = sweep_s - sum(float(row["time_s"]) for row in rows)
    print(f"{trials} trials of {estimator} on {scene}\n{'':12}{'whole':>10}{'not locating':>15}")
    print(f"{'bare loop':12}{loop_s:8.1f} s{loop_rest_s:13.1f} s")
    print(f"{'sweep':12}{sweep_s:8.1f} s{sweep_rest_s:13.1f} s")
    overhead_s = sweep_rest_s - loop_rest_s
    print(f"overhead: {overhead_s:.1f} s, {overhead_s / loop_s:.1%} of the trials (target: < 5%)\n")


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
    parser.add_argument("--estimator", default="default")
    parser.add_argument("--trials", type=int, default=100, help="for the overhead; 0 skips it")
    parser.add_argument("--memory-trials", type=int, nargs="*", default=[100, 1000])
    arguments = parser.parse_args()
    if arguments.trials:
        print_overhead(arguments.scene, arguments.estimator, arguments.trials)
    print_memory(arguments.scene, arguments.memory_trials)


if __name__ == "__main__":
    main()

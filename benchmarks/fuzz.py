"""Give each reader thousands of damaged files. Each must end in a result or an InputError.

A child process does the reading, so that a crash, a hang or a grab for memory is reported with its
seed. `--first SEED --trials 1 NAME` repeats one. Needs Linux and the test extras.
"""

import argparse
import multiprocessing
import resource
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import psutil

from tests.fuzz.parsers import PARSERS, is_read, prepare

# No sample is over 100 kB, so these are far more than any honest reading takes.
MOST_CPU_S = 10
MOST_BYTES = 2**30


def _trials(name: str, seeds: range, folder: Path, state: "multiprocessing.Array") -> None:
    """`state` holds the seed in hand, the files read, the failures, and the longest time."""
    ceiling = psutil.Process().memory_info().vms + MOST_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (ceiling, ceiling))
    places = set()
    for seed in seeds:
        state[0], began_s = seed, time.process_time()
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)
        try:
            state[1] += is_read(name, seed, folder)
        except Exception as error:
            state[2] += 1
            frames = traceback.extract_tb(error.__traceback__)
            last = [each for each in frames if "site-packages" not in each.filename][-1]
            place = f"{Path(last.filename).name}:{last.lineno}, {type(error).__name__}"
            if (key := (place, str(error)[:80] * isinstance(error, AssertionError))) not in places:
                places.add(key)
                print(f"  {name}, seed {seed}: {place}: {str(error)[:200]}", flush=True)
        state[3] = max(state[3], time.process_time() - began_s)


def fuzz(name: str, seeds: range) -> int:
    """Print one row, and return the number of failures."""
    context = multiprocessing.get_context("fork")
    state, left = context.Array("d", 4, lock=False), seeds
    with tempfile.TemporaryDirectory() as folder:
        prepare(name, Path(folder))
        while left:
            child = context.Process(target=_trials, args=(name, left, Path(folder), state))
            child.start()
            child.join()
            if child.exitcode:
                cause = signal.strsignal(-child.exitcode) if child.exitcode < 0 else "exit"
                print(f"  {name}, seed {state[0]:.0f}: {cause}", flush=True)
                state[2] += 1
            left = range(int(state[0]) + 1, seeds.stop)
    counts = f"{len(seeds):>8,}{state[1]:>8,.0f}{state[2]:>8,.0f}"
    print(f"{name:<20}{counts}{state[3]:>12.2f}", flush=True)
    return int(state[2])


def main() -> None:
    """Exit with status 1 if any file ended otherwise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PARSERS))
    parser.add_argument("--trials", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.trials)
    print(f"{'':<20}{'files':>8}{'read':>8}{'failed':>8}{'longest, s':>12}", flush=True)
    sys.exit(sum(fuzz(name, seeds) for name in options.names or PARSERS) > 0)


if __name__ == "__main__":
    main()

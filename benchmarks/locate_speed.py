"""`compop.locate` and one frame of `compop.track`, warm, beside the first release.

python -m benchmarks.locate_speed [CAPTURE ...] [--repeats N] [--cpu-time]

For AVX2 on a newer processor, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import compop
import raysim
from benchmarks.child import run_python
from benchmarks.release import CHECKOUT, release_folder
from benchmarks.timing import best_time_s
from compop.imaging.image import form_image

SHARED_PAPER = CHECKOUT.parent / "shared" / "cases" / "paper" / "capture.npz"
FRAMES, FRAME_INTERVAL_S = 8, 0.1
Clock = Callable[[], float]
_LOCATE = """
import sys, time, compop
capture, clock, times_s = compop.load_capture(sys.argv[1]), getattr(time, sys.argv[3]), []
for _ in range(1 + int(sys.argv[2])):
    began_s = clock()
    compop.locate(capture)
    times_s.append(clock() - began_s)
print(min(times_s))
"""


def release_capture(scene: str) -> Path:
    """A shipped scene, as the release simulates it."""
    path = release_folder() / f"{scene}.npz"
    if not path.exists():
        run_python("-m", "raysim", "simulate", scene, "-o", path, folder=release_folder())
    return path


def locate_time_s(folder: Path, capture: Path, repeats: int, clock: Clock) -> float:
    """In a process of its own, with the packages in that folder."""
    arguments = capture.resolve(), str(repeats), clock.__name__
    return float(run_python("-c", _LOCATE, *arguments, folder=folder).output.split()[-1])


def frame_time_s(scene: raysim.Scene, clock: Clock) -> float:
    """The median of a track's frames, from the third on."""
    made = raysim.simulate_frames(scene, np.arange(FRAMES) * FRAME_INTERVAL_S)
    captures, marks_s = [each.capture for each in made], []

    def timed() -> Iterator[compop.Capture]:
        for capture in captures:
            yield capture
            marks_s.append(clock())

    compop.track(timed())
    return float(np.median(np.diff(marks_s)[1:]))


def main() -> None:
    """Print a row for each capture, and for each track."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("captures", nargs="*", type=Path, help="in place of the usual rows")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    parser.add_argument("--crossing", action="store_true", help="track with all the physics too")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    paper = SHARED_PAPER if SHARED_PAPER.exists() else release_capture("paper")
    releases_s = []
    print("| Work | Release | Now | Of which imaging | Faster by |\n|---|---|---|---|---|")
    for path in options.captures or [paper, release_capture("junction")]:
        release_s, now_s = (
            locate_time_s(each, path, options.repeats, clock)
            for each in (release_folder(), CHECKOUT)
        )
        imaging = partial(form_image, compop.load_capture(path))
        imaging_s = best_time_s(imaging, 1 + options.repeats, clock)
        releases_s.append(release_s)
        name = path.parent.name if path.stem == "capture" else path.stem
        times = f"{release_s:.2f} s | {now_s:.2f} s | {imaging_s:.2f} s"
        print(f"| `locate`, {name} | {times} | {release_s / now_s:.1f}× |", flush=True)
    if options.captures:
        return
    few = {"transmitter.target.antennas.count": 16}
    scenes = [raysim.load_scene("paper", few | {"transmitter.target.velocity_m_s": [0.5, 0, 0]})]
    for scene in scenes + [raysim.load_scene("crossing", few)] * options.crossing:
        now_s = frame_time_s(scene, clock)
        times = f"{releases_s[0]:.2f} s, to locate paper | {now_s:.3f} s |"
        print(f"| a frame of `track`, {scene.name} | {times} | {releases_s[0] / now_s:.1f}× |")


if __name__ == "__main__":
    main()

"""How the time of `run`, with all the physics, grows with ten times the work.

python -m benchmarks.scaling [antennas] [vehicles] [senders] [frames] [--cpu-time] [--full]

Arrays are thinned so that each row takes about a minute. With --full they are as shipped, and
`junction` goes from 200 receive antennas to 2,000.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

import raysim
from compop.progress import Progress
from raysim.tracing.store import forget_surfaces
from raysim.validation.tracked import run_frames

Job = Callable[[Progress], object]
_STREET = """
format = 1
propagation = {{ max_bounces = 2, diffraction = true, scattering = true }}
receiver.antennas = {{ layout = "random", count = {antennas}, size_m = [1.4, 0.8] }}
receiver.position_m = [0.0, 0.0, 1.05]
[[object]]
name = "road"
shape = "plane"
size_m = [200.0, 20.0]
material = "asphalt"
"""
_VEHICLE = """
[[object]]
name = "car{number}"
shape = "{shape}"
position_m = [{x_m}, {y_m}, 0.0]
"""
_SENDER = """
[[transmitter]]
name = "car{number}"
on = "car{number}"
antennas = {{ layout = "surface", count = 4 }}
clock_offset_s = {number}e-9
"""


def junction(times: int, full: bool) -> Job:
    """With more receive antennas over the same area."""
    counts = {"receiver.antennas.count": 200 * times}
    counts["transmitter.target.antennas.count"] = 48 if full else 6
    scene = raysim.load_scene("junction", counts)
    return lambda progress: raysim.run(scene, progress=progress)


def street(vehicles: int, senders: int, full: bool) -> Job:
    """Two queues of sedans and vans, of which the nearest send."""
    text = _STREET.format(antennas=200 if full else 100)
    for number in range(vehicles):
        place = {"x_m": 8.0 + 3.5 * number, "y_m": 3.5 * (-1) ** number}
        text += _VEHICLE.format(number=number, shape=("sedan", "van")[number // 2 % 2], **place)
    text += "".join(_SENDER.format(number=number) for number in range(senders))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "street.toml").write_text(text)
        scene = raysim.load_scene(Path(folder, "street.toml"))
    return lambda progress: raysim.run(scene, progress=progress)


def crossing(times: int, full: bool) -> Job:
    """With more frames, 20 ms apart."""
    scene = raysim.load_scene("crossing", {} if full else {"transmitter.target.antennas.count": 6})
    return lambda progress: run_frames(scene, list(np.arange(2 * times) / 50), 0, progress=progress)


JOBS: dict[str, Callable[[int, bool], Job]] = {
    "antennas": junction,
    "vehicles": lambda times, full: street(2 * times, 1, full),
    "senders": lambda times, full: street(10, times, full),
    "frames": crossing,
}


def stage_times_s(job: Job, clock: Callable[[], float]) -> dict[str, float]:
    """By the first word of each stage's name."""
    forget_surfaces()
    marks = [("Starting", clock())]
    job(lambda stage: marks.append((stage.split()[0], clock())))
    times_s: dict[str, float] = defaultdict(float)
    for (stage, began_s), (_, ended_s) in zip(marks, [*marks[1:], ("", clock())], strict=True):
        times_s[stage] += ended_s - began_s
    return times_s


def main() -> None:
    """Print a row for each kind of growth."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    parser.add_argument("--full", action="store_true")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    print("| Ten times the | Before | After | Ratio | By stage |\n|---|---|---|---|---|")
    for kind in options.kinds:
        # The first run loads the kernels.
        _, small, large = (stage_times_s(JOBS[kind](n, options.full), clock) for n in (1, 1, 10))
        before_s, after_s = sum(small.values()), sum(large.values())
        stages = ", ".join(
            f"{stage.lower()} {small[stage]:.2f} to {time_s:.2f} s"
            for stage, time_s in large.items()
            if time_s > 0.02 * after_s
        )
        times = f"{before_s:.1f} s | {after_s:.1f} s | {after_s / before_s:.1f}×"
        print(f"| {kind} | {times} | {stages} |", flush=True)


if __name__ == "__main__":
    main()

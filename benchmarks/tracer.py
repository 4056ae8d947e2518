"""Time the tracer beside Sionna RT, and as its work and its threads grow.

    python -m benchmarks.tracer [canyon cars munich munich-diffraction munich-nodes scaling]

Every measurement is warm, in a process of its own, and leaves out loading the scene.
"""

import argparse
import importlib.util
import json
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.child import run_python


class Work(NamedTuple):
    """A scene, and the settings at which both tracers are timed on it."""

    scene: tuple
    models: tuple[str, ...]
    samples: int  # Sionna's, for each source
    most_paths: int  # likewise
    diffraction: bool = False


WORK = {
    "canyon": Work(("canyon",), ("physical", "mirror"), 1_000, 10_000),
    "cars": Work(("cars",), ("physical", "mirror"), 10_000, 20_000),
    "munich": Work(("munich", 1), ("physical", "mirror"), 10_000, 10_000),
    "munich-diffraction": Work(("munich", 1), ("physical",), 10**6, 10**6, diffraction=True),
    "munich-nodes": Work(("munich", 16, True), ("physical",), 100_000, 100_000),
}
STRONG_DB = 40.0  # of the strongest path of a pair
SAME_PATH_M = 1e-3  # Sionna works in float32
LONG_RUN_S = 5.0  # is repeated only once


def _timed(work: Callable[[], Any], repeats: int) -> tuple[Any, dict[str, float]]:
    """The last result, and the best wall and CPU time after a first run that is not counted."""
    result, walls_s, cpus_s = work(), [], []
    while len(walls_s) < repeats and sum(walls_s) < LONG_RUN_S:
        del result
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        result = work()
        walls_s.append(time.perf_counter() - wall_s)
        cpus_s.append(time.process_time() - cpu_s)
    return result, {"wall_s": min(walls_s), "cpu_s": min(cpus_s)}


def _child(job: dict[str, Any]) -> None:
    from benchmarks import sionna_peer, tracer_scenes
    from raysim import trace
    from raysim.tracing.store import forget_surfaces

    warnings.simplefilter("ignore")
    name, *arguments = job["scene"]
    scene = tracer_scenes.SCENES[name](*arguments)
    scene = replace(scene, propagation=replace(scene.propagation, **job["keys"]))
    if job["sionna"]:
        columns, times = _timed(sionna_peer.prepare(scene, *job["sionna"]), job["repeats"])
        np.savez(job["file"], **columns, **times, complete=False)
        return

    def work() -> Any:
        if job["afresh"]:
            forget_surfaces()
        return trace(scene)

    paths, times = _timed(work, job["repeats"])
    columns = {key: getattr(paths, key) for key in ("tx", "rx", "delay_s", "gain", "complete")}
    np.savez(job["file"], **columns, **times)


def measure(
    scene: tuple,
    repeats: int,
    keys: dict[str, Any] | None = None,
    sionna: tuple = (),
    afresh: bool = False,
    **environment: str,
) -> dict[str, Any]:
    """The paths of a scene, with the time and memory they took. `afresh` rebuilds the BVH."""
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "result.npz")
        job = {"scene": scene, "repeats": repeats, "sionna": sionna, "afresh": afresh, "file": file}
        job["keys"] = keys or {}
        cost = run_python("-m", "benchmarks.tracer", "--child", json.dumps(job), **environment)
        with np.load(file) as stored:
            return {**stored, "peak_mb": cost.peak_bytes / 1e6}


def unmatched(paths: dict[str, Any], among: dict[str, Any]) -> np.ndarray:
    """Which of the paths have none of their pair and length in another set."""

    def keys_m(each: dict[str, Any]) -> np.ndarray:
        return 1e4 * (each["tx"] * 1e3 + each["rx"]) + 299_792_458 * each["delay_s"]

    wanted_m, known_m = keys_m(paths), np.sort(keys_m(among))
    first, last = np.searchsorted(known_m, [wanted_m - SAME_PATH_M, wanted_m + SAME_PATH_M])
    return first == last


def are_strong(paths: dict[str, Any]) -> np.ndarray:
    pairs, sizes = (
        np.unique(paths["tx"] * 1000 + paths["rx"], return_inverse=True)[1],
        abs(paths["gain"]),
    )
    greatest = np.zeros(pairs.max() + 1)
    np.maximum.at(greatest, pairs, sizes)
    return sizes > greatest[pairs] * 10 ** (-STRONG_DB / 20)


def _print_row(scene: str, tracer: str, result: dict[str, Any], note: str) -> None:
    print(
        f"{scene:18} {tracer:30} {len(result['tx']):9,} {result['wall_s']:8.3f} "
        f"{result['cpu_s']:8.3f} {result['peak_mb']:8.0f}  {note}",
        flush=True,
    )


def _completeness(result: dict[str, Any]) -> str:
    return "complete" if result["complete"] else "not proven complete"


def beside_sionna(name: str, repeats: int, with_sionna: bool) -> None:
    """Sionna builds its BVH while it loads, and we reuse ours."""
    work, theirs = WORK[name], None
    keys = {"diffraction": work.diffraction}
    if with_sionna:
        theirs = measure(work.scene, repeats, keys, sionna=(work.samples, work.most_paths))
        _print_row(name, f"Sionna RT, {work.samples:,} samples", theirs, "")
    for model in work.models:
        ours = measure(work.scene, repeats, keys | {"model": model})
        note = _completeness(ours)
        if theirs:
            lacked, strong = unmatched(theirs, ours), are_strong(theirs)
            note = (
                f"{theirs['wall_s'] / ours['wall_s']:.1f}× as fast; {note}; lacks {lacked.sum():,} "
                f"of Sionna's, and {(lacked & strong).sum():,} of its {strong.sum():,} strong ones"
            )
        _print_row(name, f"raysim, {model}", ours, note)


def scaling(repeats: int) -> None:
    """Each pair of rows differs in one thing, and includes building the BVH."""
    comparisons = {
        "10× the pairs": [("canyon", 200), ("canyon", 2000)],
        "9× the triangles": [("canyon", 200, 1), ("canyon", 200, 9)],
        "10× the facets": [("domes", 15_000), ("domes", 150_000)],
    }
    for label, scenes in comparisons.items():
        small, large = (measure(scene, repeats, afresh=True) for scene in scenes)
        _print_row(label, " ".join(map(str, scenes[0])), small, "")
        note = f"{large['wall_s'] / small['wall_s']:.1f}× the time; {_completeness(large)}"
        _print_row("", " ".join(map(str, scenes[1])), large, note)
    for name in ("canyon", "cars"):
        one, two = (measure((name,), repeats, NUMBA_NUM_THREADS=count) for count in "12")
        _print_row("threads", f"{name}, one", one, "")
        _print_row("", f"{name}, two", two, f"{one['wall_s'] / two['wall_s']:.2f}× as fast")


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", default=[*WORK, "scaling"])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-sionna", action="store_true")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        _child(json.loads(options.child))
        return
    if unknown := set(options.work) - {*WORK, "scaling"}:
        parser.error(f"no such work: {', '.join(unknown)}")
    with_sionna = not options.no_sionna and importlib.util.find_spec("sionna") is not None
    measure(("canyon", 4), repeats=1)  # so that no row's memory is the compiler's
    print(f"{'Work':18} {'Tracer':30} {'Paths':>9} {'Wall, s':>8} {'CPU, s':>8} {'Peak, MB':>8}")
    for name in options.work:
        if name == "scaling":
            scaling(options.repeats)
        else:
            beside_sionna(name, options.repeats, with_sionna)


if __name__ == "__main__":
    main()

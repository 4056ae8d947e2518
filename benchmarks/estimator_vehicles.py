"""A car behind a house, with three downloaded cars as its only mirrors: 16 antennas at 15 dB.

Seeds from 5,000 up are kept out of the estimator's tuning. Each scene is simulated once, with
orthogonal access, into --folder; the sum of its slots is the shared capture. Each answer is added
to a journal there, so a run can be resumed.
"""

import argparse
import json
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import compop
import raysim
from benchmarks.estimator_trials import print_head, print_row
from compop.geometry.isometry import turn_about_z
from compop.metrics import hausdorff_m, nearest_distances_m

CARS = [
    {"mesh": "prius_hybrid/Hybrid.obj", "units": "cm", "forward": "-y"},
    {"mesh": "hatchback/hatchback.obj", "units": "in", "forward": "-y"},
    {"mesh": "pickup/pickup.dae", "forward": "+y"},
    {"mesh": "asam/vehicle_example.gltf"},
]
MODES = {
    "layout": "summed signal, known layout",
    "orthogonal": "orthogonal access, known layout",
    "neither": "summed signal alone",
}
Row = dict[str, Any]


def scene_of(seed: int, vehicles: Path, hidden_by: str = "building") -> raysim.Scene:
    """With the road, and all the physics."""
    cars = [each | {"mesh": str(vehicles.resolve() / each["mesh"])} for each in CARS]
    layout = {"seed": seed, "neighbours": cars, "mirrors": 3, "others": 0, "buildings": False}
    layout |= {"hidden_by": hidden_by, "tx_antennas": 16, "moving": False, "impaired": False}
    radio = {"radio.snr_db": 15, "radio.access": "orthogonal"}
    return raysim.load_scene("traffic", {f"layout.{k}": v for k, v in layout.items()} | radio)


def simulated(seed: int, options: argparse.Namespace) -> tuple[compop.Capture, raysim.Truth]:
    """From the folder, if it is there."""
    stem = options.folder / f"{options.hidden_by}_{seed}"
    capture_path, truth_path = stem.with_suffix(".npz"), stem.with_suffix(".truth.npz")
    if not truth_path.exists():
        capture, truth = raysim.simulate(scene_of(seed, options.vehicles, options.hidden_by), seed)
        capture.save(capture_path)
        truth.save(truth_path)
    return compop.load_capture(capture_path), raysim.load_truth(truth_path)


def trial(capture: compop.Capture, truth: raysim.Truth, mode: str) -> Row:
    """The layout is given in the transmitter's order, about its mean, and turned at random."""
    true_m = truth.points_m
    turn = turn_about_z(np.random.default_rng(truth.seed).uniform(0, 2 * np.pi))
    layout_m = None if mode == "neither" else (true_m - true_m.mean(axis=0)) @ turn
    capture = capture if mode == "orthogonal" else replace(capture, antenna_samples=None)
    began_s = time.process_time()
    vehicles = compop.locate(capture, antenna_layout_m=layout_m).vehicles
    row: Row = {"cpu_s": time.process_time() - began_s, "vehicles": len(vehicles)}
    if not vehicles:
        return row | {"status": "none", "hausdorff_m": np.inf, "error_m": np.inf}
    found_m = vehicles[0].points_m
    row |= {"status": vehicles[0].status, "std_m": vehicles[0].position_std_m}
    if layout_m is not None and len(found_m) == len(true_m):  # each against its own antenna
        errors_m = np.linalg.norm(found_m - true_m, axis=1)
    else:
        errors_m = nearest_distances_m(found_m, true_m)
    error_m = float(np.sqrt(np.mean(errors_m**2)))
    return row | {"hausdorff_m": hausdorff_m(found_m, true_m), "error_m": error_m}


def summary(rows: list[Row]) -> dict[str, str]:
    """The medians of all count the `ambiguous` answers too."""

    def median(key: str, some: list[Row]) -> str:
        return f"{np.median([each[key] for each in some]):.3f}" if some else "-"

    located = [each for each in rows if each["status"] == "located"]
    statuses = Counter(each["status"] for each in rows).most_common()
    within = sum(each["error_m"] < 3 * each["std_m"] for each in located)
    return {
        "Status": ", ".join(f"{count} {status}" for status, count in statuses),
        "One vehicle": f"{sum(each['vehicles'] == 1 for each in rows)} of {len(rows)}",
        "Median Hausdorff of all (m)": median("hausdorff_m", rows),
        "Median RMS error of all (m)": median("error_m", rows),
        "Median RMS error of the located (m)": median("error_m", located),
        "Their median stated deviation (m)": median("std_m", located),
        "Located within three deviations": f"{within} of {len(located)}",
        "Median CPU time (s)": median("cpu_s", rows),
    }


def main() -> None:
    """Print the totals of each mode."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", nargs="*", choices=MODES, default=["layout"])
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=[5000, 5100], metavar=("FIRST", "END")
    )
    parser.add_argument("--hidden-by", choices=["building", "vehicle"], default="building")
    parser.add_argument("--vehicles", type=Path, default=Path("../shared/meshes/vehicles"))
    parser.add_argument("--folder", type=Path, default=Path("results/estimator_vehicles"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    (journal := options.folder / f"{options.hidden_by}.jsonl").touch()
    rows = {(e["mode"], e["seed"]): e for e in map(json.loads, journal.read_text().splitlines())}
    seeds = range(*options.seeds)
    for seed in seeds:
        made = simulated(seed, options)
        for mode in (each for each in options.modes if (each, seed) not in rows):
            rows[mode, seed] = {"mode": mode, "seed": seed, **trial(*made, mode)}
            with journal.open("a") as file:
                print(json.dumps(rows[mode, seed]), file=file)
    for mode in options.modes:
        print_head(MODES[mode].capitalize(), "")
        for line in summary([rows[mode, seed] for seed in seeds]).items():
            print_row(line)


if __name__ == "__main__":
    main()

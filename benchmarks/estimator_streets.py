"""The estimator on random scenes, or on noise. Seeds from 6,000 up are kept out of its tuning.

Each trial is added to --journal as it ends, and a seed that is already there is not run again.
`both` mixes 500 `traffic` scenes with 200 of `street`, so that it may be stopped at any time.
"""

import argparse
import json
import time
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import compop
import raysim
from benchmarks.estimator_trials import WITHIN_M, millimetres, print_head, print_row
from compop.metrics import nearest_distances_m
from raysim.validation.bound import position_bound_m

LOUD_DB = 20.0
FALSE_M = 0.1  # a point is false if no antenna lies within this, nor within four deviations
INTERVAL = 1.96  # deviations: at least 95% of errors, whatever the shape of their ellipsoid
OBSERVABLE_M = 0.1
FIRST_UNSEEN = 6000
SCENES = {"traffic": 500, "street": 200, "noise": 1000}
Row = dict[str, Any]


def scene_of(kind: str, seed: int, options: argparse.Namespace) -> raysim.Scene:
    """Of the streets, every other one has a sedan."""
    settings: Row = {"layout.seed": seed, "radio.access": options.access}
    if kind == "street":
        return raysim.load_scene(kind, settings | {"layout.body": ("box", "sedan")[seed % 2]})
    return raysim.load_scene("traffic", settings)


def noise_trial(seed: int) -> Row:
    """The paper's array and tones."""
    rng = np.random.default_rng(seed)
    rx_m = rng.uniform(-0.5, 0.5, (200, 3)) * [0, 1, 1]
    tones_hz = 57e9 + 11.72e6 * np.arange(-4, 256)
    heard = rng.normal(size=(200, 260, 2)) @ [1, 1j]
    signature = tones_hz[:4].reshape(2, 2), heard[:, :4].reshape(200, 2, 2)
    capture = compop.Capture(rx_m, tones_hz[4:], heard[:, 4:], *signature, np.eye(3)[0])
    return {"vehicles": len(compop.locate(capture).vehicles)}


def simulated(
    kind: str, seed: int, options: argparse.Namespace
) -> tuple[compop.Capture, raysim.Truth]:
    """From the folder of captures if they are there, so that another estimator can be scored."""
    if options.captures is None:
        return raysim.simulate(scene_of(kind, seed, options), seed)
    stem = options.captures / f"{kind}-{options.access}-{seed}"
    capture_path, truth_path = Path(f"{stem}.npz"), Path(f"{stem}-truth.npz")
    if not truth_path.exists():
        capture, truth = raysim.simulate(scene_of(kind, seed, options), seed)
        options.captures.mkdir(parents=True, exist_ok=True)
        capture.save(capture_path)
        truth.save(truth_path)
    return compop.load_capture(capture_path), raysim.load_truth(truth_path)


def trial(capture: compop.Capture, truth: raysim.Truth, seed: int, with_layout: bool) -> Row:
    """The estimator gets the capture, and the layout in a frame that is turned and moved."""
    (true,), turn = truth.vehicles, np.exp(2j * np.pi * np.random.default_rng(seed).random())
    offsets_m = true.points_m - true.points_m.mean(axis=0)
    level_m = offsets_m[:, :2] @ [1, 1j] * turn
    layout_m = np.column_stack([level_m.real, level_m.imag, offsets_m[:, 2]])
    began_s = time.process_time()
    estimate = compop.locate(capture, antenna_layout_m=layout_m if with_layout else None)
    row: Row = {"cpu_s": time.process_time() - began_s, "vehicles": len(estimate.vehicles)}
    score = raysim.score(replace(estimate, vehicles=estimate.vehicles[:1]), truth)
    row |= {"status": score.status, "hausdorff_m": score.hausdorff_m}
    row["reason"] = estimate.vehicles[0].reason if estimate.vehicles else None
    row["hidden"] = not any(each.mirrors == () for each in true.routes)
    row["bound_m"] = position_bound_m(truth, capture.frequencies_hz)
    if score.status == "located":
        row |= point_counts(estimate.vehicles[0], true)
    return row


def point_counts(vehicle: compop.Vehicle, true: Any) -> Row:
    """An antenna is owed if it is loud on a true route that one of the answer's images shows."""
    errors_m = nearest_distances_m(vehicle.points_m, true.points_m)
    false = errors_m > np.maximum(FALSE_M, 4 * vehicle.point_std_m)
    reach_m = max(FALSE_M, 4 * vehicle.position_std_m)
    shown_m = np.vstack(
        [each.points_m for each in vehicle.virtual_images if each.turns is not None]
    )
    owed = np.zeros(len(true.points_m), bool)
    for route in true.routes:
        loud = route.snr_db >= LOUD_DB
        if loud.any() and np.median(nearest_distances_m(route.images_m[loud], shown_m)) < reach_m:
            owed[route.antennas[loud]] = True
    return {
        "error_m": float(np.median(errors_m)),
        "std_m": vehicle.position_std_m,
        "points": len(errors_m),
        "false": int(false.sum()),
        "inside": int(np.sum((errors_m < INTERVAL * vehicle.point_std_m) & ~false)),
        "owed": int(owed.sum()),
        "given": int(np.sum(nearest_distances_m(true.points_m[owed], vehicle.points_m) < reach_m)),
    }


def summary(rows: list[Row]) -> dict[str, str]:
    """The figures of some scenes."""

    def share(count: float, of: float) -> str:
        return f"{count} of {of} ({count / max(of, 1):.1%})"

    located = [each for each in rows if each["status"] == "located"]
    right = [each for each in located if each["error_m"] <= max(WITHIN_M, 5 * each["std_m"])]
    total = {
        key: sum(each[key] for each in right)
        for key in ("points", "false", "inside", "owed", "given")
    }
    fair = [each for each in rows if each["hidden"] and each["bound_m"] < OBSERVABLE_M]
    statuses = Counter(each["status"] for each in rows).most_common()
    return {
        "Status": ", ".join(f"{count} {status}" for status, count in statuses),
        "Located in a wrong place": share(len(located) - len(right), len(rows)),
        "One vehicle": share(sum(each["vehicles"] == 1 for each in rows), len(rows)),
        "False points": share(total["false"], total["points"]),
        "Loud antennas reported": share(total["given"], total["owed"]),
        "True points within 1.96 deviations": share(
            total["inside"], total["points"] - total["false"]
        ),
        "Located within three deviations": share(
            sum(e["error_m"] < 3 * e["std_m"] for e in located), len(located)
        ),
        "Hidden, with a bound on flat routes under 0.1 m: located": share(
            sum(each in right for each in fair), len(fair)
        ),
        "Median error of the located (mm)": millimetres(
            np.median([e["error_m"] for e in located] or [np.nan])
        ),
        "Median Hausdorff of all (mm)": millimetres(
            np.median([each["hausdorff_m"] for each in rows])
        ),
        "Median CPU time (s)": f"{np.median([each['cpu_s'] for each in rows]):.1f}",
    }


def schedule(kind: str, seeds: list[int] | None) -> list[tuple[str, int]]:
    """Each kind's seeds, spread evenly through the run."""
    jobs = []
    for each in ("traffic", "street") if kind == "both" else (kind,):
        own = range(*seeds or (FIRST_UNSEEN, FIRST_UNSEEN + SCENES[each]))
        jobs += [(row / len(own), each, seed) for row, seed in enumerate(own)]
    return [job[1:] for job in sorted(jobs)]


def main() -> None:
    """Print the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["both", *SCENES])
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FIRST", "END"))
    parser.add_argument("--access", choices=["shared", "orthogonal"], default="shared")
    parser.add_argument("--layout", action="store_true", help="tell the estimator the layout")
    parser.add_argument("--journal", type=Path, default=Path("results/estimator.jsonl"))
    parser.add_argument("--captures", type=Path, help="a folder to keep and reuse them in")
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop early, after this long")
    options = parser.parse_args()
    end_s, rows = time.monotonic() + 60 * options.minutes, defaultdict[str, list[Row]](list)
    options.journal.parent.mkdir(parents=True, exist_ok=True)
    options.journal.touch()
    earlier = map(json.loads, options.journal.read_text().splitlines())
    done = {(each["name"], each["seed"]): each for each in earlier}
    for kind, seed in schedule(options.kind, options.seeds):
        name = f"{kind} {options.access} {options.layout}"
        if (name, seed) not in done and time.monotonic() < end_s:
            if kind == "noise":
                row = noise_trial(seed)
            else:
                row = trial(*simulated(kind, seed, options), seed, options.layout)
            done[name, seed] = {"name": name, "seed": seed, **row}
            with options.journal.open("a") as journal:
                print(json.dumps(done[name, seed]), file=journal)
        if (name, seed) in done:
            rows[kind].append(done[name, seed])
    if noise := rows.pop("noise", None):
        print(f"A vehicle in {sum(each['vehicles'] > 0 for each in noise)} of {len(noise)}")
    elif rows:
        if options.kind == "both":
            rows["both"] = list(chain(*rows.values()))
        columns = [summary(each) for each in rows.values()]
        print_head("Figure", *(f"{len(own)} of {kind}" for kind, own in rows.items()))
        for figure in columns[0]:
            print_row([figure, *(each[figure] for each in columns)])


if __name__ == "__main__":
    main()

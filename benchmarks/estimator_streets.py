"""The estimator on random streets. Seeds 400 to 999 are kept out of its tuning."""

import argparse
import time

import numpy as np

import raysim
from benchmarks.estimator_trials import (
    WITHIN_M,
    Trial,
    millimetres,
    print_head,
    print_row,
    statuses,
    trial,
)
from compop.metrics import nearest_distances_m
from raysim.validation.bound import position_bound_m

OBSERVABLE_M = 0.02


def is_claimed(result: Trial) -> bool:
    """One vehicle, located, or assumed to be in view and really so."""
    direct = any(route.mirrors == () for route in result.truth.vehicles[0].routes)
    accepted = ("located", "assumed_direct") if direct else ("located",)
    return result.score.status in accepted and len(result.estimate.vehicles) == 1


def errors_m(result: Trial) -> np.ndarray:
    """From each point to the nearest antenna."""
    return nearest_distances_m(result.estimate.points_m, result.truth.points_m)


def main() -> None:
    """Print each failure, then the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streets", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=400)
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop early, after this long")
    parser.add_argument("--model", choices=["physical", "mirror"], default="physical")
    parser.add_argument("--body", default="box", help="as layout.body; none shades nothing")
    options = parser.parse_args()
    observable, others, end_s = [], [], time.monotonic() + 60 * options.minutes
    for seed in range(options.first_seed, options.first_seed + options.streets):
        if time.monotonic() > end_s:
            break
        settings = {"layout.body": options.body, "propagation.model": options.model}
        result = trial(raysim.load_scene("street", {"layout.seed": seed, **settings}), seed)
        bound_m, score = position_bound_m(result.truth, result.frequencies_hz), result.score
        (observable if bound_m < OBSERVABLE_M else others).append(result)
        found = is_claimed(result) and score.hausdorff_m <= WITHIN_M
        if result.is_wrong or (bound_m < OBSERVABLE_M and not found):
            print(
                f"seed {seed}: bound {millimetres(bound_m)} mm, {score.status}, Hausdorff "
                f"{score.hausdorff_m:.3f} m, {score.false_points} false points, "
                f"{score.missed_points} missed",
                flush=True,
            )

    claimed, every = list(filter(is_claimed, observable)), observable + others
    found = [each for each in claimed if each.score.hausdorff_m <= WITHIN_M]
    ratios = [each.score.rms_error_m / each.score.position_std_m for each in found]

    def share(count: int, of: list[Trial]) -> str:
        return f"{count} of {len(of)} ({count / max(len(of), 1):.1%})"

    rows = {
        "Observable streets": f"{len(observable)}: {statuses(observable)}",
        "The others": f"{len(others)}: {statuses(others)}",
        "Observable, and Hausdorff within 0.05 m": share(len(found), observable),
        "Observable, and every point within 0.05 m": share(
            sum(errors_m(each).max() <= WITHIN_M for each in claimed), observable
        ),
        "Observable, and median point within 0.05 m": share(
            sum(np.median(errors_m(each)) <= WITHIN_M for each in claimed), observable
        ),
        "Located, with Hausdorff too large": share(sum(each.is_wrong for each in every), every),
        "Located, with a point too far off": share(sum(e.has_wrong_point for e in every), every),
        "Located, with the vehicle misplaced": share(sum(e.is_misplaced for e in every), every),
        "Median Hausdorff of the observable (mm)": millimetres(
            np.median([each.score.hausdorff_m for each in observable])
        ),
        "RMS error / stated: median, 95th percentile": ", ".join(
            f"{each:.2f}" for each in np.percentile(ratios or [np.nan], [50, 95])
        ),
    }
    print_head("Figure", "Value")
    for row in rows.items():
        print_row(row)


if __name__ == "__main__":
    main()

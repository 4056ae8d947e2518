"""The estimator's error on the `paper` scene, against the Cramér-Rao bound, from 0 to 20 dB."""

import argparse

import numpy as np

import raysim
from benchmarks.estimator_trials import millimetres, print_head, print_row, rms, statuses, trials
from raysim.validation.bound import position_bound_m


def main() -> None:
    """Print one row for each SNR."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--snr-db", type=float, nargs="+", default=[0, 5, 10, 15, 20])
    options = parser.parse_args()
    paths = raysim.trace(raysim.load_scene("paper"))
    print_head(
        *("SNR (dB)", "Status", "Hausdorff: median (mm)", "95th percentile", "RMS error (mm)"),
        *("Stated", "Bound", "RMS / bound", "Runs with false points", "With missed points"),
    )
    for snr_db in options.snr_db:
        overrides = {"radio.snr_db": snr_db, "transmitter.target.random_phases": True}
        results = trials(raysim.load_scene("paper", overrides), options.seeds, paths)
        scores, first = [each.score for each in results], results[0]
        error_m = rms(each.rms_error_m for each in scores)
        bound_m = position_bound_m(first.truth, first.frequencies_hz, shared_phase=True)
        lengths_m = [
            *np.percentile([each.hausdorff_m for each in scores], [50, 95]),
            *(error_m, rms(each.position_std_m for each in scores), bound_m),
        ]
        print_row(
            [
                *(f"{snr_db:g}", statuses(results), *map(millimetres, lengths_m)),
                f"{error_m / bound_m:.2f}",
                sum(each.false_points > 0 for each in scores),
                sum(each.missed_points > 0 for each in scores),
            ]
        )


if __name__ == "__main__":
    main()

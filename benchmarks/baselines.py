"""Each baseline against its own bound, where its assumptions hold.

python -m benchmarks.baselines [--seeds 200]
"""

import argparse
from collections.abc import Iterator
from typing import Any

import raysim

_NO_WALLS = {f"object.{name}": None for name in ("north", "south", "east")}
_SCREEN = {"shape": "wall", "size_m": [1.5, 6], "position_m": [12, 1.5, 0], "yaw_deg": 90}
_BALL = {"shape": "sphere", "radius_m": 0.3, "position_m": [12, 4, 0.6], "material": "metal"}
_LONE_BALL = {
    "object.car": None,
    "object.pedestrian": None,
    "object.ball": _BALL | {"velocity_m_s": [-7, 2, 0]},
    "propagation": {"max_bounces": 1},
    "radio.samples_per_chirp": 128,
    "radio.chirps": 32,
}
_LONE_ANTENNA = {"transmitter.car.antennas": [[0, 0, 0]], "radio.pilot_comb": 12}
_HIDDEN = {
    "object.screen": _SCREEN | {"material": "metal"},
    "propagation": {"max_bounces": 1, "model": "mirror"},
}

# A title; the scene, the estimator and their options; and the SNRs of one sample.
CASES: list[tuple[str, str, str, dict[str, Any], list[float]]] = [
    (
        "direct path",
        "roadside",
        "direct_path",
        {"overrides": _NO_WALLS | _LONE_ANTENNA, "known": "clock"},
        [-10, 10],
    ),
    ("single bounce, in view", "roadside", "single_bounce", {"given": "paths"}, [-20, 0]),
    (
        "single bounce, hidden",
        "roadside",
        "single_bounce",
        {"given": "paths", "overrides": _HIDDEN},
        [0, 20],
    ),
    ("FFT and CFAR", "radar", "cfar", {"overrides": _LONE_BALL}, [-20, 0]),
]
_PAIRS = {
    "position": ("rmse_m", "rms_bound_m"),
    "heading": ("rms_heading_error_deg", "rms_heading_bound_deg"),
    "range": ("rms_range_error_m", "rms_range_bound_m"),
    "range rate": ("rms_rate_error_m_s", "rms_rate_bound_m_s"),
    "azimuth": ("rms_azimuth_error_deg", "rms_azimuth_bound_deg"),
}


def ratios(row: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """Each RMS error that a summary's row has, over its bound."""
    for name, (error, bound) in _PAIRS.items():
        if row.get(error) is not None:
            yield name, row[error] / row[bound]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for title, scene, estimator, options, snrs_db in CASES:
        settings = options | vars(arguments) | {"vary": {"radio.snr_db": snrs_db}}
        for row in raysim.sweep(scene, estimator, **settings, progress=lambda _: None).summary:
            figures = [f"{name} {ratio:.2f}" for name, ratio in ratios(row)]
            figures += [f"NEES {row['mean_nees']:.2f}"] if row["mean_nees"] else []
            figures += [f"{row['no_vehicle'] + row['failed']} unanswered"]
            figures += [f"{row['mean_false_points']:.2f} false"] if estimator == "cfar" else []
            print(
                f"{title}, {row['radio.snr_db']} dB: bound {1e3 * row['rms_bound_m']:.3g} mm; "
                f"error over bound: {', '.join(figures)}",
                flush=True,
            )


if __name__ == "__main__":
    main()

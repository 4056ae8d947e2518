"""Validate an estimator that works on a list of paths, beside a baseline, each against its bound.

python examples/per_path_estimator.py [FOLDER]
"""

import sys

import numpy as np
from scipy.constants import speed_of_light

import raysim


def first_arrival(paths: raysim.PathList, clock: np.ndarray) -> raysim.Poses:
    """Take the strongest path for the direct one, and walk back along it."""
    range_m = speed_of_light * ((paths.delay_s[0] + clock[0]) % paths.wrap_s)
    azimuth, elevation = paths.arrival_rad[0]
    level = np.cos(elevation)
    back = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    heading_rad = azimuth + np.pi - paths.departure_rad[0, 0]
    return raysim.Poses(paths.rx_position_m + range_m * back, heading_rad)


if __name__ == "__main__":
    result = raysim.sweep(
        "roadside",
        {"mine": first_arrival, "baseline": "single_bounce"},
        given="paths",
        known="clock",  # only "mine" has a parameter for it, so only its bound knows the clock
        vary={"radio.snr_db": [-20, -10, 0]},
        seeds=20,
        cutoff_m=1.0,
        output=sys.argv[1] if len(sys.argv) > 1 else "results/per-path",
    )
    for row in result.summary:
        figures = f"{row['rmse_m']:.3f} m RMS (bound {row['rms_bound_m']:.3f} m)"
        print(f"{row['radio.snr_db']:4} dB  {row['estimator']:>8}: {figures}")

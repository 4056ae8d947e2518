"""Validate a tracker: a Kalman filter on the fixes of a baseline, beside those fixes alone.

python examples/tracker.py [FOLDER]
"""

import sys
from collections.abc import Iterator

import numpy as np

import raysim


def kalman(frames: list[raysim.PathList]) -> Iterator[raysim.Poses]:
    """Constant velocity. A first parameter called `frames` asks for all of them."""
    state, covariance, time_s = np.zeros(6), 1e4 * np.eye(6), frames[0].time_s
    for frame in frames:
        step = np.eye(6) + (frame.time_s - time_s) * np.eye(6, k=3)
        state, covariance, time_s = step @ state, step @ covariance @ step.T, frame.time_s
        fix = raysim.baselines.single_bounce.locate(frame)
        for position_m, noise in zip(fix.positions_m, fix.covariances, strict=True):
            gain = covariance[:, :3] @ np.linalg.inv(covariance[:3, :3] + noise)
            state = state + gain @ (position_m - state[:3])
            covariance = covariance - gain @ covariance[:3]
        yield raysim.Poses(state[:3], None, state[3:], covariance[:3, :3])


if __name__ == "__main__":
    result = raysim.sweep(
        "roadside",
        {"kalman": kalman, "fixes": "single_bounce"},
        given="paths",
        frames=10,
        frame_interval_s=0.05,
        seeds=6,  # enough to see it work; a curve to publish wants 50 or more
        cutoff_m=1.0,
        output=sys.argv[1] if len(sys.argv) > 1 else "results/tracker",
    )
    for row in result.summary:
        print(f"{row['estimator']}: {row['rmse_m']:.3f} m RMS, NEES {row['mean_nees']:.1f}")

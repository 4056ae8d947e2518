"""Distances between an estimated and a true set, and the honesty of a stated covariance."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from compop.metrics import match_points, nearest_distances_m
from raysim.arrays import Bools, Floats

Columns = dict[str, Any]


def set_distances_m(paired_m: Floats, missed: int, false: int, cutoff_m: float) -> Columns:
    """OSPA and GOSPA of order 2, from the distances of the pairs: scores.md (1).

    GOSPA is that of Rahmathullah, García-Fernández and Svensson (2017), with α = 2.
    """
    squares_m2, unpaired = np.sum(np.minimum(paired_m, cutoff_m) ** 2), max(missed, false)
    ospa_m2 = (squares_m2 + cutoff_m**2 * unpaired) / max(len(paired_m) + unpaired, 1)
    gospa_m2 = squares_m2 + cutoff_m**2 * (missed + false) / 2
    return {"ospa_m": float(np.sqrt(ospa_m2)), "gospa_m": float(np.sqrt(gospa_m2))}


def compare_sets(points_m: Floats, true_m: Floats, required: Bools, cutoff_m: float) -> Columns:
    """A true point that is not `required` may be found, and need not be."""
    _, found, paired_m = match_points(points_m, true_m, cutoff_m)
    missed = int(required.sum() - required[found].sum())
    farthest_m = np.concatenate(
        [nearest_distances_m(points_m, true_m), nearest_distances_m(true_m[required], points_m)]
    )
    return {
        "hausdorff_m": float(farthest_m.max()) if len(farthest_m) else np.inf,
        **set_distances_m(paired_m, missed, len(points_m) - len(found), cutoff_m),
        "missed_points": missed,
        "false_points": len(points_m) - len(found),
        "estimated_points": len(points_m),
        "true_points": int(required.sum()),
    }


def nees(errors: Floats, covariances: Floats | None) -> float | None:
    """The mean of eᵀ C⁻¹ e over (n, 3) errors. It is 3 on average where C is honest."""
    if covariances is None or len(errors) == 0:
        return None
    return float(
        np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0]) / len(errors)
    )


def rms(values: Iterable[float] | Floats, unit: float = 1.0) -> float | None:
    """Of the magnitudes of the rows, in that `unit`. None of none."""
    values = np.array(values, dtype=np.float64)
    return float(np.sqrt(np.sum(values**2) / len(values)) / unit) if len(values) else None


def wrapped(values: Floats, period: float = 2 * np.pi) -> Floats:
    """Within half a period of zero."""
    return values if np.isinf(period) else (values + period / 2) % period - period / 2

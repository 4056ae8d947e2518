"""Distances between an estimated and a true set of points, each (N, 3)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Floats, Ints
from compop.errors import InputError

__all__ = ["hausdorff_m", "ospa_m", "point_errors_m"]

_LONGEST_PAIR = 3.0  # in medians


def nearest_distances_m(points_m: Floats, others_m: Floats) -> Floats:
    """(N,) from each point to the nearest of the others; infinite if there are none."""
    if len(points_m) == 0 or len(others_m) == 0:
        return np.full(len(points_m), np.inf)
    return np.asarray(KDTree(others_m).query(points_m)[0])


def hausdorff_m(estimated_m: ArrayLike, true_m: ArrayLike) -> float:
    """The farthest that any point of either set lies from the other set."""
    estimated_m, true_m = _points(estimated_m, "estimated_m"), _points(true_m, "true_m")
    both_ways = [nearest_distances_m(estimated_m, true_m), nearest_distances_m(true_m, estimated_m)]
    return float(np.concatenate(both_ways).max(initial=0.0))


def match_points(
    estimated_m: Floats, true_m: Floats, cutoff_m: float = np.inf, order: float = 2
) -> tuple[Ints, Ints, Floats]:
    """Pair points one to one with the least sum of min(distance, cutoff)^order.

    Returns the rows in each set and the distance, for the pairs nearer than the cut-off.
    """
    rows = np.arange(len(estimated_m))
    if len(estimated_m) > 4 * len(true_m) > 0:
        # Of N true points, each is paired within its N nearest: a dense cloud can be thinned.
        rows = np.unique(KDTree(estimated_m).query(true_m, k=len(true_m))[1])
    distances_m = cdist(estimated_m[rows], true_m)
    estimated, true = linear_sum_assignment(np.minimum(distances_m, cutoff_m) ** order)
    near = distances_m[estimated, true] < cutoff_m
    return rows[estimated[near]], true[near], distances_m[estimated[near], true[near]]


def point_errors_m(estimated_m: ArrayLike, true_m: ArrayLike) -> Floats:
    """(N,) from each estimated point to its partner, or to the nearest true point if it has none.

    Pairing one to one keeps a shifted cloud from seeming right. Pairs far longer than the median
    are not made, or one false point would push a whole chain of good ones off their antennas.
    """
    estimated_m, true_m = _points(estimated_m, "estimated_m"), _points(true_m, "true_m")
    errors_m = nearest_distances_m(estimated_m, true_m)
    # Below order 1, one long pair costs less than a chain of short ones.
    distances_m = match_points(estimated_m, true_m, order=0.9)[2]
    if len(distances_m):
        cutoff_m = _LONGEST_PAIR * float(np.median(distances_m))
        rows, _, distances_m = match_points(estimated_m, true_m, cutoff_m)
        errors_m[rows] = distances_m
    return errors_m


def ospa_m(estimated_m: ArrayLike, true_m: ArrayLike, cutoff_m: float) -> float:
    """Optimal sub-pattern assignment distance of order 2 (Schuhmacher, Vo and Vo, 2008)."""
    estimated_m, true_m = _points(estimated_m, "estimated_m"), _points(true_m, "true_m")
    if not 0 < cutoff_m < np.inf:
        raise InputError(f"cutoff_m is {cutoff_m}, and must be a positive length.")
    larger = max(len(estimated_m), len(true_m))
    if larger == 0:
        return 0.0
    distances_m = match_points(estimated_m, true_m, cutoff_m)[2]
    unpaired = larger - len(distances_m)
    return float(np.sqrt((np.sum(distances_m**2) + unpaired * cutoff_m**2) / larger))


def _points(given: ArrayLike, name: str) -> Floats:
    points_m = np.array(given, dtype=np.float64, ndmin=2)
    if points_m.size and (points_m.shape[1:] != (3,) or not np.isfinite(points_m).all()):
        raise InputError(f"{name} has shape {points_m.shape}, and must be finite rows of x, y, z.")
    return points_m.reshape(-1, 3)

"""Distances between an estimated and a true set of points, each (N, 3)."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Floats, Ints


def nearest_distances_m(points_m: Floats, others_m: Floats) -> Floats:
    """(N,) from each point to the nearest of the others; infinite if there are none."""
    if len(points_m) == 0 or len(others_m) == 0:
        return np.full(len(points_m), np.inf)
    return np.asarray(KDTree(others_m).query(points_m)[0])


def hausdorff_m(estimated_m: Floats, true_m: Floats) -> float:
    """The farthest that any point of either set lies from the other set."""
    both_ways = [nearest_distances_m(estimated_m, true_m), nearest_distances_m(true_m, estimated_m)]
    return float(np.concatenate(both_ways).max(initial=0.0))


def match_points(
    estimated_m: Floats, true_m: Floats, cutoff_m: float = np.inf
) -> tuple[Ints, Ints, Floats]:
    """Pair points one to one with the least sum of min(distance, cutoff)².

    Returns the rows in each set and the distance, for the pairs nearer than the cut-off.
    """
    rows = np.arange(len(estimated_m))
    if len(estimated_m) > 4 * len(true_m) > 0:
        # Of N true points, each is paired within its N nearest: a dense cloud can be thinned.
        rows = np.unique(KDTree(estimated_m).query(true_m, k=len(true_m))[1])
    distances_m = cdist(estimated_m[rows], true_m)
    estimated, true = linear_sum_assignment(np.minimum(distances_m, cutoff_m) ** 2)
    near = distances_m[estimated, true] < cutoff_m
    return rows[estimated[near]], true[near], distances_m[estimated[near], true[near]]


def point_errors_m(estimated_m: Floats, true_m: Floats) -> Floats:
    """(N,) from each estimated point to its partner, or to the nearest if no partner is left."""
    errors_m = nearest_distances_m(estimated_m, true_m)
    rows, _, distances_m = match_points(estimated_m, true_m)
    errors_m[rows] = distances_m
    return errors_m


def ospa_m(estimated_m: Floats, true_m: Floats, cutoff_m: float) -> float:
    """Optimal sub-pattern assignment distance of order 2 (Schuhmacher, Vo and Vo, 2008)."""
    larger = max(len(estimated_m), len(true_m))
    if larger == 0:
        return 0.0
    distances_m = match_points(estimated_m, true_m, cutoff_m)[2]
    unpaired = larger - len(distances_m)
    return float(np.sqrt((np.sum(distances_m**2) + unpaired * cutoff_m**2) / larger))

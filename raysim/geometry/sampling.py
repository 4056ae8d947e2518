"""Points that are spread evenly, with no randomness."""

from functools import lru_cache

import numpy as np

from raysim.arrays import Floats

_PLASTIC = 1.324717957244746  # its powers make an evenly spread sequence


def spread_over(triangles_m: Floats) -> Floats:
    """(n, 3) a point on each of (n, 3, 3) triangles. A triangle that repeats is covered evenly."""
    return np.einsum("nk,nkj->nj", _weights(len(triangles_m)), triangles_m)


@lru_cache(4)
def _weights(count: int) -> Floats:
    weights = ((np.arange(count)[:, None] + 0.5) / _PLASTIC ** np.arange(1, 3)) % 1
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1, 1 - weights, weights)
    return np.column_stack([1 - weights.sum(axis=1), weights])

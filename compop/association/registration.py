"""Finds the isometry that carries some of one set of points onto some of another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from compop.arrays import Floats, Ints
from compop.association import kernels
from compop.geometry.isometry import UP, best_isometry, moved

STRAINS = (0.004, 0.03)  # a clock's error stretches an image a little; motion or a curve, more
_MOST_LEAN = 0.5  # the sine of the angle by which an image may lean
_MOST_PAIRS = 400
_UPRIGHT_RAD = 0.1


class Cloud(NamedTuple):
    """N points."""

    points_m: Floats  # (N, 3)
    blur_m: Floats  # (N,) the RMS error of each
    labels: Ints  # (N,) negative where unknown


def congruent(body: Cloud, patch: Cloud, anchors: Ints, strain: float) -> Ints:
    """(n, 2) the most rows of the body and the patch that lie equally far from one another.

    The patch's first point is one of the body's `anchors`. The rest is a greedy search for a clique
    among the pairs that are as far from the anchor in both.
    """
    labelled = (body.labels[:, None] >= 0) & (patch.labels >= 0)
    pairs = np.empty((len(patch.labels), 2), np.int64)
    count = kernels.largest_congruence(
        cdist(body.points_m, body.points_m),
        cdist(patch.points_m, patch.points_m),
        body.points_m[:, 2].copy(),
        patch.points_m[:, 2].copy(),
        body.blur_m[:, None] ** 2 + patch.blur_m**2,
        ~labelled | (body.labels[:, None] == patch.labels),
        np.array(anchors, np.int64),
        strain,
        _MOST_LEAN,
        np.empty((_MOST_PAIRS + 1, _MOST_PAIRS)),
        np.empty((4, _MOST_PAIRS), np.int64),
        pairs,
    )
    return pairs[:count]


def isometries(
    before_m: Floats, after_m: Floats, blur_m: Floats, strain: float
) -> Iterator[Floats]:
    """Each (4, 4) isometry that fits pairs of points and keeps the vertical about vertical.

    Points in one plane fit either hand, and points on one line fit upside down as well.
    """
    weights = np.append(blur_m**-2, [_UPRIGHT_RAD**-2 / 2] * 2)
    centres_m = weights[:-2] @ np.array([before_m, after_m]) / weights[:-2].sum()
    allowed_m = 3 * blur_m + strain * np.linalg.norm(before_m - centres_m[0], axis=1)
    signs, hands = np.array([[1.0, 1, -1, -1], [-1, 1, -1, 1]])
    poles = np.array([UP, -UP])
    start_m = np.concatenate([before_m, centres_m[0] + poles])
    ends_m = np.hstack([after_m[None].repeat(4, 0), centres_m[1] + signs[:, None, None] * poles])
    found = best_isometry(start_m, ends_m, weights, hands)
    squares = np.sum((moved(found, before_m) - after_m) ** 2, axis=2) / allowed_m**2
    upright = signs * found[:, 2, 2] > np.sqrt(1 - _MOST_LEAN**2)
    yield from found[upright & (squares.mean(axis=1) < 1)]

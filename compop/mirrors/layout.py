"""Lays a known antenna layout over the antennas found: the pose, and the images' handedness."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Floats
from compop.mirrors.cloud import GATE, Cloud
from compop.mirrors.fit import Fit
from compop.mirrors.isometry import best_isometry, handedness, moved
from compop.mirrors.registration import bases, pairs_as_far_apart, register

_LAYOUT_STD_M = 2e-3  # how well a layout is taken to be surveyed
_BASES = 4
_LEAST_SHARE = 0.7  # of the antennas found that must be in the layout
_UPRIGHT = np.cos(np.radians(60))


def layout_isometries(layout_m: Floats, fit: Fit) -> Floats:
    """(k, 4, 4) from the layout to the fit's frame: none if it does not fit, more if symmetric."""
    variance_m2 = np.trace(fit.own_covariance, axis1=1, axis2=2)
    found = Cloud.unlabelled(fit.antennas_m, fit.own_covariance)
    layout = Cloud.unlabelled(layout_m, _LAYOUT_STD_M**2 * np.eye(3))
    candidates: list[Floats] = []
    for base in bases(found, np.ones(len(found), bool), _BASES):
        matches = register(layout, found, base, pairs_as_far_apart(layout, found, base))
        candidates += [match.isometry for match in matches]
    if not candidates:
        return np.empty((0, 4, 4))
    every = (np.array(candidates)[:, None] @ _flips(layout_m)).reshape(-1, 4, 4)
    gaps_m = layout.tree.query(moved(np.asarray(np.linalg.inv(every), np.float64), fit.antennas_m))[
        0
    ]
    shares = np.mean(gaps_m**2 < GATE * (variance_m2 / 2 + _LAYOUT_STD_M**2), axis=1)
    return every[shares >= max(_LEAST_SHARE, shares.max() - 1.5 / len(found))]


def upright(options: Floats) -> Floats:
    """Those of (k, 4, 4) isometries that leave a vehicle on its wheels."""
    return options[options[:, 2, 2] > _UPRIGHT]


def pose_of(layout_m: Floats, options: Floats, fit: Fit) -> Floats | None:
    """(4, 4) the most upright of the (k, 4, 4) options that is a rigid motion, fitted afresh."""
    rigid = options[handedness(options) > 0]
    if not len(rigid):
        return None
    start = rigid[np.argmax(rigid[:, 2, 2].round(2))]
    gaps_m, nearest = KDTree(moved(start, layout_m)).query(fit.antennas_m)
    variance_m2 = np.trace(fit.own_covariance, axis1=1, axis2=2) + _LAYOUT_STD_M**2
    weights = (gaps_m <= 3 * np.median(gaps_m)) / variance_m2
    return best_isometry(layout_m[nearest], fit.antennas_m, weights, 1.0)


def _flips(points_m: Floats) -> Floats:
    """(8, 4, 4) reversals of the principal axes: the symmetries that a layout may have."""
    centre_m = points_m.mean(0)
    axes = np.linalg.eigh((points_m - centre_m).T @ (points_m - centre_m))[1]
    flips = np.tile(np.eye(4), (8, 1, 1))
    flips[:, :3, :3] = axes * np.array(list(product([1, -1], repeat=3)))[:, None] @ axes.T
    flips[:, :3, 3] = centre_m - flips[:, :3, :3] @ centre_m
    return flips

"""Where a vehicle's antennas may be: anywhere in its box, which is known only from them."""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist
from scipy.special import softmax, xlogy

from compop.arrays import Bools, Complexes, Floats
from compop.inference.densities import WIDEST_VEHICLE_M
from compop.inference.evidence import DECISIVE

_MODULE_M = 0.3  # antennas so near may share a housing, and then count as one place
_CAR_M = np.array([4.8, 2.0, 1.4])  # a vehicle is seldom much smaller, whatever has been heard
_GAP_M = 0.8  # twice the least room between a vehicle and a wall
_OVERHANG_M = 0.1
_YAWS_RAD = np.radians(np.arange(0, 180, 3))


def places(points_m: Floats, sure: Bools) -> Floats:
    """(A,) weights for the sure points, of which each module has one in all."""
    return sure / np.maximum(np.sum(cdist(points_m, points_m[sure]) < _MODULE_M, axis=1), 1)


def on_the_body(points_m: Floats, weights: Floats) -> Floats:
    """(A,) the chance that each point is not parted from the rest by a gap.

    A mirror near the vehicle shows antennas that face it, along every route. If nothing else shows
    those, they tie routes together like any others. But they form a box of their own. So each
    cluster of the weighty points is tried as one, and the rest go with their nearest.
    """
    sure_m, weights = points_m[weights > 0, :2], weights[weights > 0]
    level_m, chance = _turned_m(sure_m), np.ones(len(weights))
    if _boxes(level_m, chance[None] > 0)[0] <= _CAR_M[:2].prod():
        return np.ones(len(points_m))
    clusters = _clusters(sure_m)
    while (body := chance > 0.5).sum() > 1:
        parts = clusters & body
        parts = np.where((2 * parts @ weights > body @ weights)[:, None], body & ~parts, parts)
        parts = np.unique(np.vstack([parts, np.zeros_like(body)]), axis=0)  # the first is no gap
        scores = _log_density(level_m, weights, parts)
        scores += _log_density(level_m, weights, body & ~parts)
        scores[1:] -= DECISIVE + np.log(len(parts))
        if np.argmax(scores) == 0:
            chance *= softmax(scores) @ ~parts
            break
        chance[parts[np.argmax(scores)]] = 0
    return chance[cdist(points_m[:, :2], sure_m).argmin(axis=1)]


def _clusters(points_m: Floats) -> Bools:
    """(C, A) the sets that a gap parts from all other points, by single linkage."""
    members, parted = list(np.eye(len(points_m), dtype=bool)), []
    for first, second, gap_m, _ in linkage(points_m):
        members.append(members[int(first)] | members[int(second)])
        parted += [members[int(first)], members[int(second)]] * int(gap_m > _GAP_M)
    return np.array(parted, bool).reshape(-1, len(points_m))


def _boxes(level_m: Complexes, sets: Bools) -> Floats:
    """(C,) the area of each set's box, which is at least a car's."""
    sizes_m = []
    for along_m, car_m in zip((level_m.real, level_m.imag), _CAR_M, strict=False):
        own_m = np.where(sets[:, None], along_m, np.nan)
        sizes_m.append(np.fmax(np.fmax.reduce(own_m, 2) - np.fmin.reduce(own_m, 2), car_m))
    return np.min(sizes_m[0] * sizes_m[1] * np.where(sizes_m[1] > WIDEST_VEHICLE_M, 2, 1), axis=1)


def _log_density(level_m: Complexes, weights: Floats, sets: Bools) -> Floats:
    """(C,) of each set's points, if they are spread evenly in its box."""
    counts = sets @ weights
    return xlogy(counts, counts / _boxes(level_m, sets))


def in_the_box(points_m: Floats, weights: Floats) -> tuple[Floats, float]:
    """(A,) the chance that the vehicle's box holds each point, given the weighty; and its volume.

    The box is upright, at least a car's, and may head any way. However n points are spread, one
    more lies beyond a face of theirs with a chance of about 1/n.
    """
    level_m = _turned_m(points_m)
    local_m = np.array(np.broadcast_arrays(level_m.real, level_m.imag, points_m[:, 2]))
    sure_m, count = local_m[..., weights > 0.1 * weights.max()], weights.sum()
    low_m, high_m = sure_m.min(axis=2, keepdims=True), sure_m.max(axis=2, keepdims=True)
    sizes_m = np.maximum(high_m - low_m, _CAR_M[:, None, None])
    scales_m = _OVERHANG_M + sizes_m / (count + 1)
    beyond = np.maximum(np.maximum(local_m - low_m, high_m - local_m) - sizes_m, 0) / scales_m
    volumes_m3 = np.prod(sizes_m + 2 * scales_m, axis=0)[:, 0]
    chances = softmax(-count / 2 * np.log(volumes_m3))  # halved: routes hear whole sides, or none
    return chances @ np.prod(1 + beyond**2, axis=0) ** -1.5, float(chances @ volumes_m3)


def is_too_wide(points_m: Floats) -> bool:
    """Whether no vehicle could hold them."""
    return bool(np.ptp(_turned_m(points_m).imag, axis=1).min() > WIDEST_VEHICLE_M)


def _turned_m(points_m: Floats) -> Complexes:
    """(Y, A) along each heading, and across it."""
    return np.outer(np.exp(-1j * _YAWS_RAD), points_m[:, :2] @ [1, 1j]).astype(complex)

"""Where a vehicle's antennas may be: anywhere in its box, which is known only from them."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax, xlogy

from compop.arrays import Bools, Complexes, Floats
from compop.inference.densities import WIDEST_VEHICLE_M
from compop.inference.evidence import DECISIVE

_MODULE_M = 0.3  # antennas so near may share a housing, and then count as one place
_CAR_M = np.array([4.8, 2.0, 1.4])  # a vehicle is seldom much smaller, whatever has been heard
_OVERHANG_M = 0.1
_YAWS_RAD = np.radians(np.arange(0, 180, 3))


def places(points_m: Floats, sure: Bools) -> Floats:
    """(A,) weights for the sure points, of which each module has one in all."""
    return sure / np.maximum(np.sum(cdist(points_m, points_m[sure]) < _MODULE_M, axis=1), 1)


def on_the_body(points_m: Floats, weights: Floats) -> Floats:
    """(A,) the chance that each point is not parted from the rest by a gap.

    A mirror near the vehicle shows antennas that face it, along every route. If nothing else shows
    those, they tie routes together like any others. But they form a box of their own.
    """
    chance, level_m = np.ones(len(weights)), _turned_m(points_m)
    offsets_m = level_m.imag - np.average(level_m.imag, 1, weights)[:, None]
    level_m = level_m[np.argmin(np.abs(offsets_m) ** 3 @ weights)]
    axes = (level_m.real, _CAR_M[0], np.inf), (level_m.imag, _CAR_M[1], WIDEST_VEHICLE_M)
    for along_m, car_m, most_m in axes:
        order = np.argsort(along_m)
        order = order[weights[order] > 0]
        if len(order) < 2:
            continue
        sorted_m, before = along_m[order], np.cumsum(weights[order])
        counts = np.array([before, before[-1] - before])
        sizes_m = np.array([sorted_m - sorted_m[0], sorted_m[-1] - np.append(sorted_m[1:], np.inf)])
        scores = xlogy(counts, counts.clip(0) / np.maximum(sizes_m, car_m)).sum(axis=0)
        scores -= DECISIVE * np.sum(sizes_m > most_m, axis=0) * 2
        scores[:-1] -= DECISIVE + np.log(len(order))  # the last is no gap at all
        beyond = along_m[:, None] > np.append((sorted_m[:-1] + sorted_m[1:]) / 2, np.inf)
        chance *= (beyond == (counts[1] > counts[0])) @ softmax(scores)
    return chance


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


def _turned_m(points_m: Floats) -> Complexes:
    """(Y, A) along each heading, and across it."""
    return np.outer(np.exp(-1j * _YAWS_RAD), points_m[:, :2] @ [1, 1j]).astype(complex)

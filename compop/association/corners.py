"""Proposes a vehicle that is heard only round two upright edges, with no labels to pair them by.

An upright edge's wave is curved about the edge across, and over the whole path upward. So the
sources give the edges and the clock, and each one a height and a distance from its edge. Sources of
one height are paired, and their antenna is where the two distances meet.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.geometry.isometry import UP
from compop.geometry.kernels import EDGE
from compop.geometry.surfaces import bend, rows_of
from compop.inference.densities import CAR_M
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations

_ASTIGMATIC = 1.15  # the least ratio of the curvature across to that upward
_SAME_EDGE_RAD = 0.01
_SAME_HEIGHT_M, _GATE = 0.002, 9.0
_RIM = 6.0  # the square of Mahalanobis's distance at the corners of an evenly filled rectangle
_LEAST_PAIRS = 3


def between_edges(seen: Observations, free: Bools) -> Iterator[Model]:
    """On the far side of the two edges that most of the `free` sources come round."""
    across, _, up = seen.curvatures.T
    left, groups = np.flatnonzero(free & (up > 0) & (across > _ASTIGMATIC * up)), []
    bearings = np.exp(1j * np.arctan2(seen.directions[:, 1], seen.directions[:, 0]))
    for _ in range(2):
        if len(left) < _LEAST_PAIRS:
            return
        near = np.abs(bearings[left, None] - bearings[left]) < _SAME_EDGE_RAD
        own = near[np.argmax(near @ np.log(seen.snr[left]))]
        groups.append(left[own])
        left = left[~own]
    rows = np.concatenate(groups)
    clocks_m = 1 / up[rows] - seen.sources.pseudo_ranges_m[rows]
    clock_m = float(clocks_m[0] + np.median(seen.wrapped(clocks_m - clocks_m[0])))

    def unfolded(own: Ints) -> tuple[complex, Floats, Floats]:
        """The edge seen from above; and each antenna's level distance from it, and its height."""
        level = np.hypot(*seen.directions[own, :2].T)
        lengths_m, depth_m = (
            seen.lengths_m(own, clock_m, 1 / up[own]),
            np.median(level / across[own]),
        )
        heights_m = lengths_m * seen.directions[own, 2]
        return depth_m * bearings[own].mean(), lengths_m * level - depth_m, heights_m

    (start_m, first_m, heights_m), (end_m, second_m, others_m) = map(unfolded, groups)
    base_m = abs(end_m - start_m)
    along_m = (first_m[:, None] ** 2 - second_m**2 + base_m**2) / (2 * base_m)
    beyond_m2 = first_m[:, None] ** 2 - along_m**2
    way = (end_m - start_m) / base_m
    away = 1j * way * np.sign((start_m / way).imag)
    level_m = start_m + way * along_m + away * np.sqrt(np.maximum(beyond_m2, 0))
    noise_m = seen.blur_m[groups[0], None] + seen.blur_m[groups[1]] + _SAME_HEIGHT_M
    costs = np.where(beyond_m2 > 0, ((heights_m[:, None] - others_m) / noise_m) ** 2, np.inf)
    # Antennas of one height can be paired either way. The pairs nearest to the rest are taken.
    nearness = np.zeros(costs.shape)
    for _ in range(2):
        pairs = np.array(linear_sum_assignment(np.minimum(costs + nearness, 2 * _GATE)))
        pairs = pairs[:, costs[*pairs] < _GATE]
        if pairs.shape[1] < _LEAST_PAIRS:
            return
        nearness = (np.abs(level_m - level_m[*pairs].mean()) / CAR_M[0]) ** 2
    level_m = level_m[*pairs]
    points_m = np.column_stack([level_m.real, level_m.imag, heights_m[pairs[0]]])
    model = Model.empty(seen, float(seen.wrapped(np.array(clock_m))), points_m)
    for column, edge_m in enumerate((start_m, end_m)):
        model = model.with_surface(bend(EDGE, rows_of(np.array([edge_m.real, edge_m.imag, 0]), UP)))
        model = model.with_route((column,), np.arange(len(points_m)), groups[column][pairs[column]])
    yield model


def pairing_covariance(seen: Observations, fit: Fit) -> Floats:
    """(A, 3, 3) what it adds that two antennas of one height may have swapped their sources.

    Only a vehicle that nothing but two edges ties together, with no labels, is in that doubt.
    """
    model, optics = fit.model, fit.model.optics
    points_m, walls = model.points_m, optics.lone_walls
    if model.layout or len(walls) < 2 or np.any(optics.kinds[walls] != EDGE):
        return np.zeros((len(points_m), 3, 3))
    # One edge may stand in the model twice.
    edges_m = optics.table[walls, :2]
    ends_m = edges_m[[0, np.argmax(cdist(edges_m, edges_m)[0])]]
    if cdist(edges_m, ends_m).min(axis=1).max() > CAR_M[1] / 4:
        return np.zeros((len(points_m), 3, 3))
    legs_m = points_m[:, None, :2] - ends_m
    distances_m = np.linalg.norm(legs_m, axis=2)
    by_second = np.linalg.pinv(legs_m / distances_m[..., None])[:, None, :, 1]
    shifts_m = np.zeros((len(points_m), len(points_m), 3))
    shifts_m[..., :2] = by_second * (distances_m[:, 1] - distances_m[:, 1:])[..., None]
    variances_m2 = fit.own_covariance[:, 2, 2]
    squares = (points_m[:, 2:] - points_m[:, 2]) ** 2 / (variances_m2[:, None] + variances_m2)
    # No swap takes an antenna off the vehicle, which is as large as its points or as a car.
    swapped_m = points_m[:, None, :2] + shifts_m[..., :2] - points_m[:, :2].mean(axis=0)
    spread_m2 = np.cov(points_m[:, :2].T) + CAR_M[1] ** 2 / 12 * np.eye(2)
    beyond = np.maximum(np.sum(swapped_m @ np.linalg.inv(spread_m2) * swapped_m, axis=2) - _RIM, 0)
    squares += beyond + beyond.T
    unnamed = (model.labels(seen) < 0) & model.tied
    odds = np.exp(-squares / 2) * np.outer(unnamed, unnamed)
    return np.einsum("ab,abi,abj->aij", odds / (odds.sum(1, keepdims=True) + 1e-9), *[shifts_m] * 2)

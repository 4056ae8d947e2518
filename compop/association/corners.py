"""Proposes a vehicle that is heard only round two upright edges, with no labels to pair them by.

An upright edge's wave is curved about the edge across, and over the whole path upward. So the
sources give the edges and the clock, and each one a height and a distance from its edge. Sources of
one height are paired, and their antenna is where the two distances meet.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from compop.arrays import Bools, Complexes, Floats, Ints
from compop.geometry.isometry import UP, unit
from compop.geometry.kernels import EDGE
from compop.geometry.surfaces import bend, rows_of
from compop.inference.densities import CAR_M
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations

_ASTIGMATIC = 1.15  # the least ratio of the curvature across to that upward
_SAME_EDGE_RAD = 0.01
_SAME_HEIGHT_M, _GATE = 0.002, 9.0
_RIM = 6.0  # Mahalanobis's distance, squared, of the corners of an evenly filled rectangle
_LEAST_PAIRS = 3


def between_edges(seen: Observations, free: Bools) -> Iterator[Model]:
    """On the far side of the two edges that most of the `free` sources come round."""
    across, _, up = seen.curvatures.T
    left, groups = np.flatnonzero(free & (up > 0) & (across > _ASTIGMATIC * up)), []
    bearings = np.exp(1j * np.arctan2(seen.directions[:, 1], seen.directions[:, 0]))
    for _ in range(2):
        if len(left) < _LEAST_PAIRS:
            return
        near = _is_near(bearings[left], bearings[left])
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
    """(A, 3, 3) what it adds that an antenna may have been given another's source of one height.

    Only a vehicle that nothing but two edges ties together, with no labels, is in that doubt.
    """
    model, optics = fit.model, fit.model.optics
    covariance = np.zeros((len(model.points_m), 3, 3))
    if model.layout or np.any(optics.kinds[optics.lone_walls] != EDGE):
        return covariance
    bearings = np.exp(1j * np.arctan2(seen.directions[:, 1], seen.directions[:, 0]))
    level_m = model.points_m[:, :2] - model.points_m[:, :2].mean(axis=0)
    spread = np.linalg.inv(level_m.T @ level_m / len(level_m) + CAR_M[1] ** 2 / 12 * np.eye(2))
    for antenna in np.flatnonzero(model.tied & (model.labels(seen) < 0)):
        columns = [e for e in np.flatnonzero(model.heard[antenna]) if len(optics.routes[e]) == 1]
        own = model.links[antenna, columns]
        # One edge may stand in the model twice.
        firsts = np.unique(np.argmax(_is_near(bearings[own], bearings[own]), axis=1))
        if len(firsts) != 2:
            continue
        edges_m = optics.table[[optics.routes[columns[each]][0] for each in firsts], :2]
        legs_m = model.points_m[antenna, :2] - edges_m
        lengths_m = np.linalg.norm([legs_m, edges_m], axis=2).sum(axis=0)
        for source, length_m, rates in zip(
            own[firsts], lengths_m, np.linalg.pinv(unit(legs_m)).T, strict=True
        ):
            others = np.flatnonzero(_is_near(bearings[[source]], bearings)[0])
            lags_m = seen.wrapped(seen.measured[others, 0] - seen.measured[source, 0])
            rises_m = (length_m + lags_m) * seen.directions[others, 2] - length_m * seen.directions[
                source, 2
            ]
            squares = (
                rises_m / (np.hypot(seen.blur_m[others], seen.blur_m[source]) + _SAME_HEIGHT_M)
            ) ** 2
            shifts_m = lags_m[:, None] * rates
            moved_m = level_m[antenna] + shifts_m
            squares += np.maximum(np.sum(moved_m @ spread * moved_m, axis=1) - _RIM, 0)
            odds = np.exp((squares.min() - squares) / 2)
            covariance[antenna, :2, :2] += shifts_m.T * odds @ shifts_m / odds.sum() / 2
    return covariance


def _is_near(bearings: Complexes, others: Complexes) -> Bools:
    """(n, m) whether they point at one edge."""
    return np.abs(bearings[:, None] - others) < _SAME_EDGE_RAD

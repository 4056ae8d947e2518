"""Errors that all of a route's sources share. They pass for geometry, so no residual shows them."""

import numpy as np

from compop.arrays import Floats
from compop.inference.densities import whitener
from compop.inference.fit import Fit
from compop.inference.model import PARTS, linearise
from compop.inference.observations import LEAST_MISFIT, Observations

_WALL_SPEED_M_S = 3.0  # RMS along its normal: most stand or slide past, and a few come head on


def bias_covariance(seen: Observations, fit: Fit) -> Floats:
    """(A, 3, 3) what they add to each antenna's error, as the fit would follow them.

    A route's misfit may be one error as well as many. And a surface that moves along its normal
    during the sweep lengthens every path off it.
    """
    model, optics = fit.model, fit.model.optics
    antennas, routes = np.nonzero(model.heard)
    sources = model.links[antennas, routes]
    ways = [optics.walls(route) for route in optics.routes]
    # (N, 3, B) of each link's place.
    own = np.array([[way == other for other in dict.fromkeys(ways)] for way in ways])[routes]
    misfits = (model.misfit - LEAST_MISFIT)[routes][:, PARTS[0], None] * np.eye(3)
    biases = [(misfits[..., None] * own[:, None, None]).reshape(len(routes), 3, -1)]
    walls = sorted({wall for way in ways for wall in way})
    if seen.moving and walls:
        turns = np.array([[way.count(wall) for wall in walls] for way in ways])[routes]
        lag_m = np.sqrt(2) * _WALL_SPEED_M_S * seen.image.doppler_lag_s  # 2 cos(incidence), RMS
        biases.append(lag_m * np.eye(3)[2, :, None] * turns[:, None])

    roots = whitener(model.noise(seen, routes, sources)[:, 0])
    roots *= np.sqrt(fit.weights[antennas, routes])[:, None, None]
    rows = roots @ linearise(seen, model, model.points_m[antennas], routes, sources).jacobian[:, :3]
    white = roots @ np.concatenate(biases, axis=2)
    by_antenna, by_shared = rows[..., :3], rows[..., 3:] + rows[..., :3] @ fit.sensitivity[antennas]
    shifts_m = fit.sensitivity @ (fit.covariance @ np.einsum("nkg,nkb->gb", by_shared, white))
    np.add.at(shifts_m, antennas, fit.own_covariance[antennas] @ by_antenna.swapaxes(1, 2) @ white)
    return shifts_m @ shifts_m.swapaxes(1, 2)

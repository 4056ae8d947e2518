"""Position, heading and clock from a list of paths, each taken for direct or for a single bounce.

A path that leaves x along d, and reaches the receiver at p from along u, has turned at
x + b d = p + a u, where a + b is its length. For a given heading that is linear in x, the clock
and each a. The best heading starts a weighted least-squares fit of all the measurements.

It needs three paths, and arrays that measure both angles at both ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light
from scipy.optimize import least_squares
from scipy.stats import chi2

from raysim.arrays import Floats, Ints
from raysim.channel.waveforms.cells import angles_rad, unit_vectors
from raysim.channel.waveforms.recordings import PathList
from raysim.validation.metrics.poses import Poses
from raysim.validation.metrics.sets import wrapped

__all__ = ["locate"]

_FEWEST, _MOST = 3, 8  # paths in a fit
_REJECTED = 1e-6  # the chance of refusing a fit whose paths are all as they are taken to be
_HEADINGS_RAD = np.radians(np.arange(0, 360, 4))


class _Fit(NamedTuple):
    unknowns: Floats  # x − p, the heading, the clock in metres, and the bounce points
    covariance: Floats  # of x
    misfit: float  # χ² for each degree of freedom
    is_plausible: bool


def locate(paths: PathList) -> Poses:
    """The pose of each transmitter's first panel."""
    usable = np.isfinite(paths.arrival_rad + paths.departure_rad).all(axis=1) & (paths.panels == 0)
    fits = {
        sender: fit
        for sender in np.unique(paths.transmitters)
        if (fit := _best(paths, np.flatnonzero(usable & (paths.transmitters == sender))[:_MOST]))
    }
    return Poses(
        [paths.rx_position_m + each.unknowns[:3] for each in fits.values()],
        [each.unknowns[3] for each in fits.values()],
        covariances=[each.covariance for each in fits.values()],
        ids=list(fits),
    )


def _best(paths: PathList, rows: Ints) -> _Fit | None:
    """Weak paths mislead most, and go until the rest fit. If none do, the least bad fit stands."""
    tried = []
    for count in range(len(rows), _FEWEST - 1, -1):
        for fit in _fits(paths, rows[:count]):
            if fit.is_plausible:
                return fit
            tried.append(fit._replace(covariance=fit.covariance * fit.misfit))
    return min(tried, key=lambda each: each.misfit, default=None)


def _fits(paths: PathList, rows: Ints) -> Iterator[_Fit]:
    """With the earliest path direct, and then with it a bounce; if they fix the position."""
    lengths_m = speed_of_light * wrapped(paths.delay_s[rows] - paths.delay_s[rows[0]], paths.wrap_s)
    measured = np.column_stack([lengths_m, paths.arrival_rad[rows], paths.departure_rad[rows]])
    stds = speed_of_light * paths.delay_std_s, paths.arrival_std_rad, paths.departure_std_rad
    std = np.column_stack(stds)[rows]
    _, linear, heading_rad = min(
        (_linear(measured, std, h) for h in _HEADINGS_RAD), key=lambda x: x[0]
    )
    bounces_m = linear[4:, None] * unit_vectors(*measured[:, 1:3].T)

    def misfits(unknowns: Floats, bounced: Ints) -> Floats:
        x_m, turns_m = unknowns[:3], np.tile(unknowns[:3] / 2, (len(rows), 1))
        turns_m[bounced] = unknowns[5:].reshape(-1, 3)  # a direct path goes through its middle
        legs_m = np.linalg.norm(turns_m, axis=1) + np.linalg.norm(turns_m - x_m, axis=1)
        leaving_rad = angles_rad(turns_m - x_m) - [unknowns[3], 0]
        gaps = np.column_stack([legs_m - unknowns[4], angles_rad(turns_m), leaving_rad]) - measured
        return (np.column_stack([gaps[:, 0], wrapped(gaps[:, 1:])]) / std).ravel()

    every = np.arange(len(rows))
    for bounced in (np.delete(every, lengths_m.argmin()), every):
        start = np.concatenate([linear[:3], [heading_rad, linear[3]], bounces_m[bounced].ravel()])
        fit = least_squares(misfits, start, args=(bounced,), method="lm", max_nfev=20 * len(start))
        root, freedom = np.linalg.pinv(fit.jac, rtol=0)[:3], measured.size - len(start)
        if np.linalg.norm(root) < np.linalg.norm(fit.x[:3]):
            is_plausible = chi2.sf(2 * fit.cost, freedom) > _REJECTED
            yield _Fit(fit.x, root @ root.T, 2 * fit.cost / freedom, is_plausible)


def _linear(measured: Floats, std: Floats, heading_rad: float) -> tuple[float, Floats, float]:
    """The misfit, and x − p, the clock and each a, in x − p + (length + clock) d = a (u + d)."""
    u = unit_vectors(measured[:, 1], measured[:, 2])
    d = unit_vectors(measured[:, 3] + heading_rad, measured[:, 4])
    own = -(u + d)[..., None] * np.eye(len(u))[:, None]
    weights = 1 / np.linalg.norm(std[:, 1:], axis=1)[:, None]
    matrix = weights[..., None] * np.dstack([np.tile(np.eye(3), (len(u), 1, 1)), d[..., None], own])
    matrix, wanted = matrix.reshape(u.size, -1), (-weights * measured[:, :1] * d).ravel()
    solution = np.linalg.lstsq(matrix, wanted)[0]
    total_m = measured[:, 0] + solution[3]
    misfit = np.linalg.norm(matrix @ solution - wanted) / total_m.min()  # as an angle
    return misfit if total_m.min() > 0 else np.inf, solution, heading_rad

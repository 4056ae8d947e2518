"""The sources, in the form that the fit works with. The origin is the centre of the array."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Floats, Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.geometry.isometry import axes_across
from compop.inference.densities import log_student
from compop.sources import Image

REACH_M = 10.0  # in searches, a change of direction counts as the step that it makes at this range
# The least misfit of any route: of direction (rad), of length (m) and of curvature (1/m).
LEAST_MISFIT = np.array([2e-5, 2e-4, 2e-5])
_VAGUE = np.array([1.0, 1.0, 100.0, 1.0, 1.0, 1.0, 100.0])  # what an array cannot measure at all
_STREET = 2.0 * 0.3 * 20.0  # rad × rad × m: the directions and lengths that paths may have
_NEIGHBOURS = 6
_FARTHEST_M = 3.0  # beyond this a source is no neighbour
_SPEED_M_S = np.array([15.0, 15.0, 0.3, 15.0, 15.0])  # of the vehicle; of the receiver, level


class Observations:
    """N wavefronts, each a place (across, up, pseudo-range) and a curvature (across, mixed, up).

    An error of the place is counted at the true curvature: place + lever @ curvature. It is then
    independent of the curvature's error, so that either can be an outlier alone.
    """

    def __init__(self, image: Image) -> None:
        self.image, self.sources = image, image.sources
        self.directions, self.snr = self.sources.directions, self.sources.snr
        self.axes = axes_across(self.directions)
        change = _change_of_axes(self.axes @ self.sources.axes.swapaxes(1, 2))
        given = self.sources.curvatures[:, [0, 0, 1], [0, 1, 1], None]
        self.curvatures = (change[:, 3:6, 3:6] @ given)[..., 0]
        self.shared_errors = change[:, :6] @ self.sources.shared_errors
        self.measured = np.column_stack(
            [self.sources.pseudo_ranges_m, self.curvatures, self.sources.times_s]
        )

        undo = np.linalg.inv(change)
        joint = undo.swapaxes(1, 2) @ self.sources.information @ undo + np.diag(_VAGUE**-2)
        # The error of the phase, plus phase_lever · the others, has this variance.
        self.phase_variance = 1 / joint[:, 6, 6]
        self.phase_lever = joint[:, 6, :6] * self.phase_variance[:, None]
        rest = joint[:, :6, :6] - self.phase_lever[:, :, None] * joint[:, 6:, :6]
        place = np.linalg.inv(rest[:, :3, :3])
        self.lever = place @ rest[:, :3, 3:]
        bend = np.linalg.inv(rest[:, 3:, 3:] - rest[:, 3:, :3] @ self.lever)
        self.covariance = np.stack([place, bend], axis=1)  # (N, 2, 3, 3)

        self.orthogonal = bool(np.any(self.sources.antenna >= 0))
        self.labels = self.sources.antenna if self.orthogonal else self.sources.signature
        self.moving = image.doppler_lag_s > 0
        # What all routes share: c times the clock offset, velocities, and the array's errors.
        speeds = _SPEED_M_S if self.moving else np.empty(0)
        self.common_std = np.array([image.wrap_m, *speeds, *np.ones(self.shared_errors.shape[2])])

    def __len__(self) -> int:
        return len(self.directions)

    def wrapped(self, lengths_m: Floats) -> Floats:
        """Within half a wrap of zero."""
        return lengths_m - self.image.wrap_m * np.round(lengths_m / self.image.wrap_m)

    def lengths_m(self, rows: Ints, clock_m: float | Floats, near_m: Floats) -> Floats:
        """Of the paths on this clock, in the wrap that is nearest to a guess."""
        return near_m + self.wrapped(self.sources.pseudo_ranges_m[rows] + clock_m - near_m)

    def spherical_m(self, rows: Ints, clock_m: float) -> Floats:
        """(n, 3) where the sources are, if their wavefronts are spherical and on this clock."""
        lengths_m = np.abs(self.lengths_m(rows, clock_m, self.sources.ranges_m[rows]))
        slips = self.lever[rows] @ self._off_sphere(rows, lengths_m)[..., None]
        directions = self.directions[rows] - np.sum(slips[:, :2] * self.axes[rows], axis=1)
        return directions * (lengths_m[:, None] - slips[:, 2])

    def _off_sphere(self, rows: Ints, lengths_m: Floats) -> Floats:
        return np.outer(1 / lengths_m, [1, 0, 1]) - self.curvatures[rows]

    def clock_m(self, clock: int) -> float:
        """c times one of the clock offsets that imaging proposes."""
        return float(self.image.clock_offsets_s[clock] * SPEED_OF_LIGHT_M_S)

    @cached_property
    def blur_m(self) -> Floats:
        """(N,) the RMS error of each place."""
        variances = np.diagonal(self.covariance[:, 0], axis1=1, axis2=2) + LEAST_MISFIT[1] ** 2 * (
            np.arange(3) == 2
        )
        return np.sqrt(variances[:, :2].sum(1) * self.sources.ranges_m**2 + variances[:, 2])

    def keys(self, directions: Floats, pseudo_ranges_m: Floats, labels: Ints) -> Floats:
        """(n, 6) coordinates in which near wavefronts are near, whatever their wraps."""
        radius_m = self.image.wrap_m / (2 * np.pi)
        circle = radius_m * np.exp(1j * pseudo_ranges_m / radius_m)
        apart = 1e3 * self.orthogonal * labels
        return np.column_stack([REACH_M * directions, circle.real, circle.imag, apart])

    @cached_property
    def own_keys(self) -> Floats:
        """(N, 6) those of the sources."""
        return self.keys(self.directions, self.sources.pseudo_ranges_m, self.labels)

    @cached_property
    def log_chance(self) -> Floats:
        """(N, 2) the density of unrelated sources at each place, and of their curvature.

        It is read from each source's neighbours, since clutter and unknown routes make clusters.
        """
        count, keys = min(_NEIGHBOURS, len(self) - 1), self.own_keys[:, :5]
        near = KDTree(keys).query(keys, np.arange(count + 1) + 1)[1][:, 1:]
        turns = (self.directions[near] - self.directions[:, None]) @ self.axes.swapaxes(1, 2)
        lags_m = self.sources.pseudo_ranges_m[near] - self.sources.pseudo_ranges_m[:, None]
        gaps = np.dstack([turns, self.wrapped(lags_m)])
        scales = np.array([REACH_M, REACH_M, 1.0])
        close = np.linalg.norm(gaps * scales, axis=2, keepdims=True) < _FARTHEST_M
        counts = close.sum(axis=1)[..., None]
        # Fewer than four neighbours show no shape.
        spread = (gaps * close).swapaxes(1, 2) @ gaps + (counts < 4) * np.diag(scales**-2)
        spread = spread / np.maximum(counts, 1) + np.diag(LEAST_MISFIT[[0, 0, 1]] ** 2)
        place = np.log(counts[:, 0, 0] + 1) + _log_typical(spread + self.covariance[:, 0])
        # A signature antenna's source is no stray: at worst it came by some route or other.
        place[self.sources.signature >= 0] = -np.log(_STREET)

        changes = np.mean((self.curvatures[near] - self.curvatures[:, None]) ** 2, axis=2)
        change = np.median(changes, axis=1) if count else np.mean(self.curvatures**2, axis=1)
        noise = self.covariance[:, 1] + LEAST_MISFIT[2] ** 2 * np.eye(3)
        bend = _log_typical(noise + change[:, None, None] * np.eye(3))
        gaps = self._off_sphere(np.arange(len(self)), self.sources.ranges_m)
        on_clock = np.where(self.sources.clock >= 0, log_student(gaps, noise), -np.inf)
        return np.column_stack([place, np.logaddexp(bend, on_clock) - np.log(2)])


def _log_typical(covariance: Floats) -> Floats:
    """The mean log density of a normal law in three dimensions."""
    return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + 3) / 2


def _change_of_axes(turn: Floats) -> Floats:
    """(N, 7, 7) takes a wavefront's parameters to other axes, given the (N, 2, 2) turn."""
    (a, b), (c, d) = turn.transpose(1, 2, 0)
    change = np.tile(np.eye(7), (len(turn), 1, 1))
    change[:, :2, :2] = turn
    rows = [[a * a, 2 * a * b, b * b], [a * c, a * d + b * c, b * d], [c * c, 2 * c * d, d * d]]
    change[:, 3:6, 3:6] = np.transpose(rows, (2, 0, 1))
    return change

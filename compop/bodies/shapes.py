"""What is believed of a body's side beforehand: curved-routes.md (2).

Its depth along each bearing is a Gaussian process about the upright plane that would mirror the
target: a few smooth terms, and a relief that changes faster up the side than along it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from compop.arrays import Floats
from compop.bodies.echoes import FOCUS_M, Echoes
from compop.bodies.parallax import Pairs
from compop.bodies.road import Road
from compop.geometry.isometry import unit

# Deviations of the smooth terms.
_OFFSET_M, _SLOPE_RAD, _LEAN_RAD, _BOW_PER_M = 2.0, 0.1, 0.1, 0.1
# Each layer of relief: its depth, and the length and height of its bumps. The first is of
# sills, creases and window lines; the second of wheels, arches and lamps.
_RELIEF_M = ((0.05, 3.0, 0.2), (0.04, 0.6, 0.5))
_RESOLVED = np.array([0.015, 0.1, 0.1])  # a depth (m) and slopes: what is finer is left to noise
_LEAST_COSINE = 0.3


@dataclass(frozen=True, eq=False)
class Shapes:
    """For N echoes off B bodies. A body's n echoes depend on U unknowns of unit variance."""

    turns_rad: Floats  # (N,) to the left of its body's centre
    centres_m: Floats  # (N, 3) of its body
    reliefs: list[Floats]  # (n, 3, U) away from the array; and its slopes, to the left and upward
    road: Road
    pairs: Pairs

    @classmethod
    def of(cls, echoes: Echoes, road: Road) -> "Shapes":
        """The echoes must be sorted by body."""
        turns, centres, reliefs = [], [], []
        for body in np.unique(echoes.bodies):
            own = echoes[echoes.bodies == body]
            level, depth_m = own.directions[:, :2] @ [1, 1j], np.median(own.depths_m)
            toward = level.mean() / abs(level.mean())
            turns.append(np.angle(level / toward))
            centres += [[depth_m * toward.real, depth_m * toward.imag, 0]] * len(own)
            # What is heard by way of the road appears below it, upside down.
            heights_m = (own.depths_m + FOCUS_M) * own.directions[:, 2] + road.depth_m
            relief = _relief(depth_m * turns[-1], np.abs(heights_m) - np.abs(heights_m).mean())
            relief[2] *= np.sign(heights_m)[:, None]
            reliefs.append(relief.swapaxes(0, 1))
        pairs = Pairs.of(echoes, road.depth_m)
        return cls(np.concatenate(turns), np.array(centres), reliefs, road, pairs)

    def planes(self, echoes: Echoes, target_m: Floats) -> tuple[Floats, Floats]:
        """Where each ray meets the upright plane that would mirror the target at its body.

        Gives the (N, 3) log depth with its rates by azimuth and elevation, and the (N,) cosines of
        incidence.
        """
        toward, onward = unit(self.centres_m), unit((target_m - self.centres_m) * [1, 1, 0])
        cosines = np.maximum(np.linalg.norm(onward - toward, axis=1) / 2, _LEAST_COSINE)
        slants_rad = np.arctan(np.cross(toward, onward)[:, 2] / (2 * cosines**2))
        angles_rad = np.clip(slants_rad + self.turns_rad, -1.4, 1.4)
        level = np.hypot(*echoes.directions[:, :2].T)
        depths_m = np.linalg.norm(self.centres_m, axis=1) * np.cos(slants_rad)
        depths_m /= np.cos(angles_rad) * level
        slopes = np.tan(angles_rad), echoes.directions[:, 2] / level
        return np.column_stack([np.log(depths_m), *slopes]), cosines


def _relief(arcs_m: Floats, heights_m: Floats) -> Floats:
    """(3, n, U) with only the combinations that these echoes could show."""
    one, zero = np.ones(len(arcs_m)), np.zeros(len(arcs_m))
    smooth = [
        _OFFSET_M * np.array([one, zero, zero]),
        _SLOPE_RAD * np.array([arcs_m, one, zero]),
        _LEAN_RAD * np.array([heights_m, zero, one]),
        _BOW_PER_M * np.array([arcs_m**2 / 2, arcs_m, zero]),
    ]
    rows = np.reshape(smooth, (len(smooth), -1))
    covariance = rows.T @ rows
    for depth_m, length_m, height_m in _RELIEF_M:
        along, up = _correlation(arcs_m, length_m), _correlation(heights_m, height_m)
        layer = along[np.ix_([0, 1, 0], [0, 1, 0])] * up[np.ix_([0, 0, 1], [0, 0, 1])]
        covariance += depth_m**2 * layer.swapaxes(1, 2).reshape(covariance.shape)
    scales = np.repeat(_RESOLVED, len(arcs_m))
    root = _pivoted_root(covariance / np.outer(scales, scales)) * scales[:, None]
    return root.reshape(3, len(arcs_m), -1)


def _pivoted_root(covariance: Floats) -> Floats:
    """Cholesky's factor, without the columns that add a variance of less than 1."""
    factor, order, rank, _ = dpstrf(covariance, tol=1.0, lower=True)
    return np.tril(factor)[np.argsort(order), :rank]


def _correlation(places_m: Floats, size_m: float) -> Floats:
    """(2, 2, n, n) between the values and the slopes of a squared-exponential process."""
    gaps = (places_m[:, None] - places_m) / size_m
    factors = [[gaps**0, gaps / size_m], [-gaps / size_m, (1 - gaps**2) / size_m**2]]
    return np.array(factors) * np.exp(-(gaps**2) / 2)

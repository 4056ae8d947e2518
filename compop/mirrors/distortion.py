"""Tests whether each image is the rigid copy that a flat mirror makes.

A gently curved mirror stretches and shears its image, and turns it too, by an amount that nothing
can measure. A strongly curved one leaves most of its sources where no antenna is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.fit import Fit, Problem
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import absences

_FALSE_ALARM = 0.01
_NEAR_MISS_M = 0.25
_LEAST_MISPLACED = 4
_MOST_MISPLACED_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Distortion:
    """χ² per degree of freedom that letting images stretch, shear and move would remove."""

    factor: float  # for all at once; 1 unless the excess is significant
    by_image: Floats  # (L,) for each alone


def measure_distortion(sightings: Sightings, fit: Fit) -> Distortion:
    """Curved mirrors and wrong routes both show here."""
    images = np.flatnonzero([route is not None for route in fit.optics.routes])
    affine = np.zeros((len(fit.optics.routes), len(images), 12, 4, 4))
    affine[images, np.arange(len(images)), :, :3] = np.eye(12).reshape(12, 3, 4)
    affine[..., 3] -= affine[..., :3] @ fit.antennas_m.mean(0)
    fitted = fit.optics.derivatives()
    derivatives = np.concatenate([fitted, affine.reshape(len(affine), -1, 4, 4)], axis=1)

    problem = Problem(sightings, fit.tracks, fit.weights, fit.optics, fit.clock_m)
    jacobian = problem.reduced_jacobian(derivatives)[0].reshape(-1, 1 + derivatives.shape[1])
    information, gradient = jacobian.T @ jacobian, problem.residuals.ravel() @ jacobian
    # Scaled by the information of one sighting, so that what rounding leaves counts as nothing.
    floor = 1e-6 * np.median(1 / sightings.variance_m2)

    def gain(columns: Ints) -> Floats:
        """The χ² that these parameters remove, and how many of them the data measure."""
        strengths, modes = np.linalg.eigh(information[np.ix_(columns, columns)])
        measured = strengths > floor
        removed = (gradient[columns] @ modes[:, measured]) ** 2 / strengths[measured]
        return np.array([removed.sum(), measured.sum()])

    shared = np.arange(1 + fitted.shape[1])
    already = gain(shared)
    removed, degrees = gain(np.arange(len(gradient))) - already
    by_image = np.zeros(len(fit.optics.routes))
    if degrees < 1 or removed < chdtri(degrees, _FALSE_ALARM):
        return Distortion(1.0, by_image)
    for count, image in enumerate(images):
        own, own_degrees = (
            gain(np.append(shared, len(shared) + 12 * count + np.arange(12))) - already
        )
        by_image[image] = own / max(own_degrees, 1)
    return Distortion(float(removed / degrees), by_image)


def misplaced(fit: Fit) -> Bools:
    """(A,) antennas that one image alone shows, where other images should have shown them too."""
    seen = fit.tracks >= 0
    lone = seen.sum(1) == 1
    result = np.zeros(len(seen), bool)
    if lone.all() or not lone.any():
        return result
    points_m = fit.antennas_m
    result[lone] = (
        absences(fit.tracks[lone], points_m[lone], fit.tracks[~lone], points_m[~lone]) > 0
    )
    gaps_m, nearest = KDTree(points_m).query(points_m[lone], [2, 4])
    near_miss = gaps_m[:, 0] < np.minimum(_NEAR_MISS_M, gaps_m[:, 1] / 3)
    result[lone] |= near_miss & ~np.any(seen[lone] & seen[nearest[:, 0]], axis=1)
    return result


def bent_image(fit: Fit) -> int | None:
    """The image with the most misplaced antennas, if that is too many for a flat mirror."""
    seen = fit.tracks >= 0
    counts = seen[misplaced(fit)].sum(0)
    shares = counts / np.maximum(counts + seen[seen.sum(1) > 1].sum(0), 1)
    shares[counts < _LEAST_MISPLACED] = 0
    return int(shares.argmax()) if shares.max() > _MOST_MISPLACED_SHARE else None

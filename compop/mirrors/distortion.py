"""Tests whether each image is the rigid copy that a flat mirror makes.

A gently curved mirror stretches and shears its image, and makes its wavefronts disagree with its
delays. It turns the image too, by an amount that nothing can measure. A strongly curved one leaves
most of its sources where no antenna is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from compop.arrays import Floats, Ints
from compop.mirrors.fit import Fit, Problem
from compop.mirrors.sightings import Sightings

_MODES = 16
_FALSE_ALARM = 1e-3
_LEAST_MISPLACED = 5
_MOST_MISPLACED_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Distortion:
    """χ² per degree of freedom that letting images stretch, shear and move would remove."""

    factor: float  # for all at once; 1 unless the excess is significant
    by_image: Floats  # (L,) for each alone


def measure_distortion(sightings: Sightings, fit: Fit) -> Distortion:
    """Curved mirrors and wrong routes both show here."""
    images = np.flatnonzero([route is not None for route in fit.optics.routes])
    problem = Problem(sightings, fit.tracks, fit.weights, fit.optics, fit.clock_m)
    fitted = problem.reduced_jacobian(fit.optics.derivatives())[0]
    # Each of an image's x, y, z and apparent clock may vary linearly over the vehicle.
    places = np.column_stack([fit.antennas_m - fit.antennas_m.mean(0), np.ones(len(fit.tracks))])
    own = np.einsum("alij,ak->alijk", problem.whitener, places).reshape(
        *fit.tracks.shape, 4, 1, _MODES
    )
    warps = problem.reduced(own * np.eye(fit.tracks.shape[1])[:, None, images, None])[0]
    jacobian = np.concatenate([fitted, warps], axis=-1).reshape(problem.residuals.size, -1)
    information, gradient = jacobian.T @ jacobian, problem.residuals.ravel() @ jacobian
    # Scaled by the information of one sighting, so that what rounding leaves counts as nothing.
    floor = 1e-6 * np.median(1 / sightings.variance_m2)

    def gain(columns: Ints) -> Floats:
        """The χ² that these parameters remove, and how many of them the data measure."""
        strengths, modes = np.linalg.eigh(information[np.ix_(columns, columns)])
        measured = strengths > floor
        removed = (gradient[columns] @ modes[:, measured]) ** 2 / strengths[measured]
        return np.array([removed.sum(), measured.sum()])

    shared = np.arange(fitted.shape[-1])
    already = gain(shared)
    removed, degrees = gain(np.arange(len(gradient))) - already
    by_image = np.zeros(len(fit.optics.routes))
    if degrees < 1 or removed < chdtri(degrees, _FALSE_ALARM):
        return Distortion(1.0, by_image)
    for count, image in enumerate(images):
        alone, own_degrees = (
            gain(np.append(shared, len(shared) + _MODES * count + np.arange(_MODES))) - already
        )
        by_image[image] = alone / max(own_degrees, 1)
    return Distortion(float(removed / degrees), by_image)


def bent_image(fit: Fit) -> int | None:
    """The image, if any, many of whose points lie among antennas that it does not show."""
    seen = fit.tracks >= 0
    lone = seen.sum(1) == 1
    if lone.all() or len(seen) <= 2 * _LEAST_MISPLACED:
        return None
    image = seen[lone].argmax(1)
    nearest = KDTree(fit.antennas_m).query(fit.antennas_m[lone], [2, 3, 4, 5])[1]
    foreign = ~seen[nearest, image[:, None]]
    counts = np.bincount(image[foreign[:, 0] & (foreign.sum(1) >= 2)], minlength=seen.shape[1])
    shares = np.where(counts >= _LEAST_MISPLACED, counts / np.maximum(seen.sum(0), 1), 0)
    return int(shares.argmax()) if shares.max() > _MOST_MISPLACED_SHARE else None

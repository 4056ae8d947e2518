"""The probability laws that the fit and the evidence share."""

import math
from dataclasses import dataclass

import numpy as np

from compop.arrays import Floats

DEGREES = 6.0  # of Student's t: a source near a mirror's edge errs by more than its noise
_LOG_PEAK = (
    math.lgamma(DEGREES / 2 + 1.5) - math.lgamma(DEGREES / 2) - 1.5 * math.log(DEGREES * np.pi)
)
CAR_M = np.array([1.5, 1.5, 0.6])  # how far a point on a car may be from some others


def whitener(covariance: Floats) -> Floats:
    """(..., 3, 3) the inverse of Cholesky's factor, written out since it is the hot spot."""
    c, root = covariance, np.zeros(covariance.shape)
    slope_y, slope_z = c[..., 0, 1] / c[..., 0, 0], c[..., 0, 2] / c[..., 0, 0]
    yy = np.maximum(c[..., 1, 1] - slope_y * c[..., 0, 1], 1e-14 * c[..., 1, 1])
    slope = (c[..., 1, 2] - slope_y * c[..., 0, 2]) / yy
    zz = np.maximum(c[..., 2, 2] - slope_z * c[..., 0, 2] - slope**2 * yy, 1e-14 * c[..., 2, 2])
    x, y, z = c[..., 0, 0] ** -0.5, yy**-0.5, zz**-0.5
    root[..., 0, 0], root[..., 1, 0], root[..., 1, 1] = x, -slope_y * y, y
    root[..., 2, 0], root[..., 2, 1], root[..., 2, 2] = (
        (slope * slope_y - slope_z) * z,
        -slope * z,
        z,
    )
    return root


def log_student(gaps: Floats, covariance: Floats) -> Floats:
    """(...) the log density of (..., 3) gaps."""
    root = whitener(covariance)
    squares = np.sum(np.einsum("...ij,...j->...i", root, gaps) ** 2, axis=-1)
    scale = np.log(root[..., 0, 0] * root[..., 1, 1] * root[..., 2, 2])
    return _LOG_PEAK + scale - (DEGREES + 3) / 2 * np.log1p(squares / DEGREES)


def student_weights(squares: Floats) -> Floats:
    """For least squares, from the χ² of three values."""
    return (DEGREES + 3) / (DEGREES + squares)


@dataclass(frozen=True, eq=False)
class Extent:
    """Where one more antenna may be: about where the others are, and no smaller than a car."""

    centre_m: Floats  # (3,)
    covariance: Floats  # (3, 3)

    @classmethod
    def of(cls, points_m: Floats) -> "Extent":
        """From (N, 3) antennas."""
        offsets_m = points_m - points_m.mean(axis=0)
        spread = offsets_m.T @ offsets_m / len(points_m)
        return cls(points_m.mean(axis=0), spread + np.diag(CAR_M**2))

    def squares(self, points_m: Floats) -> Floats:
        """(N,) the χ² of each point."""
        return np.sum(((points_m - self.centre_m) @ whitener(self.covariance).T) ** 2, axis=-1)

    def log_density(self, points_m: Floats) -> Floats:
        """(N,) per m³."""
        return -(self.squares(points_m) + np.linalg.slogdet(2 * np.pi * self.covariance)[1]) / 2

"""The probability laws that the fit and the evidence share."""

import math
from dataclasses import dataclass

import numpy as np

from compop.arrays import Floats
from compop.inference import kernels

DEGREES = 6.0  # of Student's t: a source near a mirror's edge errs by more than its noise
_LOG_PEAK = (
    math.lgamma(DEGREES / 2 + 1.5) - math.lgamma(DEGREES / 2) - 1.5 * math.log(DEGREES * np.pi)
)
CAR_M = np.array([1.5, 1.5, 0.6])  # how far a point on a car may be from some others
WIDEST_VEHICLE_M = 3.0  # the law allows 2.6 m, and wing mirrors


def whitener(covariance: Floats) -> Floats:
    """(..., 3, 3) the inverse of Cholesky's factor."""
    roots = np.empty(covariance.shape)
    kernels.whiten(np.ascontiguousarray(covariance).reshape(-1, 3, 3), roots.reshape(-1, 3, 3))
    return roots


def chi_squares(roots: Floats, gaps: Floats) -> Floats:
    """(...) of (..., 3) gaps, given their whiteners."""
    white = np.einsum("...ij,...j->...i", roots, gaps)
    return np.einsum("...i,...i->...", white, white)


def log_student(gaps: Floats, covariance: Floats) -> Floats:
    """(...) the log density of (..., 3) gaps."""
    root = whitener(covariance)
    squares = chi_squares(root, gaps)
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

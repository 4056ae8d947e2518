"""The joint fit of clock, mirrors and antennas to the sources' positions, and its covariance.

Given the shared parameters g = (cσ, the optics), each antenna is a linear problem of its own. So
the antennas are eliminated, and Gauss-Newton runs on g alone. Student's t weights make it robust.
"""

from dataclasses import dataclass, replace

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.isometry import inverse, moved
from compop.mirrors.optics import Optics
from compop.mirrors.sightings import Sightings

_STUDENT_DEGREES = 8.0
_CLOCK_STRIDE_M = 1.0
_PLAINLY_DISTORTED = 2.5
# Mirrors that curve alike distort their images alike, and most of that passes for geometry.
_UNSEEN_DISTORTION = 2.5
_MAX_STEPS = 12
# What the data leave free gets a deviation of this many strides: finite, but plainly useless.
_FREE_STRIDES = 100.0


@dataclass(frozen=True, eq=False)
class Fit:
    """A antennas seen in L images, and G = 1 + P shared parameters."""

    optics: Optics
    clock_m: float  # cσ, counted from the clock of imaging
    antennas_m: Floats  # (A, 3)
    tracks: Ints  # (A, L) the sighting of each antenna in each image, or −1
    weights: Floats  # (A, L) given to each sighting, over its stated information
    covariance: Floats  # (G, G) of the shared parameters
    sensitivity: Floats  # (A, 3, G) how each antenna follows them
    own_covariance: Floats  # (A, 3, 3) of each antenna, were they known
    # The variance of smooth distortions of the images, over what noise explains. Whatever bends
    # an image turns it too, so the covariance of the shared parameters is larger by this factor.
    distortion: float = 1.0

    @property
    def paths(self) -> Ints:
        """(A,) along how many routes each antenna is heard, not counting bounces off the road."""
        kinds = self.optics.twins
        seen = (self.tracks >= 0) & [route is not None for route in self.optics.routes]
        return np.sum(seen @ (kinds[:, None] == np.unique(kinds)), axis=1)

    def of_antennas(self, keep: Bools) -> "Fit":
        """The same, with only these (A,) antennas."""
        names = "antennas_m", "tracks", "weights", "sensitivity", "own_covariance"
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    @property
    def is_distorted(self) -> bool:
        """Whether the images are plainly not those of flat mirrors."""
        return self.distortion > _PLAINLY_DISTORTED

    @property
    def inflation(self) -> float:
        """The factor by which distortion raises the variance of the shared parameters."""
        return (
            1 + _UNSEEN_DISTORTION**2 * (self.distortion - 1)
            if self.is_distorted
            else self.distortion
        )

    @property
    def shared_covariance(self) -> Floats:
        """(A, 3, 3) the part of each antenna's error that it shares with the others."""
        spread = self.sensitivity @ (self.inflation * self.covariance)
        return spread @ self.sensitivity.transpose(0, 2, 1)

    @property
    def position_std_m(self) -> float:
        """The expected RMS distance of a point from its antenna."""
        return float(np.sqrt(np.trace((self.own_covariance + self.shared_covariance).mean(0))))


def fit_optics(sightings: Sightings, tracks: Ints, optics: Optics, clock_m: float) -> Fit:
    """Refine the optics and the clock from a start that is near enough to match the images."""
    seen = tracks >= 0
    weights = seen.astype(float)
    for count in range(_MAX_STEPS):
        problem = Problem(sightings, tracks, weights, optics, clock_m)
        jacobian, sensitivity = problem.reduced_jacobian(optics.derivatives())
        information, gradient = _normal_equations(jacobian, problem.residuals, optics)
        damping = np.diag(np.append(_CLOCK_STRIDE_M, optics.strides) ** -2.0)
        step = -np.linalg.solve(information + damping, gradient)
        if count == _MAX_STEPS - 1 or (count > 1 and step @ information @ step < 0.05):
            break
        optics, clock_m = optics.stepped(step[1:]), clock_m + step[0]
        weights = problem.robust_weights(problem.residuals + jacobian @ step)

    # The sandwich estimate sees errors that the stated information does not. With few antennas it
    # is itself noisy, so it may only widen the covariance.
    scores = np.einsum("akg,ak->ag", jacobian, problem.residuals)
    covariance = np.linalg.inv(information + damping / _FREE_STRIDES**2)
    widening = np.trace(covariance @ scores.T @ scores) / len(covariance)
    return Fit(
        optics=optics,
        clock_m=clock_m,
        antennas_m=problem.antennas_m,
        tracks=tracks,
        weights=weights,
        covariance=covariance * max(1.0, widening),
        sensitivity=sensitivity,
        own_covariance=problem.own_covariance,
    )


def _normal_equations(jacobian: Floats, residuals: Floats, optics: Optics) -> tuple[Floats, Floats]:
    """JᵀJ and Jᵀr of the (A, 4L) residuals and the prior together."""
    flat = jacobian.reshape(-1, jacobian.shape[-1])
    information, gradient = flat.T @ flat, residuals.ravel() @ flat
    prior_residuals, prior_jacobian = optics.prior()
    information[1:, 1:] += prior_jacobian.T @ prior_jacobian
    gradient[1:] += prior_residuals @ prior_jacobian
    return information, gradient


def image_derivatives(derivatives: Floats, antennas_m: Floats) -> Floats:
    """(A, L, 3, P) how each image of each antenna moves, from (L, P, 4, 4) `derivatives`."""
    images, parameters = derivatives.shape[:2]
    columns = derivatives[:, :, :3].transpose(3, 0, 2, 1).reshape(4, -1)
    return (antennas_m @ columns[:3] + columns[3]).reshape(len(antennas_m), images, 3, parameters)


class Problem:
    """The best antennas for given shared parameters, and the whitened residuals there."""

    def __init__(
        self, sightings: Sightings, tracks: Ints, weights: Floats, optics: Optics, clock_m: float
    ) -> None:
        self.weights = weights
        self.whitener = sightings.whitener[tracks] * np.sqrt(weights)[..., None, None]
        isometries = optics.isometries
        count = len(tracks)
        # (A, 4L, 3) residuals by the antenna's own position
        self.by_antenna = (self.whitener[..., :3] @ isometries[:, :3, :3]).reshape(count, -1, 3)
        information = self.by_antenna.transpose(0, 2, 1) @ self.by_antenna
        self.own_covariance: np.ndarray = np.linalg.inv(information)
        self.solver = -self.own_covariance @ self.by_antenna.transpose(0, 2, 1)

        positions_m = sightings.positions_m[tracks]
        best = weights.argmax(1)
        start_m = moved(inverse(isometries)[best], positions_m[np.arange(count), best, None])[:, 0]
        deviations = np.full((*tracks.shape, 4, 1), clock_m)
        deviations[..., :3, 0] = moved(isometries, start_m).transpose(1, 0, 2) - positions_m
        residuals = (self.whitener @ deviations).reshape(count, -1, 1)
        correction_m = self.solver @ residuals
        self.antennas_m = start_m + correction_m[..., 0]
        self.residuals = (residuals + self.by_antenna @ correction_m)[..., 0]  # (A, 4L)

    def reduced_jacobian(self, derivatives: Floats) -> tuple[Floats, Floats]:
        """(A, 4L, G) residuals and (A, 3, G) antennas by the shared parameters."""
        by_optics = self.whitener[..., :3] @ image_derivatives(derivatives, self.antennas_m)
        jacobian = np.concatenate([self.whitener[..., 3:], by_optics], axis=-1)
        return self.reduced(jacobian)

    def reduced(self, jacobian: Floats) -> tuple[Floats, Floats]:
        """The same, from (A, L, 4, G) residuals by parameters with the antennas held still."""
        jacobian = jacobian.reshape(*self.residuals.shape, -1)
        sensitivity = self.solver @ jacobian
        return jacobian + self.by_antenna @ sensitivity, sensitivity

    def robust_weights(self, residuals: Floats) -> Floats:
        """(A, L) Student's t weights, on the scale that the (A, 4L) residuals themselves show."""
        seen = self.weights > 0
        shape = (*seen.shape, 4)
        squares = np.sum(residuals.reshape(shape) ** 2, axis=-1)[seen] / self.weights[seen]
        leverage = -np.sum(self.by_antenna * self.solver.transpose(0, 2, 1), axis=-1)
        degrees = 4 - leverage.reshape(shape).sum(-1)[seen]
        # The median of χ², by Wilson and Hilferty.
        scale = max(1.0, np.median(squares / (degrees * (1 - 2 / (9 * degrees)) ** 3)))
        weights = np.zeros(seen.shape)
        student = (_STUDENT_DEGREES + degrees) / (_STUDENT_DEGREES + squares / scale)
        weights[seen] = np.minimum(student, 1.0) / scale
        return weights

"""A vehicle's antennas in its own frame, learnt over frames. A pose is (x, y, z, yaw)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Columns, Floats, Ints
from compop.geometry.isometry import UP, turn_about_z

_SEEDS = 4
_SLACK_M = 0.12  # a vehicle turns a little between frames
_RIGID_M = 1e-3  # and is rigid to about this
_LEAST_SHARE = 0.4  # of the antennas in the smaller set


class Points(NamedTuple):
    """N antennas in one frame."""

    points_m: Floats  # (N, 3)
    own_covariance: Floats  # (N, 3, 3)
    shared_errors: Floats  # (N, 3, G) by independent errors of unit variance
    probability: Floats  # (N,)
    lasting: Floats  # (3, 3) the covariance of an error of them all that the next frame repeats


class Placed(NamedTuple):
    """A shape, laid over some points."""

    pose: Floats  # (4,)
    covariance: Floats  # (4, 4)
    pairs: Ints  # (2, n) rows of the shape and of the points


@dataclass(frozen=True, eq=False)
class Shape(Columns):
    """A antennas."""

    points_m: Floats  # (A, 3)
    covariance: Floats  # (A, 3, 3)
    sightings: Floats  # (A,) the sum of its probabilities in the frames that showed it

    @classmethod
    def of(cls, points: Points) -> "Shape":
        """About their centroid."""
        centred_m = points.points_m - points.points_m.mean(axis=0)
        return cls(centred_m, points.own_covariance, points.probability)

    def at(self, pose: Floats) -> tuple[Floats, Floats]:
        """The (A, 3) antennas in the world, and their (A, 3, 4) derivatives by the pose."""
        arms_m = self.points_m @ turn_about_z(pose[3]).T
        rates = np.dstack([np.tile(np.eye(3), (len(arms_m), 1, 1)), np.cross(UP, arms_m)])
        return pose[:3] + arms_m, rates

    def placed(self, points: Points, guess: Floats) -> Placed | None:
        """From about the guessed yaw, wherever it fits. None if too few antennas match."""
        arms_m = self.at(np.append(np.zeros(3), guess[3]))[0]
        blur_m = np.sqrt(np.trace(points.own_covariance, axis1=1, axis2=2))
        seeds_m = points.points_m[np.argsort(blur_m)[:_SEEDS]]
        shifts_m = (seeds_m[:, None] - arms_m).reshape(-1, 3)
        gaps_m = KDTree(arms_m).query(points.points_m - shifts_m[:, None])[0]
        votes = np.sum(np.exp(-((gaps_m / (_SLACK_M + 2 * blur_m)) ** 2)), axis=1)
        nearest = np.argmax(votes - 0.1 * np.linalg.norm(shifts_m - guess[:3], axis=1))
        pose, turn = np.append(shifts_m[nearest], guess[3]), turn_about_z(guess[3])
        known = turn @ self.covariance @ turn.T + _RIGID_M**2 * np.eye(3)
        spread_m = np.hypot(np.sqrt(np.trace(known, axis1=1, axis2=2))[:, None], blur_m)
        for slack_m in _SLACK_M * np.array([2, 1, 0.5, 0.25]):
            placed_m, rates = self.at(pose)
            gaps = cdist(placed_m, points.points_m) / (slack_m + 4 * spread_m)
            pairs = np.array(linear_sum_assignment(np.minimum(gaps, 1) ** 2))
            own, found = pairs = pairs[:, gaps[*pairs] < 1]
            if len(own) < max(2, _LEAST_SHARE * min(gaps.shape)):
                return None
            pulls = rates[own].swapaxes(1, 2) @ np.linalg.inv(
                known[own] + points.own_covariance[found]
            )
            covariance = np.linalg.inv(np.sum(pulls @ rates[own], axis=0) + 1e-6 * np.eye(4))
            misses_m = points.points_m[found] - placed_m[own]
            pose = pose + covariance @ np.einsum("npi,ni->p", pulls, misses_m)
        shared = covariance @ np.sum(pulls @ points.shared_errors[found], axis=0)
        covariance[:3, :3] += points.lasting  # a change of routes changes even that
        return Placed(pose, covariance + shared @ shared.T, pairs)

    def updated(self, points: Points, placed: Placed) -> "Shape":
        """With one more frame's antennas: some known, and some new."""
        (own, found), turn = placed.pairs, turn_about_z(placed.pose[3])
        local_m, errors = (
            (points.points_m - placed.pose[:3]) @ turn,
            turn.T @ points.own_covariance @ turn,
        )
        points_m, covariance = self.points_m.copy(), self.covariance.copy()
        gain = covariance[own] @ np.linalg.inv(covariance[own] + errors[found])
        points_m[own] += np.einsum("nij,nj->ni", gain, local_m[found] - points_m[own])
        covariance[own] -= gain @ covariance[own]
        sightings = self.sightings + np.bincount(own, points.probability[found], len(points_m))
        new = np.setdiff1d(np.arange(len(local_m)), found)
        return Shape(
            np.vstack([points_m, local_m[new]]),
            np.concatenate([covariance, errors[new]]),
            np.append(sightings, points.probability[new]),
        )

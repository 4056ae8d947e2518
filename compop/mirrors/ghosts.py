"""Drops the points that are not antennas. One false point spoils a vehicle's outline."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats
from compop.mirrors.fit import Fit
from compop.mirrors.isometry import moved
from compop.mirrors.odds import Judge
from compop.mirrors.points import Points
from compop.mirrors.sightings import Sightings

LEAST_POINTS = 5  # fewer say nothing of what is usual on this vehicle
_VAGUE_M = 0.045
_SHIFT_M = 0.025
_FARTHEST_OWN_IMAGE_M = 0.12
_ROUNDS = 6


def without_ghosts(sightings: Sightings, fit: Fit) -> Fit:
    """The fit, with only the points that are credible."""
    for test in (_repeats, _own_images, _second_signatures, _unlikely, _vague):
        if len(fit.antennas_m) >= LEAST_POINTS:
            ghosts = test(sightings, fit)
            fit = fit if ghosts.all() else fit.of_antennas(~ghosts)
    return fit


def vague(covariance: Floats) -> Bools:
    """(N,) far less certain than the rest: heard faintly, on a sliver of the aperture."""
    std_m = np.sqrt(np.trace(covariance, axis1=1, axis2=2))
    return std_m > max(_VAGUE_M, 5 * np.median(std_m))


def _vague(sightings: Sightings, fit: Fit) -> Bools:
    return vague(fit.own_covariance)


def _unlikely(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) likelier to be something else, on the body that the other credible points show."""
    points, credible = Points.of(sightings, fit), np.ones(len(fit.tracks), bool)
    for turn in range(_ROUNDS):
        selves = np.where(credible, np.cumsum(credible) - 1, -1)
        odds = Judge.of(sightings, fit, points[credible]).log_odds(points, selves)
        before, credible = credible, (odds > 0) & (credible | (turn < _ROUNDS / 2))
        if credible.sum() < LEAST_POINTS:
            return ~before
        if np.array_equal(before, credible):
            break
    return ~credible


def _repeats(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) a better heard antenna again, in images where paint or glass has shifted it."""
    std_m, seen = np.sqrt(np.trace(fit.own_covariance, axis1=1, axis2=2)), fit.tracks >= 0
    close = cdist(fit.antennas_m, fit.antennas_m) < _SHIFT_M + 3 * std_m[:, None]
    disjoint = ~(seen @ seen.T) & (std_m < std_m[:, None])
    split = (fit.paths <= 1)[:, None] & (seen.sum(1) > seen.sum(1)[:, None])
    return np.any(close & (disjoint | split), axis=1)


def _own_images(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) images of antennas in the panel that they stand off.

    Many points then have a partner at one distance, and it is the farther on every path.
    """
    gaps_m, nearest = KDTree(fit.antennas_m).query(fit.antennas_m, [2])
    gaps_m, nearest = gaps_m[:, 0], nearest[:, 0]
    ranges_m = np.linalg.norm(moved(fit.optics.isometries, fit.antennas_m), axis=-1).T
    behind = np.all((ranges_m > ranges_m[nearest]) | (fit.tracks < 0), axis=1)
    behind &= gaps_m < _FARTHEST_OWN_IMAGE_M
    if not behind.any():
        return behind
    alike = behind & (np.abs(gaps_m / np.median(gaps_m[behind]) - 1) < 0.1)
    common = alike.sum() >= max(3, 0.15 * len(alike), 0.6 * behind.sum())
    return behind & common


def _second_signatures(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) bearing the signature of a better attested antenna: its image in a bonnet, say."""
    seen = fit.tracks >= 0
    labels = np.where(seen, sightings.signature[fit.tracks], -1)
    result = np.zeros(len(labels), bool)
    for label in np.unique(labels[labels >= 0]):
        votes = np.sum(labels == label, axis=1)
        result |= (votes < votes.max()) & (2 * votes > seen.sum(1))
    return result

"""The upright and level planes that a vehicle's antennas lie in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from compop.arrays import Bools, Floats

THICKNESS_M = 0.007  # RMS, of the antennas about a face
LEAST_SIZE_M = 1.0  # of a body, along any axis
LEAST_FACE = 3  # antennas
_FACE_SHARES = np.array([0.1, 0.25, 0.5, 0.9])  # of the antennas that are on no face yet
_FACE_PRICE = 2.5  # in log-likelihood, beyond the choice of its place
_MOST_FACES = 8
_UNSEEN_BEYOND_M = (0.2, 0.2, 0.1)  # from the last antenna on the faces that it adjoins
_UNSEEN_M, _UNSEEN_SHARE = 0.1, 0.5  # the deviation of that, and the chance that the face is there
_YAW_BINS = 450


class Face(NamedTuple):
    """A plane, square to one of the body's axes."""

    axis: int
    offset_m: float
    variance_m2: float  # of an antenna about it
    antennas: float  # how many it has; those expected, if it is unseen
    members: Bools  # (K,)


def seen_faces(local_m: Floats, variances_m2: Floats, free: Bools) -> Iterator[Face]:
    """Among the (K,) free antennas, the best attested first. The rest is (K, 3), along the axes."""
    variances_m2 = variances_m2 + THICKNESS_M**2
    for _ in range(_MOST_FACES):
        if (face := _best_face(local_m, variances_m2, free)) is None:
            return
        free = free & ~face.members
        yield face


def unseen_faces(local_m: Floats, faces: list[Face]) -> Iterator[Face]:
    """A roof or a side wherever the seen faces end without one."""
    if not faces:
        return
    on_faces_m = local_m[np.any([face.members for face in faces], axis=0)]
    sizes_m = np.maximum(np.ptp(on_faces_m, axis=0), LEAST_SIZE_M)
    expected = _UNSEEN_SHARE * max(face.antennas * sizes_m[face.axis] for face in faces) / sizes_m
    for axis, side in ((0, -1), (0, 1), (1, -1), (1, 1), (2, 1)):
        end_m = side * np.max(side * on_faces_m[:, axis])
        if not any(f.axis == axis and abs(f.offset_m - end_m) < 4 * _UNSEEN_M for f in faces):
            offset_m = end_m + side * _UNSEEN_BEYOND_M[axis]
            yield Face(axis, offset_m, _UNSEEN_M**2, expected[axis], np.zeros(len(local_m), bool))


def body_axes(points_m: Floats, variances_m2: Floats, up: Floats) -> Floats:
    """(3, 3) turned about `up` so that the most pairs of antennas line up along an axis."""
    level = np.linalg.svd(up[None])[2][1:]
    sharpest = np.argsort(variances_m2, kind="stable")[:150]
    places_m = points_m[sharpest] @ level.T @ [1, 1j]
    spans_m = np.subtract.outer(places_m, places_m)[np.triu_indices(len(places_m), 1)]
    # Four times the angle, so that all four sides vote alike.
    turns, lengths_m = 4 * np.angle(spans_m), np.minimum(np.abs(spans_m), 2.0)
    bins = (turns / (2 * np.pi) % 1 * _YAW_BINS).astype(int) % _YAW_BINS
    votes = gaussian_filter1d(np.bincount(bins, lengths_m, _YAW_BINS), 1.0, mode="wrap")
    turn = (votes.argmax() + 0.5) * 2 * np.pi / _YAW_BINS
    for _ in range(3):
        errors = np.angle(np.exp(1j * (turns - turn)))
        offsets_m = errors / 4 * np.abs(spans_m)
        weights = np.abs(spans_m) ** 2 * np.exp(-((offsets_m / (2 * THICKNESS_M)) ** 2))
        turn += weights @ errors / max(weights.sum(), 1e-12)
    cos, sin = np.cos(turn / 4), np.sin(turn / 4)
    return np.vstack([np.array([[cos, sin], [-sin, cos]]) @ level, up])


def normal_density(gaps: Floats, variances: Floats | float) -> Floats:
    """Of a Gaussian in one dimension."""
    return np.exp(-(gaps**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)


def _best_face(local_m: Floats, variances_m2: Floats, free: Bools) -> Face | None:
    """The plane that holds the most free antennas, unless chance would do as well."""
    if free.sum() < LEAST_FACE:
        return None
    sizes_m = np.maximum(np.ptp(local_m, axis=0), LEAST_SIZE_M)
    places_m, spreads_m2 = local_m[free], variances_m2[free]
    trials_m = places_m[:: 1 + len(places_m) // 60, None]
    ratios = normal_density(trials_m - places_m, spreads_m2) * sizes_m
    scores = np.log1p(np.multiply.outer(_FACE_SHARES, ratios - 1)).sum(axis=2).max(axis=0)
    trial, axis = np.unravel_index(scores.argmax(), scores.shape)
    offset_m = float(trials_m[trial, 0, axis])
    for _ in range(2):
        near = (local_m[:, axis] - offset_m) ** 2 < 7 * variances_m2[:, axis]
        own = near & free
        offset_m = np.average(local_m[own, axis], weights=1 / variances_m2[own, axis])
    if scores.max() < np.log(len(places_m)) + _FACE_PRICE or own.sum() < LEAST_FACE:
        return None
    variance_m2 = THICKNESS_M**2 + 1 / np.sum(1 / variances_m2[own, axis])
    return Face(int(axis), offset_m, float(variance_m2), float(own.sum()), own)

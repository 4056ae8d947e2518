"""Where a vehicle has antennas, as far as the known ones show it: a prior for one more.

Antennas stand on a body, so many lie in a few upright or level planes. Those that the known
antennas attest are its faces. A body that shows none is an upright box with soft sides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import ConvexHull

from compop.arrays import Bools, Floats, Ints

THICKNESS_M = 0.007  # RMS, of the antennas about a face
_FACE_SHARES = np.array([0.1, 0.25, 0.5, 0.9])  # of the antennas that are on no face yet
_FACE_PRICE = 2.5  # in log-likelihood, beyond the choice of its place
_LEAST_FACE = 3  # antennas
_MOST_FACES = 8
_LEAST_SIZE_M = 1.0
_OUTER_SHARE = 0.17  # at most this many of the other antennas lie beyond a face that is a side
_SKIN_M = 0.06
_CLEARANCE_M = 0.08  # above the road
# How the density falls beyond the known antennas: at once, and then over a length. A side that
# shows no face may be the hidden one, and lie well beyond them.
_BEYOND_FACE, _BEYOND_FACE_M = 0.02, 0.3
_BEYOND_ANTENNAS, _BEYOND_ANTENNAS_M = 0.5, (0.6, 0.6, 0.15)
_UNSEEN_M, _UNSEEN_SHARE = 0.1, 0.5  # how near such a face is, and the chance that it is there
_UNSEEN_BEYOND_M = (0.2, 0.2, 0.1)  # from the last antenna on the faces that it adjoins
_UNSEEN_LONERS = 0.2  # antennas on no face that are expected, though none is known
_FEW_LONERS = 3
_DEEP_M, _DEEP_SHARE = 0.25, 0.2  # under the skin; and the share of a body's volume that is
_YAW_BINS = 450


@dataclass(frozen=True, eq=False)
class Body:
    """K known antennas and F faces, along the body's own axes."""

    axes: Floats  # (3, 3) one a row; the last is up
    local_m: Floats  # (K, 3)
    face_axes: Ints  # (F,) the axis that each is square to
    face_offsets_m: Floats  # (F,)
    face_variances_m2: Floats  # (F,) of an antenna about it
    counts: Floats  # (F + 1,) of antennas on each face, and on none
    members: Bools  # (F + 1, K) the last row holds those on no face
    walls_m: Floats  # (2, 3) the faces that bound it below and above, or ∓inf

    @classmethod
    def of(cls, points_m: Floats, covariance: Floats, masts: Bools, road: Floats | None) -> "Body":
        """From (K, 3) antennas with their (K, 3, 3) errors, and a (4,) road with its normal up.

        The (K,) `masts` may be held out from the body, so they say nothing of its faces.
        """
        up = np.array([0.0, 0.0, 1.0]) if road is None else road[:3]
        axes = _axes(points_m, np.trace(covariance, axis1=1, axis2=2), up)
        local_m, variances_m2 = points_m @ axes.T, _along(axes, covariance) + THICKNESS_M**2
        free, faces, members = ~masts, [], []
        while len(faces) < _MOST_FACES and (face := _best_face(local_m, variances_m2, free)):
            axis, offset_m, own = face
            faces.append((axis, offset_m, THICKNESS_M**2 + 1 / np.sum(1 / variances_m2[own, axis])))
            members.append(own)
            free &= ~own

        walls_m = np.array([[-np.inf] * 3, [np.inf] * 3])
        # The best attested is the last to be written: one beyond it may be its image in a mirror.
        for axis, offset_m, _ in faces[::-1]:
            gaps_m = local_m[np.any(members, axis=0) | (len(faces) == 1), axis] - offset_m
            below, above = np.sum(gaps_m < -_SKIN_M), np.sum(gaps_m > _SKIN_M)
            beyond, within = sorted([below, above])
            if axis < 2 and within > _LEAST_FACE and beyond < _OUTER_SHARE * within:
                walls_m[int(below > above), axis] = offset_m
        walls_m[0, 2] = -np.inf if road is None else road[3] + _CLEARANCE_M
        counts = [float(own.sum()) for own in members]
        for *face, count in _unseen_faces(local_m, faces, members):
            faces.append(tuple(face))
            counts.append(count)
            members.append(np.zeros_like(free))
        face_axes, offsets_m, spreads_m2 = np.reshape(faces, (-1, 3)).T
        held = np.append(counts, free.sum() + _UNSEEN_LONERS), np.array([*members, free])
        return cls(axes, local_m, face_axes.astype(int), offsets_m, spreads_m2, *held, walls_m)

    @property
    def bounds_m(self) -> Floats:
        """(2, 3) of the known antennas within its walls."""
        return np.clip([self.local_m.min(0), self.local_m.max(0)], *self.walls_m)

    @property
    def mean_density(self) -> float:
        """Of the known antennas within those bounds, per m³."""
        return len(self.local_m) / np.maximum(np.ptp(self.bounds_m, axis=0), _LEAST_SIZE_M).prod()

    @property
    def surface_densities(self) -> Floats:
        """(F,) antennas per m² on each face."""
        sizes_m = np.maximum(np.ptp(self.bounds_m, axis=0), _LEAST_SIZE_M)
        return self.counts[:-1] * sizes_m[self.face_axes] / sizes_m.prod()

    @property
    def seen(self) -> Bools:
        """(F,) the faces that hold known antennas."""
        return self.members[:-1].any(1)

    @property
    def roof(self) -> tuple[float, float] | None:
        """The height and variance of its best attested level face, if that is in its upper half."""
        level = (self.face_axes == 2) & (
            self.face_offsets_m > np.median(self.local_m[:, 2]) - _SKIN_M
        )
        for face in np.flatnonzero(level & self.seen):
            return self.face_offsets_m[face], self.face_variances_m2[face]
        return None

    @property
    def roundness(self) -> float:
        """The share of its antennas that are on no face, counting a few as none."""
        return max(float(self.members[-1].sum()) - _FEW_LONERS, 0) / len(self.local_m)

    @property
    def upward_shares(self) -> Floats:
        """(F + 1,) of the antennas on each face, and on none, that look straight up."""
        return np.append(0.8 * (self.face_axes == 2), 0.2)

    def densities(self, points_m: Floats, covariance: Floats, selves: Ints) -> Floats:
        """(N, F + 1) antennas per m³ at each point, on each face and on none.

        `selves` (N,) is the known antenna that each point is, or −1. None vouches for itself.
        """
        local_m, variances_m2 = points_m @ self.axes.T, _along(self.axes, covariance)
        falls = self._falls(local_m, np.sqrt(variances_m2), selves)
        sizes_m = np.maximum(np.ptp(self.bounds_m, axis=0), _LEAST_SIZE_M)
        counts = self.counts - (self.members.T[selves] & (selves >= 0)[:, None])
        densities = np.maximum(counts, _UNSEEN_LONERS) * np.prod(
            falls / sizes_m, axis=1, keepdims=True
        )
        gaps_m = local_m[:, self.face_axes] - self.face_offsets_m
        across = normal_density(gaps_m, variances_m2[:, self.face_axes] + self.face_variances_m2)
        walled = np.any(
            (local_m < self.walls_m[0] - _SKIN_M, local_m > self.walls_m[1] + _SKIN_M), axis=0
        )
        densities[:, :-1] *= across * (sizes_m / np.where(walled, 1, falls))[:, self.face_axes]
        return densities * self._hollowness(local_m, selves)[:, None]

    def drawn(self, points_m: Floats, covariance: Floats, odds: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of points that are on each face with these (N, F + 1) odds."""
        shares = (odds / odds.sum(1, keepdims=True))[:, :-1]
        normals = self.axes[self.face_axes]
        levers = np.moveaxis(covariance @ normals.T, 2, 1)
        totals_m2 = np.sum(levers * normals, axis=2) + self.face_variances_m2
        steps_m = levers * ((self.face_offsets_m - points_m @ normals.T) / totals_m2)[..., None]
        mean_m = np.einsum("nf,nfi->ni", shares, steps_m)
        gained = np.einsum("nf,nfi,nfj->nij", shares / totals_m2, levers, levers)
        scatter = np.einsum("nf,nfi,nfj->nij", shares, steps_m, steps_m)
        scatter -= mean_m[:, :, None] * mean_m[:, None, :]
        return points_m + mean_m, covariance - gained + scatter

    def outside_m(self, points_m: Floats) -> Floats:
        """(N,) how far points lie beyond its known antennas; many times that, beyond a face."""
        beyond_m = (self.bounds_m - (points_m @ self.axes.T)[:, None]) * [[1], [-1]]
        return np.max(beyond_m * np.where(np.isinf(self.walls_m), [1, 1, 3], 5), axis=(1, 2))

    def lattice_m(self, reach_m: float, spacing_m: float) -> Floats:
        """(N, 3) points that fill it, and reach this far beyond each side that shows no face."""
        reach = np.isinf(self.walls_m) * [[-reach_m, -reach_m, 0], [reach_m, reach_m, 0]]
        lines = [
            np.linspace(low_m, high_m, 2 * int((high_m - low_m) / spacing_m) + 3)[1::2]
            for low_m, high_m in (self.bounds_m + reach).T
        ]
        return np.array(list(product(*lines))) @ self.axes

    def _hollowness(self, local_m: Floats, selves: Ints) -> Floats:
        """(N,) 1 near the skin. Deep inside, how often the known antennas are, over how often by chance."""
        deep = self._depths_m(local_m) > _DEEP_M
        others = np.sum(self._depths_m(self.local_m) > _DEEP_M) - (selves >= 0)
        return np.where(
            deep, np.clip((others + 0.1) / (_DEEP_SHARE * len(self.local_m)), 0.01, 1), 1
        )

    def _depths_m(self, local_m: Floats) -> Floats:
        """(N,) within the convex hull of the known antennas."""
        return -np.max(local_m @ self._hull[:, :3].T + self._hull[:, 3], axis=1)

    @cached_property
    def _hull(self) -> Floats:
        """(H, 4) its planes. A small tetrahedron in the middle gives a flat layout one too."""
        middle_m = self.local_m.mean(0) + 0.01 * np.eye(4, 3)
        return ConvexHull(np.vstack([self.local_m, middle_m]), qhull_options="QJ").equations

    def _falls(self, local_m: Floats, std_m: Floats, selves: Ints) -> Floats:
        """(N, 3) the factor by which the density has fallen along each axis."""
        falls = np.ones(local_m.shape)
        for side, wall_m in zip((-1, 1), self.walls_m, strict=True):
            order = np.argsort(-side * self.local_m, axis=0)[:2]
            first_m, second_m = side * np.take_along_axis(self.local_m, order, axis=0)
            walled = np.isfinite(wall_m)
            last_m = np.where(selves[:, None] == order[0], second_m, first_m)
            beyond_m = (
                side * local_m - np.where(walled, side * wall_m, last_m) - _SKIN_M - 2 * std_m
            )
            drop = np.where(walled, _BEYOND_FACE + self.roundness**2, _BEYOND_ANTENNAS)
            length_m = np.where(walled, _BEYOND_FACE_M, _BEYOND_ANTENNAS_M)
            falls *= np.where(beyond_m > 0, drop / (1 + np.abs(beyond_m) / length_m) ** 3, 1)
        return falls * np.where(local_m[:, 2:] < self.walls_m[0, 2], 1e-2, 1)


def normal_density(gaps: Floats, variances: Floats | float) -> Floats:
    """Of a Gaussian in one dimension."""
    return np.exp(-(gaps**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)


def _along(axes: Floats, covariance: Floats) -> Floats:
    """(N, 3) the variance along each axis."""
    return np.einsum("ai,nij,aj->na", axes, covariance, axes)


def _axes(points_m: Floats, variances_m2: Floats, up: Floats) -> Floats:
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


def _unseen_faces(
    local_m: Floats, faces: list[tuple[int, float, float]], members: list[Bools]
) -> Iterator[tuple[int, float, float, float]]:
    """The axis, offset, variance and antennas of a roof or a side where the known faces end."""
    if not faces:
        return
    on_faces_m = local_m[np.any(members, axis=0)]
    sizes_m = np.maximum(np.ptp(on_faces_m, axis=0), _LEAST_SIZE_M)
    per_area = max(own.sum() * sizes_m[face[0]] for face, own in zip(faces, members, strict=True))
    for axis, side in ((0, -1), (0, 1), (1, -1), (1, 1), (2, 1)):
        end_m = side * np.max(side * on_faces_m[:, axis])
        if not any(face[0] == axis and abs(face[1] - end_m) < 4 * _UNSEEN_M for face in faces):
            yield (
                axis,
                end_m + side * _UNSEEN_BEYOND_M[axis],
                _UNSEEN_M**2,
                _UNSEEN_SHARE * per_area / sizes_m[axis],
            )


def _best_face(
    local_m: Floats, variances_m2: Floats, free: Bools
) -> tuple[int, float, Bools] | None:
    """The axis, offset and antennas of the plane that holds the most free ones, if not by chance."""
    if free.sum() < _LEAST_FACE:
        return None
    sizes_m = np.maximum(np.ptp(local_m, axis=0), _LEAST_SIZE_M)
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
    if scores.max() < np.log(len(places_m)) + _FACE_PRICE or own.sum() < _LEAST_FACE:
        return None
    return int(axis), offset_m, own

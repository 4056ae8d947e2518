"""Where a vehicle has antennas, as far as the known ones show it: a prior for one more.

Antennas stand on a body, so many lie in a few upright or level planes. Those that the known
antennas attest are its faces. A body that shows none is an upright box with soft sides.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.faces import (
    LEAST_FACE,
    LEAST_SIZE_M,
    Face,
    body_axes,
    normal_density,
    seen_faces,
    unseen_faces,
)

_OUTER_SHARE = 0.17  # at most this many of the other antennas lie beyond a face that is a side
_SKIN_M = 0.06  # this far beyond a face is still on it
_CLEARANCE_M = 0.08  # above the road
# How the density falls beyond the known antennas: at once, and then over a length. A side that
# shows no face may be the hidden one, and lie well beyond them.
_BEYOND_FACE, _BEYOND_FACE_M = 0.02, 0.3
_BEYOND_ANTENNAS, _BEYOND_ANTENNAS_M = 0.5, (0.6, 0.6, 0.15)
_UNSEEN_LONERS = 0.2  # antennas on no face that are expected, though none is known
_FEW_LONERS = 3
_DEEP_M, _DEEP_SHARE = 0.25, 0.2  # under the skin; and the share of a body's volume that is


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
        axes = body_axes(points_m, np.trace(covariance, axis1=1, axis2=2), up)
        local_m = points_m @ axes.T
        faces = list(seen_faces(local_m, _along(axes, covariance), ~masts))
        walls_m = _walls_m(local_m, faces)
        walls_m[0, 2] = -np.inf if road is None else road[3] + _CLEARANCE_M
        faces += list(unseen_faces(local_m, faces))
        members = [face.members for face in faces]
        loners = ~np.any([masts, *members], axis=0)
        return cls(
            axes=axes,
            local_m=local_m,
            face_axes=np.array([face.axis for face in faces], int),
            face_offsets_m=np.array([face.offset_m for face in faces]),
            face_variances_m2=np.array([face.variance_m2 for face in faces]),
            counts=np.array([*(face.antennas for face in faces), np.sum(loners) + _UNSEEN_LONERS]),
            members=np.array([*members, loners]),
            walls_m=walls_m,
        )

    @property
    def bounds_m(self) -> Floats:
        """(2, 3) of the known antennas within its walls."""
        return np.clip([self.local_m.min(0), self.local_m.max(0)], *self.walls_m)

    @property
    def sizes_m(self) -> Floats:
        """(3,) between those bounds, or the least that a body has."""
        return np.maximum(np.ptp(self.bounds_m, axis=0), LEAST_SIZE_M)

    @property
    def mean_density(self) -> float:
        """Of the known antennas within those bounds, per m³."""
        return len(self.local_m) / self.sizes_m.prod()

    @property
    def surface_densities(self) -> Floats:
        """(F,) antennas per m² on each face."""
        return self.counts[:-1] * self.sizes_m[self.face_axes] / self.sizes_m.prod()

    @property
    def seen(self) -> Bools:
        """(F,) the faces that hold known antennas."""
        return np.sum(self.members[:-1], axis=1) > 0

    @property
    def roof(self) -> tuple[float, float] | None:
        """The height and variance of the best attested level face in its upper half, if any."""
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
        sizes_m = self.sizes_m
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
        """(N,) 1 near the skin. Deeper, how often the known antennas are there, against chance."""
        deep = self._depths_m(local_m) > _DEEP_M
        others = np.where(selves >= 0, -1, 0) + np.sum(self._depths_m(self.local_m) > _DEEP_M)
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


def _along(axes: Floats, covariance: Floats) -> Floats:
    """(N, 3) the variance along each axis."""
    return np.einsum("ai,nij,aj->na", axes, covariance, axes)


def _walls_m(local_m: Floats, faces: list[Face]) -> Floats:
    """(2, 3) the upright faces that have few antennas beyond them, or ∓inf."""
    walls_m = np.array([[-np.inf] * 3, [np.inf] * 3])
    # The best attested is the last to be written: one beyond it may be its image in a mirror.
    for face in faces[::-1]:
        placed = np.any([each.members for each in faces], axis=0) | (len(faces) == 1)
        gaps_m = local_m[placed, face.axis] - face.offset_m
        below, above = np.sum(gaps_m < -_SKIN_M), np.sum(gaps_m > _SKIN_M)
        beyond, within = sorted([below, above])
        if face.axis < 2 and within > LEAST_FACE and beyond < _OUTER_SHARE * within:
            walls_m[int(below > above), face.axis] = face.offset_m
    return walls_m

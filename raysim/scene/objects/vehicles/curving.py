"""Bow a shell's flat sides into doubly curved doors and glass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path
from scipy.spatial import Delaunay

from raysim.arrays import Floats, Ints
from raysim.scene.objects.vehicles.pieces import Piece, Radii, unit


class Bow(NamedTuple):
    """A paraboloid that touches a flat side at its middle, and falls inward from there."""

    bounds_m: Floats  # (2, 2) the side's lowest and highest x and z
    radii_m: Radii
    width_m: float  # the flat side is y = width_m − lean · z
    lean: float

    def sag_m(self, points_m: Floats) -> Floats:
        """(...,) how far the side has moved inward, level with the (..., 3) points."""
        return 0.5 * np.square(self._offsets_m(points_m)) @ self._bends

    def bent(self, piece: Piece) -> Piece:
        """The piece narrowed in proportion, so that what lay on the flat side lies on the bow."""
        points_m, normals = piece.triangles_m.copy(), piece.normals.copy()
        widths_m = self.width_m - self.lean * points_m[..., 2]
        sag_m = self.sag_m(points_m)
        slopes = self._offsets_m(points_m) * self._bends
        slopes[..., 1] += self.lean * sag_m / widths_m
        # Normals go by the inverse transpose of the map's Jacobian.
        normals[..., 1] /= 1 - sag_m / widths_m
        normals[..., ::2] += slopes * (normals[..., 1] * points_m[..., 1] / widths_m)[..., None]
        points_m[..., 1] *= 1 - sag_m / widths_m
        return piece._replace(triangles_m=points_m, normals=unit(normals))

    def fitted(self, pieces: Sequence[Piece]) -> list[Piece]:
        """A wheel or a block, moved or narrowed whole so that it keeps its place in the side."""
        corners_m = np.vstack([piece.triangles_m.reshape(-1, 3) for piece in pieces])
        middle_m = (corners_m.min(axis=0) + corners_m.max(axis=0)) / 2
        if not self.bounds_m[0, 0] < middle_m[0] < self.bounds_m[1, 0]:
            return list(pieces)
        if corners_m[:, 1].min() > 0:
            scale, shift_m = 1.0, -self.sag_m(middle_m)
        else:
            scale, shift_m = 1 - self.sag_m(corners_m).max() / self.width_m, np.zeros(())
        return [
            piece._replace(
                triangles_m=piece.triangles_m * [1, scale, 1] + shift_m * np.array([0, 1, 0]),
                normals=unit(piece.normals / [1, scale, 1]),
            )
            for piece in pieces
        ]

    @property
    def _bends(self) -> Floats:
        """(2,) the sag's second derivatives, which give a leaning side the radii asked for."""
        return np.hypot(1, self.lean) ** np.array([1, 3]) / self.radii_m

    def _offsets_m(self, points_m: Floats) -> Floats:
        return points_m[..., ::2] - self.bounds_m.mean(axis=0)


def divided(line_m: Floats, steps_m: Sequence[float]) -> Floats:
    """The (N, D) line with more points, so that it moves by at most `steps_m` along each axis."""
    counts = np.ceil((np.abs(np.diff(line_m, axis=0)) / steps_m).max(axis=1)).clip(1).astype(int)
    spans = zip(line_m, line_m[1:], counts, strict=False)
    return np.vstack([*(np.linspace(*span, endpoint=False) for span in spans), line_m[-1:]])


def even_triangles(rings_m: Sequence[Floats], steps_m: Sequence[float]) -> tuple[Floats, Ints]:
    """(F, 3, 2) triangles about `steps_m` in size that fill the first of the (N, 2) rings.

    Every side of every ring is a side of a triangle. Also gives the last ring that holds each.
    """
    rings = [ring_m / steps_m for ring_m in rings_m]
    corners = np.vstack(rings)
    low, high = corners.min(axis=0) - 2, corners.max(axis=0) + 2
    columns, rows = np.meshgrid(*map(np.arange, np.ceil(high - low)))
    lattice = low + np.column_stack([(columns + rows % 2 / 2).ravel(), rows.ravel()])
    outlines = np.vstack([divided(np.vstack([ring, ring[:1]]), (0.25, 0.25)) for ring in rings])
    clear = np.linalg.norm(lattice[:, None] - outlines, axis=2).min(axis=1) > 0.55
    points = np.vstack([corners, lattice[clear]])
    faces = Delaunay(points).simplices.astype(np.int64)
    start = 0
    for ring in rings:
        for corner in range(len(ring)):
            _force_edge(points, faces, start + corner, start + (corner + 1) % len(ring))
        start += len(ring)
    holders = np.full(len(faces), -1)
    for number, ring in enumerate(rings):
        holders[Path(ring).contains_points(points[faces].mean(axis=1))] = number
    return points[faces[holders >= 0]] * steps_m, holders[holders >= 0]


def _force_edge(points: Floats, faces: Ints, start: int, end: int) -> None:
    """Flip the edges that cross a segment until it is an edge itself (Sloan, 1993)."""
    if (np.isin(faces, (start, end)).sum(axis=1) == 2).any():
        return
    edges = np.unique(np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    waiting = edges[_cross(points[[start, end]], points[edges])].tolist()
    while waiting:
        edge = waiting.pop(0)
        pair = np.flatnonzero(np.isin(faces, edge).sum(axis=1) == 2)
        across = np.setdiff1d(faces[pair], edge).tolist()
        if _cross(points[across], points[edge]):
            faces[pair], edge = [[*across, each] for each in edge], across
        if _cross(points[[start, end]], points[edge]):
            waiting.append(edge)


def _cross(first: Floats, second: Floats) -> np.ndarray:
    """Whether (..., 2, 2) segments cross between their ends."""

    def parts(line: Floats, ends: Floats) -> np.ndarray:
        along, offsets = line[..., 1:, :] - line[..., :1, :], ends - line[..., :1, :]
        sides = along[..., 0] * offsets[..., 1] - along[..., 1] * offsets[..., 0]
        return sides.prod(axis=-1) < -1e-14

    return parts(first, second) & parts(second, first)

"""Pieces of surface with exact normals, and the mesh that they add up to."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from mapbox_earcut import triangulate_float64
from numpy.typing import ArrayLike, NDArray

from raysim.arrays import Floats
from raysim.geometry.mesh import Mesh
from raysim.scene.primitives import split_quads

_WELD_DECIMALS = 12
_LEAST_AREA_M2 = 1e-10
_ACROSS = np.array([1.0, -1.0, 1.0])


class Piece(NamedTuple):
    """Loose triangles."""

    triangles_m: Floats  # (F, 3, 3)
    normals: Floats  # (F, 3, 3) unit, at each corner
    parts: NDArray[np.str_]  # (F,)

    def mirrored(self) -> "Piece":
        """The same on the other side of y = 0."""
        return Piece(self.triangles_m * _ACROSS, self.normals * _ACROSS, self.parts)


def unit(vectors: Floats) -> Floats:
    """(..., 3) scaled to a length of 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def quilt(points_m: Floats, normals: Floats, parts: ArrayLike) -> Piece:
    """The cells of an (R, C, 3) grid. `parts` broadcasts to (R - 1, C - 1)."""
    rows, columns, _ = points_m.shape
    at = np.arange(rows * columns).reshape(rows, columns)
    quads = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], axis=-1)
    faces = split_quads(quads.reshape(-1, 4))
    normals = np.broadcast_to(normals, points_m.shape).reshape(-1, 3)
    names = np.broadcast_to(np.asarray(parts), (rows - 1, columns - 1)).repeat(2)
    return Piece(points_m.reshape(-1, 3)[faces], normals[faces], names)


def panel(outline_m: Floats, normal: ArrayLike, part: str, holes_m: Sequence[Floats] = ()) -> Piece:
    """A flat (N, 3) polygon, less its holes."""
    normal = unit(np.asarray(normal, dtype=np.float64))
    rings_m = [outline_m, *holes_m]
    points_m = np.vstack(rings_m)
    ends = np.cumsum([len(ring) for ring in rings_m], dtype=np.uint32)
    seen_face_on = np.ascontiguousarray(np.delete(points_m, np.abs(normal).argmax(), axis=1))
    triangles_m = points_m[triangulate_float64(seen_face_on, ends).reshape(-1, 3)]
    normals = np.broadcast_to(normal, triangles_m.shape)
    return Piece(triangles_m, normals, np.full(len(triangles_m), part))


def assemble(pieces: Iterable[Piece]) -> Mesh:
    """One welded mesh, wound to agree with the normals."""
    triangles_m, normals, parts = (np.concatenate(each) for each in zip(*pieces, strict=True))
    a, b, c = triangles_m.transpose(1, 0, 2)
    doubled_areas = np.cross(b - a, c - a)
    inward = np.einsum("fi,fci->f", doubled_areas, normals) < 0
    triangles_m[inward], normals[inward] = triangles_m[inward, ::-1], normals[inward, ::-1]
    keep = np.linalg.norm(doubled_areas, axis=1) > 2 * _LEAST_AREA_M2
    corners_m = triangles_m[keep].reshape(-1, 3).round(_WELD_DECIMALS) + 0.0
    vertices_m, faces = np.unique(corners_m, axis=0, return_inverse=True)
    names, face_parts = np.unique(parts[keep], return_inverse=True)
    return Mesh(vertices_m, faces.reshape(-1, 3), face_parts, tuple(names.tolist()), normals[keep])

"""Pieces of surface with exact normals, and the mesh that they add up to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mapbox_earcut import triangulate_float64
from numpy.typing import ArrayLike, NDArray

from raysim.arrays import Floats, Ints
from raysim.geometry.mesh import Mesh
from raysim.scene.objects.primitives import split_quads

_WELD_DECIMALS = 12
_LEAST_AREA_M2 = 1e-10
_ACROSS = np.array([1.0, -1.0, 1.0])

Radii = tuple[float, float]  # along a vehicle, and up it


class Hinge(NamedTuple):
    """An axis across the body, about which a part turns as the body travels. See `Joint`."""

    name: str
    x_m: float
    z_m: float
    rad_per_m: float = 0.0
    swing_rad: float = 0.0
    stride_m: float = 1.0
    phase_rad: float = 0.0


class Figure(NamedTuple):
    """A built-in body, with the parts of it that move."""

    mesh: Mesh
    hinges: dict[Hinge, Ints]  # the faces that each turns; a hip comes before its knee

    def scaled(self, scale: float) -> "Figure":
        """The same, larger or smaller about the origin."""
        hinges = {
            each._replace(
                x_m=scale * each.x_m,
                z_m=scale * each.z_m,
                rad_per_m=each.rad_per_m / scale,
                stride_m=scale * each.stride_m,
            ): faces
            for each, faces in self.hinges.items()
        }
        return Figure(self.mesh.moved(np.eye(3), np.zeros(3), scale), hinges)


class Piece(NamedTuple):
    """Loose triangles."""

    triangles_m: Floats  # (F, 3, 3)
    normals: Floats  # (F, 3, 3) unit, at each corner
    parts: NDArray[np.str_]  # (F,)
    hinges: tuple[Hinge, ...] = ()  # all that turn them

    def mirrored(self) -> "Piece":
        """The same on the other side of y = 0."""
        twins = tuple(each._replace(name=f"mirrored {each.name}") for each in self.hinges)
        return Piece(self.triangles_m * _ACROSS, self.normals * _ACROSS, self.parts, twins)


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


def assemble(pieces: Sequence[Piece]) -> Figure:
    """One welded mesh, wound to agree with the normals."""
    *columns, chains = zip(*pieces, strict=True)
    triangles_m, normals, parts = map(np.concatenate, columns)
    a, b, c = triangles_m.transpose(1, 0, 2)
    doubled_areas = np.cross(b - a, c - a)
    inward = np.einsum("fi,fci->f", doubled_areas, normals) < 0
    triangles_m[inward], normals[inward] = triangles_m[inward, ::-1], normals[inward, ::-1]
    keep = np.linalg.norm(doubled_areas, axis=1) > 2 * _LEAST_AREA_M2
    corners_m = triangles_m[keep].reshape(-1, 3).round(_WELD_DECIMALS) + 0.0
    vertices_m, faces = np.unique(corners_m, axis=0, return_inverse=True)
    names, face_parts = np.unique(parts[keep], return_inverse=True)
    mesh = Mesh(vertices_m, faces.reshape(-1, 3), face_parts, tuple(names.tolist()), normals[keep])
    piece_of = np.repeat(np.arange(len(pieces)), [len(piece.parts) for piece in pieces])[keep]
    hinges: dict[Hinge, Ints] = {
        hinge: np.flatnonzero(np.array([hinge in chain for chain in chains])[piece_of])
        for hinge in dict.fromkeys(hinge for chain in chains for hinge in chain)
    }
    return Figure(mesh, hinges)

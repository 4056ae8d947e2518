"""The triangle mesh that every other module speaks."""

from dataclasses import dataclass, replace

import numpy as np

from raysim.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mesh:
    """Two-sided triangles in metres, z up. They may be open, unwelded and wound either way."""

    vertices_m: Floats  # (V, 3)
    faces: Ints  # (F, 3) rows of vertices_m
    face_parts: Ints  # (F,) indices into part_names
    part_names: tuple[str, ...]  # the file's material or group names; "" where it gives none
    # (F, 3, 3) the author's unit normal at each corner; zero at corners that have none
    corner_normals: Floats | None = None

    @classmethod
    def from_arrays(cls, vertices_m: Floats, faces: Ints, part: str = "") -> "Mesh":
        """A mesh of one part."""
        faces = np.asarray(faces, dtype=np.int64).reshape(-1, 3)
        vertices_m = np.asarray(vertices_m, dtype=np.float64).reshape(-1, 3)
        return cls(vertices_m, faces, np.zeros(len(faces), dtype=np.int64), (part,))

    @property
    def triangles_m(self) -> Floats:
        """(F, 3, 3) corners."""
        return self.vertices_m[self.faces]

    @property
    def face_areas_m2(self) -> Floats:
        """(F,)"""
        a, b, c = self.triangles_m.transpose(1, 0, 2)
        return 0.5 * np.linalg.norm(np.cross(b - a, c - a), axis=1)

    @property
    def bounds_m(self) -> Floats:
        """(2, 3) lowest and highest corner; zeros for an empty mesh."""
        if not len(self.vertices_m):
            return np.zeros((2, 3))
        return np.array([self.vertices_m.min(axis=0), self.vertices_m.max(axis=0)])

    def moved(self, rotation: Floats, translation_m: Floats, scale: float = 1.0) -> "Mesh":
        """Scale, then turn by the (3, 3) orthogonal `rotation`, then shift."""
        normals = None if self.corner_normals is None else self.corner_normals @ rotation.T
        vertices_m = (scale * self.vertices_m) @ rotation.T + translation_m
        return replace(self, vertices_m=vertices_m, corner_normals=normals)

"""Meshes made ready for ray queries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import in_chunks
from raysim.geometry.facet_kernels import measure_triangles
from raysim.geometry.facets import Facets, merge_coplanar
from raysim.geometry.mesh import Mesh
from raysim.geometry.ray_kernels import first_crossings
from raysim.geometry.ray_tree import RayTree, build_ray_tree
from raysim.geometry.tolerances import BORDER_M, FLOAT32_ROUNDING, TOUCH_M
from raysim.geometry.tree import Tree, build_tree, padded_boxes

TRIANGLES_PER_LEAF = 4
# The origin is a multiple of this, so that it is zero for most scenes and subtracts exactly.
ORIGIN_STEP_M = 1024.0
# Beyond this, coordinates that fit float32 are more likely round numbers than rounded ones.
LARGEST_ROUNDED_M = 4096.0
# A triangle that leans more than this out of a plane belongs to a curve, however small it is.
FLAT_RAD = 1e-3


class Hits(NamedTuple):
    """Where each of S segments first crosses a surface."""

    meshes: Ints  # (S,) which of the meshes; −1 where the segment is clear
    faces: Ints  # (S,) the row of that mesh's faces, or −1
    distances_m: Floats  # (S,) from the segment's start, or infinity
    points_m: Floats  # (S, 3) the segment's end where it is clear


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The triangles of several meshes, in the order of their BVH and relative to `origin_m`."""

    origin_m: Floats  # (3,)
    triangles_m: Floats  # (T, 3, 3) those of no area are left out
    areas_m2: Floats  # (T,)
    flatness_m: Floats  # (T,) how far rounding may have moved each out of its plane
    borders_m: Floats  # (T,) wide enough to close the seams that rounding may have opened
    source_faces: Ints  # (T,) rows of all the meshes' faces, end to end
    face_starts: Ints  # (meshes + 1,) where each mesh begins among those rows
    bvh: Tree

    @cached_property
    def mesh_of(self) -> Ints:
        """(T,) the mesh that each triangle comes from."""
        counts = np.diff(self.face_starts)
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)[self.source_faces]

    @cached_property
    def facets(self) -> Facets:
        """The triangles merged into flat pieces."""
        return merge_coplanar(
            self.triangles_m, self.areas_m2, self.flatness_m, self.source_faces, self.bvh
        )

    @cached_property
    def ray_tree(self) -> RayTree:
        """The BVH, as single rays walk it."""
        return build_ray_tree(self.bvh, self.triangles_m)

    def first_hits(self, starts_m: Floats, ends_m: Floats) -> Hits:
        """Follow segments between world points, (S, 3) or (3,). A surface at an end is no hit."""
        starts_m, ends_m = np.broadcast_arrays(np.atleast_2d(starts_m), np.atleast_2d(ends_m))
        triangles, shares = self.first_triangles(starts_m - self.origin_m, ends_m - self.origin_m)
        hit = triangles >= 0
        meshes, faces = np.full((2, len(hit)), -1)
        meshes[hit] = self.mesh_of[triangles[hit]]
        faces[hit] = self.source_faces[triangles[hit]] - self.face_starts[meshes[hit]]
        steps_m = ends_m - starts_m
        points_m = starts_m + np.minimum(shares, 1.0)[:, None] * steps_m
        shares[hit] *= np.linalg.norm(steps_m[hit], axis=1)
        return Hits(meshes, faces, shares, points_m)

    def first_triangles(self, starts_m: Floats, ends_m: Floats) -> tuple[Ints, Floats]:
        """For (S, 3) segments relative to the origin: the triangle or −1, and the share before."""
        starts_m, ends_m = (np.array(each, np.float64, order="C") for each in (starts_m, ends_m))
        triangles, shares = np.empty(len(starts_m), dtype=np.int64), np.empty(len(starts_m))
        tree = self.ray_tree

        def cast(start: int, stop: int) -> None:
            segments = (each[start:stop] for each in (starts_m, ends_m, triangles, shares))
            first_crossings(self.triangles_m, tree, *segments)

        in_chunks(cast, len(starts_m), smallest_chunk=512)
        return triangles, shares


def origin_near(point_m: Floats) -> Floats:
    return ORIGIN_STEP_M * np.round(point_m / ORIGIN_STEP_M)


def build_surfaces(meshes: Sequence[Mesh]) -> Surfaces:
    """Gather meshes, given in world coordinates, under one BVH."""
    face_counts = [len(mesh.faces) for mesh in meshes]
    face_starts = np.concatenate([[0], np.cumsum(face_counts, dtype=np.int64)])
    triangles_m = np.empty((face_starts[-1], 3, 3))
    for mesh, start, stop in zip(meshes, face_starts, face_starts[1:], strict=False):
        triangles_m[start:stop] = mesh.vertices_m.take(mesh.faces, axis=0)
    origin_m = np.zeros(3)
    if len(triangles_m):
        sample_m = triangles_m[:: 1 + len(triangles_m) // 1000, 0]
        origin_m = origin_near(np.median(sample_m, axis=0))
    if origin_m.any():
        triangles_m -= origin_m

    boxes, areas_m2, longest_edges_m = measure(triangles_m)
    # The neighbours' borders cover the gap that a thinner triangle leaves.
    kept = np.flatnonzero(areas_m2 > 0.05 * BORDER_M * longest_edges_m)
    boxes = boxes.take(kept, axis=0)
    # With both corners as keys, large triangles part from small ones near the root.
    bvh = build_tree(boxes, boxes, TRIANGLES_PER_LEAF)
    source_faces = kept[bvh.order]
    rounding_m = np.repeat([_rounding_m(mesh) for mesh in meshes], face_counts)
    flatness_m = np.minimum(np.maximum(rounding_m, TOUCH_M), FLAT_RAD * longest_edges_m)
    return Surfaces(
        origin_m=origin_m,
        triangles_m=triangles_m.take(source_faces, axis=0),
        areas_m2=areas_m2[source_faces],
        flatness_m=flatness_m[source_faces],
        borders_m=np.clip(0.5 * rounding_m[source_faces], BORDER_M, TOUCH_M),
        source_faces=source_faces.astype(np.int32),
        face_starts=face_starts,
        bvh=bvh,
    )


def measure(triangles_m: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Each triangle's padded box, area and longest edge."""
    boxes = np.empty((len(triangles_m), 6), dtype=np.float32)
    areas_m2, longest_edges_m = np.empty((2, len(triangles_m)))

    def work(start: int, stop: int) -> None:
        span = slice(start, stop)
        lows_m, highs_m = np.empty((2, stop - start, 3))
        measure_triangles(triangles_m[span], lows_m, highs_m, areas_m2[span], longest_edges_m[span])
        boxes[span] = padded_boxes(lows_m, highs_m)

    in_chunks(work, len(triangles_m))
    return boxes, areas_m2, longest_edges_m


def _rounding_m(mesh: Mesh) -> float:
    """How far a file's float32 coordinates may have moved the mesh's corners out of plane."""
    vertices_m = mesh.vertices_m
    if not len(vertices_m):
        return 0.0
    size_m = np.sqrt(np.square(vertices_m - vertices_m[0]).sum(axis=1).max())
    largest_m = np.abs(vertices_m).max()
    if largest_m <= LARGEST_ROUNDED_M and (vertices_m.astype(np.float32) == vertices_m).all():
        size_m = max(size_m, largest_m)
    return FLOAT32_ROUNDING * min(float(size_m), LARGEST_ROUNDED_M)

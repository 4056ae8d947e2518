"""Which triangles join which, in meshes that may be unwelded, double-sided and wound either way.

Corner 3t + k is corner k of triangle t. Edge 3t + k runs from that corner to the next one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import Surfaces
from raysim.geometry.tolerances import TOUCH_M
from raysim.tracing.surfaces.smoothing_kernels import label_components, pair_edges

_SORTING_DIRECTION = np.array([0.5773, 0.6831, 0.4473])  # along no likely row of vertices
_WELD_WINDOW = 4  # coincident vertices are looked for this many places apart in that order


class Topology(NamedTuple):
    """The welded triangles, in the order of `Surfaces`."""

    vertices_m: Floats  # (V, 3)
    corners: Ints  # (T, 3) rows of vertices_m
    face_normals: Floats  # (T, 3) unit, by the winding
    partners: Ints  # (3T,) the edge that continues the surface with the least bend, or −1
    bend_cosines: Floats  # (3T,) of the angle by which the surface turns there
    same_way: Bools  # (3T,) whether the partner runs the same way: it is wound the other way


def weld(surfaces: Surfaces, meshes: Sequence[Mesh]) -> Topology:
    """Join each mesh's triangles along the edges that they share. Meshes stay apart."""
    counts = [len(mesh.vertices_m) for mesh in meshes]
    vertices_m = np.concatenate([mesh.vertices_m for mesh in meshes]) - surfaces.origin_m
    offsets = np.cumsum([0, *counts])
    faces = np.concatenate([mesh.faces + each for mesh, each in zip(meshes, offsets, strict=False)])
    labels = _coincident(vertices_m, np.repeat(np.arange(len(meshes)), counts))
    corners = labels[faces.take(surfaces.source_faces, axis=0)]

    starts, ends = corners.ravel(), corners[:, [1, 2, 0]].ravel()
    keys = np.minimum(starts, ends) * len(vertices_m) + np.maximum(starts, ends)
    face_normals = np.empty((len(corners), 3))
    partners, cosines = np.full(len(keys), -1), np.full(len(keys), -1.0)
    # In the meshes' order, so that equal bends are told apart alike however the scene is turned.
    order = np.lexsort([np.repeat(surfaces.source_faces, 3), keys])
    pair_edges(surfaces.triangles_m, starts, keys, order, face_normals, partners, cosines)
    return Topology(
        vertices_m, corners, face_normals, partners, cosines, starts == starts[partners]
    )


def components(count: int, firsts: Ints, seconds: Ints) -> Ints:
    """(count,) the least item that each is linked to, by way of the given pairs."""
    labels = np.arange(count)
    label_components(firsts.astype(np.int64), seconds.astype(np.int64), labels)
    return labels


def next_corner(corners: Ints) -> Ints:
    """The corner at which each edge ends."""
    return corners + np.where(corners % 3 == 2, -2, 1)


def _coincident(vertices_m: Floats, owners: Ints) -> Ints:
    along_m = vertices_m @ _SORTING_DIRECTION
    order = np.argsort(along_m + owners * (1 + np.ptp(along_m)))
    along_m = along_m[order]
    firsts, seconds = [], []
    for gap in range(1, 1 + _WELD_WINDOW):
        near = np.flatnonzero(np.abs(along_m[gap:] - along_m[:-gap]) <= TOUCH_M)
        first, second = order[near], order[near + gap]
        steps_m = vertices_m.take(first, axis=0) - vertices_m.take(second, axis=0)
        same = np.einsum("ij,ij->i", steps_m, steps_m) <= TOUCH_M**2
        same &= owners[first] == owners[second]
        firsts.append(first[same])
        seconds.append(second[same])
    return components(len(vertices_m), np.concatenate(firsts), np.concatenate(seconds))

"""The straight edges that diffract: wedges of polyhedra, and the seams of bodies."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.rows import units
from raysim.geometry.surfaces import FLAT_RAD
from raysim.geometry.tolerances import LIFT_M, PADDING_M
from raysim.tracing.diffraction.bodies import body_triangles, edge_ends_m
from raysim.tracing.diffraction.edge_kernels import MOST_FACES, open_sectors
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.parts import PLAIN, POINTS, VECTORS, by_part, rows_of
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.outlines import straight_runs
from raysim.tracing.surfaces.topology import components, next_corner
from raysim.tracing.world import SIDES, TRIANGLES, World


class Edges(NamedTuple):
    """E straight edges, each between two faces. A free edge has the same face twice."""

    starts_m: Floats  # (E, 3)
    axes: Floats  # (E, 3) unit; on a wedge, air lies anticlockwise from the first face
    lengths_m: Floats  # (E,)
    faces: Floats  # (E, 2, 3) unit, square to the axis, and along each face
    triangles: Ints  # (E, 2) of each face


class Wedges(NamedTuple):
    """The convex and the free edges of polyhedra, however these were cut into meshes."""

    edges: Edges
    openings_rad: Floats  # (E,) of the air around each: nπ
    outline_edges: Ints  # (n,) that each piece of a polyhedron's outlines belongs to
    outline_faces: Ints  # (n, 2) the triangles on either side of the air around that piece

    def replaced(self, count: int, others: Bools) -> Bools:
        """(count,) the outline edges whose waves these carry: none beside the (T,) `others`."""
        pieces = np.bincount(self.outline_edges, minlength=count)
        beside = np.bincount(self.outline_edges, others[self.outline_faces].any(axis=1), count)
        return (pieces > 0) & (beside == 0)


class Seams(NamedTuple):
    """The edges of bodies' triangles that may lie on a silhouette."""

    edges: Edges
    sides: Ints  # (E, 2) each face's edge, numbered as in `Topology`; the second may be −1
    lifts_m: Floats  # (E, 3) off the rim of a window, so that its wave goes through the pane


_EDGES = Edges(POINTS, VECTORS, PLAIN, VECTORS, TRIANGLES)
_OUTLINE_EDGES = rows_of(lambda world: len(outlines_of(world).triangles))


@by_part(Wedges(_EDGES, PLAIN, _OUTLINE_EDGES, TRIANGLES))
def find_wedges(world: World) -> Wedges:
    """Cut the panels' outlines wherever they meet, look around each piece, and join what is alike.

    Looking at the geometry finds the wedge between a wall and a roof that are separate meshes, and
    none at the foot of a wall or between two houses in a row.
    """
    outlines, is_body = outlines_of(world), world.once(body_triangles)
    runs = np.flatnonzero(~is_body[outlines.triangles])
    owners, ends_m = _cut_at_corners(outlines.ends_m[runs])
    axes = units(ends_m[:, 1] - ends_m[:, 0])
    faces, triangles = np.zeros((len(axes), 2, 3)), np.zeros((len(axes), 2), dtype=np.int64)
    openings_rad = np.zeros(len(axes))
    scratch = np.empty((MOST_FACES, 5))
    open_sectors(
        obstacles_of(world), ends_m.mean(axis=1), axes, scratch, faces, triangles, openings_rad
    )

    # Both faces have the piece in their outlines. One of its two directions stands for it.
    vertices = _numbered(ends_m.reshape(-1, 3)).reshape(-1, 2)
    rows = np.flatnonzero(~is_body[triangles].any(axis=1) & (openings_rad > np.pi + FLAT_RAD))
    rows = rows[np.unique(np.sort(vertices[rows], axis=1), axis=0, return_index=True)[1]]
    facets = world.surfaces.facets.facet_of[triangles[rows]]
    turned = rows[facets[:, 0] > facets[:, 1]]
    for column in (ends_m, vertices, faces, triangles):
        column[turned] = column[turned, ::-1]
    likes = np.column_stack([np.sort(facets, axis=1), world.material_of[triangles[rows]]])
    kinds = np.unique(likes, axis=0, return_inverse=True)[1].reshape(-1)
    firsts, ends_m = straight_runs(ends_m[rows], vertices[rows], kinds)
    rows = rows[firsts]
    edges = _edges(ends_m, faces[rows], triangles[rows])
    return Wedges(edges, openings_rad[rows], runs[owners], triangles)


@by_part(Seams(_EDGES, SIDES, VECTORS))
def find_seams(world: World) -> Seams:
    """Every fold and rim of a body, and the rim of every window."""
    topology, is_body = world.topology, world.once(body_triangles)
    opaque, facet_of = obstacles_of(world).opaque, world.surfaces.facets.facet_of
    partners, here = topology.partners, np.arange(len(topology.partners)) // 3
    there = np.where(partners >= 0, partners // 3, here)
    is_flush = (partners >= 0) & (facet_of[here] == facet_of[there]) & (topology.bend_cosines > 0)
    is_rim = opaque[here] & ~opaque[there]
    wanted = np.where(is_flush, is_rim, is_body[here] | is_body[there])
    edges = np.flatnonzero(wanted & (opaque[here] | ~opaque[there]))
    edges = edges[np.argsort(-topology.bend_cosines[edges], kind="stable")]
    vertices = topology.corners.ravel()[np.column_stack([edges, next_corner(edges)])]
    distinct = np.unique(np.sort(vertices, axis=1), axis=0, return_index=True)[1]
    edges = np.sort(edges[distinct[vertices[distinct, 0] != vertices[distinct, 1]]])

    ends_m, is_rim = edge_ends_m(topology, edges), is_rim[edges]
    sides = np.column_stack([edges, np.where(is_rim, -1, partners[edges])])
    both = np.where(sides >= 0, sides, edges[:, None])
    panes = partners[edges[is_rim]]
    lifts_m = np.zeros((len(edges), 3))
    lifts_m[is_rim] = 2 * LIFT_M * topology.face_normals[panes // 3]
    lifts_m[is_rim] += 20 * LIFT_M * _along_faces(world, panes)
    faces = _along_faces(world, both.ravel()).reshape(-1, 2, 3)
    return Seams(_edges(ends_m, faces, both // 3), sides, lifts_m)


def _edges(ends_m: Floats, faces: Floats, triangles: Ints) -> Edges:
    steps_m = ends_m[:, 1] - ends_m[:, 0]
    lengths_m = np.linalg.norm(steps_m, axis=1)
    return Edges(ends_m[:, 0].copy(), units(steps_m), lengths_m, faces, triangles)


def _along_faces(world: World, edges: Ints) -> Floats:
    """(n, 3) from each edge into its triangle."""
    ends_m = edge_ends_m(world.topology, edges)
    return units(np.cross(world.topology.face_normals[edges // 3], ends_m[:, 1] - ends_m[:, 0]))


def _numbered(points_m: Floats) -> Ints:
    """(n,) the same number for points that coincide, whichever meshes they come from."""
    distinct_m, numbers = np.unique(points_m, axis=0, return_inverse=True)
    pairs = KDTree(distinct_m).query_pairs(2 * PADDING_M, output_type="ndarray")
    return components(len(distinct_m), pairs[:, 0], pairs[:, 1])[numbers.reshape(-1)]


def _cut_at_corners(ends_m: Floats) -> tuple[Ints, Floats]:
    """Cut (n, 2, 3) segments at the ends of others. Returns each piece's segment, and its ends."""
    corners_m, steps_m = np.unique(ends_m.reshape(-1, 3), axis=0), ends_m[:, 1] - ends_m[:, 0]
    lengths_m, axes = np.linalg.norm(steps_m, axis=1), units(steps_m)
    inner_m = np.maximum(0.5 * lengths_m - 10 * PADDING_M, 0.0)
    near = KDTree(corners_m).query_ball_point(ends_m.mean(axis=1), inner_m)
    owners = np.repeat(np.arange(len(ends_m)), [len(each) for each in near])
    cuts_m = corners_m[np.concatenate([[], *near]).astype(np.int64)]
    on_it = np.linalg.norm(np.cross(cuts_m - ends_m[owners, 0], axes[owners]), axis=1) < PADDING_M
    owners = np.concatenate([np.repeat(np.arange(len(ends_m)), 2), owners[on_it]])
    points_m = np.concatenate([ends_m.reshape(-1, 3), cuts_m[on_it]])
    gone_m = np.einsum("ij,ij->i", points_m - ends_m[owners, 0], axes[owners])
    order = np.lexsort([gone_m, owners])
    owners, points_m = owners[order], points_m[order]
    firsts = np.flatnonzero((np.diff(owners) == 0) & (np.diff(gone_m[order]) > 2 * PADDING_M))
    return owners[firsts], np.stack([points_m[firsts], points_m[firsts + 1]], axis=1)

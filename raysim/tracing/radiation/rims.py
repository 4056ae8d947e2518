"""Where the radiating surfaces end."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.facet_kernels import NORMAL
from raysim.geometry.rows import dots, units
from raysim.geometry.tolerances import PADDING_M
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.radiation.piece_kernels import BORROWED, FRINGE, OWN, Rims
from raysim.tracing.radiation.shapes import distinct_triangles, shapes_of, surfaces_of
from raysim.tracing.surfaces.topology import next_corner
from raysim.tracing.world import World

INSET_M = 3e-4  # a rim is looked at from this far aside, clear of whatever it touches
TANGENT_COS = np.cos(np.radians(1.0))  # faces that meet more gently than this carry no fringe
CONDUCTOR = 0.9  # the least reflection of a material that carries a fringe


def find_rims(
    world: World, radiating: Bools, rimmed: Bools, reflections: Floats
) -> tuple[Rims, Ints]:
    """The rims of the (T,) `rimmed` triangles, and (R,) such a triangle beside each.

    Those are the `radiating` ones, and the mirrors whose edges no wedge stands for.
    `reflections` (materials,) are the typical magnitudes of their coefficients.
    """
    topology, surface_of = world.topology, surfaces_of(world)
    distinct = world.once(distinct_triangles)
    edges = np.flatnonzero(np.repeat(rimmed & distinct, 3))
    edges = edges[topology.corners.take(edges) != topology.corners.take(next_corner(edges))]
    edges = edges[np.argsort(world.surfaces.source_faces[edges // 3], kind="stable")]
    partners, curved = topology.partners[edges], world.skin.regions[edges // 3] >= 0
    inner = (surface_of[edges // 3] == surface_of[partners // 3]) & (partners >= 0)
    inner = np.where(
        curved, world.skin.neighbours.take(edges) >= 0, inner & (topology.bend_cosines[edges] > 0)
    )
    edges, partners, curved = edges[~inner], partners[~inner], curved[~inner]
    borders = (partners >= 0) & radiating[edges // 3] & ~rimmed[partners // 3]

    outlines = _outline_rims(world, rimmed)
    outlines.kinds[~radiating[outlines.triangles]] = BORROWED
    parts = [
        (outlines, outlines.triangles),
        (_edge_rims(world, edges[curved], OWN), edges[curved] // 3),
        (_edge_rims(world, partners[borders], BORROWED), edges[borders] // 3),
    ]
    if world.propagation.diffraction:
        conducts = reflections[world.material_of[edges // 3]] > CONDUCTOR
        fringes = _fringe_rims(world, edges[conducts], partners[conducts])
        parts.append((fringes, fringes.triangles))
    rims, beside = zip(*parts, strict=True)
    return Rims._make(map(np.concatenate, zip(*rims, strict=True))), np.concatenate(beside)


def _outline_rims(world: World, rimmed: Bools) -> Rims:
    outlines, shapes = outlines_of(world), shapes_of(world)
    rows = np.flatnonzero(rimmed[outlines.triangles])
    rows = rows[np.argsort(world.surfaces.source_faces[outlines.triangles[rows]], kind="stable")]
    triangles, ends_m = outlines.triangles[rows].astype(np.int64), outlines.ends_m[rows]
    normals = outlines.frames[world.surfaces.facets.facet_of[triangles], NORMAL]
    inward = units(np.cross(normals, ends_m[:, 1] - ends_m[:, 0]))
    backward = dots(normals, shapes.normals[triangles, 0]) < 0
    ends_m[backward] = ends_m[backward, ::-1]
    offsets_m = shapes.triangles_m[triangles, None] - ends_m[:, :, None]
    areas = np.cross(np.roll(offsets_m, -1, axis=2), np.roll(offsets_m, -2, axis=2))
    weights = np.einsum("rekj,rj->rek", areas, normals)
    weights /= weights.sum(axis=2, keepdims=True)
    kinds, wedges = np.full(len(rows), OWN), np.zeros((len(rows), 3, 3))
    return Rims(kinds, triangles, weights, INSET_M * inward, wedges)


def _edge_rims(world: World, edges: Ints, kind: int) -> Rims:
    weights = np.eye(3)[np.column_stack([edges, edges + 1]) % 3]
    kinds, wedges = np.full(len(edges), kind), np.zeros((len(edges), 3, 3))
    triangles = (edges // 3).astype(np.int64)
    return Rims(kinds, triangles, weights, INSET_M * _inward(world, edges), wedges)


def _fringe_rims(world: World, edges: Ints, partners: Ints) -> Rims:
    """One for each sharp or free edge, on its convex side."""
    topology, normals = world.topology, shapes_of(world).normals.reshape(-1, 3)
    ends = np.sort([topology.corners.take(edges), topology.corners.take(next_corner(edges))], 0)
    rows = np.sort(np.unique(ends[0] * len(topology.vertices_m) + ends[1], return_index=True)[1])
    edges, partners = edges[rows], partners[rows]
    x, faces = _inward(world, edges), topology.face_normals[edges // 3]
    other = np.where(partners[:, None] >= 0, _inward(world, partners), x)
    cosines = np.clip(dots(x, other), -1.0, 1.0)
    beside = np.where(topology.same_way[edges], partners, next_corner(partners))
    sharp = (cosines > 0) | (np.abs(dots(normals[edges], normals[beside])) < TANGENT_COS)
    free = np.flatnonzero(cosines > TANGENT_COS)
    sharp[free] = ~_are_covered(world, edges[free], x[free])

    y = np.where(dots(faces, other)[:, None] > 0, -faces, faces)
    wedges = np.stack([x, y, np.outer(2 - np.arccos(cosines) / np.pi, [1, 0, 0])], axis=1)
    half_rad = 0.5 * np.pi * wedges[:, 2, :1]
    outward = np.cos(half_rad) * x + np.sin(half_rad) * y
    rims = _edge_rims(world, edges, FRINGE)._replace(offsets_m=INSET_M * outward, wedges=wedges)
    return Rims._make(column[sharp] for column in rims)


def _are_covered(world: World, edges: Ints, inward: Floats) -> Bools:
    """Whether the surface carries on beyond each free edge, as at a T-junction."""
    corners_m = world.skin.triangles_m.reshape(-1, 3)
    beyond_m = 0.5 * (corners_m[edges] + corners_m[next_corner(edges)]) - INSET_M * inward
    steps_m = PADDING_M * world.topology.face_normals[edges // 3]
    return world.surfaces.first_triangles(beyond_m + steps_m, beyond_m - steps_m)[0] >= 0


def _inward(world: World, edges: Ints) -> Floats:
    """(n, 3) across each edge, into its triangle."""
    corners_m = world.skin.triangles_m.reshape(-1, 3)
    steps_m = corners_m[next_corner(edges)] - corners_m[edges]
    return units(np.cross(world.topology.face_normals[edges // 3], steps_m))

"""Rebuild the smooth surfaces that a scene's meshes stand for."""

from collections.abc import Sequence

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.surfaces import Surfaces
from raysim.scene.model import SceneObject
from raysim.tracing.surfaces.creases import find_curved
from raysim.tracing.surfaces.patch_kernels import ROUND_MISFIT, Skin
from raysim.tracing.surfaces.smoothing_kernels import (
    add_normals,
    average_shapes,
    measure_misfits,
    spread_normals,
    weigh_corners,
)
from raysim.tracing.surfaces.topology import Topology, components, next_corner

FITTING_ROUNDS = 5  # each about halves the error of the normals
# On slivers the fit can run away. A normal that turns this far from the plain mean goes back to it.
ASTRAY_COS = np.cos(np.radians(10.0))
FLAT_SHADED_COS = np.cos(np.radians(0.5))  # files round their normals
USABLE_NORMAL_COS = 0.5
# A file's normals are kept unless they miss its vertices this much worse than fitted ones do.
AUTHORED_MISFIT_RATIO = 1.5


def smooth_skin(surfaces: Surfaces, topology: Topology, objects: Sequence[SceneObject]) -> Skin:
    """Sort the triangles into flat and curved, and give the curved ones normals and curvatures."""
    facets = surfaces.facets
    authored = _authored_normals(surfaces, topology, objects)
    crease_rad = np.radians([each.crease_deg for each in objects])[surfaces.mesh_of]
    curved, smooth = find_curved(topology, facets, crease_rad, authored)

    on_curved = np.repeat(curved, 3)
    neighbours = np.where(smooth & on_curved & on_curved[topology.partners], topology.partners, -1)
    linked = np.flatnonzero(neighbours >= 0)
    # By facets, so that both layers of a double-sided surface are one region.
    sides = (facets.facet_of[each // 3] for each in (linked, neighbours[linked]))
    regions = np.where(curved, components(len(facets.frames), *sides)[facets.facet_of], -1)
    plane_normals = facets.frames[:, NORMAL].take(facets.facet_of, axis=0)
    offsets_m = np.einsum("ij,ij->i", facets.frames[:, NORMAL], facets.frames[:, CENTRE])
    fans, count = _fans(topology, neighbours)
    skin = Skin(
        triangles_m=topology.vertices_m.take(topology.corners, axis=0),
        normals=np.repeat(plane_normals[:, None], 3, axis=1),
        offsets_m=offsets_m[facets.facet_of],
        neighbours=neighbours.reshape(-1, 3),
        regions=regions,
        fans=fans,
        signs=np.ones(fans.shape, dtype=np.float32),
        shapes=np.zeros((count, 3, 3)),
    )
    if curved.any():
        tangent = np.flatnonzero(smooth & on_curved & (neighbours < 0))
        # In the meshes' order, since the last triangle at a vertex may decide its normal.
        tangent = tangent[np.argsort(surfaces.source_faces[tangent // 3], kind="stable")]
        rows = np.flatnonzero(curved)
        rows = rows[np.argsort(surfaces.source_faces[rows])]
        _fit_normals(skin, topology, rows, tangent, authored)
    return skin


def _authored_normals(
    surfaces: Surfaces, topology: Topology, objects: Sequence[SceneObject]
) -> Floats | None:
    """(T, 3, 3) on the side of the winding, and zero where they say nothing about curvature."""
    if all(each.mesh.corner_normals is None for each in objects):
        return None
    normals = np.concatenate(
        [
            np.zeros((len(mesh.faces), 3, 3))
            if mesh.corner_normals is None
            else mesh.corner_normals
            for mesh in (each.mesh for each in objects)
        ]
    ).take(surfaces.source_faces, axis=0)
    cosines = np.einsum("tkj,tj->tk", normals, topology.face_normals)
    usable = np.abs(cosines) > USABLE_NORMAL_COS
    # Exporters write each face's own normal by default, whatever the shape.
    leaning = (usable & (np.abs(cosines) < FLAT_SHADED_COS)).any(axis=1)
    meant = np.bincount(surfaces.mesh_of[leaning], minlength=len(objects)) > 0
    normals *= (np.sign(cosines) * (usable & meant[surfaces.mesh_of, None]))[..., None]
    return normals if meant.any() else None


def _fans(topology: Topology, neighbours: Ints) -> tuple[Ints, int]:
    """(T, 3) a number for each set of corners that share a normal, and how many there are."""
    edges = np.flatnonzero(neighbours >= 0)
    partners = neighbours[edges]
    same_way, partner_ends = topology.same_way[edges], next_corner(partners)
    labels = components(
        len(neighbours),
        np.concatenate([edges, next_corner(edges)]),
        np.concatenate(
            [np.where(same_way, partners, partner_ends), np.where(same_way, partner_ends, partners)]
        ),
    )
    numbers = np.cumsum(labels == np.arange(len(labels))) - 1
    return numbers[labels].reshape(-1, 3), int(numbers[-1]) + 1


def _fit_normals(
    skin: Skin, topology: Topology, curved: Ints, tangent: Ints, authored: Floats | None
) -> None:
    """Fill in the skin's normals and shapes. Along the `tangent` edges it runs into flat panels."""
    faces, fans = topology.face_normals, skin.fans.take(curved, axis=0)
    by_length, by_size = np.empty((2, *skin.fans.shape))
    weigh_corners(skin.triangles_m, curved, by_length, by_size)
    pinned = skin.fans.ravel()[np.concatenate([tangent, next_corner(tangent)])]
    panel_normals = np.tile(skin.normals[topology.partners[tangent] // 3, 0], (2, 1))

    def averaged(normals: Floats, weights: Floats) -> Floats:
        sums = np.zeros_like(normals)
        add_normals(skin, curved, weights, normals, sums)
        return sums

    def adopt(normals: Floats) -> None:
        normals[pinned] = panel_normals
        spread_normals(skin, curved, faces, normals)

    def find_shapes() -> None:
        skin.shapes[:] = 0.0
        average_shapes(skin, curved, faces, by_size, np.zeros(len(skin.shapes)))

    normals = np.zeros((len(skin.shapes), 3))
    normals[fans] = faces[curved, None]
    spread_normals(skin, curved, faces, normals)
    normals = averaged(normals, by_length)
    adopt(normals)
    # Where the surface is not round, Max's weights would let a fillet bend the panel beside it.
    misfits_m, arches_m = _misfits(skin, curved, skin.normals)
    doubtful = np.zeros((len(normals), 1), dtype=np.bool_)
    doubtful[fans[misfits_m > ROUND_MISFIT * arches_m + 1e-9]] = True
    plain = normals
    for fitted in range(FITTING_ROUNDS if doubtful.any() else 0):
        np.copyto(normals, averaged(normals, by_size), where=doubtful)
        adopt(normals)
        plain = plain if fitted else normals.copy()
        astray = np.abs(np.einsum("ij,ij->i", normals, plain)) < ASTRAY_COS
        if (astray := astray & doubtful[:, 0]).any():
            normals[astray], doubtful[astray] = plain[astray], False
            adopt(normals)
        find_shapes()
    if authored is not None:
        regions = skin.regions[curved]
        theirs, ours = (
            np.bincount(regions, _misfits(skin, curved, each)[0])
            for each in (authored, skin.normals)
        )
        kept = (theirs <= AUTHORED_MISFIT_RATIO * ours + 1e-9)[regions]
        normals[fans[kept]] = authored[curved[kept]]
        adopt(normals)
    find_shapes()


def _misfits(skin: Skin, curved: Ints, normals: Floats) -> tuple[Floats, Floats]:
    misfits_m, arches_m = np.empty((2, len(curved)))
    measure_misfits(skin.triangles_m, curved, normals, misfits_m, arches_m)
    return misfits_m, arches_m

"""The scene's triangles as the radiation integral takes them."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.scene.pose import Pose
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.parts import PLAIN, POINTS, VECTORS, by_part, moved_by
from raysim.tracing.radiation.node_kernels import EVERYTHING, Shapes
from raysim.tracing.radiation.shape_kernels import measure_patches
from raysim.tracing.radiation.sight_kernels import Scenery
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.topology import components
from raysim.tracing.world import FANS, TRIANGLES, World

# However sharply a surface bends, v is 1 within this much of h, which never exceeds 2.
WIDEST_LOBE = 0.5
MISFIT_SHARE = 0.5  # of the squared misfit widens a glint, so that the true one lies within v = 1.5
# A smooth surface up to the first area is too small for any asymptotics, and is integrated whole.
SMALL_SQUARE_WAVELENGTHS = (64.0, 256.0)
OVERLAP_SHARE = 1e-3


def shapes_of(world: World) -> Shapes:
    """Built once for a scene."""
    return world.once(_measure)


def scenery_of(world: World) -> Scenery:
    """What may hide or mirror a body."""
    facets, source_faces = world.surfaces.facets, world.surfaces.source_faces
    return Scenery(
        obstacles_of(world), source_faces, facets.frames, facets.half_sizes_m, facets.warps_m
    )


def first_triangles(world: World) -> Ints:
    """(F,) one of each facet."""
    facets = world.surfaces.facets
    return facets.members[facets.starts[:-1]].astype(np.int64)


def surfaces_of(world: World) -> Ints:
    """(T,) each triangle's flat facet, or one facet that stands for its smooth surface."""
    return np.where(world.skin.regions >= 0, world.skin.regions, world.surfaces.facets.facet_of)


@by_part(TRIANGLES)
def last_copies(world: World) -> Ints:
    """(T,) the scene's last triangle with the same corners, as in a double-sided mesh."""
    corners = np.sort(world.topology.corners, axis=1)
    order = np.lexsort([-world.surfaces.source_faces, *corners.T])
    is_new = np.diff(corners[order], axis=0, prepend=-1).any(axis=1)
    copies = np.empty_like(order)
    copies[order] = order[is_new][np.cumsum(is_new) - 1]
    return copies


def distinct_triangles(world: World) -> Bools:
    """(T,) false for a copy of a later triangle."""
    return world.once(last_copies) == np.arange(len(world.material_of))


def _turned_tensors(tensors: Floats, pose: Pose) -> Floats:
    """(n, 2, 3) symmetric ones."""
    full = np.kron(pose.rotation, pose.rotation)[[0, 4, 8, 1, 5, 6]]
    turn = full @ np.eye(6)[[0, 3, 5, 3, 1, 4, 5, 4, 2]]
    return (tensors.reshape(-1, 6) @ turn.T).reshape(-1, 2, 3)


def _placed_bounds(bounds: Floats, pose: Pose) -> Floats:
    bounds = bounds.copy()
    bounds[:, :3], bounds[:, 4:7] = pose.place(bounds[:, :3]), bounds[:, 4:7] @ pose.rotation.T
    return bounds


_TENSORS, _BOUNDS = moved_by(_turned_tensors), moved_by(_placed_bounds)


@by_part(Shapes(POINTS, VECTORS, PLAIN, FANS, _TENSORS, _TENSORS, PLAIN, PLAIN, _BOUNDS, PLAIN))
def _measure(world: World) -> Shapes:
    skin, surfaces = world.skin, world.surfaces
    curved, facet_of = skin.regions >= 0, surfaces.facets.facet_of
    triangles_m, normals = skin.triangles_m.copy(), skin.normals.copy()
    flat = np.flatnonzero(~curved)
    heights_m = np.einsum("tkj,tkj->tk", triangles_m[flat], normals[flat])
    triangles_m[flat] -= (heights_m - skin.offsets_m[flat, None])[..., None] * normals[flat]
    sides = np.einsum("tj,tj->t", normals[flat, 0], world.topology.face_normals[flat])
    normals[flat[sides < 0]] *= -1
    # Welding may collapse a tiny triangle, and leave a corner of it with no normal.
    lost, corners = np.nonzero(np.einsum("tkj,tkj->tk", normals, normals) < 0.5)
    normals[lost, corners] = world.topology.face_normals[lost]

    fans = _shared_fans(world)
    bends, misfits = np.zeros((2, len(skin.shapes), 2, 3))
    totals, warps_m = np.zeros(len(skin.shapes)), np.zeros(len(curved))
    if curved.any():
        rows = np.flatnonzero(curved)
        measure_patches(triangles_m, normals, fans, rows, bends, misfits, totals, warps_m)
    totals = np.maximum(totals, 1e-30)[:, None, None]
    wavelength_m = 2 * np.pi / world.wavenumber_rad_m

    surface_of, areas_m2 = surfaces_of(world), surfaces.areas_m2 * world.once(distinct_triangles)
    sums_m2 = np.bincount(surface_of, areas_m2)[surface_of]
    enclosed_m2 = outlines_of(world).areas_m2[facet_of]
    bends = _capped(_square_roots(bends / totals), WIDEST_LOBE**2 / wavelength_m)
    misfits = _capped(MISFIT_SHARE * misfits / totals, WIDEST_LOBE**2 / 4)
    greatest = (each[:, 0].sum(axis=1)[fans].max(axis=1) for each in (bends, misfits))
    least = (each[fans].min(axis=1) for each in _invariants(bends))
    return Shapes(
        triangles_m=triangles_m,
        normals=normals,
        curved=curved,
        fans=fans,
        bends=bends,
        misfits=misfits,
        warps_m=warps_m,
        lobes=_lobes(np.where(curved, sums_m2, enclosed_m2) / wavelength_m**2, curved),
        bounds=np.column_stack([*_balls(triangles_m), *_balls(normals), *greatest, *least]),
        overlaps=~curved & (sums_m2 > (1 + OVERLAP_SHARE) * enclosed_m2),
    )


def _shared_fans(world: World) -> Ints:
    """(T, 3) the skin's fans, with those of both layers of a double-sided surface made one."""
    by_vertex = np.argsort(world.topology.corners, axis=1)
    fans = np.take_along_axis(world.skin.fans, by_vertex, axis=1)
    labels = components(len(world.skin.shapes), fans.ravel(), fans[world.once(last_copies)].ravel())
    return labels[world.skin.fans]


def _balls(corners: Floats) -> tuple[Floats, Floats]:
    """The centres and radii of balls round (T, 3, 3) corners."""
    centres = corners.mean(axis=1)
    return centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)


def _lobes(areas: Floats, curved: Bools) -> Floats:
    """A surface of so many square wavelengths is integrated whole out to half its main lobe."""
    small = np.interp(areas, SMALL_SQUARE_WAVELENGTHS, (1.0, 0.0))
    return 0.25 / np.maximum(areas, 1e-6) + EVERYTHING * curved * small**4


def _invariants(tensors: Floats) -> tuple[Floats, Floats]:
    """The traces and determinants of (n, 2, 3) tensors of rank two, in their own planes."""
    traces = tensors[:, 0].sum(axis=1)
    squares = (tensors[:, 0] ** 2 + 2 * tensors[:, 1] ** 2).sum(axis=1)
    return traces, np.maximum(0.5 * (traces**2 - squares), 0.0)


def _square_roots(tensors: Floats) -> Floats:
    """Of such tensors (Cayley and Hamilton)."""
    traces, determinants = _invariants(tensors)
    root_determinants = np.sqrt(determinants)
    roots = tensors.copy()
    roots[:, 0] += root_determinants[:, None]
    return roots / np.sqrt(traces + 2 * root_determinants + 1e-30)[:, None, None]


def _capped(tensors: Floats, greatest: float) -> Floats:
    traces = tensors[:, 0].sum(axis=1)
    return tensors * (greatest / np.maximum(traces, greatest))[:, None, None]

"""The radiating triangles and their rims, gathered into bodies of about a vehicle's size."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.sampling import spread_over
from raysim.tracing.diffraction.bodies import body_triangles
from raysim.tracing.radiation.block_kernels import Skins
from raysim.tracing.radiation.corners import Corners, list_corners
from raysim.tracing.radiation.grains import find_grains
from raysim.tracing.radiation.partition import Partition, buildings, partition
from raysim.tracing.radiation.rims import CONDUCTOR, find_rims
from raysim.tracing.radiation.shapes import distinct_triangles, last_copies, shapes_of, surfaces_of
from raysim.tracing.radiation.tiles import Tiles
from raysim.tracing.world import World

# An object is cut into bodies of this radius, or of this share of its size if that is more.
BODY_RADIUS_M, BODY_SHARE = 20.0, 0.1
PROBES = 96
# Shadows on a body are resolved to so many wavelengths, or to this share of its radius.
SHADOW_WAVELENGTHS, SHADOW_SHARE = 12.0, 1 / 12


class Body(NamedTuple):
    """Whole smooth surfaces and facets, of one object."""

    carrier: int  # that object
    members: Ints  # (m,) int64: its triangles, in the order of its mesh
    triangles: Ints  # those that radiate. Of a mirror, only the rims do
    rims: Ints  # (r,) rows of all the rims
    corners: Corners
    probes_m: Floats  # (PROBES, 3) spread over it by area
    probed: Ints  # (PROBES,) their facets
    middle_m: Floats  # (3,)
    resolution_m: float
    is_whole: bool  # whether its object has no other body
    is_building: bool  # of a city


class Bodies(NamedTuple):
    """All that radiates."""

    bodies: list[Body]
    skins: Skins
    probes_m: Floats  # (bodies, PROBES, 3)
    probed: Ints  # (bodies, PROBES)
    balls_m: Floats  # (bodies, 4) the centre and the radius of their probes
    are_buildings: Bools  # (bodies,)
    tiles: dict[tuple[int, float], Tiles]  # of those that large arrays have lit


def bodies_of(world: World) -> Bodies:
    """Kept for as long as the same triangles radiate."""
    known, divided = world.once(_notebook), partition(world)
    last = known.get("bodies")
    if last is None or not np.array_equal(last[0], divided.facets):
        last = known["bodies"] = divided.facets, _gather(world, divided)
    return last[1]


def _notebook(world: World) -> dict[str, tuple[np.ndarray, Bodies]]:
    return {}


def _gather(world: World, divided: Partition) -> Bodies:
    facets, surface_of = world.surfaces.facets, surfaces_of(world)
    radiating, reflections = divided.facets[facets.facet_of], world.band.reflections
    rimmed = radiating | world.once(body_triangles) & ~world.once(buildings)[facets.facet_of]
    triangles = np.flatnonzero(rimmed & world.once(distinct_triangles))
    triangles = triangles[np.argsort(world.surfaces.source_faces[triangles])]
    body_of = _divide(world, triangles, surface_of)
    rims, beside = find_rims(world, radiating, rimmed, reflections)
    beside = world.once(last_copies)[beside]
    corners = list_corners(world, divided.corners)
    count = body_of.max() + 1
    of_triangles, of_rims, of_corners = (
        _by_body(body_of[each], count)
        for each in (surface_of[triangles], surface_of[beside], corners.facets.min(axis=1))
    )
    counts = np.bincount([world.object_of[triangles[own[0]]] for own in of_triangles])
    bodies = [
        _body(world, triangles[own], radiating, of_rims[i], corners.take(of_corners[i]), counts)
        for i, own in enumerate(of_triangles)
    ]
    grains, contrasts = _grains(world, reflections)
    skins = Skins(
        materials=world.material_of,
        surfaces=surface_of.astype(np.int64),
        reflections=reflections,
        facet_of=facets.facet_of,
        frames=facets.frames,
        half_sizes_m=facets.half_sizes_m,
        rims=rims,
        grains=grains,
        contrasts=contrasts,
    )
    probes = (
        np.array([each.probes_m for each in bodies]),
        np.array([each.probed for each in bodies]),
    )
    return Bodies(
        bodies,
        skins,
        *probes,
        np.array([ball_round(each) for each in probes[0]]),
        np.array([each.is_building for each in bodies]),
        {},
    )


def _grains(world: World, reflections: Floats) -> tuple[Floats, Floats]:
    """Like edge currents, they need a conductor and `diffraction`."""
    if not world.propagation.diffraction:
        return np.empty((0, 3)), np.zeros(len(world.material_of))
    grains, contrasts = world.once(find_grains)
    return grains, contrasts * (reflections[world.material_of] > CONDUCTOR)


def _divide(world: World, triangles: Ints, surface_of: Ints) -> Ints:
    """(F,) the body of each surface, or −1."""
    firsts = triangles[np.sort(np.unique(surface_of[triangles], return_index=True)[1])]
    body_of, count = np.full(len(world.surfaces.facets.frames), -1), 0
    for own in np.split(firsts, 1 + np.flatnonzero(np.diff(world.object_of[firsts]))):
        points_m = world.surfaces.triangles_m[own, 0]
        radius_m = max(BODY_RADIUS_M, BODY_SHARE * 2 * _radius_m(points_m))
        while len(own):
            near = np.linalg.norm(points_m - points_m[0], axis=1) < radius_m
            body_of[surface_of[own[near]]], count = count, count + 1
            own, points_m = own[~near], points_m[~near]
    return body_of


def _by_body(bodies: Ints, count: int) -> list[Ints]:
    """The rows of each body. Those of none are left out."""
    order = np.argsort(bodies, kind="stable")
    return [*np.split(order, np.searchsorted(bodies[order], np.arange(count)))[1:]]


def _body(
    world: World, triangles: Ints, radiating: Bools, rims: Ints, corners: Corners, counts: Ints
) -> Body:
    corners_m, steps = shapes_of(world).triangles_m[triangles], np.arange(PROBES) + 0.5
    areas_m2 = np.cumsum(world.surfaces.areas_m2[triangles])
    # Golden steps, so that the first few probes already lie all over it.
    rows = np.searchsorted(areas_m2, (steps * (np.sqrt(5) - 1) / 2) % 1 * areas_m2[-1])
    resolution_m = min(
        SHADOW_WAVELENGTHS * 2 * np.pi / world.wavenumber_rad_m,
        SHADOW_SHARE * _radius_m(corners_m.reshape(-1, 3)),
    )
    probes_m = spread_over(corners_m[rows])
    carrier = int(world.object_of[triangles[0]])
    return Body(
        carrier=carrier,
        members=triangles,
        triangles=triangles[radiating[triangles]],
        rims=rims,
        corners=corners,
        probes_m=probes_m,
        probed=world.surfaces.facets.facet_of[triangles[rows]].astype(np.int64),
        middle_m=probes_m.mean(axis=0),
        resolution_m=resolution_m,
        is_whole=bool(counts[carrier] == 1),
        is_building=bool(world.once(buildings)[world.surfaces.facets.facet_of[triangles[0]]]),
    )


def ball_round(points_m: Floats) -> Floats:
    """(4,) the centre and the radius of one that holds them."""
    return np.append(points_m.mean(axis=0), _radius_m(points_m))


def _radius_m(points_m: Floats) -> float:
    return float(np.linalg.norm(points_m - points_m.mean(axis=0), axis=1).max())

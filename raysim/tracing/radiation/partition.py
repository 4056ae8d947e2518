"""Which triangles radiate their currents, and which stay mirrors: echoes.md."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.facet_kernels import CENTRE, NORMAL, U, V
from raysim.geometry.rows import dots
from raysim.tracing.parts import PLAIN, Part, by_part
from raysim.tracing.radiation.corners import are_neighbours, find_open_corners
from raysim.tracing.surfaces.cities import is_city
from raysim.tracing.world import FACETS, World

# A mirror is at least this many times √(λ d₁d₂/(d₁ + d₂)) wide. In a corner the rays of both
# faces would each bring the same edge waves, and so those must be faint.
MIRROR_ZONES, CORNER_ZONES = 2.0, 6.0
SQUARE_COS = 0.1  # of the angle between the faces of a corner that returns a wave
BUILDING_M = 3.0  # a city's objects of this length are buildings


class Partition(NamedTuple):
    """What radiates, between the antennas of one scene."""

    facets: Bools  # (F,)
    corners: Ints  # (n, 2) as from `find_open_corners`


def radiating(world: World) -> Bools:
    """(T,) the triangles that are curved, or part of a facet that is small for these antennas."""
    return partition(world).facets[world.surfaces.facets.facet_of]


def partition(world: World) -> Partition:
    """Call it with the whole arrays, since it depends on how far away they are."""
    facets, known = world.surfaces.facets, world.once(_notebook)
    if not (world.physics.finite and len(facets.frames)):
        return Partition(np.zeros(len(facets.frames), dtype=np.bool_), np.empty((0, 2), np.int64))
    curved, flat, centres_m, widths_m = world.once(_flat_facets)
    nearness = sum(1 / _farthest_m(centres_m, ends.positions_m) for ends in (world.tx, world.rx))
    zones = widths_m * np.sqrt(nearness * world.wavenumber_rad_m / (2 * np.pi))
    small, narrow = flat[zones < CORNER_ZONES], flat[zones < MIRROR_ZONES]
    last = known.get("last")
    if last and np.array_equal(last[0], small) and np.array_equal(last[1], narrow):
        return last[2]
    corners, radiates = world.once(_open_corners), curved.copy()
    corners = corners[np.isin(corners >> 1, small).all(axis=1)]
    radiates[narrow], normals = True, facets.frames[corners >> 1, NORMAL]
    radiates[corners[np.abs(dots(normals[:, 0], normals[:, 1])) < SQUARE_COS] >> 1] = True
    divided = Partition(radiates, corners[radiates[corners >> 1].all(axis=1)])
    known["last"] = small, narrow, divided
    return divided


@by_part(PLAIN)
def buildings(world: World) -> Bools:
    """(F,) the facets of a city's larger objects, which are too many to radiate unless curved."""
    surfaces, facets = world.surfaces, world.surfaces.facets
    if not is_city(surfaces):
        return np.zeros(len(facets.frames), dtype=np.bool_)
    sizes_m = np.array([np.ptp(each.mesh.bounds_m, axis=0).max() for each in world.scene.objects])
    return sizes_m[world.object_of[facets.members[facets.starts[:-1]]]] > BUILDING_M


def _flat_facets(world: World) -> tuple[Bools, Ints, Floats, Floats]:
    """(F,) which are curved; and the rows, centres and widths of the others that may radiate."""
    facets = world.surfaces.facets
    curved = world.skin.regions[facets.members[facets.starts[:-1]]] >= 0
    flat = np.flatnonzero(~curved & ~world.once(buildings))
    return curved, flat, facets.frames[flat, CENTRE], world.once(_widths_m)[flat]


def _faces(columns: Sequence[Ints], parts: Sequence[Part]) -> Ints:
    """The kind of column that holds sides of facets."""
    return 2 * FACETS([each >> 1 for each in columns], parts) + (np.concatenate(columns) & 1)


@by_part(_faces)
def _open_corners(world: World) -> Ints:
    return find_open_corners(world, world.once(_flat_facets)[1])


def are_radiated(world: World, sequences: Ints) -> Bools:
    """(C,) which (C, B) sequences of facets, padded with −1, the integral takes from the rays.

    Those are the ones with one radiating facet, and those with a corner of two.
    """
    radiates = np.append(partition(world).facets, False)[sequences]
    taken = radiates.sum(axis=1) == 1
    for turn in range(sequences.shape[1] - 1):
        rows = np.flatnonzero(radiates[:, turn] & radiates[:, turn + 1])
        taken[rows] |= are_neighbours(world, sequences[rows, turn], sequences[rows, turn + 1])
    return taken


@by_part(PLAIN)
def _widths_m(world: World) -> Floats:
    """(F,) of the rectangle that has each facet's least second moment, however it is meshed."""
    surfaces, facets = world.surfaces, world.surfaces.facets
    frames = facets.frames[facets.facet_of]
    offsets_m = surfaces.triangles_m - frames[:, CENTRE, None]
    x, y = (np.einsum("tkj,tj->tk", offsets_m, frames[:, axis]) for axis in (U, V))

    def mean(values: Floats) -> Floats:
        weights = surfaces.areas_m2
        return np.bincount(facets.facet_of, weights * values) / np.bincount(
            facets.facet_of, weights
        )

    def moment(a: Floats, b: Floats) -> Floats:
        products = ((a * b).sum(axis=1) + a.sum(axis=1) * b.sum(axis=1)) / 12
        return mean(products) - mean(a.mean(axis=1)) * mean(b.mean(axis=1))

    xx, xy, yy = moment(x, x), moment(x, y), moment(y, y)
    return np.sqrt(6 * np.maximum(xx + yy - np.hypot(xx - yy, 2 * xy), 0.0))


def _notebook(world: World) -> dict[str, tuple[Ints, Ints, Partition]]:
    return {}


def _farthest_m(points_m: Floats, antennas_m: Floats) -> Floats:
    """(F,) about how far each point is from the farthest antenna."""
    middle_m = antennas_m.mean(axis=0)
    squared_m2 = ((antennas_m - middle_m) ** 2).sum(axis=1).max()
    return np.sqrt(((points_m - middle_m) ** 2).sum(axis=1) + squared_m2 + 1e-12)

"""One body, lit one way: from its elements to the rays of its scattering centres."""

import threading
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.radiation import elements as el
from raysim.tracing.radiation.bodies import Bodies
from raysim.tracing.radiation.centre_kernels import Table, gather_centres, place_centres
from raysim.tracing.radiation.face_kernels import cut_faces
from raysim.tracing.radiation.integral_kernels import (
    MOMENTS,
    PAIRS_AT_ONCE,
    ROWS,
    SPLIT,
    SUMS,
    integrate,
)
from raysim.tracing.radiation.node_kernels import DEEPEST, NODE_COLUMNS
from raysim.tracing.radiation.rim_kernels import cut_rims
from raysim.tracing.radiation.shapes import scenery_of, shapes_of
from raysim.tracing.radiation.sight_kernels import View
from raysim.tracing.rays import Bundle, Rays
from raysim.tracing.world import World

FIRST_ROOM = 1 << 15  # elements; a body that has more is cut again
MOST_CENTRES = 4096
BAND_RAD = 1.0  # the most that an element's phase may turn from its centre's, at the band's edge

_scratch = threading.local()


class Centres(NamedTuple):
    """C scattering centres. Their elements last only until this thread next cuts a body."""

    view: View
    elements: Floats  # (E, COLUMNS)
    members: Ints  # and the rest as for `integrate`
    placing: Floats
    firsts: Ints
    stops: Ints
    reflections: Floats  # (C,) the magnitude of each material's coefficient, head on

    def take(self, rows: Ints) -> "Centres":
        """Some of them."""
        return self._replace(
            firsts=self.firsts[rows], stops=self.stops[rows], reflections=self.reflections[rows]
        )

    def integrate(self, images_m: Floats) -> Floats:
        """(C, P, SUMS) for the (2, P, 3) antennas, as they appear from the body."""
        sums = np.empty((len(self.firsts), images_m.shape[1], SUMS))
        integrate(
            *(self.elements, self.members, self.placing, self.firsts, self.stops, *images_m),
            *(self.view.wavenumber_rad_m, np.empty(ROWS * PAIRS_AT_ONCE), sums),
        )
        return sums

    def powers(self, sums: Floats) -> Floats:
        """(C, P) in the unit of the sums, and roughly with each material."""
        powers = (sums[..., :2] ** 2).sum(axis=2) + (sums[..., SPLIT : SPLIT + 4] ** 2).sum(axis=2)
        return powers * self.reflections[:, None] ** 2


def find_centres(
    world: World, bodies: Bodies, view: View, triangles: Ints, rims: Ints
) -> Centres | None:
    """Cut the triangles and rims into elements, and gather those."""
    elements = _cut(world, bodies, view, triangles, rims)
    if not len(elements):
        return None
    own = elements[:, el.TRIANGLE].astype(np.int64)
    materials = world.material_of[own]
    # Rounded, so that the ties of a symmetric body fall alike however it is turned.
    by_strength = np.argsort(-elements[:, el.STRENGTH].astype(np.float32), kind="stable")
    by_length = np.argsort(elements[:, el.LENGTH])
    places = elements[:, [el.LENGTH, el.MIDDLE, el.MIDDLE + 1, el.MIDDLE + 2]]
    notes = np.column_stack([places, materials, bodies.surface_of[own]]).take(by_length, axis=0)
    ranks, members = np.empty((2, len(own)), dtype=np.int64)
    ranks[by_length] = np.arange(len(own))
    placing, starts = np.empty(len(own)), np.empty(MOST_CENTRES + 1, dtype=np.int64)
    half_band_rad_m = world.wavenumber_rad_m * (world.band.frequency_ratios.max() - 1)
    count = gather_centres(
        *(elements, by_strength, by_length, np.ascontiguousarray(notes), view),
        *(BAND_RAD / max(half_band_rad_m, 1e-9), np.ones(len(own), dtype=np.bool_)),
        *(members, placing, starts, ranks),
    )
    firsts, stops = starts[:count], starts[1 : count + 1]
    reflections = bodies.reflections[materials[members[firsts]]]
    return Centres(view, elements, members, placing, firsts, stops, reflections)


def make_rays(
    world: World, centres: Centres, sums: Floats, images_m: Floats, weakest: Floats, pairs: Ints
) -> Bundle:
    """A ray for each centre and each of the (2, P) pairs, if it has the (P,) `weakest` power."""
    view, facets = centres.view, world.surfaces.facets
    room, turns = sums[..., 0].size, 1 + int((view.mirrors >= 0).sum())
    wavenumbers_rad_m = world.band.coatings.wavenumbers_rad_m
    table = Table(
        pairs=np.empty(room, dtype=np.int64),
        lengths_m=np.empty(room),
        points_m=np.empty((room * turns, 3)),
        normals=np.empty((room * turns, 3)),
        triangles=np.empty(room * turns, dtype=np.int32),
        facets=np.empty(room * turns, dtype=np.int32),
        kinds=np.empty(room * turns, dtype=np.int32),
        factors=np.empty((room, len(wavenumbers_rad_m)), dtype=np.complex128),
        dyads=np.empty((room, 1, 3, 3), dtype=np.complex128),
    )
    count, dyads = place_centres(
        *(
            scenery_of(world),
            shapes_of(world),
            world.skin.neighbours,
            facets.members,
            facets.starts,
        ),
        *(view, centres.elements[centres.members[centres.firsts]], sums, images_m),
        weakest / (centres.reflections[:, None] ** 2 + 1e-30),
        *(wavenumbers_rad_m, np.empty(MOMENTS, dtype=np.complex128), table),
    )
    tx, rx = pairs.take(table.pairs[:count], axis=1)
    at_hits: list[np.ndarray] = [column[: count * turns].copy() for column in table[2:7]]
    rays = Rays(tx, rx, np.full(count, turns), table.lengths_m[:count].copy(), *at_hits)
    return Bundle(rays, table.factors[:count].copy(), table.dyads[:dyads].copy())


def _cut(world: World, bodies: Bodies, view: View, triangles: Ints, rims: Ints) -> Floats:
    scene = scenery_of(world), shapes_of(world), view
    stacks = np.empty((3 + DEEPEST, NODE_COLUMNS)), np.empty((DEEPEST + 4, 5), dtype=np.int64)
    count = FIRST_ROOM
    while True:
        if len(getattr(_scratch, "elements", ())) < count:
            _scratch.elements = np.empty((2 * count, el.COLUMNS))
        count = cut_faces(*scene, triangles, *stacks, _scratch.elements)
        count = cut_rims(*scene, bodies.rims, rims, *stacks, _scratch.elements, count)
        if count <= len(_scratch.elements):
            return _scratch.elements[:count]

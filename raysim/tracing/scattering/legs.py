"""The ways from scatterers to antennas: straight, or off one flat mirror."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import in_chunks
from raysim.geometry.facet_kernels import CENTRE, NORMAL
from raysim.geometry.rows import dots
from raysim.tracing.ends import Ends
from raysim.tracing.scattering.kernels import BLOCKED, DIRECT, follow_legs
from raysim.tracing.scattering.scatterers import Scatterers
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.world import World


class Legs(NamedTuple):
    """L clear legs, in the order of their scatterers."""

    rows: Ints  # (L,) of the scatterers
    antennas: Ints  # (L,)
    directions: Floats  # (L, 3) unit, from the scatterer
    lengths_m: Floats  # (L,)
    cosines: Floats  # (L,) from the normal of the scatterer's facet; negative behind it
    mirror_triangles: Ints  # (L,) or DIRECT


def find_legs(world: World, ends: Ends, scatterers: Scatterers, mirrors: Ints) -> Legs:
    """Between every antenna and every scatterer, by way of that scatterer's facet or DIRECT."""
    surfaces, facets, obstacles = world.surfaces, world.surfaces.facets, obstacles_of(world)
    triangles, points_m = scatterers[:2]
    ways = np.empty((len(triangles), len(ends.positions_m)), dtype=np.int32)

    def follow(start: int, stop: int) -> None:
        follow_legs(
            *(obstacles, surfaces.source_faces, world.object_of, facets.frames, facets.warps_m),
            *(ends.positions_m, ends.carriers, ends.backing_radii_m),
            *(each[start:stop] for each in (triangles, points_m, mirrors, ways)),
        )

    in_chunks(follow, len(ways), smallest_chunk=1 + 4096 // ways.shape[1])
    rows, antennas = np.nonzero(ways != BLOCKED)
    images_m = ends.positions_m[antennas]
    reflected = np.flatnonzero(mirrors[rows] != DIRECT)
    planes = facets.frames[mirrors[rows[reflected]]]
    heights_m = dots(images_m[reflected] - planes[:, CENTRE], planes[:, NORMAL])
    images_m[reflected] -= 2 * heights_m[:, None] * planes[:, NORMAL]
    steps_m = images_m - points_m[rows]
    lengths_m = np.sqrt(dots(steps_m, steps_m))
    directions = steps_m / lengths_m[:, None]
    cosines = dots(directions, normals_of(world, triangles)[rows])
    return Legs(rows, antennas, directions, lengths_m, cosines, ways[rows, antennas])


def normals_of(world: World, triangles: Ints) -> Floats:
    """(n, 3) those of the triangles' facets."""
    facets = world.surfaces.facets
    return facets.frames[facets.facet_of[triangles], NORMAL]

"""Which triangles shade by their wedges, and which by their silhouette."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.tracing.fields.panels import outlines_of
from raysim.tracing.parts import PLAIN, by_part
from raysim.tracing.surfaces.topology import Topology, components, next_corner
from raysim.tracing.world import TRIANGLES, World

# A connected shell is a body if this share of it is curved, or if its creases are on average
# shorter than this: too many and too near each other for a wave to meet them one by one.
CURVED_SHARE = 0.1
SHORT_CREASE_M = 0.25


@by_part(TRIANGLES)
def shells_of(world: World) -> Ints:
    """(T,) the first triangle of the connected shell that each is part of."""
    partners = world.topology.partners
    edges = np.flatnonzero(partners >= 0)
    return components(len(world.material_of), edges // 3, partners[edges] // 3)


@by_part(PLAIN)
def body_triangles(world: World) -> Bools:
    """(T,) those that are curved or part of a body. The others make up polyhedra."""
    shells, curved = world.once(shells_of), world.skin.regions >= 0
    areas_m2, outlines = world.surfaces.areas_m2, outlines_of(world)
    is_curved = np.bincount(shells, areas_m2 * curved) > CURVED_SHARE * np.bincount(
        shells, areas_m2
    )
    lengths_m = np.linalg.norm(outlines.ends_m[:, 1] - outlines.ends_m[:, 0], axis=1)
    spare_m = np.bincount(shells[outlines.triangles], lengths_m - SHORT_CREASE_M, len(is_curved))
    return curved | (is_curved | (spare_m < 0))[shells]


def edge_ends_m(topology: Topology, edges: Ints) -> Floats:
    """(n, 2, 3) of the triangles' edges, numbered as in `Topology`."""
    return topology.vertices_m[
        topology.corners.ravel()[np.column_stack([edges, next_corner(edges)])]
    ]

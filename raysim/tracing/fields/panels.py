"""What being finite does to a flat panel's reflection: physics.md (4)."""

import numpy as np

from raysim.arrays import Bools, Complexes, Floats
from raysim.tracing.fields.panel_kernels import Outlines, apply_outlines
from raysim.tracing.fields.wave_kernels import QUEUE_SIZE
from raysim.tracing.kinds import MOST_TURNS
from raysim.tracing.parts import FRAMES, PLAIN, POINTS, SHARED, STARTS, VECTORS, by_part
from raysim.tracing.rays import Rays
from raysim.tracing.solvers.visibility import are_clear
from raysim.tracing.surfaces.outlines import outline_panels
from raysim.tracing.world import TRIANGLES, World

NO_ZONES, NO_EDGES = np.empty((0, 2, 3)), np.empty(0, dtype=np.bool_)


def outlines_of(world: World) -> Outlines:
    """The flat panels' outlines."""
    return world.once(_outline)


def limit_to_panels(
    world: World,
    rays: Rays,
    factors: Complexes,
    zones: Floats = NO_ZONES,
    diffracted: Bools = NO_EDGES,
) -> Bools:
    """Multiply the (P, K) factors by each panel's own. Returns (P,) which rays are left."""
    outlines, lit_m = outlines_of(world), np.empty_like(rays.points_m)
    left, fringe = np.empty((2, len(rays)), dtype=np.bool_)
    offsets = world.band.frequency_ratios - 1
    apply_outlines(
        *(outlines, diffracted, MOST_TURNS, world.tx.positions_m, rays.tx),
        *(rays.lengths_m, rays.hit_starts, rays.points_m, rays.normals, rays.facets),
        *(zones, world.wavenumber_rad_m, offsets, rays.triangles, lit_m, left, fringe, factors),
        *(np.empty((len(lit_m), len(offsets)), dtype=np.complex128), np.empty(QUEUE_SIZE)),
        np.empty((np.diff(outlines.starts).max(initial=0), 6)),
    )
    # A point beside a panel may be in plain view while the panel is hidden, as inside a box.
    return (left & ~fringe) | are_clear(world, rays, lit_m, left & fringe)


@by_part(
    Outlines(STARTS, POINTS, PLAIN, TRIANGLES, FRAMES, VECTORS, PLAIN, PLAIN, PLAIN, PLAIN, SHARED)
)
def _outline(world: World) -> Outlines:
    flat, wavelength_m = world.skin.regions < 0, 2 * np.pi / world.wavenumber_rad_m
    return outline_panels(world.surfaces, world.topology, flat, world.material_of, wavelength_m)

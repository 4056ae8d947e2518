"""Whether anything opaque stands in a ray's way."""

import numpy as np

from raysim.arrays import Bools, Floats
from raysim.geometry.ray_tree import fitted, pruned
from raysim.tracing.rays import Rays
from raysim.tracing.solvers.visibility_kernels import Obstacles, check_sight
from raysim.tracing.surfaces.passable import opaque_triangles
from raysim.tracing.surfaces.patch_kernels import measure_clearances
from raysim.tracing.world import World


def obstacles_of(world: World) -> Obstacles:
    """The scene's triangles as the visibility test takes them."""
    return world.once(_gather_obstacles)


def only(obstacles: Obstacles, kept: Bools) -> Obstacles:
    """With none in the way but the (T,) `kept` ones."""
    return obstacles._replace(
        opaque=obstacles.opaque & kept, ray_tree=pruned(obstacles.ray_tree, kept)
    )


def are_clear(world: World, rays: Rays, points_m: Floats, tested: Bools) -> Bools:
    """(P,) which of the `tested` rays nothing blocks, if they turn at the (H, 3) points."""
    clear = tested.copy()
    if clear.any():
        check_sight(
            *(obstacles_of(world), rays.tx, rays.rx, world.tx.positions_m, world.rx.positions_m),
            *(rays.hit_starts, points_m, rays.normals, rays.triangles, clear),
        )
    return clear


def _gather_obstacles(world: World) -> Obstacles:
    surfaces, count = world.surfaces, len(world.material_of)
    regions, clearances_m = np.full(count, -1), np.zeros(count)
    if world.physics.curved and count:
        regions = world.skin.regions
        measure_clearances(world.skin.triangles_m, world.skin.normals, clearances_m)
    opaque, ray_tree = world.once(opaque_triangles), surfaces.ray_tree
    if not opaque.all():
        ray_tree = fitted(pruned(ray_tree, opaque).children, surfaces.triangles_m)
    return Obstacles(
        triangles_m=surfaces.triangles_m,
        borders_m=surfaces.borders_m,
        opaque=opaque,
        facet_of=surfaces.facets.facet_of,
        regions=regions,
        clearances_m=clearances_m,
        links=surfaces.bvh.links,
        boxes=surfaces.bvh.boxes,
        ray_tree=ray_tree,
        facet_starts=surfaces.facets.starts,
        members=surfaces.facets.members,
    )

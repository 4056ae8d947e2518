"""Whether a scene is searched exhaustively, or by launched rays: tracer.md, Completeness."""

import numpy as np

from raysim.arrays import Floats
from raysim.tracing.candidates.culling import Culler
from raysim.tracing.candidates.launch import Launcher
from raysim.tracing.fields.surface_kernels import NO_WAY, surface_coefficients
from raysim.tracing.solvers.visibility import obstacles_of
from raysim.tracing.surfaces.cities import is_city
from raysim.tracing.world import World

AMONG_CURVES = 0.05
IN_SHADOW = 10  # times the rays


def is_launched(world: World) -> bool:
    """Whether rays are launched from the start, with no attempt to prove the search complete."""
    if world.propagation.search == "auto":
        return world.once(_is_passable_city)
    return world.propagation.search == "launched"


def budget_share(world: World) -> float:
    """Of the exhaustive search's. Among curved surfaces the whole is unproven whatever is spent."""
    return AMONG_CURVES if world.is_curved and world.propagation.search == "auto" else 1.0


def launcher_of(world: World, culler: Culler, times: float = 1.0) -> Launcher:
    """With so many times the scene's `launched_rays`."""
    rays = round(times * world.propagation.launched_rays)
    return Launcher(culler, world.once(_chances), rays, max(IN_SHADOW / times, 1.0))


def _is_passable_city(world: World) -> bool:
    """Its walls cast no umbrae, so an exhaustive search takes seconds for each antenna."""
    return world.physics.passages and is_city(world.surfaces, ~obstacles_of(world).opaque)


def _chances(world: World) -> Floats:
    """(T,) that a ray goes on through each: between the field and the power that it passes."""
    coatings, middle = world.band.coatings, len(world.band.fit) // 2
    with np.errstate(all="ignore"):
        passed = [
            abs(surface_coefficients(coatings, material, middle, 1.0, True, NO_WAY)[0])
            for material in range(len(world.materials))
        ]
    return np.where(obstacles_of(world).opaque, 0.0, np.power(passed, 1.5)[world.material_of])

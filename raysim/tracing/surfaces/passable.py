"""The triangles that let a wave through: sheets, and the faces of closed solids."""

import numpy as np

from raysim.arrays import Bools, Floats, Ints
from raysim.geometry.tolerances import TOUCH_M
from raysim.tracing.parts import (
    PLAIN,
    by_part,
)
from raysim.tracing.surfaces.topology import Topology, components
from raysim.tracing.world import World

# Solids that reflect less of the field than this are passed without `transmission`. They are
# nearly air, as foams are, and bend a ray by next to nothing.
NEARLY_AIR = 0.1
THINNEST_SOLID_M = 1e-4  # what loses all within this depth is a conductor


def opaque_triangles(world: World) -> Bools:
    """(T,) which triangles stop a ray."""
    if not (world.physics.passages or world.propagation.transmission):
        return np.ones(len(world.material_of), dtype=np.bool_)
    return ~world.band.passes[world.material_of] & (world.once(outward_signs) == 0)


@by_part(PLAIN)
def outward_signs(world: World) -> Floats:
    """(T,) ±1 turns a face's normal out of a solid that waves pass through; 0 on all others."""
    coatings, signs = world.band.coatings, np.zeros(len(world.material_of))
    indices = np.sqrt(coatings.permittivities[:, len(world.band.fit) // 2, -1])
    deepest_m = -np.log(world.floor + 1e-300) / (
        world.wavenumber_rad_m * np.abs(indices.imag) + 1e-300
    )
    admits = np.array([not each.layers for each in world.materials], dtype=np.bool_)
    admits &= deepest_m > THINNEST_SOLID_M
    if not world.propagation.transmission:
        admits &= np.abs((indices - 1) / (indices + 1)) < NEARLY_AIR
    if not admits[world.material_of].any():
        return signs

    shells, signs = _closed_shells(world.topology, world.material_of)
    corners_m = world.surfaces.triangles_m - world.surfaces.triangles_m[shells, :1]
    volumes_m3 = np.linalg.det(corners_m) / 6
    signs *= np.sign(np.bincount(shells, signs * volumes_m3))[shells] * admits[world.material_of]
    solids = _outer_shells(world, shells, signs)
    signs[solids != shells] *= -1
    areas_m2 = np.bincount(solids, world.surfaces.areas_m2)[solids]
    thicknesses_m = 2 * np.bincount(solids, signs * volumes_m3)[solids] / areas_m2
    return signs * (thicknesses_m > TOUCH_M) * (thicknesses_m < deepest_m[world.material_of])


def _closed_shells(topology: Topology, material_of: Ints) -> tuple[Ints, Floats]:
    """(T,) the first triangle of each one's shell, and signs that wind a shell all one way.

    The signs are 0 unless the shell is closed and of one material.
    """
    count = len(material_of)
    edges = np.flatnonzero(topology.partners >= 0)
    here, there, flips = edges // 3, topology.partners[edges] // 3, topology.same_way[edges]
    fronts, backs = (
        components(
            2 * count,
            np.concatenate([2 * here, 2 * here + 1]),
            np.concatenate([2 * there + flips, 2 * there + ~flips]),
        )
        .reshape(-1, 2)
        .T
    )
    shells = np.minimum(fronts, backs) // 2
    flawed = (topology.partners < 0).reshape(-1, 3).any(axis=1)
    flawed |= material_of != material_of[shells]
    return shells, np.sign(backs - fronts) * (np.bincount(shells, flawed)[shells] == 0) * 1.0


def _outer_shells(world: World, shells: Ints, signs: Floats) -> Ints:
    """(T,) each one's shell or, on a cavity, the shell around it.

    A cavity is wound inward, within a shell of the same object that is wound outward.
    """
    windings = np.bincount(shells, signs) / np.maximum(np.bincount(shells), 1)
    lows_m, highs_m = np.full((len(windings), 3), np.inf), np.full((len(windings), 3), -np.inf)
    np.minimum.at(lows_m, shells, world.surfaces.triangles_m.min(axis=1))
    np.maximum.at(highs_m, shells, world.surfaces.triangles_m.max(axis=1))
    outer, solids = np.flatnonzero(windings == 1), np.arange(len(windings))
    for shell in np.flatnonzero(windings == -1):
        around = ((lows_m[outer] < lows_m[shell]) & (highs_m[outer] > highs_m[shell])).all(axis=1)
        around &= world.object_of[outer] == world.object_of[shell]
        if around.any():
            solids[shell] = outer[around.argmax()]
    return solids[shells]

"""The triangles that let a wave through."""

import numpy as np

from raysim.arrays import Bools
from raysim.tracing.world import World


def opaque_triangles(world: World) -> Bools:
    """(T,) which triangles stop a ray."""
    if not world.physics.passages:
        return np.ones(len(world.material_of), dtype=np.bool_)
    return ~world.band.passes[world.material_of]

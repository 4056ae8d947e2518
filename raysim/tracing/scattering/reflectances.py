"""What a rough surface takes from the specular ray."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.compiled import in_chunks
from raysim.tracing.scattering.kernels import take_from_specular
from raysim.tracing.world import World


def scattered_amplitudes(world: World, materials: Ints, cosines: Floats) -> Floats:
    """(n, K, 2) S·|r| of scattering.md (1), at the band's frequencies, for TE and for TM."""
    amplitudes = np.empty((len(materials), len(world.band.fit), 2))
    materials, coatings = materials.astype(np.int64), world.band.coatings

    def take(start: int, stop: int) -> None:
        span = slice(start, stop)
        take_from_specular(coatings, materials[span], cosines[span], amplitudes[span])

    in_chunks(take, len(materials))
    return amplitudes

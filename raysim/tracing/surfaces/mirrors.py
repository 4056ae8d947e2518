"""What a path may reflect from."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.surfaces import Surfaces
from raysim.geometry.tolerances import PADDING_M


class Mirrors(NamedTuple):
    """Flat facets, each in its bounding rectangle."""

    frames: Floats  # (F, 4, 3) centre, unit normal, and the axes u and v
    half_sizes_m: Floats  # (F, 2) along u and v
    warps_m: Floats  # (F,) how far its triangles stray from its plane
    margins_m: Floats  # (F,) above 0, the whole rectangle reflects, and this far around it
    fringes_m: Floats  # (F,) above 0, a ray may stray only √(this · d₁d₂/(d₁+d₂)) into the margin
    facets: Ints  # (F,) int32: the row of `Surfaces.facets`
    mirror_of: Ints  # (T,) each triangle's mirror, or −1

    def subset(self, rows: Ints) -> "Mirrors":
        """Some of the mirrors, numbered afresh."""
        renumbered = np.full(len(self.frames) + 1, -1, dtype=np.int32)
        renumbered[rows] = np.arange(len(rows))
        return Mirrors._make([*(column[rows] for column in self[:-1]), renumbered[self.mirror_of]])

    @property
    def reaches_m(self) -> Floats:
        """(F, 2) how far along u and v a reflection may lie, with room to spare."""
        return self.half_sizes_m + (self.margins_m + PADDING_M)[:, None]


def flat_mirrors(surfaces: Surfaces) -> Mirrors:
    """Every facet as an ideal mirror."""
    facets = surfaces.facets
    count = len(facets.frames)
    return Mirrors(
        frames=facets.frames,
        half_sizes_m=facets.half_sizes_m,
        warps_m=facets.warps_m,
        margins_m=np.zeros(count),
        fringes_m=np.zeros(count),
        facets=np.arange(count, dtype=np.int32),
        mirror_of=facets.facet_of,
    )

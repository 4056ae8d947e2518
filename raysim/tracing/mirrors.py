"""What a path may reflect from."""

from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.surfaces import Surfaces
from raysim.geometry.tolerances import PADDING_M


class Mirrors(NamedTuple):
    """Flat facets, and curved patches bounded by a box and a cone of normals."""

    frames: Floats  # (F, 4, 3) centre, unit normal, and the axes u and v
    half_sizes_m: Floats  # (F, 2) along u and v
    thicknesses_m: Floats  # (F,) how far from the plane a reflection may lie
    tilts_rad: Floats  # (F,) how far from the frame's its normal may lean
    margins_m: Floats  # (F,) above 0, the whole rectangle reflects, and this far around it
    facets: Ints  # (F,) the row of `Surfaces.facets`; −1 for a curved patch
    mirror_of: Ints  # (T,) each triangle's mirror, or −1

    def subset(self, rows: Ints) -> "Mirrors":
        """Some of the mirrors, numbered afresh."""
        renumbered = np.full(len(self.frames) + 1, -1, dtype=np.int32)
        renumbered[rows] = np.arange(len(rows))
        return Mirrors._make([*(column[rows] for column in self[:-1]), renumbered[self.mirror_of]])


def flat_mirrors(surfaces: Surfaces) -> Mirrors:
    """Every facet as an ideal mirror."""
    facets = surfaces.facets
    none = np.zeros(len(facets.frames))
    rows = np.arange(len(none), dtype=np.int32)
    return Mirrors(facets.frames, facets.half_sizes_m, none, none, none, rows, facets.facet_of)


def mirror_bounds(mirrors: Mirrors) -> Floats:
    """(F, 4) for the beam kernels: the padded half sizes, the thickness and the tilt."""
    bounds = np.empty((len(mirrors.frames), 4))
    bounds[:, :2] = mirrors.half_sizes_m + (mirrors.margins_m + PADDING_M)[:, None]
    bounds[:, 2] = mirrors.thicknesses_m
    # A patch's tilt is never zero, since that tells the kernels that it may follow itself.
    bounds[:, 3] = np.maximum(mirrors.tilts_rad, np.where(mirrors.facets < 0, 1e-12, 0.0))
    return bounds

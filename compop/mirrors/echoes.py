"""Where imaging finds waves that are no antenna's image, in points per m³.

An echo is what a shadow or a panel's edge makes of a source. It lies at that source's very range,
displaced across the edge, and most edges are upright or level. So a source's echoes lie on a cross.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.faces import normal_density

# How many echoes a source has, by how many decibels weaker they are.
_FADING_DB, _COUNTS = [0.0, 9.0, 17.0, 23.0], [1e-4, 3e-3, 0.04, 0.15]
# Of an antenna that is not itself heard on that route: dim ones, and ones as bright as its image.
_COUNTS_OF_UNHEARD = np.array([0.02, 0.005])
_MISPLACED_UNHEARD = 0.2  # the chance that it is heard after all, but a little off
_MISPLACED_M = 0.012
_OBLIQUE_EDGES = 0.1  # their share
_REACH = 1.3  # in Fresnel zones, √(λR)
_WIDTH_M = 0.01  # of an arm of the cross


@dataclass(frozen=True, eq=False)
class Echoes:
    """Of S sources. Places are counted from the receiver; `variance_m2` is a place's, per axis."""

    sources_m: Floats  # (S, 3)
    source_snr: Floats  # (S,)
    wavelength_m: float

    def of_sources(self, places_m: Floats, variance_m2: Floats, snr: Floats, up: Floats) -> Floats:
        """(N,) the density of echoes that are this loud."""
        own, source, density = self._about(places_m, variance_m2, self.sources_m, up)
        fading_db = 10 * np.log10(self.source_snr[source] / snr[own])
        density *= np.interp(fading_db, _FADING_DB, _COUNTS) * (fading_db > 1)
        return np.bincount(own, density, len(places_m)).astype(float)

    def of_unheard(
        self, places_m: Floats, variance_m2: Floats, bright: Bools, unheard_m: Floats, up: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Pairs of a place and an image that is not heard where it belongs, and the density."""
        own, host, density = self._about(places_m, variance_m2, unheard_m, up)
        spread_m2 = _MISPLACED_M**2 + 2 * variance_m2[own, None]
        misplaced = np.prod(normal_density(places_m[own] - unheard_m[host], spread_m2), axis=1)
        return (
            own,
            host,
            _COUNTS_OF_UNHEARD[bright[own].astype(int)] * density + _MISPLACED_UNHEARD * misplaced,
        )

    def _about(
        self, places_m: Floats, variance_m2: Floats, hosts_m: Floats, up: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Pairs of a place and a host, and the density there of that host's one echo."""
        ranges_m = np.linalg.norm(places_m, axis=1)
        reach_m = _REACH * np.sqrt(self.wavelength_m * ranges_m)
        pairs = KDTree(places_m).sparse_distance_matrix(
            KDTree(hosts_m), 5 * reach_m.max(initial=0), output_type="ndarray"
        )
        own, host = pairs["i"], pairs["j"]
        behind_m = ranges_m[own] - np.linalg.norm(hosts_m, axis=1)[host]
        aside_m = np.sqrt(np.maximum(pairs["v"] ** 2 - behind_m**2, 0))
        above_m = np.minimum(np.abs((places_m @ up)[own] - (hosts_m @ up)[host]), aside_m)
        off_line_m = np.minimum(above_m, np.sqrt(aside_m**2 - above_m**2))
        width_m2 = _WIDTH_M**2 + variance_m2[own] + (0.02 * aside_m) ** 2
        across = (1 - _OBLIQUE_EDGES) / 4 * normal_density(off_line_m, width_m2)
        across += _OBLIQUE_EDGES / (2 * np.pi * (aside_m + np.sqrt(width_m2)))
        along = (1 + (aside_m / reach_m[own]) ** 2) ** -1.5 / reach_m[own]
        return own, host, normal_density(behind_m, width_m2) * across * along

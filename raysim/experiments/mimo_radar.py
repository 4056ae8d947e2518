"""The baseline: a synchronised MIMO radar that images its target's echoes by back-projection.

It stands at the origin and looks along +y. Its transmitters lie along x and its receivers along z,
so that the pairs fill a square aperture. In range and direction cosines (R, u, w), the way out
depends on (R, u) alone and the way back on (R, w), so back-projection is two matrix products.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from compop.analysis import radar_direct_gain, rough_surface_cross_section
from compop.published.imaging import THRESHOLD, phasors
from compop.published.profiles import Signal, delay_profile, gate
from raysim.arrays import Floats
from raysim.constants import SPEED_OF_LIGHT_M_S

_MAX_ELEVATION_SINE = 0.15
_MAX_DEPTH_BINS = 64


@dataclass(frozen=True, eq=False)
class MimoRadar:
    """A cross of `elements` transmitters and as many receivers, which share one clock."""

    frequencies_hz: Floats  # (K,)
    elements: int = 128
    aperture_m: float = 1.0

    @property
    def _places_m(self) -> Floats:
        return np.linspace(-0.5, 0.5, self.elements) * self.aperture_m

    def echoes(
        self, points_m: Floats, normals: Floats, patch_m2: float, slope_variance: float
    ) -> Signal:
        """(T, R, K) every pair's echo of (N, 3) rough patches, with a total power of 1 sent.

        The transmitters share that power, and are taken to be perfectly orthogonal.
        """
        ranges_m = np.linalg.norm(points_m, axis=1)
        incidence_rad = np.arccos(np.clip(-np.sum(points_m * normals, axis=1) / ranges_m, -1, 1))
        sections_m2 = patch_m2 * rough_surface_cross_section(incidence_rad, slope_variance)
        gains = radar_direct_gain(self.frequencies_hz[:, None], ranges_m, sections_m2)
        wavenumbers = 2 * np.pi * self.frequencies_hz[:, None, None] / SPEED_OF_LIGHT_M_S
        out, back = (
            phasors(-wavenumbers * cdist(np.outer(self._places_m, along), points_m))
            for along in ([1, 0, 0], [0, 0, 1])
        )
        out *= np.sqrt(gains / self.elements)[:, None]
        return np.ascontiguousarray((out @ back.transpose(0, 2, 1)).transpose(1, 2, 0))

    def locate(self, echoes: Signal, threshold: float = THRESHOLD) -> Floats:
        """(P, 3) the voxels that reach `threshold` of the peak, at the ranges that hold power."""
        tones_hz = self.frequencies_hz
        bin_m = SPEED_OF_LIGHT_M_S / (len(tones_hz) * (tones_hz[1] - tones_hz[0]))
        profile = delay_profile(echoes.reshape(-1, len(tones_hz)))
        bins = min(profile.width_bins + 4, _MAX_DEPTH_BINS)
        gated, tones_hz = gate(echoes, tones_hz, profile.centre_bin, bins + 4)
        wavenumbers = 2 * np.pi * tones_hz / SPEED_OF_LIGHT_M_S
        round_trip_m = profile.centre_bin * bin_m
        gated = np.moveaxis(gated * phasors((wavenumbers[0] - wavenumbers) * round_trip_m), 2, 0)

        # Two voxels to a resolution cell, out to the first grating lobe.
        sines = np.arange(-self.elements, self.elements) * np.pi / wavenumbers[-1] / self.aperture_m
        heights = sines[np.abs(sines) < _MAX_ELEVATION_SINE]
        ranges_m = (round_trip_m + bin_m * np.arange(-bins, bins + 1) / 2) / 2
        image = np.empty((len(ranges_m), len(sines), len(heights)), dtype=np.float32)
        for shell, range_m in zip(image, ranges_m, strict=True):
            out, back = (self._focus(range_m, each, wavenumbers) for each in (sines, heights))
            shell[:] = np.abs((out @ (gated @ back.transpose(0, 2, 1))).sum(axis=0))
        shells, across, up = np.nonzero(image >= threshold * image.max())
        u, w = sines[across], heights[up]
        return ranges_m[shells, None] * np.column_stack([u, np.sqrt(1 - u**2 - w**2), w])

    def _focus(self, range_m: float, sines: Floats, wavenumbers: Floats) -> Signal:
        """(K, directions, elements) undoes the way between each element and each voxel."""
        places_m = self._places_m
        lengths_m = np.sqrt(range_m**2 - 2 * range_m * np.outer(sines, places_m) + places_m**2)
        return phasors(wavenumbers[:, None, None] * lengths_m)

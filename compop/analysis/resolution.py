"""Resolution and sampling limits, as Section III-C of the paper gives them.

A resolution is the distance from a point's peak to its first null. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from compop.analysis.arguments import non_negative, positive
from compop.arrays import Floats
from compop.constants import SPEED_OF_LIGHT_M_S


def azimuth_resolution_m(centre_hz: ArrayLike, range_m: ArrayLike, aperture_m: ArrayLike) -> Floats:
    """c √(4R² + D²) / (2 f_c D), across the line of sight, for an aperture D wide."""
    width_m = positive("aperture_m", aperture_m)
    slant_m = np.hypot(2 * non_negative("range_m", range_m), width_m)
    return SPEED_OF_LIGHT_M_S * slant_m / (2 * positive("centre_hz", centre_hz) * width_m)


def range_resolution_m(bandwidth_hz: ArrayLike) -> Floats:
    """c / B, along the line of sight. The wave travels one way, so it is twice a radar's."""
    return SPEED_OF_LIGHT_M_S / positive("bandwidth_hz", bandwidth_hz)


def max_antenna_spacing_m(
    centre_hz: ArrayLike, range_m: ArrayLike = 0.0, aperture_m: ArrayLike = 1.0
) -> Floats:
    """The spacing that Fourier imaging needs: half the azimuth resolution.

    At the default range of 0, the worst case, that is c / (4 f_c) for any aperture.
    """
    return azimuth_resolution_m(centre_hz, range_m, aperture_m) / 2


def max_range_m(step_hz: ArrayLike) -> Floats:
    """c / Δ, at which the comb's ranges wrap. Synchronisation needs antennas within half of it."""
    return SPEED_OF_LIGHT_M_S / positive("step_hz", step_hz)


def max_step_hz(range_m: ArrayLike) -> Floats:
    """c / R, the widest step between tones that leaves a range unambiguous."""
    return SPEED_OF_LIGHT_M_S / positive("range_m", range_m)

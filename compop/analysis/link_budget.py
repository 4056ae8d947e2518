"""The paper's cross-section and its four link budgets (Sections III-D and IV-C).

A budget is the received power over P_t G_t, at an isotropic antenna. Arguments broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from compop.analysis.arguments import non_negative, positive
from compop.arrays import Floats
from compop.constants import SPEED_OF_LIGHT_M_S


def rough_surface_cross_section(
    incidence_rad: ArrayLike,
    slope_variance: ArrayLike,
    reflection: ArrayLike = 1.0,
    *,
    as_published: bool = True,
) -> Floats:
    """|Γ|² sec⁴Θ exp(−tan²Θ / s²) / (2s²), and 0 from behind. Multiply by the area for m².

    Args:
        incidence_rad: Θ, from the surface's normal.
        slope_variance: s².
        reflection: Γ, the Fresnel coefficient at normal incidence.
        as_published: False puts 2s² in the exponent, as geometrical optics gives for Gaussian
            slopes of variance s² along each axis. The published form scatters half that power.
    """
    variance, cosine = positive("slope_variance", slope_variance), np.cos(incidence_rad)
    secant2 = 1 / np.maximum(cosine, 1e-9) ** 2
    tilted_so = np.exp((1 - secant2) / (variance if as_published else 2 * variance))
    return np.abs(reflection) ** 2 * secant2**2 * tilted_so / (2 * variance)


def compop_direct_gain(frequency_hz: ArrayLike, range_m: ArrayLike) -> Floats:
    """(λ / 4πR)², by Friis. With R = R₁ + R₂ it is also the budget by way of a large mirror."""
    wavelength_m = SPEED_OF_LIGHT_M_S / positive("frequency_hz", frequency_hz)
    return (wavelength_m / (4 * np.pi * positive("range_m", range_m))) ** 2


def radar_direct_gain(frequency_hz: ArrayLike, range_m: ArrayLike, target_m2: ArrayLike) -> Floats:
    """λ² σ / (64π³ R⁴), for a target of cross-section σ."""
    return compop_direct_gain(frequency_hz, range_m) * _scattered("target_m2", target_m2, range_m)


def compop_reflected_gain(
    frequency_hz: ArrayLike, range_m: ArrayLike, beyond_m: ArrayLike, reflector_m2: ArrayLike
) -> Floats:
    """λ² σ / (64π³ R₁² R₂²): a reflector at R₁ = `range_m`, and the target R₂ = `beyond_m` from it.

    This holds for a reflector smaller than the first Fresnel zone, which at 60 GHz and a few metres
    is 10 cm wide. For a car's side, see `compop_direct_gain`.
    """
    scattered = _scattered("reflector_m2", reflector_m2, positive("beyond_m", beyond_m))
    return compop_direct_gain(frequency_hz, range_m) * scattered


def radar_reflected_gain(
    frequency_hz: ArrayLike,
    range_m: ArrayLike,
    beyond_m: ArrayLike,
    reflector_m2: ArrayLike,
    target_m2: ArrayLike,
) -> Floats:
    """λ² σ_target σ_reflector² / (4⁵π⁵ R₁⁴ R₂⁴): there and back by way of the same reflector."""
    there = compop_reflected_gain(frequency_hz, range_m, beyond_m, reflector_m2)
    back = _scattered("target_m2", target_m2, beyond_m)
    return there * back * _scattered("reflector_m2", reflector_m2, range_m)


def _scattered(name: str, cross_section_m2: ArrayLike, distance_m: ArrayLike) -> Floats:
    return non_negative(name, cross_section_m2) / (4 * np.pi * np.square(distance_m))

"""What a surface reflects or passes, at one of the band's frequencies. For kernels."""

import cmath

from raysim.compiled import inlined
from raysim.em.fresnel import (
    half_space_coefficients,
    normal_wavenumber,
    roughness_factor,
    stack_coefficients,
)
from raysim.geometry.small_maths import fade, lagging, times
from raysim.tracing.fields.band import Coatings

Pair = tuple[complex, complex]  # TE and TM
Way = tuple[float, float, float]  # a passage's depth, slab and excess, as in `Passages`
NO_WAY: Way = (0.0, 0.0, 0.0)

# Echoes between a slab's faces count while their phase turns by less than this over half the band.
FOLLOWED_ECHO_RAD = 1.0


@inlined
def _into_solid(coatings: Coatings, material: int, tone: int, cosine: float, way: Way) -> Pair:
    """What one face and its share of the way through leave: physics.md (6)."""
    depth_m, slab_m, excess_m = way
    wavenumbers = coatings.wavenumbers_rad_m
    permittivity = coatings.permittivities[material, tone, -1]
    inside = normal_wavenumber(permittivity, cosine)
    te, tm = half_space_coefficients(permittivity, cosine)
    left = cmath.exp(-1j * wavenumbers[tone] * (depth_m * (inside - cosine) - excess_m))
    turning_rad = slab_m * inside.real * (wavenumbers[-1] - wavenumbers[0])
    echo = cmath.exp(-2j * wavenumbers[tone] * slab_m * inside) * (slab_m > 0.0)
    echo *= fade(turning_rad, FOLLOWED_ECHO_RAD, 2 * FOLLOWED_ECHO_RAD)
    te, tm = te * te, tm * tm
    return (
        left * cmath.sqrt((1 - te) / (1 - te * echo)),
        left * cmath.sqrt((1 - tm) / (1 - tm * echo)),
    )


@inlined
def surface_coefficients(
    coatings: Coatings, material: int, tone: int, cosine: float, passes: bool, way: Way
) -> Pair:
    """Of the TE and the TM field, reflected or passed."""
    wavenumber_rad_m, depth_m = coatings.wavenumbers_rad_m[tone], coatings.depths_m[material]
    if depth_m > 0.0:
        te, tm, t_te, t_tm = stack_coefficients(
            coatings.permittivities[material, tone],
            coatings.thicknesses_m[material],
            cosine,
            wavenumber_rad_m,
        )
        if passes:
            # The ray's delay already counts the air that the sheet displaces, and any excess.
            displaced = lagging(-wavenumber_rad_m * (depth_m * cosine + way[2]))
            return t_te * displaced, t_tm * displaced
    elif passes:
        return _into_solid(coatings, material, tone, cosine, way)
    else:
        te, tm = half_space_coefficients(coatings.permittivities[material, tone, -1], cosine)
    smooth = coatings.specular[material]
    if coatings.roughness_m[material] > 0.0:
        smooth *= roughness_factor(coatings.roughness_m[material], cosine, wavenumber_rad_m)
    return times(te, smooth), times(tm, smooth)

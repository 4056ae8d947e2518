"""Plane waves at a surface. Kernels, callable from Python and from other kernels.

With k the direction of travel and n the normal, TE is the field along e = k × n / |k × n|, the
same before and after, and TM is the field along e × k, with each wave's own k. So a perfect
conductor has r_TE = −1 and r_TM = +1, as in ITU-R P.2040.
"""

import cmath
import math

from raysim.arrays import Complexes, Floats
from raysim.compiled import inlined, subroutine

# Keeps air against air from being 0/0 at exactly grazing incidence.
SMALLEST_COSINE = 1e-12


@inlined
def normal_wavenumber(permittivity: complex, cos_incidence: float) -> complex:
    """√(η − sin²θ): the wavenumber along the normal over that of air, on the decaying branch."""
    real = permittivity.real - 1.0 + cos_incidence * cos_incidence
    loss = abs(permittivity.imag)
    larger = math.sqrt(0.5 * (math.sqrt(real * real + loss * loss) + abs(real)))
    smaller = 0.5 * loss / max(larger, 1e-300)
    return complex(larger, -smaller) if real >= 0.0 else complex(smaller, -larger)


@inlined
def _reciprocal(value: complex) -> complex:
    """Without the branches of a general complex division."""
    scale = 1.0 / (value.real * value.real + value.imag * value.imag)
    return complex(value.real * scale, -value.imag * scale)


@inlined
def _contrast(front: complex, back: complex) -> complex:
    return (front - back) * _reciprocal(front + back)


@inlined
def half_space_coefficients(permittivity: complex, cos_incidence: float) -> tuple[complex, complex]:
    """Fresnel's (r_TE, r_TM) for a wave that comes from air: physics.md (3)."""
    cosine = max(cos_incidence, SMALLEST_COSINE)
    inside = normal_wavenumber(permittivity, cosine)
    outside = complex(permittivity.real * cosine, permittivity.imag * cosine)
    return _contrast(complex(cosine), inside), _contrast(outside, inside)


@subroutine
def stack_coefficients(
    permittivities: Complexes,  # (L + 1,) the layers as the wave meets them, then what is behind
    thicknesses_m: Floats,  # (L,)
    cos_incidence: float,
    wavenumber_rad_m: float,
) -> tuple[complex, complex, complex, complex]:
    """(r_TE, r_TM, t_TE, t_TM) of a stack of layers, for a wave that comes from air.

    r refers to the front face. t runs from the front face to the back face, and is meant for a
    stack with air behind it. The layers' transfer matrices are multiplied from the back and kept
    as the ratios r and t (Rouard's form), which cannot overflow in a metal layer.
    """
    cosine = max(cos_incidence, SMALLEST_COSINE)
    back = permittivities[-1]
    back_normal = normal_wavenumber(back, cosine)
    r_te = r_tm = 0j
    t_te = t_tm = 1 + 0j
    for layer in range(len(thicknesses_m) - 1, -2, -1):  # −1 is the air in front
        if layer >= 0 and thicknesses_m[layer] == 0.0:
            continue
        front = permittivities[layer] if layer >= 0 else 1 + 0j
        front_normal = normal_wavenumber(front, cosine) if layer >= 0 else complex(cosine)
        face_te = _contrast(front_normal, back_normal)
        face_tm = _contrast(front_normal * back, back_normal * front)
        echoes_te, echoes_tm = _reciprocal(1 + face_te * r_te), _reciprocal(1 + face_tm * r_tm)
        r_te, t_te = (face_te + r_te) * echoes_te, (1 + face_te) * t_te * echoes_te
        r_tm, t_tm = (face_tm + r_tm) * echoes_tm, (1 + face_tm) * t_tm * echoes_tm
        if layer >= 0:
            crossing = cmath.exp(-1j * wavenumber_rad_m * thicknesses_m[layer] * front_normal)
            r_te, t_te = r_te * crossing * crossing, t_te * crossing
            r_tm, t_tm = r_tm * crossing * crossing, t_tm * crossing
        back, back_normal = front, front_normal
    return r_te, r_tm, t_te, t_tm


@inlined
def excess_path_m(permittivities: Complexes, thicknesses_m: Floats, cos_incidence: float) -> float:
    """How much longer than air a stack of layers makes a ray seem."""
    excess_m = 0.0
    for layer in range(len(thicknesses_m)):
        inside = normal_wavenumber(permittivities[layer], cos_incidence)
        excess_m += thicknesses_m[layer] * (inside.real - cos_incidence)
    return excess_m


@inlined
def roughness_factor(rms_height_m: float, cos_incidence: float, wavenumber_rad_m: float) -> float:
    """Share of the field that stays specular on a surface with Gaussian heights (Ament)."""
    phase_spread = 2 * wavenumber_rad_m * rms_height_m * cos_incidence
    return math.exp(-0.5 * phase_spread * phase_spread)

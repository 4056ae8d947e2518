"""The materials over the band, which a polynomial through K frequencies follows: physics.md (1)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from raysim.arrays import Bools, Complexes, Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.fresnel import excess_path_m, roughness_factor, stack_coefficients
from raysim.em.materials import Material, tabulate
from raysim.scene.model import Radio

BAND_TOLERANCE = 2e-3  # of a coefficient's greatest value over the band
HIGHEST_DEGREE = 12
OPAQUE_DB = 40.0  # a sheet that loses more than this head on is a wall, without `transmission`
FOLLOWED_EDGE_WAVE = 3.0  # the band follows edge waves out to this Fresnel parameter
COSINE_STEPS = 16
_OFFSETS = chebyshev.chebpts1(2 * HIGHEST_DEGREE + 1)
_COSINES = (1.0, 0.5)


class Coatings(NamedTuple):
    """M materials at K frequencies, of which the middle one is the band's centre."""

    wavenumbers_rad_m: Floats  # (K,)
    permittivities: Complexes  # (M, K, L + 1)
    thicknesses_m: Floats  # (M, L)
    depths_m: Floats  # (M,) of all the layers
    roughness_m: Floats  # (M,)
    disperses: Bools  # (M,) false where the band's centre serves for all of it
    specular: Floats  # (M,) √(1 − S²), which scattering leaves of a reflection: scattering.md (1)


class Band(NamedTuple):
    """The frequencies at which every path is worked out."""

    coatings: Coatings
    fit: Floats  # (K, K) from values at those frequencies to powers of `Paths`' u
    passes: Bools  # (M,) which materials are sheets that let a wave through
    most_left: (
        Floats  # (M, 2, COSINE_STEPS + 1) bounds on the power that a face reflects, and passes
    )
    reflections: Floats  # (M,) the typical magnitude of each one's coefficient

    @property
    def wavenumber_rad_m(self) -> float:
        """At the band's centre."""
        return float(self.coatings.wavenumbers_rad_m[len(self.fit) // 2])

    @property
    def frequency_ratios(self) -> Floats:
        """(K,) f/f_c"""
        return self.coatings.wavenumbers_rad_m / self.wavenumber_rad_m


@lru_cache(8)  # every frame of a drive has the same
def sample_band(
    radio: Radio, materials: tuple[Material, ...], wideband: bool, weakest: float | None
) -> Band:
    """The materials at as many frequencies as their band needs, or else at its centre.

    With `weakest`, every sheet that passes so much of the field is passed, and its delay is taken
    out of its coefficient.
    """
    half_band_hz = radio.centre_hz - radio.start_hz
    frequencies_hz = radio.centre_hz + half_band_hz * _OFFSETS
    degrees, degree = np.zeros(len(materials), dtype=np.int64), 0
    if wideband and materials:
        degrees[:] = [_degree(_responses(each, frequencies_hz, weakest)) for each in materials]
        edge = np.exp(-0.5j * np.pi * FOLLOWED_EDGE_WAVE**2 * frequencies_hz / radio.centre_hz)
        degree = max(degrees.max(), _degree(edge[:, None], 5 * BAND_TOLERANCE))

    offsets = chebyshev.chebpts1(degree + 1)
    nodes_hz = radio.centre_hz + half_band_hz * offsets
    table = tabulate(materials, nodes_hz)
    coatings = Coatings(
        wavenumbers_rad_m=2 * np.pi * nodes_hz / SPEED_OF_LIGHT_M_S,
        permittivities=table.permittivities,
        thicknesses_m=table.thicknesses_m,
        depths_m=table.thicknesses_m.sum(axis=1),
        roughness_m=table.roughness_m,
        disperses=degrees > 0,
        specular=np.sqrt([1.0 - each.scattering.coefficient**2 for each in materials]),
    )
    passes = table.is_sheet.copy()
    for sheet in np.flatnonzero(passes).tolist():
        responses = _responses(materials[sheet], frequencies_hz, weakest)
        passes[sheet] = responses.shape[1] > 2 * len(_COSINES)
    fit = np.linalg.inv(polynomial.polyvander(offsets, degree)).astype(np.float64)
    most_left = np.ones((len(materials), 2, COSINE_STEPS + 1))
    for material in range(len(materials) * passes.any()):
        most_left[material] = _most_left(coatings, material)
    most_left[~passes, 1] = 1.0
    reflections = np.array([_typical_reflection(coatings, each) for each in range(len(materials))])
    return Band(coatings, fit, passes, most_left, reflections)


def _typical_reflection(coatings: Coatings, material: int) -> float:
    """The RMS over the band and out to 45°, since a sheet has nulls that few glints fall in."""
    layers, thicknesses_m = coatings.permittivities[material], coatings.thicknesses_m[material]
    fields = [
        stack_coefficients(own, thicknesses_m.tolist(), cosine, wavenumber)[:2]
        for own, wavenumber in zip(
            layers.tolist(), coatings.wavenumbers_rad_m.tolist(), strict=True
        )
        for cosine in (1.0, 0.85, 0.7)
    ]
    return float(np.sqrt(np.mean(np.abs(fields) ** 2)))


def _most_left(coatings: Coatings, material: int) -> Floats:
    """In each step of the cosine, with 0.3 dB to spare for what lies between the samples.

    A reflection's bound holds for all steeper rays too, and a passage's for all more grazing ones.
    """
    middle, samples = len(coatings.wavenumbers_rad_m) // 2, 8
    stack = coatings.permittivities[material, middle], coatings.thicknesses_m[material]
    wavenumber = float(coatings.wavenumbers_rad_m[middle])
    cosines = np.linspace(0, 1, samples * COSINE_STEPS + 1).tolist()
    layers = [each.tolist() for each in stack]
    fields = np.abs([stack_coefficients(*layers, each, wavenumber) for each in cosines])
    reflected = np.maximum.accumulate(fields[::-1, :2].max(axis=1))[::-samples]
    passed = np.maximum.accumulate(fields[:, 2:].max(axis=1))[samples::samples]
    return np.minimum(10**0.03 * np.array([reflected, [*passed, passed[-1]]]) ** 2, 1.0)


def _responses(material: Material, frequencies_hz: Floats, weakest: float | None) -> Complexes:
    """(frequencies, n) some reflection coefficients, then transmission ones if it is no wall."""
    table = tabulate([material], frequencies_hz)
    wavenumbers = 2 * np.pi * frequencies_hz / SPEED_OF_LIGHT_M_S
    depth_m = table.thicknesses_m.sum()
    values = np.empty((len(wavenumbers), 4, len(_COSINES)), dtype=np.complex128)
    for tone, wavenumber in enumerate(wavenumbers.tolist()):
        stack = table.permittivities[0, tone].tolist(), table.thicknesses_m[0].tolist()
        for column, cosine in enumerate(_COSINES):
            r_te, r_tm, t_te, t_tm = stack_coefficients(*stack, cosine, wavenumber)
            smooth = roughness_factor(material.roughness_m, cosine, wavenumber)
            counted_m = depth_m * cosine
            if weakest is not None:
                centre = table.permittivities[0, len(wavenumbers) // 2]
                counted_m += excess_path_m(centre, table.thicknesses_m[0], cosine)
            displaced = np.exp(1j * wavenumber * counted_m)
            values[tone, :, column] = (
                r_te * smooth,
                r_tm * smooth,
                t_te * displaced,
                t_tm * displaced,
            )
    weakest = 10 ** (-OPAQUE_DB / 20) if weakest is None else weakest
    passes = table.is_sheet[0] and np.abs(values[:, 2, 0]).max() > weakest
    return values[:, : 4 if passes else 2].reshape(len(wavenumbers), -1)


def _degree(responses: Complexes, tolerance: float = BAND_TOLERANCE) -> int:
    """The least even degree of a polynomial that follows every column."""
    series = np.abs(chebyshev.chebfit(_OFFSETS, responses, len(_OFFSETS) - 1))
    # A coefficient near a null, as at Brewster's angle, is not held to its own size.
    allowed = tolerance * np.maximum(np.abs(responses).max(axis=0), 0.1 * np.abs(responses).max())
    for degree in range(0, HIGHEST_DEGREE, 2):
        if (series[degree + 1 :].sum(axis=0) <= allowed).all():
            return degree
    return HIGHEST_DEGREE

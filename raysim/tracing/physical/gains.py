"""Materials over the band, the sheets that waves pass through, and the gains that result."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from raysim.arrays import Bools, Complexes, Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.em.fresnel import roughness_factor, stack_coefficients
from raysim.em.materials import Material, tabulate
from raysim.geometry.tree import build_tree, padded_boxes
from raysim.scene.model import Radio
from raysim.tracing.physical.gain_kernels import Coatings, Sheets
from raysim.tracing.physical.panel_kernels import FRINGE_ENDS

BAND_TOLERANCE = 2e-3  # of a coefficient's greatest value over the band
HIGHEST_DEGREE = 12
OPAQUE_DB = 40.0  # a sheet that loses more than this head on is a wall
_OFFSETS = chebyshev.chebpts1(2 * HIGHEST_DEGREE + 1)
_COSINES = (1.0, 0.5)


def sample_band(radio: Radio, materials: Sequence[Material]) -> tuple[Coatings, Floats, Bools]:
    """The materials at as many frequencies as their band needs.

    Also returns the (K, K) matrix from values there to powers of `Paths`' u, and (M,) which
    materials let a wave through.
    """
    half_band_hz = radio.centre_hz - radio.start_hz
    frequencies_hz = radio.centre_hz + half_band_hz * _OFFSETS
    responses = [_responses(each, frequencies_hz) for each in materials]
    degrees = np.array([_degree(each) for each in responses], dtype=np.int64)
    # An edge wave at the end of a panel's fringe.
    edge = np.exp(-0.5j * np.pi * FRINGE_ENDS[0] ** 2 * frequencies_hz / radio.centre_hz)
    degree = max(degrees.max(), _degree(edge[:, None], 5 * BAND_TOLERANCE)) if materials else 0

    offsets = chebyshev.chebpts1(degree + 1)
    frequencies_hz = radio.centre_hz + half_band_hz * offsets
    table = tabulate(materials, frequencies_hz)
    coatings = Coatings(
        wavenumbers_rad_m=2 * np.pi * frequencies_hz / SPEED_OF_LIGHT_M_S,
        permittivities=table.permittivities,
        thicknesses_m=table.thicknesses_m,
        depths_m=table.thicknesses_m.sum(axis=1),
        roughness_m=table.roughness_m,
        disperses=degrees > 0,
    )
    passes = np.array([each.shape[1] > 2 * len(_COSINES) for each in responses], dtype=np.bool_)
    fit = np.linalg.inv(polynomial.polyvander(offsets, degree)).astype(np.float64)
    return coatings, fit, passes


def gather_sheets(triangles_m: Floats, passes: Bools) -> Sheets:
    """Those of the (T, 3, 3) triangles that let a wave through."""
    rows = np.flatnonzero(passes)
    corners_m = triangles_m[rows]
    boxes = padded_boxes(corners_m.min(axis=1), corners_m.max(axis=1))
    tree = build_tree(boxes, boxes, 4)
    return Sheets(rows[tree.order], corners_m[tree.order], tree.links, tree.boxes)


def _responses(material: Material, frequencies_hz: Floats) -> Complexes:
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
            displaced = np.exp(1j * wavenumber * depth_m * cosine)
            values[tone, :, column] = (
                r_te * smooth,
                r_tm * smooth,
                t_te * displaced,
                t_tm * displaced,
            )
    passes = table.is_sheet[0] and np.abs(values[:, 2, 0]).max() > 10 ** (-OPAQUE_DB / 20)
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

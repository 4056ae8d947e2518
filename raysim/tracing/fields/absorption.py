"""Fold the air's absorption, which varies over the band, into gains and band terms."""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from raysim.arrays import Complexes, Floats
from raysim.compiled import in_chunks
from raysim.em.air import field_decay_per_m

# The degree depends on the band alone, so that no path depends on the others in the table.
REFERENCE_LENGTH_M = 300.0
TOLERANCE = 1e-3  # of the strongest tone's amplitude, over that length
HIGHEST_DEGREE = 12


def through_air(
    gain: Complexes,  # (P,)
    band_terms: Complexes,  # (P, B)
    lengths_m: Floats,  # (P,)
    centre_hz: float,
    half_band_hz: float,
) -> tuple[Complexes, Complexes]:
    """Multiply each path's polynomial by exp(−α(f) · length), and interpolate the product."""
    degree = _degree(centre_hz, half_band_hz, lowest=band_terms.shape[1])
    nodes = _nodes(degree)
    decays_per_m = field_decay_per_m(centre_hz + half_band_hz * nodes)
    weights = np.linalg.inv(polynomial.polyvander(nodes, degree))
    new_gain = gain * np.exp(-decays_per_m[degree // 2] * lengths_m)
    new_terms = np.empty((len(gain), degree), dtype=np.complex128)

    def absorb(start: int, stop: int) -> None:
        # No matrix product: its rounding would depend on a path's place in the table.
        before = np.vstack([gain[start:stop], band_terms[start:stop].T])
        after = np.zeros((degree, stop - start), dtype=np.complex128)
        for node, decay_per_m, column in zip(nodes, decays_per_m, weights[1:].T, strict=True):
            value = polynomial.polyval(node, before) * np.exp(-decay_per_m * lengths_m[start:stop])
            after += column[:, None] * value
        new_terms[start:stop] = after.T

    in_chunks(absorb, len(gain))
    return new_gain, new_terms


def _nodes(degree: int) -> Floats:
    """Chebyshev's. An even degree has one at the band's centre."""
    return chebyshev.chebpts1(degree + 1)


def _degree(centre_hz: float, half_band_hz: float, lowest: int) -> int:
    def passed(offsets: Floats) -> Floats:
        return np.exp(-REFERENCE_LENGTH_M * field_decay_per_m(centre_hz + half_band_hz * offsets))

    offsets = np.linspace(-1, 1, 65)
    exact = passed(offsets)
    degree = max(2, lowest + lowest % 2)
    while degree < HIGHEST_DEGREE:
        nodes = _nodes(degree)
        fitted = chebyshev.chebval(offsets, chebyshev.chebfit(nodes, passed(nodes), degree))
        if np.abs(fitted - exact).max() <= TOLERANCE * exact.max():
            break
        degree += 2
    return degree

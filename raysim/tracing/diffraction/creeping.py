"""What a rounded edge takes from a knife edge's wave: Fock's theory, shadows.md (5)."""

from functools import cache

import numpy as np

from raysim.arrays import Complexes

STEPS_PER_UNIT = 20  # of Fock's parameter ξ
LAST_PARAMETER = 30
MODES = 3000  # enough for the series to converge at the first step


@cache
def creeping_table() -> Complexes:
    """(steps, 2) the logarithm of −2√π ξ exp(jπ/4) P(ξ), soft and hard, from Pekeris's series."""
    from scipy.special import ai_zeros

    soft_zeros, hard_zeros, values, slopes = ai_zeros(MODES)
    xi = np.arange(1, LAST_PARAMETER * STEPS_PER_UNIT + 2)[:, None] / STEPS_PER_UNIT
    turn = np.exp(1j * np.pi / 6)
    sums = [
        np.exp(xi * turn * zeros) @ weights
        for zeros, weights in ((soft_zeros, slopes**-2.0), (hard_zeros, values**-2.0 / -hard_zeros))
    ]
    factors = np.vstack([[1, 1], xi * turn * np.column_stack(sums)])
    return np.log(np.abs(factors)) + 1j * np.unwrap(np.angle(factors), axis=0)

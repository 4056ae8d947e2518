"""Where the pattern of a regular array, or of a few panels, peaks again."""

import numpy as np
from scipy.ndimage import maximum_filter

from compop.arrays import Floats

_LEAST_LOBE = 0.45  # of the main lobe's power
_MOST_LOBES = 300
_STEP_RAD = 0.55  # RMS phase from one sample of the pattern to the next
_STEPS, _FOCUS_STEPS = 120, 24  # so out to 36 resolution cells


def grating_lobes(positions_m: Floats, wavelength_m: float, most_focus: float) -> Floats:
    """(L, 3) the shifts of two direction cosines and of the focus, highest lobe first."""
    x, y = positions_m[:, :2].T
    rates = 2 * np.pi / wavelength_m * np.array([x, y, -(x * x + y * y) / 2])
    steps = _STEP_RAD / np.maximum(rates.std(axis=1), 1e-9)
    reach = np.minimum([_STEPS, _STEPS, _FOCUS_STEPS], np.array([2, 2, most_focus]) // steps + 1)
    # The pattern is symmetric, so half of it will do.
    lines = [np.arange(-1, reach[0] + 1), np.arange(-reach[1], reach[1] + 1), np.arange(-1, 2.0)]
    if not len(_peaks(rates, [lines[0], lines[1], np.zeros(1)], steps)):
        return np.empty((0, 3))
    lines[2] = np.arange(-reach[2], reach[2] + 1)
    shifts = _peaks(rates, lines, steps)[:_MOST_LOBES]
    centred = rates - rates.mean(axis=1, keepdims=True)
    for _ in range(3):  # Newton's steps to each summit
        values = np.exp(1j * shifts @ centred)
        sums = values.mean(axis=1, keepdims=True)
        shifts -= np.linalg.lstsq(centred.T, (values * sums.conj()).imag.T, rcond=1e-6)[0].T
    # A change of focus along a ridge of the pattern is no lobe.
    distinct = np.std(shifts @ centred, axis=1) > 2 * _STEP_RAD
    sizes = np.round(np.abs(sums[distinct, 0]), 6)
    order = np.lexsort([np.linalg.norm(shifts[distinct, :2], axis=1), -sizes])[: _MOST_LOBES // 2]
    return np.stack([shifts[distinct][order], -shifts[distinct][order]], axis=1).reshape(-1, 3)


def _peaks(rates: Floats, lines: list[Floats], steps: Floats) -> Floats:
    """(P, 3) the pattern's high local maxima on this lattice, the highest first."""
    turns = [np.outer(lines[axis] * steps[axis], rates[axis]).astype("f4") for axis in range(3)]
    first, second, third = (np.cos(each) + 1j * np.sin(each) for each in turns)
    sizes = np.abs((third[:, None] * first) @ second.T).transpose(1, 2, 0) / rates.shape[1]
    high = sizes**2 > _LEAST_LOBE
    high[0] = False
    origin = np.ix_(*(np.abs(line) <= 2 for line in lines))
    high[origin] = False
    if high.any():
        high &= sizes == maximum_filter(sizes, 3)
    places = np.argwhere(high)[np.argsort(-sizes[high], kind="stable")]
    shifts = np.column_stack([line[at] for line, at in zip(lines, places.T, strict=True)])
    return shifts[(shifts[:, 0] > 0) | (shifts[:, 1] > 0) | (shifts[:, 2] > 0)] * steps

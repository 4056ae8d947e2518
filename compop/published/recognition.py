"""Tell vehicles apart: paths are separated by angle, and those of one vehicle share its clock."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from compop.errors import InputError

_DEVIATIONS = 5.0
_SAME_CLOCK_S = 1e-10  # 3 cm of range; the least difference that counts, however clean the signal


def recognise_vehicles(
    clock_offsets_s: ArrayLike, clock_std_s: ArrayLike, step_hz: float
) -> list[list[int]]:
    """Group L paths by their clock offsets, which repeat after 1/`step_hz`: one list a vehicle."""
    offsets_s, std_s = np.asarray(clock_offsets_s, float), np.asarray(clock_std_s, float)
    if offsets_s.ndim != 1 or std_s.shape not in ((), offsets_s.shape):
        raise InputError("clock_offsets_s and clock_std_s must each hold one value a path.")
    std_s = np.broadcast_to(std_s, offsets_s.shape)
    gaps_s = np.abs(((offsets_s[:, None] - offsets_s) * step_hz + 0.5) % 1 - 0.5) / step_hz
    alike = gaps_s <= _SAME_CLOCK_S + _DEVIATIONS * np.hypot(std_s[:, None], std_s)
    count, labels = connected_components(alike)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]

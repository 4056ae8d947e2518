"""Checks on the formulas' arguments."""

import numpy as np
from numpy.typing import ArrayLike

from compop.arrays import Floats
from compop.errors import InputError


def positive(name: str, values: ArrayLike) -> Floats:
    """The values as an array, if all are finite and above zero."""
    array = non_negative(name, values)
    if not array.all():
        raise InputError(f"{name} holds 0. Give values above zero.")
    return array


def non_negative(name: str, values: ArrayLike) -> Floats:
    """The values as an array, if all are finite and none is below zero."""
    array = np.asarray(values, dtype=np.float64)
    bad = array[~((array >= 0) & (array < np.inf))]
    if bad.size:
        raise InputError(f"{name} holds {bad[0]:g}. Give finite values, not below zero.")
    return array

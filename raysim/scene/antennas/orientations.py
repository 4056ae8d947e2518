"""The columns of an antenna table that say which way each antenna looks."""

from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.checking.messages import within
from raysim.scene.pose import rotation_of
from raysim.scene.reading.columns import ANGLE_UNITS_DEG, Heading, read_columns, words_and_unit
from raysim.scene.reading.headers import axis_columns
from raysim.scene.reading.text import decode_text, read_bytes
from raysim.scene.units import unit_symbol

_ANGLES = ("yaw", "pitch", "roll")


def read_orientations(path: Path, count: int) -> Floats | None:
    """(count, 3, 3) from the columns yaw, pitch and roll; None if the table has none of them."""
    data = read_bytes(path, limits.MAX_TABLE_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return None
    with within(str(path)):
        columns = read_columns(
            decode_text(data), _heading, _is_header, limits.MAX_ANTENNAS, _is_unit
        )
        if columns is None:
            return None
        if len(columns.lines) != count:
            raise InputError(f"{len(columns.lines)} rows have angles, and {count} have positions.")
        angles_deg = columns.angles_deg(*_ANGLES)
    rows = np.column_stack([angles_deg.get(key, np.zeros(count)) for key in _ANGLES])
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    return np.array([rotation_of(*each) for each in distinct])[which.ravel()]


def _is_unit(word: str) -> bool:
    return word in ANGLE_UNITS_DEG or unit_symbol(word) is not None


def _heading(name: str) -> Heading | None:
    words, unit = words_and_unit(name, _is_unit)
    if words.removesuffix(" angle") in _ANGLES and not unit_symbol(unit):  # no "pitch (mm)"
        return Heading(words.split()[0], unit)
    return None


def _is_header(names: list[str], found: set[str]) -> bool:
    return bool(found) and axis_columns(names) is not None

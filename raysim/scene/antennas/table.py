"""An antenna file of either kind, brought into metres."""

import io
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.reading.rows import check_antenna_count, read_rows
from raysim.scene.reading.text import decode_text, read_bytes
from raysim.scene.units import unit_length_m

_OTHER_FORMATS = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"MATLAB")  # zip, old Excel, .mat


def read_antenna_table(path: str | Path, units: str | None = None) -> Floats:
    """(N, 3) positions in metres, from delimited text or `.npy`.

    `units` serves a file that states none, and must agree with one that does.
    """
    path = Path(path)
    data = read_bytes(path, limits.MAX_TABLE_BYTES)
    try:
        unit_m = None if units is None else unit_length_m(units)
        if data.startswith(_OTHER_FORMATS):
            raise InputError("this is a workbook or an archive. Save the table as CSV or .npy.")
        if data.startswith(b"\x93NUMPY"):
            positions_m = _read_array(data) * (unit_m or 1.0)
        else:
            positions_m = read_rows(decode_text(data), unit_m)
        usable = (np.abs(positions_m) <= limits.MAX_COORDINATE_M).all(axis=1)
        if not usable.all():
            raise InputError(
                f"antenna {usable.argmin()} (counted from 0) is not at a finite position within "
                f"{limits.MAX_COORDINATE_M:.0e} m of the origin. Correct or remove it."
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return positions_m


def _read_array(data: bytes) -> Floats:
    remedy = "Save an (N, 3) array of real numbers."
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways, out of memory among them
        raise InputError(f"it cannot be read as a plain array ({error}). {remedy}") from None
    names = {name.lower(): name for name in array.dtype.names or ()}
    if names.keys() >= set("xyz"):
        array = np.stack([array[names[axis]] for axis in "xyz"], axis=-1)
    if array.dtype.kind not in "fiu":
        raise InputError(f"it holds {array.dtype} values. {remedy}")
    if array.ndim not in (1, 2) or array.shape[-1] != 3 or not array.size:
        hint = "Transpose it." if array.ndim == 2 and len(array) == 3 else remedy
        raise InputError(f"its shape is {array.shape}, and a row must be x, y, z. {hint}")
    check_antenna_count(array.size // 3)
    return array.reshape(-1, 3).astype(np.float64)

"""Read a target's known antenna layout. Strict, since a misread layout gives a wrong pose."""

import codecs
import io
import re
from pathlib import Path

import numpy as np

from compop.arrays import Floats
from compop.errors import InputError

MAX_LAYOUT_BYTES = 64 * 1024**2
_UNITS_M = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}
_COLUMN_NAME = re.compile(r"([xyz])[ _/(\[]*(|m|cm|mm|in|ft)[)\]]?")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_REMEDY = "Save three comma-separated columns in metres, headed x,y,z, or an (N, 3) .npy."


def read_layout(path: Path) -> Floats:
    """(N, 3) metres, from .npy or from three columns of text.

    An optional header names x, y and z in any order, each with its unit or in metres, and may
    name other columns.
    """
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > MAX_LAYOUT_BYTES):
            raise ValueError(f"this is not a file of at most {MAX_LAYOUT_BYTES // 2**20} MiB")
        data = path.read_bytes()
        if data.startswith(b"\x93NUMPY"):
            layout_m = _read_array(data)
        else:
            is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            layout_m = _read_text(data.decode("utf-16" if is_wide else "utf-8-sig", "replace"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}. {_REMEDY}") from None
    if layout_m.shape[1:] != (3,) or not layout_m.size or not np.isfinite(layout_m).all():
        raise InputError(f"{path}: is not a table of finite x, y, z. {_REMEDY}")
    return layout_m


def _read_array(data: bytes) -> Floats:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False).astype(float, casting="same_kind")
    except Exception as error:  # a damaged header fails in many ways, out of memory among them
        raise ValueError(error) from None


def _read_text(text: str) -> Floats:
    lines = enumerate(text.lower().replace('"', "").replace("−", "-").splitlines(), start=1)
    rows = {number: line.strip() for number, line in lines if line.strip(",; \t")}
    if not rows:
        raise ValueError("it is empty")
    first, rows = min(rows), _without_other_columns(rows)
    columns = [_COLUMN_NAME.fullmatch(each) for each in _cells(rows[first].lstrip("# "))]
    names = [each.groups() for each in columns if each]
    if len(columns) == 3 and sorted(axis for axis, _ in names) == ["x", "y", "z"]:
        del rows[first]
        if len({_UNITS_M[unit] for _, unit in names}) > 1 and not all(unit for _, unit in names):
            raise ValueError(f"line {first} gives a unit to only some columns")
    elif _cells(rows[first]) == ["0", "1", "2"] and "." in text:
        raise ValueError(
            f"line {first} may be a position, or the column numbers that pandas writes"
        )
    else:
        names = [(axis, "") for axis in "xyz"]
    values = _numbers(rows) * [_UNITS_M[unit] for _, unit in names]
    return values[:, np.argsort([axis for axis, _ in names])]


def _without_other_columns(rows: dict[int, str]) -> dict[int, str]:
    """Where a header names x, y and z among more columns, those three alone."""
    for delimiter in ";\t,":
        names = [each.strip() for each in rows[min(rows)].lstrip("# ").split(delimiter)]
        kept = [at for at, name in enumerate(names) if _COLUMN_NAME.fullmatch(name)]
        if len(kept) == 3 < len(names) and all(names) and not any("unit" in n for n in names):
            split = {number: line.split(delimiter) for number, line in rows.items()}
            for number, cells in split.items():
                if len(cells) != len(names):
                    raise ValueError(
                        f"line {number} has {len(cells)} cells for {len(names)} columns"
                    )
            return {n: delimiter.join(cells[at] for at in kept) for n, cells in split.items()}
    return rows


def _cells(line: str) -> list[str]:
    for delimiter in (";", "\t", ",", r"\s+(?![(\[])"):
        cells = [each.strip() for each in re.split(delimiter, line.rstrip(",; \t"))]
        if len(cells) == 3:
            break
    return cells


def _numbers(rows: dict[int, str]) -> Floats:
    """(N, 3)"""
    cells = []
    for number, line in rows.items():
        cells += (row := _cells(line))
        if len(row) != 3 or not all(map(_NUMBER.fullmatch, row)):
            raise ValueError(f'line {number}, "{line[:60]}", is not three numbers')
    with_point, with_comma = ([each for each in cells if mark in each] for mark in ".,")
    if with_point and with_comma:
        raise ValueError(f'"{with_point[0]}" and "{with_comma[0]}" have different decimal marks')
    from_a_spreadsheet = any(mark in line for line in rows.values() for mark in ";\t")
    marked = with_comma or (with_point if from_a_spreadsheet else [])
    if marked and all(map(_MAYBE_THOUSANDS.fullmatch, marked)):
        raise ValueError(f'the mark in "{marked[0]}" may be a decimal one or set thousands apart')
    return np.array([float(each.replace(",", ".")) for each in cells]).reshape(-1, 3)

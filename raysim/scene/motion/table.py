"""A trajectory from a table of times and places."""

import re
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.checking.messages import within
from raysim.scene.geography import Geography
from raysim.scene.motion.trajectory import Trajectory
from raysim.scene.reading.columns import (
    ANGLE_UNITS_DEG,
    Columns,
    Heading,
    read_columns,
    table_text,
    words_and_unit,
)
from raysim.scene.reading.headers import column_units_m, mentioned_unit
from raysim.scene.reading.text import read_bytes
from raysim.scene.units import unit_length_m, unit_symbol

_TIME_UNITS_S = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0) | {
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}
_FILLER = r"(?:pos|position|coord|coordinate|loc|location|world|global|ego|vehicle|angle)"
_NAMES = {
    "time": "t|time|time ?stamp|zeit|temps|elapsed(?: time)?|sim(?:ulation)? time",
    "x": "x|east|easting",
    "y": "y|north|northing",
    "z": "z|height|up",
    "latitude": "lat|latitude",
    "longitude": "lon|lng|long|longitude",
    "yaw": "yaw",
    "pitch": "pitch",
    "roll": "roll",
}
# Some mean a compass bearing by these, and some a yaw.
_UNCLEAR_ANGLE = re.compile(r"heading|course|bearing|azimuth|angle|psi|theta|orientation")


def read_trajectory(
    path: str | Path, units: str | None = None, geography: Geography | None = None
) -> Trajectory:
    """Read delimited text with `time_s`, x and y, and perhaps z, `yaw_deg`, pitch and roll.

    `units` serves lengths for which the table states none.
    """
    data = read_bytes(Path(path), limits.MAX_TABLE_BYTES)
    with within(str(path)):
        text = table_text(data)
        if text.lstrip().startswith("<"):
            raise InputError("this is XML, not a table. A SUMO trace goes under [traffic].")
        columns = read_columns(text, _heading, _is_header, limits.MAX_TRAJECTORY_ROWS, _is_unit)
        if columns is None:
            raise InputError(
                "no line names a time, x and y. Head the columns time_s, x, y, and perhaps z and "
                "yaw_deg."
            )
        times_s = columns.scaled("time", _TIME_UNITS_S, "s")
        angles_deg = _angles_deg(columns)
        positions_m = _positions_m(columns, units, geography or Geography())
        rows = _in_order(
            times_s, np.column_stack([positions_m, *angles_deg.values()]), columns.lines
        )
        attitudes = {f"{key}_deg": each[rows] for key, each in angles_deg.items()}
        return Trajectory(times_s[rows], positions_m[rows], **attitudes)


def _is_unit(word: str) -> bool:
    return word in _TIME_UNITS_S or word in ANGLE_UNITS_DEG or unit_symbol(word) is not None


def _heading(name: str) -> Heading | None:
    words, unit = words_and_unit(name, _is_unit)
    for quantity, names in _NAMES.items():
        if re.fullmatch(rf"(?:{_FILLER} ?)*(?:{names})(?: ?{_FILLER})*", words):
            return Heading(quantity, unit)
    return None


def _is_header(_names: list[str], found: set[str]) -> bool:
    return found >= {"time", "x", "y"} or found >= {"time", "latitude", "longitude"}


def _positions_m(columns: Columns, units: str | None, geography: Geography) -> Floats:
    values = columns.values
    axes = "xyz" if values.keys() >= {"x", "y"} else "z"
    given = [axis for axis in axes if axis in values]
    positions_m = np.zeros((len(columns.lines), 3))
    if given:
        stated = [columns.units[axis if axis in given else given[0]] for axis in "xyz"]
        given_m = None if units is None else unit_length_m(units)
        units_m = column_units_m(stated, given_m, mentioned_unit(columns.remarks))
        for axis in given:
            positions_m[:, "xyz".index(axis)] = values[axis] * units_m["xyz".index(axis)]
    if axes == "z":
        degrees = (columns.scaled(key, ANGLE_UNITS_DEG, "deg") for key in ("longitude", "latitude"))
        positions_m[:, :2] = geography.to_metres(*degrees)
    return positions_m


def _angles_deg(columns: Columns) -> dict[str, Floats]:
    for name in columns.names if "yaw" not in columns.values else ():
        if _UNCLEAR_ANGLE.fullmatch(words_and_unit(name, _is_unit)[0]):
            raise InputError(
                f'"{name}" may be a compass bearing or a yaw. Name it yaw_deg if it turns from +x '
                "toward +y; or remove it, to face the way it goes."
            )
    return columns.angles_deg("yaw", "pitch", "roll")


def _in_order(times_s: Floats, poses: Floats, lines: list[int]) -> np.ndarray:
    """The rows by rising time, with any that is repeated whole taken once."""
    rows = np.argsort(times_s, kind="stable")
    again = np.diff(times_s[rows]) == 0
    if len(clashes := np.flatnonzero(again & np.diff(poses[rows], axis=0).any(axis=1))):
        first, second = rows[clashes[0] : clashes[0] + 2]
        raise InputError(
            f"lines {lines[first]} and {lines[second]} give different places at "
            f"{times_s[first]:.15g} s. Keep the rows of one body, each time once."
        )
    falls = np.flatnonzero(np.diff(times_s) < 0)
    if len(falls) and (np.diff(times_s) > 0).any():
        raise InputError(
            f"line {lines[falls[0] + 1]}: the time goes back, to {times_s[falls[0] + 1]:.15g} s. "
            "Correct it, or sort the rows by time."
        )
    return rows[np.concatenate([[True], ~again])]

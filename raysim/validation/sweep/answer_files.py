"""Read an answer that an estimator in any language wrote to a file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import compop.errors
from compop.estimate import Estimate, Vehicle, load_estimate
from raysim.errors import InputError
from raysim.files import read_arrays
from raysim.scene.antennas.table import read_antenna_table
from raysim.scene.checking.messages import within
from raysim.scene.reading.columns import Heading, read_columns
from raysim.scene.reading.numbers import is_number
from raysim.scene.reading.text import read_text
from raysim.validation.answers import MAX_POINTS, BadAnswer
from raysim.validation.calling import checked_answer
from raysim.validation.metrics.detections import DETECTION_SHAPES
from raysim.validation.metrics.poses import POSE_SHAPES

ANSWER_SUFFIXES = (".json", ".mat", ".npz", ".npy", ".csv", ".txt")

_NO_ROWS = re.compile(r"""[\s,;"#xyzm_]*""", re.IGNORECASE)  # nothing, or a header alone
_SHAPES = {"pose": POSE_SHAPES, "detections": DETECTION_SHAPES}
_ARRAYS = {"points_m": 2, "clock_offset_s": 0, "position_std_m": 0}


def read_answer(path: Path, kind: str = "antennas") -> Any:
    """An estimate's JSON, named arrays in .mat or .npz, or rows of three in .npy or in text."""
    if path.suffix.lower() not in ANSWER_SUFFIXES:
        raise InputError(f"{path}: an answer's name must end in {', '.join(ANSWER_SUFFIXES)}.")
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    try:
        return checked_answer(_read(path, kind), kind)
    except BadAnswer as error:
        raise InputError(f"{path}: {str(error).replace('returned', 'holds', 1)}.") from None
    except compop.errors.InputError as error:
        raise InputError(str(error)) from None


def _read(path: Path, kind: str) -> object:
    match path.suffix.lower():
        case ".json":
            return load_estimate(path)
        case ".npy":
            try:
                return np.load(path, mmap_mode="r", allow_pickle=False)
            except Exception as error:  # a damaged header fails in many ways
                raise InputError(f"{path}: is not a whole array of numbers ({error}).") from None
        case ".mat" | ".npz":
            return _from_arrays(path) if kind == "antennas" else _columns(path, kind)
    if kind != "antennas" and (named := _named_columns(path, _SHAPES[kind])) is not None:
        return named
    return [] if _NO_ROWS.fullmatch(read_text(path)) else read_antenna_table(path)


def _columns(path: Path, kind: str) -> dict[str, Any]:
    stored = read_arrays(path, {key: 1 + len(shape) for key, shape in _SHAPES[kind].items()})
    if (first := next(iter(_SHAPES[kind]))) not in stored:
        raise InputError(f"{path}: lacks {first}. The keys are {', '.join(_SHAPES[kind])}.")
    is_empty = stored[first].size == 0
    return {key: value for key, value in stored.items() if value.size or is_empty}


def _named_columns(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> object:
    """A table whose header has the fields' names, with x, y, z for a position; else None."""
    axes = ["x", "y", "z"] if "positions_m" in shapes else []
    allowed, text = [*axes, *(key for key in shapes if not shapes[key])], read_text(path)
    words = re.findall(r"[^\s,;\"#]+", text.lower())
    if set(words) <= set(allowed):
        return []

    def naming(name: str) -> Heading | None:
        key = re.sub(r"^([xyz])_m$", r"\1", name.strip().lower())
        return Heading(key) if key in allowed else None

    with within(str(path)):
        table = read_columns(
            text, naming, lambda _, found: len(found) > 1, MAX_POINTS, lambda _: False
        )
        if table is None and (axes or all(map(is_number, words))):
            return None
        unknown = [x for x in table.names if x.strip() and not naming(x)] if table else words
        if table is None or unknown or not set(axes) <= table.values.keys():
            raise InputError(f"its header must name each column, of: {', '.join(allowed)}.")
    columns = dict(table.values)
    if axes:
        columns["positions_m"] = np.column_stack([columns.pop(each) for each in axes])
    return columns


def _from_arrays(path: Path) -> object:
    stored = read_arrays(path, _ARRAYS)
    if "points_m" not in stored:
        raise InputError(f"{path}: lacks points_m. Save the (N, 3) positions under that name.")
    points_m = stored.pop("points_m")
    if points_m.size == 0:
        return []
    stated = {key: value for key, value in stored.items() if value.size}  # MATLAB's [] is "none"
    return Estimate((Vehicle(points_m, "located", "", **stated),))  # type: ignore[arg-type]

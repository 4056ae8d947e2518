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
from raysim.scene.antenna_table import read_antenna_table
from raysim.scene.text import read_text
from raysim.validation.answers import BadAnswer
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


def _named_columns(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any] | None:
    """A table whose header has the fields' names, with x, y, z for a position; else None."""
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    header, *rows = [
        re.split(r"[\s,;]+", line.replace('"', "").strip("# \t")) for line in lines
    ] or [[]]
    axes = ["x", "y", "z"] if "positions_m" in shapes else []
    allowed = [*axes, *(key for key, shape in shapes.items() if not shape)]
    if not any(re.match(r"[^\d+.-]", each) for each in header) or (axes and len(header) == 3):
        return None
    if len(set(header)) < len(header) or not {*axes} <= {*header} <= {*allowed}:
        raise InputError(
            f"{path}: its header must name each column once, of: {', '.join(allowed)}."
        )
    try:
        table = np.array(rows, dtype=np.float64).reshape(len(rows), len(header))
    except ValueError:
        raise InputError(f"{path}: each row must hold {len(header)} numbers.") from None
    columns = dict(zip(header, table.T, strict=True))
    return (
        {"positions_m": np.column_stack([columns.pop(x) for x in axes])} if axes else {}
    ) | columns


def _from_arrays(path: Path) -> object:
    stored = read_arrays(path, _ARRAYS)
    if "points_m" not in stored:
        raise InputError(f"{path}: lacks points_m. Save the (N, 3) positions under that name.")
    points_m = stored.pop("points_m")
    if points_m.size == 0:
        return []
    stated = {key: value for key, value in stored.items() if value.size}  # MATLAB's [] is "none"
    return Estimate((Vehicle(points_m, "located", "", **stated),))  # type: ignore[arg-type]

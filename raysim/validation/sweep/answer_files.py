"""Read an answer that an estimator in any language wrote to a file."""

import re
from pathlib import Path

import numpy as np

import compop.errors
from compop.estimate import Estimate, Vehicle, load_estimate
from raysim.errors import InputError
from raysim.files import read_arrays
from raysim.scene.antenna_table import read_antenna_table
from raysim.scene.text import read_text
from raysim.validation.answers import BadAnswer, as_estimate

ANSWER_SUFFIXES = (".json", ".mat", ".npz", ".npy", ".csv", ".txt")

_NO_ROWS = re.compile(r"""[\s,;"#xyzm_]*""", re.IGNORECASE)  # nothing, or a header alone
_ARRAYS = {"points_m": 2, "clock_offset_s": 0, "position_std_m": 0}


def read_answer(path: Path) -> Estimate:
    """An estimate's JSON, `points_m` in .mat or .npz, or x, y, z rows in .npy or in text."""
    if path.suffix.lower() not in ANSWER_SUFFIXES:
        raise InputError(f"{path}: an answer's name must end in {', '.join(ANSWER_SUFFIXES)}.")
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    try:
        return as_estimate(_read(path))
    except BadAnswer as error:
        raise InputError(f"{path}: {str(error).replace('returned', 'holds', 1)}.") from None
    except compop.errors.InputError as error:
        raise InputError(str(error)) from None


def _read(path: Path) -> object:
    match path.suffix.lower():
        case ".json":
            return load_estimate(path)
        case ".npy":
            try:
                return np.load(path, mmap_mode="r", allow_pickle=False)
            except Exception as error:  # a damaged header fails in many ways
                raise InputError(f"{path}: is not a whole array of numbers ({error}).") from None
        case ".mat" | ".npz":
            return _from_arrays(path)
    return [] if _NO_ROWS.fullmatch(read_text(path)) else read_antenna_table(path)


def _from_arrays(path: Path) -> object:
    stored = read_arrays(path, _ARRAYS)
    if "points_m" not in stored:
        raise InputError(f"{path}: lacks points_m. Save the (N, 3) positions under that name.")
    points_m = stored.pop("points_m")
    if points_m.size == 0:
        return []
    stated = {key: value for key, value in stored.items() if value.size}  # MATLAB's [] is "none"
    return Estimate((Vehicle(points_m, "located", "", **stated),))  # type: ignore[arg-type]

"""Read a stored path table, and check it."""

from typing import Any

import numpy as np

from raysim.errors import InputError
from raysim.files import FilePath, read_arrays
from raysim.tracing.kinds import KIND_NAMES
from raysim.tracing.paths import COLUMNS, NAMES, Paths

_ADDED = list(COLUMNS)[list(COLUMNS).index("hit_kinds") :]  # not in older files


def load_paths(path: FilePath) -> Paths:
    """Read a table that `Paths.save` wrote."""
    stored = read_arrays(path, {key: len(shape) for key, (_, shape) in COLUMNS.items()})
    keys = [key for key in COLUMNS if key not in _ADDED or not stored.keys().isdisjoint(_ADDED)]
    if missing := [key for key in keys if key not in stored]:
        raise InputError(f"{path}: has no {missing[0]}. Give a path table from `raysim trace`.")
    lengths: dict[str | int, int] = {3: 3, "kinds": len(KIND_NAMES)}
    columns = {key: _checked(f"{path}: {key}", stored[key], *COLUMNS[key], lengths) for key in keys}
    indices = {"tx": "N", "rx": "M", "hit_objects": "O", "passage_objects": "O"}
    indices |= {"hit_kinds": "kinds", "bounces": "H", "passages": "Q"}
    indices |= {"tx_devices": "T", "rx_devices": "R"}
    for key in filter(indices.__contains__, keys):
        limit = lengths[indices[key]] + (key in ("bounces", "passages"))
        if ((columns[key] < 0) | (columns[key] >= limit)).any():
            raise InputError(
                f"{path}: {key} must lie from 0 to {limit - 1}. Trace the scene again."
            )
    if columns["bounces"].sum() != lengths["H"]:
        raise InputError(f"{path}: the hit_ columns need one row a bounce. Trace the scene again.")
    if "Q" in lengths and columns["passages"].sum() != lengths["Q"]:
        raise InputError(f"{path}: the passage_ columns need one row each. Trace the scene again.")
    if (np.diff(columns["tx"] * lengths["M"] + columns["rx"]) < 0).any():
        raise InputError(f"{path}: the rows are out of order. Sort them by tx, then rx.")
    columns.update({key: tuple(columns[key].tolist()) for key in NAMES if key in keys})
    return Paths(**columns)


def _checked(
    label: str,
    stored: np.ndarray,
    dtype: type,
    shape: tuple[str | int, ...],
    lengths: dict[str | int, int],
) -> Any:
    """A column in its own type, or a Python scalar. Notes the lengths that it is first to show."""
    if stored.shape == (0, 0):  # MATLAB forgets the shape of an empty matrix
        sizes = [lengths.get(axis, 0) for axis in shape]
        stored = stored.reshape(sizes if 0 in sizes else 0)
    if stored.ndim != len(shape) or any(
        lengths.setdefault(axis, size) != size
        for axis, size in zip(shape, stored.shape, strict=True)
    ):
        wanted = tuple(lengths.get(axis, axis) for axis in shape)
        raise InputError(f"{label} has the shape {stored.shape}, and needs {wanted}.")
    if dtype is np.str_ and stored.dtype.kind != "V":
        return stored.astype(np.str_)
    if stored.dtype.kind not in ("biufc" if dtype is np.complex128 else "biuf"):
        raise InputError(f"{label} holds {stored.dtype}, and needs {np.dtype(dtype)}.")
    if not np.isfinite(stored).all() or (stored.astype(dtype) != stored).any():
        raise InputError(f"{label} holds values that are not finite {np.dtype(dtype)}.")
    return np.ascontiguousarray(stored, dtype) if shape else stored.astype(dtype).item()

"""Plain arrays from MAT-files: up to -v7 by way of SciPy, and -v7.3, which is HDF5, by h5py."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from compop.io import matlab_v7

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def variable_names(path: Path) -> list[str]:
    """The names of the file's variables."""
    if (version := _version(path)) != "7.3":
        return matlab_v7.variable_names(path) if version == "7" else list(_version_4(path))
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return [str(name) for name in file if not str(name).startswith("#")]


def read_variables(path: Path, names: Collection[str], max_bytes: int) -> dict[str, np.ndarray]:
    """Those of `names` that the file has, in MATLAB's own shapes. Raises ValueError."""
    if (version := _version(path)) == "7":
        return matlab_v7.read_variables(path, names, max_bytes)
    if version == "4":
        return {name: np.asarray(each) for name, each in _version_4(path).items() if name in names}
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        links = {name: file.get(name, getlink=True) for name in names}
        for name, link in links.items():
            if link is not None and not isinstance(link, h5py.HardLink):
                raise ValueError(f"{name} is a link")
        found = {name: file[name] for name, link in links.items() if link is not None}
        if sum(getattr(each, "nbytes", 0) for each in found.values()) > max_bytes:
            raise ValueError(f"it unpacks to over {max_bytes >> 30} GiB, the limit")
        return {name: _array(name, each) for name, each in found.items()}


def _version(path: Path) -> str:
    from scipy.io.matlab import matfile_version

    with path.open("rb") as stream:
        start = stream.read(16)
        if start.startswith((b"\x89HDF", b"# Created by Oct")):
            raise ValueError("it is plain HDF5 or Octave's text, and no MAT-file; save with -v7")
        return ("4", "7", "7.3")[matfile_version(stream)[0]]


def _version_4(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "We do not support byte ordering")
        return loadmat(str(path), appendmat=False)


def _array(name: str, stored: Any) -> np.ndarray:
    kind = stored.attrs.get("MATLAB_class", "unnamed class")
    kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
    # A string or a table is stored as integers too, which are only references.
    if kind not in {*_NUMERIC, "logical", "char"} or not hasattr(stored, "dtype"):
        raise ValueError(f"{name} is a {'sparse matrix' if kind in _NUMERIC else kind}")
    if stored.external or stored.is_virtual:
        raise ValueError(f"{name} is kept in another file")
    values = np.asarray(stored[()]).T  # MATLAB's first index runs fastest
    if stored.attrs.get("MATLAB_empty"):  # it holds its shape
        shape = values.ravel().tolist()
        return np.zeros(shape if 0 in shape else 0, "U1" if kind == "char" else float)
    if kind == "char":
        rows = np.ascontiguousarray(values, "<u2")
        return np.array([row.tobytes().decode("utf-16-le") for row in rows])
    if values.dtype.names:
        return values["real"] + 1j * values["imag"]
    return values

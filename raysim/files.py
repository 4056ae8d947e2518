"""Write files whole or not at all, and keep named arrays in .npz or .mat.

compop has the same module: neither it nor the tracer may import the other.
"""

import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from raysim.errors import InputError

FORMAT = 1
MAX_UNPACKED_BYTES = 16 * 2**30

FilePath = str | os.PathLike[str]


@contextmanager
def written_whole(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if all goes well."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file.")
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


def require_known_format(found: Any, path: FilePath) -> None:
    """Refuse a file that another release wrote in a form this one does not know."""
    if np.size(found) != 1 or np.ravel(found)[0] != FORMAT:
        raise InputError(
            f"{path}: has format = {found}, and this release reads format {FORMAT}. Upgrade raysim."
        )


def array_file_suffix(path: FilePath) -> str:
    """Which kind of array file the name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise InputError(f"{path}: the name must end in .npz or .mat.")
    return suffix


def write_arrays(path: FilePath, arrays: Mapping[str, Any]) -> None:
    """Store the arrays, and `format`, in the kind of file that the suffix names."""
    suffix = array_file_suffix(path)
    arrays = {"format": FORMAT, **arrays}
    with written_whole(path) as partial, partial.open("wb") as stream:
        if suffix == ".npz":
            np.savez(stream, **arrays)
        else:
            from scipy.io import savemat

            savemat(stream, arrays, oned_as="column")


def read_arrays(path: FilePath, ndims: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Read those keys of `ndims` that the file has. MATLAB's matrices get their rank back."""
    suffix = array_file_suffix(path)
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    ndims = {"format": 0, **ndims}
    try:
        arrays = _read_npz(path, ndims) if suffix == ".npz" else _read_mat(path, ndims)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, IndexError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: is not a whole {suffix} file of plain arrays ({error})."
        ) from None
    require_known_format(arrays.pop("format", FORMAT), path)
    return arrays


def _read_npz(path: FilePath, ndims: Mapping[str, int]) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB, the limit.")
    with np.load(path, allow_pickle=False) as stored:
        return {key: stored[key] for key in ndims if key in stored}


def _read_mat(path: FilePath, ndims: Mapping[str, int]) -> dict[str, np.ndarray]:
    from scipy.io.matlab import MatReadError, loadmat

    try:
        stored = loadmat(os.fspath(path), variable_names=list(ndims), appendmat=False)
    except NotImplementedError:
        raise InputError(f"{path}: is a v7.3 MAT-file. Save it with MATLAB's -v7.") from None
    except (MatReadError, TypeError) as error:
        raise ValueError(error) from error
    return {key: _with_rank(np.asarray(stored[key]), ndims[key]) for key in ndims if key in stored}


def _with_rank(matrix: np.ndarray, ndim: int) -> np.ndarray:
    if matrix.dtype.kind == "U":
        matrix = np.char.rstrip(matrix)  # MATLAB pads the rows of a char matrix
    if ndim == 0 and matrix.size == 1:
        return matrix.reshape(())
    if ndim == 1 and matrix.ndim == 2 and min(matrix.shape) <= 1:
        return matrix.ravel()
    return np.ascontiguousarray(matrix)


def require_writable_folder(folder: FilePath) -> None:
    """Refuse, before long work, a folder that could not take its results. Creates nothing."""
    nearest = next(each for each in [Path(folder), *Path(folder).parents] if each.exists())
    if not nearest.is_dir():
        raise InputError(f"{folder}: {nearest} is a file. Name a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: no permission to write in {nearest}. Name another folder.")

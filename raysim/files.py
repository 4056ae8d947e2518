"""Write files whole or not at all, and keep named arrays in .npz or .mat.

compop has the same functions, since neither it nor the tracer may import the other. A test keeps
the two alike.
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
_LONGEST_NAME_BYTES = 255

FilePath = str | os.PathLike[str]


def require_writable_folder(folder: FilePath) -> None:
    """Refuse, before long work, a folder that could not take its results. Creates nothing."""
    _require_place(Path(folder), folder)


def require_writable_file(path: FilePath) -> None:
    """Refuse, before long work, a name that a new file could not take. Creates nothing."""
    if os.access(path, os.F_OK):
        if Path(path).is_dir():
            raise InputError(f"{path}: is a folder. Name a file.")
        if not Path(path).is_file():
            raise InputError(f"{path}: is a device or a pipe. Name a file.")
        if not os.access(path, os.W_OK):
            raise InputError(f"{path}: is read-only. Name another file.")
    _require_place(Path(path).parent, path)


def _require_place(folder: Path, wanted: FilePath) -> None:
    if folder.parts[:1] == ("~",):
        raise InputError(f"{wanted}: only a shell expands ~. Write the home folder out.")
    if any(len(os.fsencode(part)) > _LONGEST_NAME_BYTES for part in Path(wanted).parts):
        raise InputError(f"{wanted}: the name is too long. Shorten it.")
    nearest = next(filter(os.path.lexists, [folder, *folder.parents]), folder)
    if not nearest.is_dir():
        raise InputError(f"{wanted}: {nearest} is a file, and holds no others. Choose a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{wanted}: no permission to write in {nearest}. Choose another folder.")


@contextmanager
def written_whole(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if all goes well."""
    require_writable_file(path)
    target = Path(os.path.realpath(path))  # a link stays, and its file is replaced
    partial = target.with_name(f".{target.stem[:40]}.{os.getpid()}.partial{Path(path).suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


def require_known_format(found: Any, path: FilePath) -> None:
    """Refuse a file that another release wrote in a form this one does not know."""
    if np.size(found) != 1 or np.asarray(found).dtype.kind not in "iuf":
        raise InputError(f"{path}: its format is not a number. Store format = {FORMAT}, or none.")
    if np.ravel(found)[0] != FORMAT:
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
    if not (os.access(path, os.F_OK) and Path(path).is_file()):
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
        arrays = {}
        for key in filter(stored.__contains__, ndims):
            try:
                arrays[key] = stored[key]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                raise InputError(
                    f"{path}: {key} holds Python objects, such as None, and only plain arrays are "
                    "read. Store numbers, or leave it out."
                ) from None
        return arrays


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

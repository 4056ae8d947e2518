"""Write files whole or not at all, and keep named arrays in .npz, .mat or JSON."""

import json
import math
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from compop.errors import InputError
from compop.io import matlab
from compop.io.staging import staging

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
    """Yield a temporary path of the same name, which replaces `path` if all goes well."""
    require_writable_file(path)
    target = Path(os.path.realpath(path))  # a link stays, and its file is replaced
    try:
        with staging(target.parent) as folder:
            yield (partial := folder / Path(path).name)
            partial.replace(target)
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


def require_json_name(path: FilePath) -> None:
    """Refuse a name that promises another kind of file, and may be an input's."""
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"{path}: the name must end in .json.")


def write_json(path: FilePath, content: Mapping[str, Any]) -> None:
    """Store the content, and `format`, as strict JSON: a number that is not finite is null."""
    require_json_name(path)
    text = json.dumps(_plain({"format": FORMAT, **content}), indent=1, allow_nan=False)
    # One point a line. Line breaks inside strings are escaped, so no string can match.
    text = re.sub(r"\[\n[-+.,\de\s]+\]", lambda row: "".join(row[0].split()), text)
    with written_whole(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
    with _reading(path):
        arrays = _read_npz(path, ndims) if suffix == ".npz" else _read_mat(path, ndims)
    require_known_format(arrays.pop("format", FORMAT), path)
    return arrays


def stored_keys(path: FilePath) -> list[str]:
    """Every key of an array file that `read_arrays` has read."""
    with _reading(path):
        if array_file_suffix(path) == ".mat":
            return matlab.variable_names(Path(path))
        with np.load(path, allow_pickle=False) as stored:
            return list(stored)


@contextmanager
def _reading(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries fail on a damaged file in every way there is
        kind = array_file_suffix(path)
        raise InputError(f"{path}: is not a whole {kind} file of plain arrays ({error}).") from None


def _read_npz(path: FilePath, ndims: Mapping[str, int]) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB, the limit.")
    with np.load(path, allow_pickle=False) as stored:
        arrays = {}
        for key in filter(stored.__contains__, ndims):
            try:
                arrays[key] = np.asarray(stored[key])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                raise InputError(
                    f"{path}: {key} holds Python objects, such as None, and only plain arrays are "
                    "read. Store numbers, or leave it out."
                ) from None
        return arrays


def _read_mat(path: FilePath, ndims: Mapping[str, int]) -> dict[str, np.ndarray]:
    stored = matlab.read_variables(Path(path), ndims, MAX_UNPACKED_BYTES)
    return {key: _with_rank(matrix, ndims[key]) for key, matrix in stored.items()}


def _with_rank(matrix: np.ndarray, ndim: int) -> np.ndarray:
    if matrix.dtype.kind == "U":
        matrix = np.char.rstrip(matrix)  # MATLAB pads the rows of a char matrix
    if ndim == 0 and matrix.size == 1:
        return matrix.reshape(())
    if ndim == 1 and matrix.ndim == 2 and min(matrix.shape) <= 1:
        return matrix.ravel()
    return np.ascontiguousarray(matrix)

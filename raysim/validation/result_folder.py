"""The files of a result folder, and how to tell a run's own from those that it must not replace."""

import hashlib
import zipfile
from contextlib import suppress
from pathlib import Path

from compop.capture import load_capture
from raysim.errors import InputError
from raysim.files import FilePath, require_writable_folder
from raysim.simulation.truth import load_truth

PICTURE = "result.png"
RESULT_FILES = {
    "capture": "capture.npz",
    "truth": "truth.npz",
    "estimate": "estimate.json",
    "score": "score.json",
    "sketch": "sketch.npz",
}
_CAPTURE, _SKETCH = RESULT_FILES["capture"], RESULT_FILES["sketch"]


def require_replaceable(
    folder: FilePath, *, picture: bool = False, new: Path | None = None
) -> None:
    """Refuse a folder in which a result would replace a file that no run made.

    A file loses nothing if its namesake in the folder `new` is the same.
    """
    require_writable_folder(folder)
    folder = Path(folder)
    if (folder / _SKETCH).exists():
        foreign = [] if _has_own_capture(folder) else [_CAPTURE]
    else:
        foreign = [*RESULT_FILES.values(), *[PICTURE] * picture]
    for name in foreign:
        path = folder / name
        if path.is_file() and not (new and _digest(new / name) == _digest(path)):
            raise InputError(
                f"{path}: `raysim run` did not write this file, and would replace it. Move it, or "
                "choose another folder."
            )


def move_in(new: Path, folder: Path) -> None:
    """Replace the folder's result. A kill on the way leaves no mixture of two that would load."""
    with zipfile.ZipFile(new / _SKETCH, "a") as sketch:
        sketch.comment = _digest(new / _CAPTURE)
    others = [name for name in RESULT_FILES.values() if name != _SKETCH]
    if (folder / _SKETCH).exists():  # the picture is of that earlier result
        for name in (*others, PICTURE):
            (folder / name).unlink(missing_ok=True)
    for name in (_SKETCH, *reversed(others)):
        (new / name).replace(folder / name)


def _has_own_capture(folder: Path) -> bool:
    """The sketch's zip comment is the capture's digest. With none, it must fit the truth."""
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        with zipfile.ZipFile(folder / _SKETCH) as sketch:
            if sketch.comment:
                return sketch.comment == _digest(folder / _CAPTURE)
        capture, truth = load_capture(folder / _CAPTURE), load_truth(folder / RESULT_FILES["truth"])
        same_comb = abs(capture.step_hz - truth.step_hz) <= 1e-6 * truth.step_hz
        return same_comb and capture.rx_positions_m.shape == truth.rx_positions_m.shape
    return False


def _digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest().encode()

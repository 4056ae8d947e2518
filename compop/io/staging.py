"""Hidden folders in which files are made before they take their names.

A folder's name tells which process made it, so that what a killed one left can be cleared away.
"""

import hashlib
import os
import platform
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

ABANDONED_S = 7 * 86_400  # for work whose process cannot be asked after, as on another host
_HOST = hashlib.sha256(platform.node().encode(errors="replace")).hexdigest()[:8]
_OWNED = re.compile(rf"\.partial-{_HOST}-(\d+)-\w+|\..*\.(\d+)\.partial(?:\.[\w-]+)?")
_UNOWNED = re.compile(r"\.partial-(?:[0-9a-f]{8}-\d+-)?\w{8}")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder inside `folder`, and so on its file system, that goes when the block ends."""
    folder.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(folder.absolute(), os.getpid())
    with tempfile.TemporaryDirectory(prefix=f".partial-{_HOST}-{os.getpid()}-", dir=folder) as name:
        yield Path(name)


@lru_cache(256)  # once for each process, or filling a folder would take quadratic time
def _clear_abandoned(folder: Path, _process: int) -> None:
    for path in folder.glob(".*partial*"):
        with suppress(OSError):
            if _is_abandoned(path):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _is_abandoned(path: Path) -> bool:
    owned = _OWNED.fullmatch(path.name)
    if owned and os.name == "posix":  # elsewhere, a signal of 0 is not a mere question
        try:
            os.kill(int(owned[1] or owned[2]), 0)
        except (ProcessLookupError, OverflowError):
            return True
        return False
    is_ours = bool(owned or _UNOWNED.fullmatch(path.name))
    return is_ours and time.time() - path.stat().st_mtime > ABANDONED_S

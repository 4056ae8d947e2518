"""Keep compiled kernels on disk, each in one file that is named by its key.

There is no index, and a file appears whole or not at all, so reading needs no lock. A process that
needs a kernel which another is compiling waits for it. Whatever goes wrong here, in a file, a lock
or numba's private interfaces, costs a compilation and nothing more.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from compop.kernel_key import kernel_key

SUFFIX = ".kernel"
UNUSED_S = 30 * 86_400  # after which an entry is deleted
LONGEST_WAIT_S = 60.0  # for another process, which may have been suspended
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """Stands in for numba's cache, which sees only the date of a kernel's own file."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._function = dispatcher.py_func
        self._claims: list[Any] = []

    @property
    def cache_path(self) -> str:
        """The preferred folder, for numba's statistics."""
        return str(self._folders()[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code for these argument types, or None."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            name = self._name(signature, context.codegen())
            if not (content := self._stored(name)):
                self._claim(name)
                content = self._stored(name)
            if content:
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the code in the first folder that takes it."""
        with suppress(Exception):
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:
                return  # it holds addresses in this process
            name, content = self._name(signature, compiled.codegen), dumps(compiled._reduce())
            for folder in self._folders():
                with suppress(OSError):
                    _write(folder / name, content)
                    _prune(folder)
                    return

    def flush(self) -> None:
        """Forget this kernel's code; numba's `recompile` asks for it."""
        for folder in self._folders():
            for entry in folder.glob(f"{self._function.__name__}-*{SUFFIX}"):
                with suppress(OSError):
                    entry.unlink()

    def release(self) -> None:
        """Once a compilation has ended, in any way, let those who wait for it go on."""
        while self._claims:
            with suppress(Exception):
                (claim := self._claims.pop()).release()
                Path(claim.lock_file).unlink()

    def is_writable(self) -> bool:
        """Whether what one process compiles can reach another."""
        return self._writable_folder() is not None

    def _stored(self, name: str) -> bytes | None:
        return next(filter(None, (_read(folder / name) for folder in self._folders())), None)

    def _claim(self, name: str) -> None:
        """Wait until no other process is compiling this. The system frees a dead process's lock."""
        with suppress(Exception):
            from filelock import FileLock

            if folder := self._writable_folder():
                claim = FileLock(folder / f"claim-{name}", thread_local=False)
                claim.acquire(timeout=LONGEST_WAIT_S)
                self._claims.append(claim)

    def _writable_folder(self) -> Path | None:
        for folder in self._folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        return None

    def _name(self, signature: Any, codegen: Any) -> str:
        types = getattr(signature, "args", signature)
        key = kernel_key(self._dispatcher, types, codegen.magic_tuple())
        return f"{self._function.__name__}-{key}{SUFFIX}"

    def _folders(self) -> list[Path]:
        folders = [Path(self._function.__code__.co_filename).parent / "__pycache__"]
        with suppress(RuntimeError):  # a user may have no home
            folders.append(_user_cache() / "raysim")
        return [Path(numba.config.CACHE_DIR) / "raysim"] if numba.config.CACHE_DIR else folders


def _user_cache() -> Path:
    if named := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(named)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _read(entry: Path) -> bytes | None:
    """LLVM aborts the process on damaged code, so none reaches it unchecked."""
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    with suppress(OSError):
        os.utime(entry)
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(entry: Path, content: bytes) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    partial = entry.with_name(uuid.uuid4().hex + SUFFIX)
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(entry)
    finally:
        partial.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    oldest = time.time() - UNUSED_S
    for entry in folder.glob(f"*{SUFFIX}"):
        with suppress(OSError):
            if entry.stat().st_mtime < oldest:
                entry.unlink()

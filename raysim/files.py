"""Write files whole or not at all, and keep named arrays: compop's code, with raysim's errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import compop.io.files as shared
from raysim.errors import InputError

FORMAT = shared.FORMAT
MAX_UNPACKED_BYTES = shared.MAX_UNPACKED_BYTES

FilePath = shared.FilePath


@contextmanager
def _as_our_errors() -> Iterator[None]:
    try:
        yield
    except shared.InputError as error:
        raise InputError(str(error)) from None


require_writable_folder = _as_our_errors()(shared.require_writable_folder)
require_writable_file = _as_our_errors()(shared.require_writable_file)
require_known_format = _as_our_errors()(shared.require_known_format)
array_file_suffix = _as_our_errors()(shared.array_file_suffix)
stored_keys = _as_our_errors()(shared.stored_keys)
write_arrays = _as_our_errors()(shared.write_arrays)
read_arrays = _as_our_errors()(shared.read_arrays)


@contextmanager
def written_whole(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path of the same name, which replaces `path` if all goes well."""
    with _as_our_errors(), shared.written_whole(path) as partial:
        yield partial

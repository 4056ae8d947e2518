"""Write files whole or not at all, and keep named arrays: `compop.files`, with raysim's errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import compop.files as shared
from raysim.errors import InputError

FORMAT = shared.FORMAT
MAX_UNPACKED_BYTES = shared.MAX_UNPACKED_BYTES

FilePath = shared.FilePath


@contextmanager
def as_our_errors() -> Iterator[None]:
    try:
        yield
    except shared.InputError as error:
        raise InputError(str(error)) from None


require_writable_folder = as_our_errors()(shared.require_writable_folder)
require_writable_file = as_our_errors()(shared.require_writable_file)
require_known_format = as_our_errors()(shared.require_known_format)
array_file_suffix = as_our_errors()(shared.array_file_suffix)
stored_keys = as_our_errors()(shared.stored_keys)
write_arrays = as_our_errors()(shared.write_arrays)
read_arrays = as_our_errors()(shared.read_arrays)


@contextmanager
def written_whole(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path of the same name, which replaces `path` if all goes well."""
    with as_our_errors(), shared.written_whole(path) as partial:
        yield partial

"""Finding and decoding files as editors, spreadsheets and Windows leave them."""

import codecs
import os
import re
import stat
from pathlib import Path

from raysim.errors import InputError
from raysim.scene.checking.limits import MAX_FILE_BYTES

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def find_file(folder: Path, written: str) -> Path:
    """The path that `written` means inside `folder`, allowing backslashes and the wrong case.

    If no such file exists the plain reading is returned, for the reader to report.
    """
    plain = folder / written.replace("\\", "/")
    try:
        if plain.exists():
            return plain
        found = Path(plain.anchor)
        for name in plain.relative_to(plain.anchor).parts:
            if (found / name).exists():
                found /= name
                continue
            (found,) = (each for each in found.iterdir() if each.name.lower() == name.lower())
    except (OSError, ValueError):
        return plain
    return found


def find_side_file(folder: Path, written: str) -> Path:
    """The local file that another file names, such as a glTF buffer."""
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:|[/\\]{2}", written):
        raise InputError(
            f'it refers to "{written[:200]}", and only files on this computer are read. Put that '
            "file beside it, and refer to it by its name."
        )
    path = find_file(folder, written)
    if not os.path.lexists(path):
        raise InputError(f'it needs the file "{written}", which is missing. Put it at {path}.')
    return path


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The contents of an ordinary file of at most `max_bytes`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"{path}: this is {kind}. Give the path of a file.")
        if status.st_size > max_bytes:
            raise InputError(f"{path}: the file has {over_limit(status.st_size, max_bytes)}")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def over_limit(size: int, limit: int) -> str:
    """The end of a refusal: both sizes, in a unit that tells them apart, and the remedy."""
    unit, name = (2**20, "MiB") if size - limit > 2**20 <= limit else (1, "bytes")
    sizes = f"{size / unit:,.0f} {name}, and the limit is {limit / unit:,.0f} {name}"
    return f"{sizes}. Simplify or split it."


def decode_text(data: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252.

    Other code pages agree with Windows-1252 on ASCII, so their numbers come out right too.
    """
    text = _decode(data)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text; see `decode_text`."""
    return decode_text(read_bytes(path, max_bytes))


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data[len(mark) :].decode(encoding, errors="replace")
    # Mostly-ASCII UTF-16 without a mark has a zero in every other byte.
    even, odd = data[0:512:2], data[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) > 4 * low.count(0):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def refuse_entities(*_: object) -> None:
    """Entities can name other files or expand without bound, and no exporter writes them."""
    raise InputError("it declares XML entities, which are not read. Remove its DOCTYPE.")

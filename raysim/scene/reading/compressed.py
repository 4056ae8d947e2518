"""Large text files, which maps and traffic tools often leave compressed."""

import bz2
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from raysim.errors import InputError
from raysim.scene.reading.text import decode_text, read_bytes, refuse_entities

_PIECE = 2**20


def read_packed_text(path: Path, max_bytes: int) -> str:
    """The text of a plain, gzip or bzip2 file. The limit holds for it unpacked."""
    data = read_bytes(path, max_bytes)
    opener = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}.get(data[:2])
    if opener is not None:
        try:
            with opener(io.BytesIO(data)) as stream:  # type: ignore[operator]
                data = stream.read(max_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}). Copy it again.") from None
        if len(data) > max_bytes:
            raise InputError(
                f"{path}: unpacks to over {max_bytes >> 20:,} MiB, the limit. Split it."
            )
    if not data or data.isspace():
        raise InputError(f"{path}: the file is empty. Export or copy it again.")
    return decode_text(data)


def xml_children(text: str) -> Iterator[ElementTree.Element]:
    """The root, with no children yet; and then each of those, whole, and forgotten after."""
    if "<!ENTITY" in text:
        refuse_entities()
    text = text.lstrip()
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(("start", "end"))
    depth, root = 0, ElementTree.Element("")
    try:
        for start in range(0, len(text), _PIECE):
            parser.feed(text[start : start + _PIECE])
            for event, element in parser.read_events():  # type: ignore[misc]
                assert isinstance(element, ElementTree.Element)
                element.tag = element.tag.rpartition("}")[2]
                depth += 1 if event == "start" else -1
                if depth == 1:
                    root = element if event == "start" else root
                    yield element
            del root[:]
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(
            f"it is not well-formed XML ({error}). It may be cut short, or of another kind."
        ) from None

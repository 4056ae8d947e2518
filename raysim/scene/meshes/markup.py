"""Numbers and XML in text formats."""

import re
import warnings
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from raysim.scene.meshes.contents import damaged
from raysim.scene.reading.text import decode_text, refuse_entities


def parse_numbers(text: str | None, dtype: type = np.float64) -> NDArray:
    """(N,) numbers set apart by white space. A comma is a decimal mark."""
    text = (text or "").replace(",", ".")
    if not text or text.isspace():
        return np.empty(0, dtype=dtype)
    try:
        with warnings.catch_warnings():
            # Before NumPy 2.3, stopping at a bad number was only a warning. Threads can leave
            # a filter behind, so it is narrow.
            warnings.filterwarnings("error", "string or file could not be read")
            return np.fromstring(text, dtype=dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        raise damaged(f'"{_first_non_number(text, dtype)}" stands where a number should') from None


def parse_xml(data: bytes) -> ElementTree.Element:
    """The root of an XML document, with the namespaces taken off its tags."""
    text = decode_text(_in_utf8(data))
    if "<!ENTITY" in text:
        refuse_entities()
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"the XML is not well formed ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _in_utf8(data: bytes) -> bytes:
    """A document that is not UTF-8 is in the encoding that it declares, such as Shift_JIS."""
    declared = re.match(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w-]+)", data)
    if declared and not data.isascii() and not declared[1].lower().startswith(b"utf"):
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(UnicodeError, LookupError):
                return data.decode(encoding).encode()
    return data


def _first_non_number(text: str, dtype: type) -> str:
    for word in text.split():
        try:
            dtype(word)
        except (ValueError, OverflowError):
            return word[:40]
    return text[:40]

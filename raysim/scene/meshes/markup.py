"""Numbers and XML in text formats."""

import warnings
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from raysim.errors import InputError
from raysim.scene.meshes.contents import damaged
from raysim.scene.text import decode_text


def parse_numbers(text: str | None, dtype: type = np.float64) -> NDArray:
    """(N,) numbers set apart by white space. A comma is a decimal mark."""
    text = (text or "").replace(",", ".")
    if not text or text.isspace():
        return np.empty(0, dtype=dtype)
    try:
        with warnings.catch_warnings():
            # Before NumPy 2.3, stopping at a bad number was only a warning.
            warnings.simplefilter("error", DeprecationWarning)
            return np.fromstring(text, dtype=dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        raise damaged(f'"{_first_non_number(text, dtype)}" stands where a number should') from None


def parse_xml(data: bytes) -> ElementTree.Element:
    """The root of an XML document, with the namespaces taken off its tags."""
    text = decode_text(data)
    if "<!ENTITY" in text:
        refuse_entities()
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"the XML is not well formed ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def refuse_entities(*_: object) -> None:
    """Entities can name other files or expand without bound, and no exporter writes them."""
    raise InputError("it declares XML entities, which are not read. Remove its DOCTYPE.")


def _first_non_number(text: str, dtype: type) -> str:
    for word in text.split():
        try:
            dtype(word)
        except (ValueError, OverflowError):
            return word[:40]
    return text[:40]

"""COLLADA's accessors and nested frames, both of which pycollada passes over."""

from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from raysim.arrays import Floats
from raysim.scene.meshes.contents import damaged
from raysim.scene.meshes.markup import parse_numbers
from raysim.scene.units import upright_rotation

_UP_AXES = {"X_UP": "+x", "Y_UP": "+y", "Z_UP": "+z"}
_FRAMED = ("library_geometries", "library_nodes", "library_visual_scenes", "visual_scene")
_PLACED = ("geometry", "node")
_TO_DOCUMENT = "to_document"  # an attribute of ours


class Frame(NamedTuple):
    """A unit and an up axis. By the standard they are metres and y, if unsaid."""

    unit_m: float = 1.0
    up: str = "+y"

    def within(self, element: Element) -> "Frame":
        """The frame that holds inside a child, whose own <asset> may change it."""
        unit = element.find("asset/unit[@meter]")
        (unit_m,) = [self.unit_m] if unit is None else parse_numbers(unit.get("meter"))
        if not 0 < unit_m < np.inf:
            raise damaged(f"it declares a unit of {unit_m} m")
        axis = (element.findtext("asset/up_axis") or "").strip().upper()
        return Frame(float(unit_m), _UP_AXES[axis] if axis else self.up)

    def to_world(self) -> Floats:
        """(3, 3) into metres with z up."""
        return self.unit_m * upright_rotation(self.up, None)


def mark_frames(parent: Element, frame: Frame, document: Frame) -> None:
    """Note, on each node and geometry in a frame of its own, the way to the document's."""
    for child in parent:
        if child.tag in (*_FRAMED, *_PLACED):
            own = frame.within(child)
            child.attrib.pop(_TO_DOCUMENT, None)
            if own != document:
                linear = np.linalg.solve(document.to_world(), own.to_world())
                child.set(_TO_DOCUMENT, _as_text(linear))
            mark_frames(child, own, document)


def to_document(element: Element) -> Floats:
    """(4, 4) from the frame of a marked node or geometry."""
    transform = np.eye(4)
    if marked := element.get(_TO_DOCUMENT):
        transform[:3, :3] = parse_numbers(marked).reshape(3, 3)
    return transform


def plain_source(source: Element, arrays: Mapping[str | None, Element]) -> Element:
    """The same positions or normals, as an array that holds x, y, z and nothing else."""
    accessor = source.find("technique_common/accessor")
    if accessor is None:
        raise damaged(f'the source "{source.get("id")}" has no <accessor>')
    # Ids are often repeated, so an array of its own goes first.
    name, own = accessor.get("source", "").rpartition("#")[2], source.find("float_array")
    array = own if own is not None and own.get("id") in (name, None) else arrays.get(name, own)
    if array is None:
        raise damaged(f'the source "{source.get("id")}" has no array of numbers')
    columns, width = _columns(accessor)
    stride, offset = max(int(accessor.get("stride", 1)), width), int(accessor.get("offset", 0))
    text = array.text
    if (columns, stride, offset) != ([0, 1, 2], 3, 0) or array is not own:
        values = parse_numbers(text)
        held = (len(values) - offset - 1 - max(columns)) // stride + 1
        count = int(accessor.get("count", held))
        if offset < 0 or not 0 <= count <= held:
            raise damaged(f'the accessor of "{source.get("id")}" reaches past the end of its array')
        vectors = np.zeros((count, 3))
        vectors[:, : len(columns)] = values[offset + stride * np.arange(count)[:, None] + columns]
        text = _as_text(vectors)
    plain = Element("source", id=source.get("id", ""))
    SubElement(plain, "float_array").text = text
    layout = SubElement(SubElement(plain, "technique_common"), "accessor", stride="3")
    layout.extend(Element("param", name=axis, type="float") for axis in "XYZ")
    return plain


def _columns(accessor: Element) -> tuple[list[int], int]:
    """Where x, y and z stand in a row, and the row's width. A <param> with no name is skipped."""
    named: list[bool] = []
    for param in accessor.iterfind("param"):
        size = param.get("type", "")[-1:]  # as in float3
        named += [bool(param.get("name"))] * (int(size) if size in tuple("234") else 1)
    if not any(named):
        named = [True] * max(len(named), 3)
    return np.flatnonzero(named)[:3].tolist(), len(named)


def _as_text(values: np.ndarray) -> str:
    return " ".join(map(repr, values.ravel().tolist()))

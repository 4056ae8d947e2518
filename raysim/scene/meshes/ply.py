"""Stanford PLY: text or binary of either byte order, with faces of any size."""

import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.scene.meshes.contents import (
    Contents,
    Node,
    Piece,
    check_indices,
    check_triangle_count,
    damaged,
)
from raysim.scene.meshes.markup import parse_numbers
from raysim.scene.meshes.polygons import strip_triangles, triangulate
from raysim.scene.text import decode_text

# Codes that mean the same to NumPy and to struct.
_TYPE_CODES = {
    **dict(zip("char uchar short ushort int uint float double".split(), "bBhHiIfd", strict=True)),
    **dict(zip("int8 uint8 int16 uint16 int32 uint32".split(), "bBhHiI", strict=True)),
    **{"int64": "q", "uint64": "Q", "float32": "f", "float64": "d"},
}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_HEADER_END = re.compile(rb"(?<=[\r\n])[ \t]*end_header[ \t]*(?:\r\n|\n|\r)")


class _Property(NamedTuple):
    name: str
    value: str  # type code, with its byte order
    length: str | None  # that of a list's length


class _Column(NamedTuple):
    values: NDArray  # (N,) all rows' values, one after another
    lengths: Ints | None  # (rows,) of a list


@dataclass
class _Element:
    name: str
    rows: int
    properties: list[_Property] = field(default_factory=list)


def read_ply(data: bytes) -> Contents:
    """The faces or strips of a PLY file, with its vertex normals."""
    if not data.startswith(b"ply"):
        data = decode_text(data).lstrip().encode()
    header_end = _HEADER_END.search(data)
    if data[:3].lower() != b"ply" or header_end is None:
        raise damaged('it has no header from "ply" to "end_header"')
    elements, is_text = _parse_header(decode_text(data[: header_end.start()]))
    body = memoryview(data)[header_end.end() :]
    if is_text:  # once parsed, text is a binary file in which everything is a double
        body = memoryview(parse_numbers(decode_text(bytes(body))).view(np.uint8))

    tables, offset = {}, 0
    for element in elements:
        tables[element.name], offset = _read_element(element, body, offset)
    if bytes(body[offset:]).strip(b"\0\r\n\t \x1a"):
        raise damaged("it holds more data than its header announces")

    vertex = tables.get("vertex", {})
    vertices, normals = _vectors(vertex, "x", "y", "z"), _vectors(vertex, "nx", "ny", "nz")
    if vertices is None:
        raise InputError("it has no vertices with x, y and z. Export it again as a mesh.")
    faces = _faces(vertices, tables)
    return Contents(Node([Piece(vertices, faces, None if normals is None else normals[faces])]))


def _parse_header(header: str) -> tuple[list[_Element], bool]:
    elements: list[_Element] = []
    order = None

    def code(name: str) -> str:
        return "=d" if order is None else order + _TYPE_CODES[name]

    for line in header.lower().splitlines():
        match line.split():
            case ["format", encoding, *_]:
                order = None if encoding == "ascii" else _BYTE_ORDERS[encoding]
            case ["element", name, rows] if rows.isdigit():
                elements.append(_Element(name, int(rows)))
                if name == "face":
                    check_triangle_count(int(rows))
            case ["property", "list", length, value, name]:
                elements[-1].properties.append(_Property(name, code(value), code(length)))
            case ["property", value, name]:
                elements[-1].properties.append(_Property(name, code(value), None))
            case ["element" | "property", *_]:
                raise damaged(f'the header line "{line[:60]}" cannot be understood')
    return elements, order is None


def _read_element(
    element: _Element, body: memoryview, offset: int
) -> tuple[dict[str, _Column], int]:
    """An element's columns by name, and the offset of what follows it."""
    if not element.rows or not element.properties:
        return {}, offset
    # Most files give every row the first row's list lengths, and are one record array.
    starts, lengths, row_end = _scan_rows(element, 1, body, offset)
    row_bytes = row_end - offset
    end = offset + element.rows * row_bytes

    def repeated(code: str, start: int, count: int) -> NDArray:
        strides = (row_bytes, struct.calcsize(code))
        return np.ndarray((element.rows, count), code, body, start, strides)

    layout = list(zip(element.properties, starts[0], lengths[0], strict=True))
    if end <= len(body) and all(
        (repeated(each.length, start - struct.calcsize(each.length), 1) == length).all()
        for each, start, length in layout
        if each.length
    ):
        return {
            each.name: _Column(
                repeated(each.value, start, length).ravel(),
                np.full(element.rows, length) if each.length else None,
            )
            for each, start, length in layout
        }, end
    if not any(each.length for each in element.properties):
        raise _cut_short(element)

    starts, lengths, end = _scan_rows(element, element.rows, body, offset)
    return {
        each.name: _Column(_gather(body, each.value, start, length), length)
        for each, start, length in zip(element.properties, starts.T, lengths.T, strict=True)
    }, end


def _scan_rows(
    element: _Element, rows: int, body: memoryview, offset: int
) -> tuple[Ints, Ints, int]:
    """(rows, properties) where the values start and how many there are, and the rows' end."""
    layout = [
        (struct.calcsize(each.value), struct.Struct(each.length) if each.length else None)
        for each in element.properties
    ]
    if rows > len(body) - offset:
        raise _cut_short(element)
    found: list[int] = []
    try:
        for _ in range(rows):
            for value_bytes, prefix in layout:
                length = 1
                if prefix:
                    length = int(prefix.unpack_from(body, offset)[0])
                    offset += prefix.size
                found += (offset, length)
                offset += length * value_bytes
    except struct.error:
        raise _cut_short(element) from None
    starts, lengths = np.array(found).reshape(rows, -1, 2).transpose(2, 0, 1)
    if offset > len(body) or lengths.min() < 0:
        raise _cut_short(element)
    return starts, lengths, offset


def _gather(body: memoryview, code: str, starts: Ints, lengths: Ints) -> NDArray:
    size = struct.calcsize(code)
    at_every_byte: NDArray = np.ndarray(len(body) - size + 1, code, body, 0, (1,))
    before = np.cumsum(lengths) - lengths
    return at_every_byte[
        np.repeat(starts - size * before, lengths) + size * np.arange(lengths.sum())
    ]


def _cut_short(element: _Element) -> InputError:
    return damaged(f'it ends before the {element.rows:,} rows of "{element.name}" it announces')


def _vectors(table: dict[str, _Column], *names: str) -> Floats | None:
    if not all(name in table for name in names):
        return None
    return np.stack([table[name].values for name in names], axis=1, dtype=np.float64)


def _faces(vertices: Floats, tables: dict[str, dict[str, _Column]]) -> Ints:
    faces = [np.empty((0, 3), dtype=np.int64)]
    if polygons := _index_lists(tables.get("face", {})):
        corners, sizes = polygons
        faces.append(corners[triangulate(vertices, corners, sizes)[0]])
    if strips := _index_lists(tables.get("tristrips", {})):
        indices, sizes = strips
        triangles = strip_triangles(np.insert(indices, np.cumsum(sizes), -1))  # -1 ends a strip
        faces.append(triangles[(triangles != -1).all(axis=1)])
        check_indices(faces[-1], len(vertices))
    return np.concatenate(faces)


def _index_lists(table: dict[str, _Column]) -> tuple[Ints, Ints] | None:
    column = table.get("vertex_indices") or table.get("vertex_index")
    if column is None or column.lengths is None:
        return None
    indices = column.values.astype(np.int64)
    if (indices != column.values).any():
        raise damaged("a face's vertex index is not a whole number")
    return indices, column.lengths

"""Stanford PLY, as text or in either byte order."""

import re
import sys
from itertools import pairwise
from typing import Any

import numpy as np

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
from raysim.scene.meshes.ply_rows import CUT_SHORT, TYPE_CODES, read_element
from raysim.scene.meshes.polygons import strip_triangles, triangulate
from raysim.scene.reading.text import decode_text

Header = list[list[str]]  # the words of each line
Tables = dict[str, dict[str, Any]]  # by element and property: a column, or `Lists`

_HEADER_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r)")
_ENCODINGS = ("ascii", "binary_little_endian", "binary_big_endian")
_TYPE = f"(?:{'|'.join(TYPE_CODES)})"
_DECLARATION = re.compile(rf"element \S+ [-+]?\d+( .*)?|property (list {_TYPE} )?{_TYPE} \S+")


def read_ply(data: bytes) -> Contents:
    """The faces or strips of a PLY file, with its vertex normals."""
    header, body = _split(data)
    rows = {words[1]: int(words[2]) for words in header if words[0] == "element"}
    check_triangle_count(rows.get("face", 0))
    if not rows.get("vertex") or not (rows.get("face") or rows.get("tristrips")):
        raise InputError("it holds no faces. Export surfaces, not points or lines.")
    if min(rows.values()) < 0 or sum(rows.values()) > len(body):
        raise damaged(CUT_SHORT)
    if header[0][1] == "ascii":
        tables = _tables(*_as_doubles(header, body))
    else:
        tables = _tables(header, memoryview(body))

    vertices = _vectors(tables["vertex"], "x", "y", "z")
    if vertices is None:
        raise InputError("its vertices have no x, y and z. Export it again as a mesh.")
    faces: list[Ints] = [np.empty((0, 3), dtype=np.int64)]
    if rows.get("face"):
        corners, sizes = _polygons(tables["face"])
        faces.append(corners[triangulate(vertices, corners, sizes)[0]])
    if rows.get("tristrips"):
        corners, sizes = _polygons(tables["tristrips"])
        triangles = strip_triangles(np.insert(corners, np.cumsum(sizes), -1))  # -1 ends a strip
        faces.append(triangles[(triangles != -1).all(axis=1)])
        check_indices(faces[-1], len(vertices))
    triangles, normals = np.concatenate(faces), _vectors(tables["vertex"], "nx", "ny", "nz")
    corner_normals = None if normals is None else normals[triangles]
    return Contents(Node([Piece(vertices, triangles, corner_normals)]))


def _split(data: bytes) -> tuple[Header, bytes]:
    """The header without its comments and blank lines, and what follows it."""
    if not data.startswith(b"ply"):
        data = decode_text(data).lstrip().encode()
    end = _HEADER_END.search(data)
    if data[:3].lower() != b"ply" or end is None:
        raise damaged('it has no header from "ply" to "end_header"')
    lines = map(str.split, decode_text(data[: end.start()]).lower().splitlines())
    header = [words for words in lines if words and words[0] in ("format", "element", "property")]
    if header[0][:2] not in (["format", each] for each in _ENCODINGS):
        raise damaged("its header names no known format")
    for words in header[1:]:
        if not _DECLARATION.fullmatch(" ".join(words)) or header[1][0] != "element":
            raise damaged(f'its header has the line "{" ".join(words)[:60]}"')
    return header, data[end.end() :]


def _tables(header: Header, body: memoryview) -> Tables:
    """The elements one by one."""
    order = ">" if "big" in header[0][1] else "<"
    starts = [at for at, words in enumerate(header) if words[0] == "element"]
    tables: Tables = {}
    for start, stop in pairwise([*starts, len(header)]):
        (_, name, rows, *_), properties = header[start], header[start + 1 : stop]
        if int(rows) and properties:
            tables[name], size = read_element(properties, int(rows), order, body)
            body = body[size:]
    if bytes(body).strip(b"\0\r\n\t \x1a"):
        raise damaged("it holds more data than its header announces")
    return tables


def _as_doubles(header: Header, text: bytes) -> tuple[Header, memoryview]:
    """A text file as a binary one. No digit is lost, and the count of its numbers is checked."""
    doubled = [["format", f"binary_{sys.byteorder}_endian"]] + [
        [
            word if at == len(words) - 1 or word not in TYPE_CODES else "double"
            for at, word in enumerate(words)
        ]
        if words[0] == "property"
        else words
        for words in header[1:]
    ]
    return doubled, parse_numbers(decode_text(text)).view(np.uint8).data


def _vectors(table: dict[str, Any], *names: str) -> Floats | None:
    if not all(isinstance(table.get(name), np.ndarray) for name in names):
        return None
    return np.stack([np.ravel(table[name]).astype(np.float64) for name in names], axis=1)


def _polygons(table: dict[str, Any]) -> tuple[Ints, Ints]:
    """(C,) the corners of all polygons, and (P,) how many each has."""
    lists = table.get("vertex_indices", table.get("vertex_index"))
    if not isinstance(lists, tuple):
        raise damaged("its faces have no list of vertex_indices")
    corners, sizes = lists
    indices = corners.astype(np.int64)
    if (indices != corners).any():
        raise damaged("a face's vertex index is not a whole number")
    return indices, sizes

"""Stanford PLY, by way of trimesh. VTK reads the binary files whose faces differ in size."""

import io
import re
from pathlib import Path
from tempfile import TemporaryDirectory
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
from raysim.scene.meshes.polygons import strip_triangles, triangulate
from raysim.scene.text import decode_text

Header = list[list[str]]  # the words of each line
Polygons = tuple[Ints, Ints]  # (C,) all their corners, and (P,) how many each has

_HEADER_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(\r\n|\n|\r)")
_ENCODINGS = ("ascii", "binary_little_endian", "binary_big_endian")
_INDEX_NAMES = ("vertex_indices", "vertex_index")


def read_ply(data: bytes) -> Contents:
    """The faces or strips of a PLY file, with its vertex normals."""
    header, body = _split(data)
    rows = {words[1]: int(words[2]) for words in header if words[0] == "element"}
    check_triangle_count(rows.get("face", 0))
    if not rows.get("vertex") or not (rows.get("face") or rows.get("tristrips")):
        raise InputError("it holds no faces. Export surfaces, not points or lines.")
    if min(rows.values()) < 0 or sum(rows.values()) > len(body):
        raise damaged("it ends before the rows that its header announces")
    if header[0][1] == "ascii":
        tables = _text_tables(header, body, sum(rows.values()))
    else:
        tables = _binary_tables(header, body)

    vertices = _vectors(tables["vertex"], "x", "y", "z")
    if vertices is None:
        raise InputError("its vertices have no x, y and z. Export it again as a mesh.")
    faces = [np.empty((0, 3), dtype=np.int64)]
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
    return header, data[end.end() :]


def _joined(header: Header, body: bytes) -> bytes:
    return "\n".join(["ply", *map(" ".join, header), "end_header", ""]).encode() + body


def _tables(header: Header, body: bytes) -> dict[str, dict[str, Any]]:
    """Each element's columns by name, as trimesh reads them."""
    from trimesh.exchange.ply import load_ply

    # Under other names trimesh leaves the elements alone, and splits no polygon into a fan.
    header = [[w[0], f"raw_{w[1]}", *w[2:]] if w[0] == "element" else w for w in header]
    raw = load_ply(io.BytesIO(_joined(header, body)), skip_materials=True)["metadata"]["_ply_raw"]
    return {
        name.removeprefix("raw_"): {key: element["data"][key] for key in element["properties"]}
        for name, element in raw.items()
        if element["length"]
    }


def _text_tables(header: Header, body: bytes, rows: int) -> dict[str, dict[str, Any]]:
    text = re.sub(r"\n\s*\n", "\n", decode_text(body).replace(",", ".")).strip()
    if (lines := text.count("\n") + 1) != rows:
        raise damaged(f"its header announces {rows:,} rows, and it holds {lines:,}")
    # trimesh trusts each list's stated length. Seen as doubles, no digit is rounded away either.
    header = [[*w[:-2], "double", w[-1]] if w[0] == "property" else w for w in header]
    tables = _tables(header, text.encode())
    last_table = list(tables.values())[-1]
    lists = {words[-1] for words in header if words[1] == "list"} & set(last_table)
    last_row = text[text.rfind("\n") + 1 :].split()
    at = 0
    for name in last_table:
        at += 1 + (int(last_row[at]) if name in lists else 0)
    if at != len(last_row):
        raise damaged(f'it ends in mid-line, at "{" ".join(last_row)[:60]}"')
    return tables


def _binary_tables(header: Header, body: bytes) -> dict[str, dict[str, Any]]:
    for padding in (b"", b"\n", b"\r\n"):
        if not body.endswith(padding):
            continue
        try:
            tables = _tables(header, body.removesuffix(padding))
        except (ValueError, TypeError, KeyError):
            continue
        # trimesh takes every list to be as long as the first. "f0" is each one's own length.
        lists = [each for table in tables.values() for each in table.values() if each.dtype.names]
        if all((each["f0"] == each["f0"][0]).all() for each in lists):
            return tables
    return _uneven_tables(header, body)


def _uneven_tables(header: Header, body: bytes) -> dict[str, dict[str, Any]]:
    """Faces from VTK, and vertices from trimesh, since VTK rounds them to single precision."""
    starts = [at for at, words in enumerate(header) if words[0] == "element"]
    if header[starts[0]][1] != "vertex" or not any(w[:2] == ["element", "face"] for w in header):
        raise damaged("its length does not match its header")
    row_bytes = sum(_size(words[1]) for words in header[starts[0] + 1 : starts[1]])
    vertex_bytes = int(header[starts[0]][2]) * row_bytes
    face_count = next(int(words[2]) for words in header if words[:2] == ["element", "face"])
    if vertex_bytes + 4 * face_count > len(body):
        raise damaged("it ends before the rows that its header announces")
    corners, sizes = _vtk_polygons(header, body)
    if len(sizes) != face_count:
        raise damaged("its length does not match its header")
    tables = _tables(header[: starts[1]], body[:vertex_bytes])
    return tables | {"face": {_INDEX_NAMES[0]: (corners, sizes)}}


def _size(type_name: str) -> int:
    aliases = {"float": "float32", "int": "int32", "uint": "uint32", "char": "i1", "uchar": "u1"}
    return np.dtype(aliases.get(type_name, type_name)).itemsize


def _vtk_polygons(header: Header, body: bytes) -> Polygons:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkObject
    from vtkmodules.vtkIOPLY import vtkPLYReader

    header = [[_INDEX_NAMES[0] if w in _INDEX_NAMES else w for w in words] for words in header]
    reader = vtkPLYReader()
    reader.SetDuplicatePointsForFaceTexture(False)
    was_talking = vtkObject.GetGlobalWarningDisplay()
    with TemporaryDirectory() as folder:
        path = Path(folder, "mesh.ply")
        path.write_bytes(_joined(header, body))
        reader.SetFileName(str(path))
        vtkObject.GlobalWarningDisplayOff()
        try:
            reader.Update()
        finally:
            vtkObject.SetGlobalWarningDisplay(was_talking)
    cells = reader.GetOutput().GetPolys()
    corners, offsets = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return vtk_to_numpy(corners).astype(np.int64), np.diff(vtk_to_numpy(offsets)).astype(np.int64)


def _vectors(table: dict[str, Any], *names: str) -> Floats | None:
    if not all(name in table for name in names):
        return None
    return np.stack([np.ravel(table[name]).astype(np.float64) for name in names], axis=1)


def _polygons(table: dict[str, Any]) -> Polygons:
    lists = next((table[name] for name in _INDEX_NAMES if name in table), None)
    if lists is None:
        raise damaged("its faces have no vertex_indices")
    if isinstance(lists, tuple):
        return lists
    if lists.dtype == object:
        corners, sizes = np.concatenate(lists), np.array([len(each) for each in lists])
    else:
        even = lists["f1"].reshape(len(lists), -1) if lists.dtype.names else np.atleast_2d(lists)
        corners, sizes = even.ravel(), np.full(len(even), even.shape[1])
    indices = corners.astype(np.int64)
    if (indices != corners).any():
        raise damaged("a face's vertex index is not a whole number")
    return indices, sizes

"""STL, binary or text, by way of trimesh."""

import io
import re
from itertools import pairwise

import numpy as np

from raysim.scene.meshes.contents import Contents, Node, Piece, check_triangle_count, damaged
from raysim.scene.text import decode_text

_HEADER_BYTES, _TRIANGLE_BYTES = 84, 50
_SOLID_LINE = re.compile(r"^[ \t]*(end ?)?solid\b(.*)", re.MULTILINE | re.IGNORECASE)


def read_stl(data: bytes) -> Contents:
    """The triangles of an STL file. Its normals are each face's own, so they say nothing new."""
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    held, spare = divmod(max(len(data) - _HEADER_BYTES, 0), _TRIANGLE_BYTES)
    if count == 0 and held and not spare:  # written as a stream, and never counted
        count = held
        data = data[: _HEADER_BYTES - 4] + count.to_bytes(4, "little") + data[_HEADER_BYTES:]
    size = _HEADER_BYTES + _TRIANGLE_BYTES * count
    # Binary files may start with "solid" too, so the length decides. A few pad their end.
    if size <= len(data) and (len(data) - size < _TRIANGLE_BYTES or not any(data[size:])):
        check_triangle_count(count)
        return Contents(Node([_solid(data[:size], "")]))
    start = decode_text(data[:1024])
    if "\0" not in start and _SOLID_LINE.search(start):
        return Contents(Node(_text_solids(decode_text(data))))
    raise damaged(f"its header announces {count:,} triangles, and it holds {held:,}")


def _text_solids(text: str) -> list[Piece]:
    """Each solid is checked here, as trimesh skips one that is cut short."""
    marks = list(_SOLID_LINE.finditer(text))
    if "endloop" in text[: marks[0].start()].lower():
        raise damaged('it has facets before its first "solid"')
    if not marks[-1][1] or "facet" in text[marks[-1].end() :].lower():
        raise damaged('it ends without "endsolid"')
    check_triangle_count(text.count("endfacet"))
    pieces = []
    for mark, following in pairwise(marks):
        body = text[mark.end() : following.start()].lower().replace(",", ".")
        if count := body.count("endloop"):
            body = re.sub(r"normal.*", "", body)  # some are written "1.#QNAN"
            pieces.append(_solid(f"solid\n{body}\nendsolid\n".encode(), mark[2].strip()))
            if len(pieces[-1].faces) != count:
                raise damaged("a facet does not have three vertices")
    return pieces


def _solid(data: bytes, name: str) -> Piece:
    from trimesh.exchange.stl import load_stl

    vertices = np.array(load_stl(io.BytesIO(data)).get("vertices", ()), dtype=np.float64)
    faces = np.arange(vertices.size // 3).reshape(-1, 3)
    return Piece(vertices.reshape(-1, 3), faces, parts=((name, ""),))

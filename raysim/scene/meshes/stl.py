"""STL, binary or text. trimesh skips a solid that is cut short, and facets on one line."""

import re
from itertools import pairwise

import numpy as np

from raysim.scene.meshes.contents import Contents, Node, Piece, check_triangle_count, damaged
from raysim.scene.meshes.markup import parse_numbers
from raysim.scene.meshes.polygons import triangulate
from raysim.scene.reading.text import decode_text

_HEADER_BYTES = 84
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
# Any white space may part the words, so a name ends with its line or at the first facet.
_SOLID = re.compile(
    r"(?:^|(?<=endfacet))[ \t]*+(end ?)?solid\b(.*?)(?=\bfacet\s+normal\b|\bendsolid\b|$)",
    re.MULTILINE | re.IGNORECASE,
)


def read_stl(data: bytes) -> Contents:
    """The triangles of an STL file. Its normals are each face's own, so they say nothing new."""
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    held, spare = divmod(max(len(data) - _HEADER_BYTES, 0), _TRIANGLE.itemsize)
    if count == 0 and held and not spare:  # written as a stream, and never counted
        count = held
    size = _HEADER_BYTES + _TRIANGLE.itemsize * count
    # Binary files may start with "solid" too, so the length decides. A few pad their end.
    if size <= len(data) and (len(data) - size < _TRIANGLE.itemsize or not any(data[size:])):
        check_triangle_count(count)
        corners = np.frombuffer(data, _TRIANGLE, count, _HEADER_BYTES)["corners"]
        faces = np.arange(3 * count).reshape(-1, 3)
        return Contents(Node([Piece(corners.astype(np.float64).reshape(-1, 3), faces)]))
    start = decode_text(data[:1024])
    if "\0" not in start and _SOLID.search(start):
        return Contents(Node(_text_solids(decode_text(data))))
    raise damaged(f"its header announces {count:,} triangles, and it holds {held:,}")


def _text_solids(text: str) -> list[Piece]:
    check_triangle_count(text.count("endfacet"))
    text = re.sub(
        r"(?i)\b(endsolid\b[^\n]{0,200}?)\s(solid\b[^\n]{0,200}?\bfacet\s)", r"\1\n\2", text
    )
    marks = list(_SOLID.finditer(text))
    if "endloop" in text[: marks[0].start()].lower():
        raise damaged('it has facets before its first "solid"')
    if not marks[-1][1] or "facet" in text[marks[-1].end() :].lower():
        raise damaged('it ends without "endsolid"')
    return [
        _solid(text[mark.end() : following.start()].lower(), mark[2].strip())
        for mark, following in pairwise(marks)
    ]


def _solid(body: str, name: str) -> Piece:
    *facets, rest = body.split("endloop")
    if "vertex" in rest:
        raise damaged('a facet has no "endloop"')
    loops = [facet.partition("vertex")[2] for facet in facets]  # its normal may be "1.#QNAN"
    sizes = np.array([loop.count("vertex") + 1 for loop in loops], dtype=np.int64)
    numbers = parse_numbers(" ".join(loops).replace("vertex", " "))
    if (sizes < 3).any() or len(numbers) != 3 * sizes.sum():
        raise damaged("a facet does not have three vertices of three numbers each")
    vertices = numbers.reshape(-1, 3)
    return Piece(
        vertices, triangulate(vertices, np.arange(len(vertices)), sizes)[0], parts=((name, ""),)
    )

"""Wavefront OBJ: NumPy reads the numbers, and earcut the concave faces.

trimesh, VTK and assimp each give a wrong area for ordinary files, with no error. Material names
stand in the file itself, so its MTL file is never needed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.scene.meshes.contents import Contents, Node, Piece, check_triangle_count, damaged
from raysim.scene.meshes.markup import parse_numbers
from raysim.scene.meshes.polygons import triangulate
from raysim.scene.reading.text import decode_text
from raysim.scene.units import UNITS_M, unit_symbol

_BLOCK_CHARACTERS = 4_000_000  # lines are turned into arrays a block at a time, to bound memory
# Only geometry is continued: a comment or a name may end in a Windows folder's backslash.
_CONTINUED_LINES = re.compile(r"^ *(?:v[nt]?|f) (?:[^#\n]*\\ *\n)+", re.MULTILINE)
_DECLARED_UNIT = re.compile(r"^# *File units *= *(\w+)", re.MULTILINE)  # SketchUp's
_UNNAMED = ("(null)", "default", "off")  # what exporters write for no group or no material


@dataclass
class _Statements:
    """The lines read so far, as one array for each block."""

    vertices: list[Floats] = field(default_factory=list)  # (V, 3)
    normals: list[Floats] = field(default_factory=list)  # (N, 3)
    corners: list[Ints] = field(default_factory=list)  # (C, 2) vertex and normal, from 1
    polygons: list[Ints] = field(default_factory=list)  # (P, 2) corner count and part
    parts: dict[tuple[str, str], int] = field(default_factory=lambda: {("", ""): 0})
    names: dict[str, str] = field(default_factory=lambda: {"o": "", "g": "", "usemtl": ""})
    has_wires: bool = False

    def current_part(self) -> int:
        part = (self.names["g"] or self.names["o"], self.names["usemtl"])
        return self.parts.setdefault(part, len(self.parts))


def read_obj(data: bytes) -> Contents:
    """The polygons of an OBJ file, with their groups, materials and normals."""
    text = decode_text(data).replace("\t", " ").replace("\u00a0", " ")
    check_triangle_count(text.count("\nf "))
    if "\\" in text:
        text = _CONTINUED_LINES.sub(lambda lines: re.sub(r"\\ *\n", " ", lines[0]), text)
    declared = _DECLARED_UNIT.search(text[:1000])
    unit_m = UNITS_M.get(unit_symbol(declared[1]) or "") if declared else None
    last_line = text[text.rfind("\n") + 1 :].split()
    if _is_cut_short(last_line):
        raise damaged(f'it ends in mid-line, at "{" ".join(last_line)[:60]}"')
    read = _Statements()
    for block in _blocks(text):
        _read_block(block, read)
    del text

    vertices, corners = np.concatenate(read.vertices), np.concatenate(read.corners)
    sizes, polygon_parts = np.concatenate(read.polygons).T
    triangles, polygons = triangulate(vertices, corners[:, 0] - 1, sizes)
    piece = Piece(
        vertices,
        corners[triangles, 0] - 1,
        _corner_normals(np.concatenate(read.normals), corners[triangles, 1]),
        tuple(read.parts),
        polygon_parts[polygons],
    )
    notes = [] if read.has_wires else _unused_vertices(piece, unfinished=last_line[:1] == ["f"])
    return Contents(Node([piece]), unit_m=unit_m, notes=tuple(notes))


def _blocks(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start + _BLOCK_CHARACTERS)) >= 0:
        yield text[start:end]
        start = end
    yield text[start:]


def _read_block(block: str, read: _Statements) -> None:
    vertex_count, normal_count = sum(map(len, read.vertices)), sum(map(len, read.normals))
    part = read.current_part()
    vertices, normals, faces = list[str](), list[str](), list[str]()
    context = list[int]()  # for each face: the vertices and normals before it, and its part
    for line in block.split("\n"):
        keyword, _, rest = line.lstrip().partition(" ")
        if keyword in ("f", "fo"):
            faces.append(rest.partition("#")[0])
            context += (vertex_count + len(vertices), normal_count + len(normals), part)
        elif keyword == "v":
            vertices.append(rest)
        elif keyword == "vn":
            normals.append(rest)
        elif keyword in read.names:
            name = rest.strip()
            if keyword == "o":
                read.names["g"] = ""
            read.names[keyword] = "" if name in _UNNAMED else name
            part = read.current_part()
        elif keyword in ("l", "p", "curv"):
            read.has_wires = True
        elif keyword in ("surf", "bsp", "bzp", "cdp"):
            raise InputError("it has free-form (NURBS) surfaces. Export them as polygons.")
        elif keyword == "call":
            raise InputError(f'it takes a part from another file, "{rest[:80]}". Export it as one.')

    sizes = np.array([len(face.split()) for face in faces], dtype=np.int64)
    contexts = np.array(context, dtype=np.int64).reshape(-1, 3)
    corners = _parse_corners(" ".join(faces), int(sizes.sum()))
    corners += (corners < 0) * (np.repeat(contexts[:, :2], sizes, axis=0) + 1)
    read.vertices.append(_parse_vectors(vertices, required=True))
    read.normals.append(_parse_vectors(normals, required=False))
    read.corners.append(corners)
    read.polygons.append(np.column_stack([sizes, contexts[:, 2]]))


def _parse_vectors(lines: list[str], required: bool) -> Floats:
    """(N, 3) the first three numbers of each line; zeros for a bad line that is not required."""
    if lines and all(map(str.strip, lines)):
        try:
            return np.loadtxt(lines, usecols=(0, 1, 2), comments=None, ndmin=2)
        except ValueError:
            pass
    vectors = np.zeros((len(lines), 3))
    for row, line in enumerate(lines):
        # A "#" before a letter is no comment but Visual C's spelling of NaN, "1.#QNAN".
        words = re.split(r"(?<!\.)#", line)[0].replace(",", ".").split()
        try:
            x, y, z = map(float, words[:3])
            vectors[row] = x, y, z
        except ValueError:
            if required:
                raise damaged(f'"v {line[:60]}" is not three finite numbers') from None
    return vectors


def _parse_corners(text: str, count: int) -> Ints:
    """(C, 2) the vertex and normal index of corners written v, v/t, v//n or v/t/n; 0 for none."""
    slashes = text.count("/")
    if slashes == 0:
        vertices = parse_numbers(text, np.int64)
        return np.column_stack([vertices, np.zeros_like(vertices)])
    if slashes == 2 * count:
        indices = parse_numbers(text.replace("//", "/0/").replace("/", " "), np.int64)
        if len(indices) == 3 * count:
            return indices.reshape(-1, 3)[:, ::2].copy()
    corners = (f"{corner}//".split("/") for corner in text.split())
    pairs = " ".join([f"{corner[0] or 0} {corner[2] or 0}" for corner in corners])
    return parse_numbers(pairs, np.int64).reshape(-1, 2)


def _corner_normals(normals: Floats, indices: Ints) -> Floats | None:
    known = (indices > 0) & (indices <= len(normals))
    return np.vstack([np.zeros(3), normals])[indices * known] if known.any() else None


def _is_cut_short(last_line: list[str]) -> bool:
    """Whether the words after the last line break cannot be how a whole file ends."""
    if last_line[:1] != ["f"]:
        return last_line[:1] in (["v"], ["vt"], ["vn"])
    forms = {re.sub(r"-?\d+", "0", word) for word in " ".join(last_line).split("#")[0].split()[1:]}
    return len(last_line) < 4 or len(forms) > 1


def _unused_vertices(piece: Piece, unfinished: bool) -> list[str]:
    """OBJ states no counts, so vertices left without faces are the only sign of a lost tail."""
    used = np.zeros(len(piece.vertices), dtype=bool)
    used[piece.faces] = True
    if used.all() or not used.any():
        return []
    finding = f"{np.count_nonzero(~used):,} of its {len(used):,} vertices belong to no face"
    if unfinished and not used[-1]:
        raise InputError(
            f"it ends in mid-line and {finding}, so it seems truncated. Download or export it "
            "again or, if it is whole, end it with a line break."
        )
    return [] if used[-1] else [f"{finding}. If faces are missing, the file was cut short."]

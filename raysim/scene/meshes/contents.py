"""What every format is read into: a tree of placed triangles, in the file's own frame."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.scene.checking import limits
from raysim.scene.meshes.part_materials import PART_SEPARATOR
from raysim.scene.meshes.sionna_materials import Slab


@dataclass(frozen=True, eq=False)
class Piece:
    """Triangles in the frame of the node that holds them."""

    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    corner_normals: Floats | None = None  # (F, 3, 3) of any length
    # Each part's group and material name. With no group name, the node's is used.
    parts: tuple[tuple[str, str], ...] = (("", ""),)
    face_parts: Ints | None = None  # (F,) indices into parts; None if there is one part


@dataclass(frozen=True, eq=False)
class Node:
    """Pieces and other nodes under one transform. A node with several parents is instanced."""

    pieces: list[Piece] = field(default_factory=list)
    children: list["Node"] = field(default_factory=list)
    transform: Floats = field(default_factory=lambda: np.eye(4))  # (4, 4) to the parent's frame
    name: str = ""


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's geometry, and what it declares about its frame."""

    root: Node
    unit_m: float | None = None
    up: str | None = None
    notes: tuple[str, ...] = ()  # what the user should know was left out
    slabs: Mapping[str, Slab] = field(default_factory=dict)  # radio materials, by material name
    is_free_space: bool = False  # a scene may be empty, as a mesh may not


def check_triangle_count(count: int) -> None:
    """Refuse more triangles than the limit."""
    if count > limits.MAX_TRIANGLES:
        raise InputError(
            f"it has at least {count:,} triangles, and the limit is {limits.MAX_TRIANGLES:,}. "
            "Simplify the mesh, or export only the part that matters."
        )


def check_instance_count(count: int) -> None:
    """Refuse more placed nodes than the limit."""
    if count > limits.MAX_INSTANCES:
        raise InputError(
            f"it places {count:,} instances, and the limit is {limits.MAX_INSTANCES:,}. "
            "Export only the part that matters."
        )


def check_indices(indices: Ints, vertex_count: int) -> None:
    """Refuse faces that use vertices which are not there."""
    if indices.size and not 0 <= indices.min() <= indices.max() < vertex_count:
        raise damaged(f"a face uses a vertex that is not among the {vertex_count:,} in the file")


def damaged(finding: str) -> InputError:
    """The error for a file that breaks its format's rules."""
    return InputError(f"{finding}. The file is truncated or damaged: download or export it again.")


def flatten(root: Node) -> Mesh:
    """All instances of all pieces as one mesh, with only the vertices that faces use."""
    triangles, instances = _count(root, {})
    check_triangle_count(triangles)
    check_instance_count(instances)
    if not triangles:
        raise InputError("it holds no faces. Export surfaces, not points or lines.")

    placed = [each for each in _place(root, np.eye(4), "") if len(each[0].faces)]
    compacted = {piece: _compact(piece) for piece in {each[0] for each in placed}}
    has_normals = any(piece.corner_normals is not None for piece in compacted)
    faces = np.empty((triangles, 3), dtype=np.int64)
    face_parts = np.empty(triangles, dtype=np.int64)
    normals = np.zeros((triangles, 3, 3)) if has_normals else None
    vertices, part_indices = [], dict[tuple[str, str], int]()
    first_face = first_vertex = 0
    for piece, transform, node_name in placed:
        local_vertices, local_faces = compacted[piece]
        rows = slice(first_face, first_face + len(local_faces))
        np.add(local_faces, first_vertex, out=faces[rows])
        vertices.append(local_vertices @ transform[:3, :3].T + transform[:3, 3])
        if normals is not None and piece.corner_normals is not None:
            _transform_normals(piece.corner_normals, transform[:3, :3], out=normals[rows])
        parts = np.array(
            [
                part_indices.setdefault((group or node_name, material), len(part_indices))
                for group, material in piece.parts
            ]
        )
        face_parts[rows] = parts[0 if piece.face_parts is None else piece.face_parts]
        first_face, first_vertex = rows.stop, first_vertex + len(local_vertices)
    named_parts, part_names = _name_parts(face_parts, list(part_indices))
    return Mesh(np.concatenate(vertices), faces, named_parts, part_names, normals)


def _count(node: Node, known: dict[Node, tuple[int, int]]) -> tuple[int, int]:
    """Triangles and instances under a node, without expanding them."""
    if node not in known:
        below = [_count(child, known) for child in node.children]
        known[node] = (
            sum(len(piece.faces) for piece in node.pieces) + sum(each[0] for each in below),
            1 + sum(each[1] for each in below),
        )
    return known[node]


def _place(node: Node, transform: Floats, name: str) -> Iterator[tuple[Piece, Floats, str]]:
    transform, name = transform @ node.transform, node.name or name
    for piece in node.pieces:
        yield piece, transform, name
    for child in node.children:
        yield from _place(child, transform, name)


def _compact(piece: Piece) -> tuple[Floats, Ints]:
    check_indices(piece.faces, len(piece.vertices))
    used = np.zeros(len(piece.vertices), dtype=bool)
    used[piece.faces] = True
    if used.all():
        return piece.vertices, piece.faces
    return piece.vertices[used], (np.cumsum(used) - 1)[piece.faces]


def _transform_normals(normals: Floats, linear: Floats, out: Floats) -> None:
    """Write (F, 3, 3) unit normals to `out`, and zeros where a normal is unusable."""
    # The cofactor matrix is the inverse transpose times the determinant, and always exists.
    cofactor = np.cross(linear[[1, 2, 0]], linear[[2, 0, 1]])
    if cofactor[0] @ linear[0] < 0:
        cofactor = -cofactor
    rows = out.reshape(-1, 3)
    np.matmul(normals.reshape(-1, 3), cofactor.T, out=rows)
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows /= lengths[:, None]
    rows[~(np.isfinite(lengths) & (lengths > 0))] = 0.0


def _name_parts(face_parts: Ints, parts: list[tuple[str, str]]) -> tuple[Ints, tuple[str, ...]]:
    """Name the parts that have faces: by material, group, or both where they differ."""
    used = np.flatnonzero(np.bincount(face_parts))
    name_indices: dict[str, int] = {}
    renumbered = np.zeros(len(parts), dtype=np.int64)
    for index in used:
        name = PART_SEPARATOR.join(dict.fromkeys(filter(None, parts[index])))
        renumbered[index] = name_indices.setdefault(name, len(name_indices))
    return renumbered[face_parts], tuple(name_indices)

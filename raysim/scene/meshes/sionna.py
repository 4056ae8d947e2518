"""Sionna RT's scenes: Mitsuba XML that places mesh files and gives them radio materials.

Mitsuba itself is not used, as its scene files can load plugins and run Python.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.meshes import transforms
from raysim.scene.meshes.contents import Contents, Node, Piece, check_triangle_count, damaged
from raysim.scene.meshes.markup import parse_numbers
from raysim.scene.meshes.obj import read_obj
from raysim.scene.meshes.ply import read_ply
from raysim.scene.meshes.sionna_materials import (
    Slab,
    parameter,
    read_slab,
    unused_constants,
)
from raysim.scene.meshes.sionna_xml import SceneTree
from raysim.scene.reading.text import read_bytes

INSTALLED = "sionna:"  # before the name of a scene in the installed package

_MESH_READERS: dict[str, Callable[[bytes], Contents]] = {"ply": read_ply, "obj": read_obj}
_SQUARE = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
_SQUARE_FACES = np.array([[0, 1, 2], [0, 2, 3]])


def installed_scene(name: str) -> Path:
    """The XML file of a scene that comes with Sionna RT, which is found but never imported."""
    package = find_spec("sionna")
    folders = (package.submodule_search_locations if package else None) or []
    scenes = {each.stem: each for top in folders for each in Path(top).glob("rt/scenes/*/*.xml")}
    if not scenes:
        raise InputError(
            f"{INSTALLED}{name}: Sionna RT is not installed. Run pip install sionna-rt, or give "
            "the path of the scene's XML file."
        )
    if name not in scenes:
        raise InputError(f"{INSTALLED}{name}: Sionna RT's scenes are {', '.join(sorted(scenes))}.")
    return scenes[name]


def read_sionna(data: bytes, folder: Path) -> Contents:
    """The shapes of a scene, in metres with z up, each a part named "shape / material"."""
    tree = SceneTree(data, folder)
    scene = _Scene(tree)
    tops = tree.root.iterfind("shape")
    shapes = [scene.node(each) for each in tops if each.get("type") != "shapegroup"]
    notes = [] if shapes else ["it has no shapes, so it is free space."]
    root, notes = Node(children=shapes), [*notes, *scene.notes]
    return Contents(root, 1.0, "+z", tuple(notes), scene.slabs, is_free_space=not shapes)


class _Scene:
    """Turns shapes into nodes, and collects the materials that they use."""

    def __init__(self, tree: SceneTree) -> None:
        self.slabs: dict[str, Slab] = {}
        self.notes: dict[str, None] = {}  # in order, and each once
        self._tree = tree
        self._nodes: dict[Element, Node] = {}
        self._files: dict[tuple[str, Path], list[Piece]] = {}
        self._triangles = 0

    def node(self, shape: Element) -> Node:
        if shape not in self._nodes:
            if shape.get("type") in ("merge", "shapegroup", "instance"):
                members = [self.node(e) for e in self._tree.children(shape) if e.tag == "shape"]
                if shape.get("type") == "instance" and not members:
                    raise damaged("an instance refers to no shapegroup")
                self._nodes[shape] = Node([], members, _to_world(shape))
            else:
                self._nodes[shape] = self._surface(shape)
        return self._nodes[shape]

    def _surface(self, shape: Element) -> Node:
        filename = parameter(shape, "filename") or ""
        name = shape.get("id", "").removeprefix("mesh-") or Path(filename).stem
        parts = ((name, self._material_name(shape)),)
        pieces = [
            replace(piece, parts=parts, face_parts=None)
            for piece in self._pieces(shape, name, filename)
        ]
        if (
            parameter(shape, "face_normals") or parameter(shape, "faceNormals") or ""
        ).lower() == "true":
            pieces = [_flat_shaded(piece) for piece in pieces]
        self._triangles += sum(len(piece.faces) for piece in pieces)
        check_triangle_count(self._triangles)
        return Node(pieces, [], _to_world(shape))

    def _pieces(self, shape: Element, name: str, filename: str) -> list[Piece]:
        kind = shape.get("type", "")
        if kind == "rectangle":
            return [Piece(_SQUARE, _SQUARE_FACES)]
        if kind == "cube":
            ends = [_SQUARE + np.array([0, 0, z]) for z in (-1, 1)]
            return [Piece(np.roll(end, k, 1), _SQUARE_FACES) for end in ends for k in range(3)]
        if kind not in _MESH_READERS:
            raise InputError(
                f'shape "{name}" is a "{kind}", and only triangles in PLY or OBJ files are read. '
                "Export it as a PLY file."
            )
        path = self._tree.find(shape, filename)
        if (kind, path) not in self._files:
            data = read_bytes(path)
            try:
                self._files[kind, path] = _MESH_READERS[kind](data).root.pieces
            except InputError as error:
                raise InputError(f"{filename}: {error}") from None
        return self._files[kind, path]

    def _material_name(self, shape: Element) -> str:
        bsdf = next((each for each in self._tree.children(shape) if each.tag == "bsdf"), None)
        if bsdf is None:
            return ""
        slab = read_slab(bsdf)
        name = bsdf.get("id", "").removeprefix("mat-") or (slab.name if slab else "")
        if slab is not None:
            name = name or "unnamed"
            while self.slabs.setdefault(name, slab) != slab:
                name += "'"
            if slab.medium is None and (unused := unused_constants(bsdf)):
                note = (
                    f'material "{name}" is read as ITU\'s "{slab.name}", as in Sionna RT, and '
                    f"its {' and '.join(unused)} in the file {'are' if unused[1:] else 'is'} not "
                    'used. Make it a "radio-material" whose id does not begin with "itu".'
                )
                self.notes[note] = None
        return name


def _flat_shaded(piece: Piece) -> Piece:
    """Give each corner its face's normal, which tells the tracer that the face is flat."""
    a, b, c = piece.vertices[piece.faces.T]
    return replace(piece, corner_normals=np.repeat(np.cross(b - a, c - a)[:, None], 3, axis=1))


def _to_world(shape: Element) -> Floats:
    """(4, 4). Each step acts on the result of those before it."""
    transform = np.eye(4)
    for step in shape.iterfind("transform/*"):
        transform = _step(step) @ transform
    return transform


def _any_up(ahead: Floats) -> Floats:
    """Mitsuba's choice of a vector across (3,) `ahead`: the basis of Duff et al. (2017)."""
    x, y, z = ahead / np.linalg.norm(ahead)
    sign = np.copysign(1.0, z)
    return np.array([1 - x * x / (1 + abs(z)), -x * y / (1 + abs(z)), -sign * x])


def _step(step: Element) -> Floats:
    def numbers(key: str, default: str = "") -> Floats:
        return parse_numbers(step.get(key, default).replace(",", " "))

    def vector(default: str) -> Floats:
        if "value" in step.attrib:
            return np.broadcast_to(numbers("value"), 3)
        return np.concatenate([numbers(axis, default) for axis in "xyz"])

    match step.tag.lower():
        case "translate":
            return transforms.translation(vector("0"))
        case "scale":
            return transforms.scaling(vector("1"))
        case "rotate":
            return transforms.rotation(vector("0"), numbers("angle").item())
        case "lookat":
            ahead, up = numbers("target") - numbers("origin"), numbers("up")
            return transforms.aiming(numbers("origin"), ahead, up if up.any() else _any_up(ahead))
        case "matrix":
            values, matrix = numbers("value"), np.eye(4)
            size = 3 if len(values) == 9 else 4
            matrix[:size, :size] = values.reshape(size, size)
            return matrix
    raise damaged(f"a <transform> holds a <{step.tag}>")

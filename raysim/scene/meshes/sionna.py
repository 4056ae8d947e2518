"""Sionna RT's scenes: Mitsuba XML that places mesh files and gives them radio materials.

Mitsuba itself is not used, as its scene files can load plugins and run Python.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene import limits
from raysim.scene.meshes import transforms
from raysim.scene.meshes.contents import Contents, Node, Piece, check_triangle_count, damaged
from raysim.scene.meshes.markup import parse_numbers, parse_xml
from raysim.scene.meshes.obj import read_obj
from raysim.scene.meshes.ply import read_ply
from raysim.scene.meshes.sionna_materials import Slab, parameter, read_slab, scatters
from raysim.scene.text import find_side_file, read_bytes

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
    elements = list(_top_elements(data, folder, {}, []))
    scene = _Scene(elements)
    shapes = [
        scene.node(each, home)
        for each, home in elements
        if each.tag == "shape" and each.get("type") != "shapegroup"
    ]
    notes = [
        f'the scattering coefficient of "{name}" is not used, as only specular paths are traced. '
        "For a rough surface, set roughness_m."
        for name in sorted(scene.scattering)
    ]
    return Contents(Node(children=shapes), 1.0, "+z", tuple(notes), scene.slabs)


def _top_elements(
    data: bytes, folder: Path, defaults: dict[str, str], included: list[Path]
) -> Iterator[tuple[Element, Path]]:
    """A scene's elements with includes and $parameters expanded, each with its file's folder."""
    root = parse_xml(data)
    if root.tag != "scene":
        raise InputError(f"its XML is a <{root.tag}>. Give a Sionna RT or Mitsuba <scene>.")
    for top in root:
        for element in top.iter():
            for key, value in element.items():
                if "$" in value:
                    element.set(key, re.sub(r"\$(\w+)", lambda m: defaults.get(m[1], m[0]), value))
                    if len(element.attrib[key]) > max(len(value), limits.MAX_PARAMETER_LENGTH):
                        raise damaged(f"the parameters in {value[:40]} expand without bound")
        if top.tag == "default":
            defaults.setdefault(top.attrib["name"], top.attrib["value"])
        elif top.tag == "include":
            path = find_side_file(folder, top.attrib["filename"]).resolve()
            if path in included:
                raise InputError(f"it includes {path.name} more than once. Remove the repeat.")
            included.append(path)
            yield from _top_elements(read_bytes(path), path.parent, defaults, included)
        else:
            yield top, folder


class _Scene:
    """Turns shapes into nodes, and collects the materials that they use."""

    def __init__(self, elements: list[tuple[Element, Path]]) -> None:
        self.slabs: dict[str, Slab] = {}
        self.scattering: set[str] = set()
        self._by_id = {
            each.get("id"): (each, folder) for top, folder in elements for each in top.iter()
            if each.tag in ("bsdf", "shape", "emitter", "medium")
        }  # fmt: skip
        self._folders = list(dict.fromkeys(folder for _, folder in elements))
        self._groups: dict[Element, Node] = {}
        self._triangles = 0

    def node(self, shape: Element, folder: Path) -> Node:
        kind, transform = shape.get("type"), _to_world(shape)
        if kind in ("merge", "shapegroup"):
            return Node(children=[self.node(each, folder) for each in shape.iterfind("shape")])
        if kind == "instance":
            group, home = next(each for each in self._used_by(shape) if each[0].tag == "shape")
            if group not in self._groups:
                self._groups[group] = self.node(group, home)
            return Node([], [self._groups[group]], transform)
        filename = parameter(shape, "filename") or ""
        name = shape.get("id", "").removeprefix("mesh-") or Path(filename).stem
        parts = ((name, self._material_name(shape)),)
        pieces = [
            replace(piece, parts=parts, face_parts=None)
            for piece in self._pieces(shape, name, filename, folder)
        ]
        if (parameter(shape, "face_normals") or "").lower() == "true":
            pieces = [_flat_shaded(piece) for piece in pieces]
        self._triangles += sum(len(piece.faces) for piece in pieces)
        check_triangle_count(self._triangles)
        return Node(pieces, [], transform)

    def _pieces(self, shape: Element, name: str, filename: str, folder: Path) -> list[Piece]:
        kind = shape.get("type", "")
        if kind == "rectangle":
            return [Piece(_SQUARE, _SQUARE_FACES)]
        if kind == "cube":
            ends = [_SQUARE + np.array([0, 0, z]) for z in (-1, 1)]
            return [Piece(np.roll(end, k, 1), _SQUARE_FACES) for end in ends for k in range(3)]
        if kind not in _MESH_READERS:
            raise InputError(
                f'shape "{name}" is a "{kind}", and Sionna RT traces only triangles. Export it as '
                "a PLY file."
            )
        try:
            path = find_side_file(folder, filename)
        except InputError:  # Mitsuba also looks beside the file that includes this one
            path = find_side_file(self._folders[0], filename)
        data = read_bytes(path)
        try:
            return _MESH_READERS[kind](data).root.pieces
        except InputError as error:
            raise InputError(f"{filename}: {error}") from None

    def _used_by(self, shape: Element) -> Iterator[tuple[Element, Path]]:
        for reference in shape.iterfind("ref"):
            if reference.get("id") not in self._by_id:
                raise damaged(f'a shape refers to "{reference.get("id")}", which is not declared')
            yield self._by_id[reference.get("id")]

    def _material_name(self, shape: Element) -> str:
        candidates = [*shape, *(each for each, _ in self._used_by(shape))]
        bsdf = next((each for each in candidates if each.tag == "bsdf"), None)
        if bsdf is None:
            return ""
        slab = read_slab(bsdf)
        name = bsdf.get("id", "").removeprefix("mat-") or (slab.name if slab else "")
        if slab is not None:
            name = name or "unnamed"
            while self.slabs.setdefault(name, slab) != slab:
                name += "'"
            if scatters(bsdf):
                self.scattering.add(name)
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
            origin = numbers("origin")
            return transforms.aiming(origin, numbers("target") - origin, numbers("up"))
        case "matrix":
            values, matrix = numbers("value"), np.eye(4)
            size = 3 if len(values) == 9 else 4
            matrix[:size, :size] = values.reshape(size, size)
            return matrix
    raise damaged(f"a <transform> holds a <{step.tag}>")

"""COLLADA (DAE) 1.4 and 1.5. Effects and images are never opened."""

from dataclasses import replace
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.scene.meshes import transforms
from raysim.scene.meshes.contents import Contents, Node, Piece, check_indices, damaged
from raysim.scene.meshes.markup import parse_numbers, parse_xml
from raysim.scene.meshes.polygons import clip_ears, fan_triangles, strip_triangles, triangulate

_UP_AXES = {"X_UP": "+x", "Y_UP": "+y", "Z_UP": "+z"}
_SURFACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")


def read_collada(data: bytes) -> Contents:
    """The visual scene of a COLLADA file. By the standard it is in metres with y up, if unsaid."""
    document = parse_xml(data)
    if document.tag != "COLLADA":
        raise InputError(f"its XML is a <{document.tag}>, not COLLADA. Export it again.")
    unit = document.find("asset/unit[@meter]")
    (unit_m,) = [1.0] if unit is None else parse_numbers(unit.get("meter"))
    if not 0 < unit_m < np.inf:
        raise damaged(f"it declares a unit of {unit_m} m")
    up = _UP_AXES[(document.findtext("asset/up_axis") or "").strip().upper() or "Y_UP"]
    graph = _SceneGraph(document)
    root = graph.root()
    return Contents(root, float(unit_m), up, tuple(graph.notes))


class _SceneGraph:
    """Turns COLLADA's nodes into ours, reading each geometry once."""

    def __init__(self, document: Element) -> None:
        self.notes: set[str] = set()
        self._document = document
        # Keyed by tag too, as some exporters give a node and its geometry the same id.
        self._by_id = {(each.tag, each.get("id")): each for each in document.iterfind(".//*[@id]")}
        self._nodes: dict[Element, Node] = {}
        self._geometries: dict[Element, list[Piece]] = {}

    def root(self) -> Node:
        instance = self._document.find("scene/instance_visual_scene")
        if instance is not None:
            return self._node(self._find(instance.get("url"), "visual_scene"))
        scene = self._document.find("library_visual_scenes/visual_scene")
        if scene is not None:
            return self._node(scene)
        geometries = self._document.iterfind("library_geometries/geometry")
        return Node([piece for each in geometries for piece in self._geometry(each)])

    def _find(self, url: str | None, *tags: str) -> Element:
        file, _, name = (url or "").partition("#") if "#" in (url or "") else ("", "", url or "")
        if file:
            raise InputError(f'it takes a part from another file, "{url}". Export it as one file.')
        for key in ((tag, each) for tag in tags for each in (name, unquote(name))):
            if key in self._by_id:
                return self._by_id[key]
        raise damaged(f'it refers to the {tags[0]} "{url}", which it does not hold')

    def _node(self, element: Element) -> Node:
        if element not in self._nodes:
            transform, children = np.eye(4), []
            for child in element:
                if child.tag == "node":
                    children.append(self._node(child))
                elif child.tag == "instance_node":
                    children.append(self._node(self._find(child.get("url"), "node")))
                elif child.tag in ("instance_geometry", "instance_controller"):
                    target = self._find(child.get("url"), child.tag.removeprefix("instance_"))
                    children.append(self._shape(target, self._bindings(child)))
                elif child.tag in ("matrix", "translate", "rotate", "scale", "lookat", "skew"):
                    transform = transform @ _transform(child)
            name = element.get("name", "") if element.tag == "node" else ""
            self._nodes[element] = Node([], children, transform, name)
        return self._nodes[element]

    def _bindings(self, instance: Element) -> dict[str, str]:
        """The material names that an instance gives to its geometry's symbols."""
        names = {}
        for binding in instance.iter("instance_material"):
            target = binding.get("target", "").removeprefix("#")
            material = self._by_id.get(("material", target), binding)
            names[binding.get("symbol", "")] = material.get("name") or target
        return names

    def _shape(self, element: Element, materials: dict[str, str]) -> Node:
        """A geometry, or the one under a controller."""
        if element.tag == "geometry":
            return Node(
                [
                    replace(piece, parts=(("", materials.get(symbol, symbol)),))
                    for piece in self._geometry(element)
                    for _, symbol in piece.parts
                ]
            )
        self.notes.add("it has skinned or morphed meshes, which are read in their bind pose.")
        deformer = next(each for each in element if each.tag in ("skin", "morph"))
        base = self._shape(self._find(deformer.get("source"), "geometry", "controller"), materials)
        bind = parse_numbers(deformer.findtext("bind_shape_matrix"))
        return Node([], [base], bind.reshape(4, 4) if len(bind) else np.eye(4))

    def _geometry(self, element: Element) -> list[Piece]:
        if element not in self._geometries:
            if element.find("brep") is not None:
                raise InputError("it has CAD (B-rep) surfaces. Export them as triangles.")
            self._geometries[element] = [
                piece for mesh in element.iterfind("mesh") for piece in _mesh_pieces(mesh)
            ]
        return self._geometries[element]


def _transform(element: Element) -> Floats:
    values = parse_numbers(element.text)
    match element.tag:
        case "matrix":
            return values.reshape(4, 4)
        case "translate":
            return transforms.translation(values.reshape(3))
        case "scale":
            return transforms.scaling(values.reshape(3))
        case "rotate":
            return transforms.rotation(values[:3], values[3])
        case "lookat":
            eye, target, up = values.reshape(3, 3)
            return transforms.aiming(eye, eye - target, up)
    raise InputError("it has a <skew> transform. Export it with matrices instead.")


def _mesh_pieces(mesh: Element) -> list[Piece]:
    """One piece for each set of surfaces, with its material symbol for a material name."""
    sources = {each.get("id"): each for each in mesh.iterfind("source")}
    parsed: dict[str, Floats] = {}

    def vectors(source_input: Element) -> Floats:
        name = source_input.get("source", "").removeprefix("#")
        if name not in parsed:
            parsed[name] = _source_vectors(sources[name])
        return parsed[name]

    per_vertex = {each.get("semantic"): each for each in mesh.iterfind("vertices/input")}
    pieces = []
    for surface in mesh:
        if surface.tag not in _SURFACES or not any(p.text for p in surface.iter("p")):
            continue
        inputs = {each.get("semantic"): each for each in surface.iterfind("input")}
        width = 1 + max(int(each.get("offset", 0)) for each in surface.iterfind("input"))
        vertex_column = int(inputs["VERTEX"].get("offset", 0))
        vertices = vectors(per_vertex["POSITION"])
        corners = _triangle_corners(surface, width, vertex_column, vertices)
        normals = None
        normal_input = inputs.get("NORMAL", per_vertex.get("NORMAL"))
        if normal_input is not None:
            try:
                column = int(normal_input.get("offset", vertex_column))
                normals = vectors(normal_input)[corners[..., column]]
            except (InputError, LookupError):  # the surface stands without its normals
                normals = None
        parts = (("", surface.get("material", "")),)
        pieces.append(Piece(vertices, corners[..., vertex_column], normals, parts))
    return pieces


def _source_vectors(source: Element) -> Floats:
    """(N, 3)"""
    values = parse_numbers(source.findtext("float_array"))
    accessor = source.find("technique_common/accessor")
    if accessor is None:
        return values.reshape(-1, 3)
    stride = int(accessor.get("stride", 3))
    named = [at for at, each in enumerate(accessor.iterfind("param")) if each.get("name")]
    columns = np.array(named[:3] if len(named) >= 3 else [0, 1, 2])
    starts = np.arange(int(accessor.get("offset", 0)), len(values) - columns[-1], stride)
    return values[starts[:, None] + columns]


def _triangle_corners(surface: Element, width: int, vertex_column: int, vertices: Floats) -> Ints:
    """(T, 3, width) the indices into each input, at each corner of each triangle."""

    def rows(element: Element) -> Ints:
        indices = parse_numbers(element.text, np.int64)
        if len(indices) % (3 * width if surface.tag == "triangles" else width):
            raise damaged(f"a <{surface.tag}> has a stray number of indices")
        return indices.reshape(-1, width)

    lists = [rows(each) for each in surface.iterfind("p")]
    corners = np.concatenate([np.empty((0, width), dtype=np.int64), *lists])
    if surface.tag == "triangles":
        return corners.reshape(-1, 3, width)
    if surface.tag in ("tristrips", "trifans"):
        split = strip_triangles if surface.tag == "tristrips" else fan_triangles
        return np.concatenate([each[split(np.arange(len(each)))] for each in lists])
    sizes = np.array([len(each) for each in lists], dtype=np.int64)
    if surface.tag == "polylist":
        sizes = parse_numbers(surface.findtext("vcount"), np.int64)
        if sizes.sum() != len(corners) or (sizes < 0).any():
            raise damaged("the <vcount> of a <polylist> does not match its indices")
    triangles = [corners[triangulate(vertices, corners[:, vertex_column], sizes)[0]]]
    for holed in surface.iterfind("ph"):
        rings = [rows(each) for each in holed]
        corners = np.concatenate(rings)
        check_indices(corners[:, vertex_column], len(vertices))
        points = vertices[corners[:, vertex_column]]
        triangles.append(corners[clip_ears(points, [len(ring) for ring in rings])])
    return np.concatenate(triangles)

"""COLLADA (DAE) 1.4 and 1.5, by way of pycollada. Effects and images are never opened."""

import io
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.errors import InputError
from raysim.scene.meshes import transforms
from raysim.scene.meshes.collada_repairs import repair
from raysim.scene.meshes.collada_sources import Frame, mark_frames, to_document
from raysim.scene.meshes.contents import Contents, Node, Piece, check_indices, damaged
from raysim.scene.meshes.markup import parse_numbers, parse_xml
from raysim.scene.meshes.polygons import clip_ears, triangulate

_NAMESPACE = "http://www.collada.org/2005/11/COLLADASchema"


def read_collada(data: bytes) -> Contents:
    """The visual scene of a COLLADA file."""
    import collada

    document = parse_xml(data)
    if document.tag != "COLLADA":
        raise InputError(f"its XML is a <{document.tag}>, not COLLADA. Export it again.")
    frame = Frame().within(document)
    mark_frames(document, frame, frame)
    notes = repair(document)
    document.attrib = {"xmlns": _NAMESPACE}
    try:
        file = collada.Collada(io.BytesIO(ElementTree.tostring(document)))
    except collada.DaeError as error:
        raise damaged(f"it is not valid COLLADA ({error.msg})") from None

    pieces = {geometry: _pieces(geometry) for geometry in file.geometries}
    scene = file.scene or next(iter(file.scenes), None)
    if scene is None:
        root = Node(children=[Node(own, [], to_document(g.xmlnode)) for g, own in pieces.items()])
    else:
        known: dict[Any, Node] = {}
        root = Node(children=[_node(each, pieces, known) for each in scene.nodes])
    return Contents(root, frame.unit_m, frame.up, tuple(notes))


def _node(item: Any, pieces: dict[Any, list[Piece]], known: dict[Any, Node]) -> Node:
    if hasattr(item, "geometry"):
        names = {each.get("symbol"): each.get("name") for each in item.xmlnode}
        return Node(
            [
                replace(piece, parts=(("", names.get(symbol, symbol)),))
                for piece in pieces[item.geometry]
                for _, symbol in piece.parts
            ],
            transform=to_document(item.geometry.xmlnode),
        )
    item = getattr(item, "node", item)  # an instance stands for its node
    if item not in known:
        transform = frame = to_document(item.xmlnode)
        for step in item.transforms:
            transform = transform @ _transform(step.xmlnode)
        transform = transform @ np.linalg.inv(frame)
        children = [_node(each, pieces, known) for each in item.children]
        known[item] = Node([], children, transform, item.xmlnode.get("name", ""))
    return known[item]


def _transform(element: Any) -> Floats:
    """(4, 4) from the text, as pycollada's single precision is off by 0.25 m on a map."""
    values = parse_numbers(element.text)
    match element.tag.rpartition("}")[2]:
        case "translate":
            return transforms.translation(values)
        case "scale":
            return transforms.scaling(values)
        case "rotate":
            return transforms.rotation(values[:3], values[3])
        case "lookat":
            eye, target, up = values.reshape(3, 3)
            return transforms.aiming(eye, eye - target, up)
    return values.reshape(4, 4)


def _pieces(geometry: Any) -> list[Piece]:
    """One piece for each set of surfaces, with its material symbol for a material name."""
    pieces, vertices = [], None
    for surface in geometry.primitives:
        if vertices is None:  # from the text too: pycollada also turns NaN into 0
            source = surface.sources["VERTEX"][0][4]
            vertices = parse_numbers(source.xmlnode.findtext("{*}float_array")).reshape(-1, 3)
        corners = surface.vertex_index.ravel().astype(np.int64)
        triangles = _triangles(surface, vertices, corners)
        normals = None
        if surface.normal is not None:
            rows = surface.normal_index.ravel()[triangles]
            normals = surface.normal[rows].astype(np.float64) * (rows >= 0)[..., None]
        pieces.append(Piece(vertices, corners[triangles], normals, (("", surface.material or ""),)))
    return pieces


def _triangles(surface: Any, vertices: Floats, corners: Ints) -> Ints:
    """(T, 3) positions in `corners`."""
    if not hasattr(surface, "vcounts"):
        return np.arange(len(corners)).reshape(-1, 3)
    sizes = surface.vcounts.astype(np.int64)
    if sizes.sum() != len(corners) or (sizes < 0).any():
        raise damaged("the <vcount> of a <polylist> does not match its indices")
    is_hole = np.array(["hole" in each.attrib for each in surface.xmlnode.iterfind("{*}p")])
    if not is_hole.any():
        return triangulate(vertices, corners, sizes)[0]
    check_indices(corners, len(vertices))
    triangles, start = [], 0
    for rings in np.split(sizes, np.flatnonzero(~is_hole)[1:]):
        points = vertices[corners[start : start + rings.sum()]]
        triangles.append(start + clip_ears(points, rings.tolist()))
        start += len(points)
    return np.concatenate(triangles)

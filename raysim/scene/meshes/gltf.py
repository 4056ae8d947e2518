"""The scene of a glTF 2.0 or GLB file. Textures are never opened.

The nodes are walked here, as trimesh ignores skins, morphs and GPU instances, and drops
whatever hangs on a camera.
"""

from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.meshes.contents import (
    Contents,
    Node,
    Piece,
    check_indices,
    check_triangle_count,
    damaged,
)
from raysim.scene.meshes.gltf_arrays import Primitive, read_accessor
from raysim.scene.meshes.gltf_document import INSTANCING, VISIBILITY, Document, Json, is_surface
from raysim.scene.units import UNITS_M, unit_symbol

_MOST_NOTES = 10


def read_gltf(data: bytes, folder: Path) -> Contents:
    """The default scene of a glTF or GLB file, in its resting pose."""
    document = Document(data, folder)
    graph = _SceneGraph(document)
    root = graph.root()
    notes = [f'its node "{name}" is marked as not visible, and left out.' for name in graph.hidden]
    return Contents(root, _declared_unit_m(document.json), "+y", tuple(notes[:_MOST_NOTES]))


class _SceneGraph:
    """Turns glTF's nodes into ours, decoding each mesh once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._nodes: dict[int, Node] = {}
        self._meshes: dict[tuple, list[Piece]] = {}
        self._skinned: list[Node] = []  # these are posed in the world's frame, not their parent's
        self._triangles = 0
        self.hidden: list[str] = []
        self._parents = {
            child: index
            for index, node in enumerate(document.json.get("nodes", []))
            for child in node.get("children", [])
        }

    def root(self) -> Node:
        top = self._document.json
        if not top.get("nodes"):
            meshes = range(len(top.get("meshes", [])))
            return Node([piece for index in meshes for piece in self._mesh({"mesh": index})])
        if top.get("scenes"):
            roots = self._document.item("scenes", top.get("scene", 0)).get("nodes", [])
        else:
            roots = [index for index in range(len(top["nodes"])) if index not in self._parents]
        return Node(children=[self._node(index) for index in roots] + self._skinned)

    def _node(self, index: int) -> Node:
        if index not in self._nodes:
            node = self._document.item("nodes", index)
            name = str(node.get("name") or "")
            if node.get("extensions", {}).get(VISIBILITY, {}).get("visible") is False:
                self.hidden.append(name or str(index))
                return self._nodes.setdefault(index, Node())
            children = [self._node(child) for child in node.get("children", [])]
            if "mesh" in node:
                shape = Node(self._mesh(node), name=name)
                if "skin" in node:
                    self._skinned.append(shape)
                else:
                    children += self._instances(node, shape)
            self._nodes[index] = Node([], children, _local_transform(node), name)
        return self._nodes[index]

    def _instances(self, node: Json, shape: Node) -> list[Node]:
        attributes = node.get("extensions", {}).get(INSTANCING, {}).get("attributes")
        if not attributes:
            return [shape]
        columns = {key.lower(): read_accessor(self._document, at) for key, at in attributes.items()}
        count = len(next(iter(columns.values())))
        check_triangle_count(count * sum(len(piece.faces) for piece in shape.pieces))
        return [
            Node([], [shape], _local_transform({key: rows[row] for key, rows in columns.items()}))
            for row in range(count)
        ]

    def _mesh(self, node: Json) -> list[Piece]:
        mesh = self._document.item("meshes", node["mesh"])
        weights = tuple(node.get("weights") or mesh.get("weights") or ())
        key = (node["mesh"], weights, node.get("skin"))
        if key not in self._meshes:
            joints = self._joint_transforms(node["skin"]) if "skin" in node else None
            group = "" if node.get("name") else str(mesh.get("name") or "")
            self._meshes[key] = [
                self._piece(primitive, group, weights, joints)
                for primitive in filter(is_surface, mesh["primitives"])
            ]
        return self._meshes[key]

    def _piece(
        self,
        primitive: Json,
        group: str,
        weights: tuple[float, ...],
        joints: Floats | None,
    ) -> Piece:
        document, accessors = self._document, primitive["attributes"]
        surface = Primitive(document, primitive)
        faces = surface.faces
        self._triangles += len(faces)
        check_triangle_count(self._triangles)

        def attribute(name: str) -> Floats:
            values = surface.attribute(name).astype(np.float64)
            if name in ("POSITION", "NORMAL") and values.shape[1] != 3:
                raise damaged(f"a {name} is not three numbers")
            for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
                if weight and name in target:
                    values += weight * read_accessor(document, target[name])
            return values

        vertices = attribute("POSITION")
        normals = attribute("NORMAL") if "NORMAL" in accessors else None
        if joints is not None and "JOINTS_0" in accessors:
            blend = sum(
                np.einsum(
                    "vj,vjab->vab",
                    attribute(name.replace("JOINTS", "WEIGHTS")),
                    joints[attribute(name).astype(np.int64)],
                )
                for name in accessors
                if name.startswith("JOINTS_")
            )
            vertices, normals = _skin(np.asarray(blend), vertices, normals)
        check_indices(faces, len(vertices))
        material = ""
        if "material" in primitive:
            index = primitive["material"]
            material = str(document.item("materials", index).get("name") or f"material_{index}")
        return Piece(
            vertices, faces, None if normals is None else normals[faces], ((group, material),)
        )

    def _joint_transforms(self, index: int) -> Floats:
        """(J, 4, 4) from a skinned mesh's frame to the world's, by way of each joint."""
        skin = self._document.item("skins", index)
        transforms = np.array([self._world_transform(joint) for joint in skin["joints"]])
        if "inverseBindMatrices" not in skin:
            return transforms
        unbind = read_accessor(self._document, skin["inverseBindMatrices"])[: len(transforms)]
        return transforms @ unbind.reshape(-1, 4, 4).transpose(0, 2, 1)

    def _world_transform(self, index: int) -> Floats:
        local = _local_transform(self._document.item("nodes", index))
        if index not in self._parents:
            return local
        return self._world_transform(self._parents[index]) @ local


def _skin(blend: Floats, vertices: Floats, normals: Floats | None) -> tuple[Floats, Floats | None]:
    """Move (V, 3) vertices and normals, each by its own (V, 4, 4) transform."""
    linear = blend[:, :3, :3]
    if normals is not None:
        normals = np.einsum("vba,vb->va", np.linalg.pinv(linear), normals)
    return np.einsum("vab,vb->va", linear, vertices) + blend[:, :3, 3], normals


def _local_transform(node: Json) -> Floats:
    """(4, 4) a node's matrix, or its translation · rotation · scale."""
    if "matrix" in node:
        return np.array(node["matrix"], dtype=np.float64).reshape(4, 4).T
    from trimesh.transformations import quaternion_matrix

    x, y, z, w = node.get("rotation", (0, 0, 0, 1))
    transform = quaternion_matrix([w, x, y, z])
    transform[:3, :3] *= node.get("scale", 1.0)
    transform[:3, 3] = node.get("translation", 0.0)
    return transform


def _declared_unit_m(top: Json) -> float:
    """Metres by the standard, unless the exporter noted other units among its extras."""
    holders = [top, top.get("asset", {}), *top.get("scenes", []), *top.get("meshes", [])]
    extras = [each["extras"] for each in holders if isinstance(each.get("extras"), dict)]
    units = {unit_symbol(str(each.get("units"))) or "" for each in extras} - {""}
    if len(units) > 1:
        raise InputError(
            f"its meshes declare different units ({', '.join(sorted(units))}). Export it in one."
        )
    return UNITS_M[units.pop()] if units else 1.0

"""3MF, with its production extension, streamed through expat.

trimesh drops the material names, and holds an XML element for every vertex and triangle.
"""

import io
import lzma
import zipfile
import zlib
from array import array
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.meshes.contents import Contents, Node, Piece, check_triangle_count, damaged
from raysim.scene.meshes.markup import parse_numbers, parse_xml
from raysim.scene.reading.text import over_limit, refuse_entities
from raysim.scene.units import UNITS_M, unit_symbol

_READ_EXTENSIONS = ("/production/", "/material/", "/slice/", "/trianglesets/")
_MATERIAL_TAGS = ("basematerials", "base", "multiproperties", "multi")
_UNREAD_SHAPES = ("beamlattice", "booleanshape", "displacementmesh", "levelset", "mirrormesh")


class _Reference(NamedTuple):
    model: str | None  # another part of the archive
    object_id: str
    transform: Floats  # (4, 4)


@dataclass
class _Object:
    name: str = ""
    material: tuple[str | None, str | None] = (None, None)  # property group, and index in it
    coordinates: array = field(default_factory=lambda: array("d"))
    corners: array = field(default_factory=lambda: array("q"))
    face_parts: array = field(default_factory=lambda: array("q"))
    parts: dict[tuple[str | None, str | None], int] = field(default_factory=dict)
    references: list[_Reference] = field(default_factory=list)


class _Model:
    """One model part of the archive."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.unit_m = 1e-3
        self._triangles = 0
        self.objects: dict[str, _Object] = {}
        self.build = self._current = _Object()
        self.materials: dict[str | None, list[str]] = {}
        self._base_names: list[str] = []
        self._first_layer: list[str] = []
        self.unread: set[str] = set()
        self._namespaces: dict[str, str] = {}  # by the attribute that declares each
        self._core: str | None = None
        self._depth = 0  # within an element of another namespace
        parser = self._parser = expat.ParserCreate()
        parser.EntityDeclHandler = refuse_entities
        parser.StartElementHandler = self._start
        try:
            parser.ParseFile(stream)
        except expat.ExpatError as error:
            raise damaged(f"its XML is not well formed ({error})") from None

    def _start(self, tag: str, values: dict[str, str]) -> None:
        current = self._current
        if tag not in ("vertex", "triangle") or "xmlns" in values:
            tag = self._core_name(tag, values)
        match tag:
            case "triangle":
                current.corners.extend((int(values["v1"]), int(values["v2"]), int(values["v3"])))
                self._triangles += 1
                check_triangle_count(self._triangles)
                group, index = current.material
                part = (
                    (values.get("pid", group), values["p1"]) if "p1" in values else (group, index)
                )
                current.face_parts.append(current.parts.setdefault(part, len(current.parts)))
            case "vertex":
                current.coordinates.extend([float(values[k].replace(",", ".")) for k in "xyz"])
            case "object":
                material = (values.get("pid"), values.get("pindex"))
                self._current = _Object(values.get("name", ""), material)
                self.objects[values["id"]] = self._current
            case "component":
                current.references.append(_reference(values))
            case "item":
                self.build.references.append(_reference(values))
            case "basematerials":
                self._base_names = self.materials[values["id"]] = []
            case "base":
                self._base_names.append(values.get("name", ""))
            case "multiproperties":  # only the first layer can be a material
                self._first_layer = self.materials.get(values["pids"].split()[0], [])
                if self._first_layer:
                    self._base_names = self.materials[values["id"]] = []
            case "multi" if self._first_layer:
                self._base_names.append(self._first_layer[int(values["pindices"].split()[0])])
            case "model":
                self._start_model(values)

    def _core_name(self, tag: str, values: dict[str, str]) -> str:
        """The tag without its prefix. Another namespace's gives "", and its content is skipped."""
        prefix, _, name = tag.rpartition(":")
        key = f"xmlns:{prefix}" if prefix else "xmlns"
        namespace = values.get(key, self._namespaces.get(key, prefix))
        if self._core is None:
            self._core = namespace
        if namespace == self._core or (name in _MATERIAL_TAGS and "/material/" in namespace):
            self._namespaces |= {k: v for k, v in values.items() if k.startswith("xmlns")}
            return name
        if name in _UNREAD_SHAPES:
            self.unread.add(name)
        self._enter_foreign()
        return ""

    def _enter_foreign(self, *_: object) -> None:
        self._depth += 1
        self._parser.StartElementHandler = self._enter_foreign
        self._parser.EndElementHandler = self._leave_foreign

    def _leave_foreign(self, _tag: str) -> None:
        self._depth -= 1
        if not self._depth:
            self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, None

    def _start_model(self, values: dict[str, str]) -> None:
        symbol = unit_symbol(values.get("unit", "millimeter"))
        if symbol is None:
            raise damaged(f'it declares the unknown unit "{values["unit"]}"')
        self.unit_m = UNITS_M[symbol]
        for prefix in values.get("requiredextensions", "").split():
            namespace = values.get(f"xmlns:{prefix}", prefix)
            if not any(name in namespace for name in _READ_EXTENSIONS):
                raise InputError(
                    f"it requires the 3MF extension {namespace}, which is not read. Export it as "
                    "a plain mesh."
                )


def read_3mf(data: bytes) -> Contents:
    """The build of a 3MF file, with its object and base material names."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _Package(archive).contents()
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        OSError,
        EOFError,
        NotImplementedError,
    ) as error:
        raise damaged(f"its zip archive cannot be unpacked ({error})") from None


class _Package:
    """Turns the objects of an archive's models into nodes."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        # zipfile never unpacks more than a member's stated size.
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.MAX_FILE_BYTES:
            raise InputError(f"it unpacks to {over_limit(size, limits.MAX_FILE_BYTES)}")
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError("it is encrypted. Export it without a password.")
        self._archive = archive
        self._members = {_part_key(name): name for name in archive.namelist()}
        self._models: dict[str, _Model] = {}
        self._nodes: dict[tuple[_Model, str], Node] = {}

    def contents(self) -> Contents:
        start = "3D/3dmodel.model"
        if "_rels/.rels" in self._members:
            for relation in parse_xml(self._archive.read(self._members["_rels/.rels"])):
                if relation.get("Type", "").endswith("/3dmodel"):
                    start = relation.get("Target", start)
        model = self._model(start)
        root = self._node(model, model.build)
        unread = sorted({name for each in self._models.values() for name in each.unread})
        notes = [f"its <{name}> is not read. Export it as a plain mesh." for name in unread]
        return Contents(root, model.unit_m, "+z", tuple(notes))

    def _model(self, name: str) -> _Model:
        key = _part_key(name)
        if key not in self._members:
            raise damaged(f'its archive lacks the model "{name}"')
        if key not in self._models:
            with self._archive.open(self._members[key]) as stream:
                self._models[key] = _Model(stream)
        return self._models[key]

    def _node(self, model: _Model, body: _Object) -> Node:
        children = []
        for other, object_id, transform in body.references:
            home = self._model(other) if other else model
            if object_id not in home.objects:
                raise damaged(f"it refers to object {object_id}, which it does not hold")
            if (home, object_id) not in self._nodes:
                self._nodes[home, object_id] = self._node(home, home.objects[object_id])
            children.append(Node([], [self._nodes[home, object_id]], transform))
        piece = Piece(
            np.asarray(body.coordinates).reshape(-1, 3),
            np.asarray(body.corners).reshape(-1, 3),
            parts=tuple(
                ("", model.materials[group][int(index or 0)] if group in model.materials else "")
                for group, index in body.parts
            ),
            face_parts=np.asarray(body.face_parts),
        )
        return Node([piece], children, name=body.name)


def _reference(values: dict[str, str]) -> _Reference:
    transform = np.eye(4)
    if "transform" in values:
        transform[:3] = parse_numbers(values["transform"]).reshape(4, 3).T
    model = next((value for key, value in values.items() if key.endswith(":path")), None)
    return _Reference(model, values["objectid"], transform)


def _part_key(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()

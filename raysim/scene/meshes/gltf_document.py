"""A glTF file's JSON, and its arrays and faces as trimesh decodes them, Draco's too."""

import base64
import io
import json
import logging
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from raysim.arrays import Ints
from raysim.errors import InputError
from raysim.scene import limits
from raysim.scene.meshes.contents import check_triangle_count, damaged
from raysim.scene.meshes.polygons import fan_triangles
from raysim.scene.text import decode_text, find_side_file, read_bytes

Json = dict[str, Any]

DRACO, INSTANCING = "KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing"
_READ_EXTENSIONS = (DRACO, INSTANCING, "KHR_mesh_quantization")
_APPEARANCE_WORDS = ("_material", "_texture", "_light", "_technique", "_animation", "_xmp")
_LINES, _TRIANGLES, _STRIP, _FAN = 1, 4, 5, 6

# What trimesh only logs is raised here as one error, and need not be printed too.
logging.getLogger("trimesh").addHandler(logging.NullHandler())


class Document:
    """Mends what trimesh misreads: sparse and normalised accessors, and fans."""

    def __init__(self, data: bytes, folder: Path) -> None:
        text, chunk = _split_glb(data) if data[:4] == b"glTF" else (data, memoryview(b""))
        try:
            self.json: Json = json.loads(decode_text(text))
        except json.JSONDecodeError as error:
            raise damaged(f"its JSON is not well formed ({error})") from None
        _check_readable(self.json)
        self._accessors = [dict(each) for each in self.json.get("accessors", [])]
        for accessor in self.json.get("accessors", []):
            self._list_sparse_parts(accessor)
        buffers = [_buffer(each, chunk, folder) for each in self.json.get("buffers", [])]
        self._decoded = self._decode(buffers)

    def item(self, kind: str, index: int) -> Json:
        """One of the file's nodes, meshes, accessors and so on."""
        items = self.json.get(kind, [])
        if not 0 <= index < len(items):
            raise damaged(f"it refers to number {index} of its {len(items)} {kind}")
        return items[index]

    def surfaces(self, mesh: int) -> list[tuple[Json, Ints]]:
        """Each primitive of a mesh that is a surface, with its (F, 3) faces."""
        found: list[tuple[Json, Ints]] = []
        for number, primitive in enumerate(self.item("meshes", mesh)["primitives"]):
            if _is_surface(primitive):
                faces = self._decoded[f"{mesh}/{number}"]["faces"]
                if DRACO in primitive.get("extensions", {}):
                    if not np.any(faces):
                        raise damaged("its Draco data cannot be decoded")
                elif primitive.get("mode") == _FAN:
                    faces = fan_triangles(self._corners(primitive))
                found.append((primitive, np.asarray(faces, dtype=np.int64).reshape(-1, 3)))
        return found

    def array(self, index: int) -> NDArray:
        """(count, width) an accessor's values."""
        accessor, values = self.item("accessors", index), self._stored(index)
        if sparse := accessor.get("sparse"):
            values = values.copy()
            values[self._stored(sparse["first"])[:, 0]] = self._stored(sparse["first"] + 1)
        if accessor.get("normalized") and values.dtype.kind in "iu":
            return np.maximum(values / np.iinfo(values.dtype).max, -1.0)
        return values

    def _stored(self, index: int) -> NDArray:
        values = self._decoded["accessors"]["vertex_attributes"][f"_{index}"]
        return values.reshape(len(values), -1)

    def _corners(self, primitive: Json) -> Ints:
        if "indices" in primitive:
            return self.array(primitive["indices"])[:, 0].astype(np.int64)
        return np.arange(len(self._stored(primitive["attributes"]["POSITION"])))

    def _list_sparse_parts(self, accessor: Json) -> None:
        if sparse := accessor.get("sparse"):
            sparse["first"] = len(self._accessors)
            like_whole = {key: accessor[key] for key in ("componentType", "type")}
            self._accessors += [
                sparse["indices"] | {"count": sparse["count"], "type": "SCALAR"},
                sparse["values"] | {"count": sparse["count"]} | like_whole,
            ]

    def _decode(self, buffers: list[memoryview]) -> dict[str, Json]:
        """trimesh's reading of each surface, named "mesh/primitive", and of all "accessors"."""
        from trimesh.exchange.gltf import load_gltf

        meshes: list[Json] = [
            {"name": f"{mesh}/{number}", "primitives": [_bare(primitive)]}
            for mesh, each in enumerate(self.json.get("meshes", []))
            for number, primitive in enumerate(each["primitives"])
            if _is_surface(primitive)
        ]
        if not meshes:
            raise InputError("it holds no faces. Export surfaces, not points or lines.")
        # trimesh hands back as they are the attributes whose names begin with "_".
        everything = {f"_{index}": index for index in range(len(self._accessors))}
        probe = {"mode": _LINES, "attributes": everything | {"POSITION": len(self._accessors)}}
        header = {
            "buffers": [{"uri": str(index)} for index in range(len(buffers))],
            "bufferViews": self.json.get("bufferViews", []),
            "accessors": [*self._accessors, {"count": 2, "type": "VEC3", "componentType": 5126}],
            "meshes": [*meshes, {"name": "accessors", "primitives": [probe]}],
        }
        files: dict[str, bytes | memoryview] = {
            str(index): each for index, each in enumerate(buffers)
        }
        for mesh in meshes:  # DracoPy takes only bytes
            for draco in mesh["primitives"][0]["extensions"].values():
                name = str(self.item("bufferViews", draco["bufferView"])["buffer"])
                files[name] = bytes(files[name])
        try:
            stream = io.BytesIO(json.dumps(header).encode())
            return load_gltf(stream, resolver=files, skip_materials=True)["geometry"]
        except AssertionError:
            raise damaged("an accessor or a buffer view reaches past the end of its data") from None


def _is_surface(primitive: Json) -> bool:
    return primitive.get("mode", _TRIANGLES) >= _TRIANGLES and "POSITION" in primitive["attributes"]


def _bare(primitive: Json) -> Json:
    """A primitive with only what gives its faces. trimesh skips fans, and Draco holds no strips."""
    bare = {key: primitive[key] for key in ("attributes", "indices") if key in primitive}
    draco = {key: value for key, value in primitive.get("extensions", {}).items() if key == DRACO}
    is_list = draco or primitive.get("mode", _TRIANGLES) == _TRIANGLES
    return bare | {"extensions": draco, "mode": _TRIANGLES if is_list else _STRIP}


def _check_readable(top: Json) -> None:
    if not str(top.get("asset", {}).get("version", "2")).startswith("2"):
        raise _old_version()
    for name in top.get("extensionsRequired", []):
        if name not in _READ_EXTENSIONS and not any(word in name for word in _APPEARANCE_WORDS):
            raise InputError(
                f"it requires the glTF extension {name}, which is not read. Export it without; "
                "Draco compression is fine."
            )
    accessors = top.get("accessors", [])
    primitives = [each for mesh in top.get("meshes", []) for each in mesh["primitives"]]
    check_triangle_count(
        sum(
            accessors[each.get("indices", each["attributes"]["POSITION"])]["count"] // 3
            for each in filter(_is_surface, primitives)
        )
    )
    if (rows := sum(each["count"] for each in accessors)) > limits.MAX_ACCESSOR_ROWS:
        raise InputError(
            f"its accessors have {rows:,} rows, and the limit is {limits.MAX_ACCESSOR_ROWS:,}. "
            "Simplify the mesh, or export it without animation."
        )


def _buffer(buffer: Json, chunk: memoryview, folder: Path) -> memoryview:
    """A buffer's bytes. They are fetched here so that no address is ever followed."""
    uri = buffer.get("uri")
    if uri is None:
        data, name = chunk, "its binary chunk"
    elif header := re.match(r"data:[^,]*,", uri):
        data, name = memoryview(base64.b64decode(uri[header.end() :] + "==")), "an embedded buffer"
    else:
        path = find_side_file(folder, unquote(uri))
        data, name = memoryview(read_bytes(path)), f'"{path.name}"'
    is_spare = uri is None and buffer.get("extensions")  # stands in for compressed data
    if len(data) < buffer["byteLength"] and not is_spare:
        raise damaged(f"{name} has {len(data):,} of its {buffer['byteLength']:,} bytes")
    return data


def _split_glb(data: bytes) -> tuple[bytes, memoryview]:
    """The JSON chunk, and the binary one that follows it."""
    if len(data) < 20:
        raise damaged("it ends within its header")
    version, length, text_bytes = struct.unpack_from("<III", data, 4)
    if version != 2:
        raise _old_version()
    if len(data) < length:
        raise damaged(f"it has {len(data):,} of its {length:,} bytes")
    return data[20 : 20 + text_bytes], memoryview(data)[28 + text_bytes :]


def _old_version() -> InputError:
    return InputError("only glTF 2.0 is read, and this is another version. Export it as 2.0.")

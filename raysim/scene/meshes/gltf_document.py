"""A glTF or GLB file's JSON, and the bytes of its buffers."""

import base64
import json
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.meshes.contents import check_instance_count, check_triangle_count, damaged
from raysim.scene.reading.text import decode_text, find_side_file, read_bytes

Json = dict[str, Any]

DRACO, INSTANCING = "KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing"
VISIBILITY = "KHR_node_visibility"
TRIANGLES, STRIP, FAN = 4, 5, 6
_READ_EXTENSIONS = (DRACO, INSTANCING, VISIBILITY, "KHR_mesh_quantization")
_APPEARANCE_WORDS = (
    "_material",
    "_texture",
    "_light",
    "_technique",
    "_animation",
    "_xmp",
    "_audio",
)


class Document:
    """A file whose extensions can be read, and whose stated sizes are within the limits."""

    def __init__(self, data: bytes, folder: Path) -> None:
        text, chunk = _split_glb(data) if data[:4] == b"glTF" else (data, memoryview(b""))
        try:
            self.json: Json = json.loads(decode_text(text))
        except json.JSONDecodeError as error:
            raise damaged(f"its JSON is not well formed ({error})") from None
        _check_readable(self.json)
        self._buffers = [_buffer(each, chunk, folder) for each in self.json.get("buffers", [])]
        self.stored_bytes = sum(map(len, self._buffers))

    def item(self, kind: str, index: int) -> Json:
        """One of the file's nodes, meshes, accessors and so on."""
        items = self.json.get(kind, [])
        if not 0 <= index < len(items):
            raise damaged(f"it refers to number {index} of its {len(items)} {kind}")
        return items[index]

    def view(self, index: int) -> memoryview:
        """The bytes of a buffer view."""
        view = self.item("bufferViews", index)
        self.item("buffers", view["buffer"])
        data, start = self._buffers[view["buffer"]], view.get("byteOffset", 0)
        if not 0 <= start <= start + view["byteLength"] <= len(data):
            raise damaged("a buffer view reaches past the end of its data")
        return data[start : start + view["byteLength"]]


def is_surface(primitive: Json) -> bool:
    """Whether a primitive has faces, and not only points or lines."""
    return primitive.get("mode", TRIANGLES) >= TRIANGLES and "POSITION" in primitive["attributes"]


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
            for each in filter(is_surface, primitives)
        )
    )
    copies = [
        node.get("extensions", {}).get(INSTANCING, {}).get("attributes") or {}
        for node in top.get("nodes", [])
    ]
    check_instance_count(sum(max(accessors[at]["count"] for at in e.values()) for e in copies if e))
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
        content = unquote_to_bytes(uri[header.end() :])
        is_base64 = header[0].lower().endswith("base64,")
        data = memoryview(base64.b64decode(content + b"==") if is_base64 else content)
        name = "an embedded buffer"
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
    start = 20 + text_bytes
    while start + 8 <= len(data):  # chunks of unknown kinds are passed over
        size, kind = struct.unpack_from("<I4s", data, start)
        if kind == b"BIN\0":
            return data[20 : 20 + text_bytes], memoryview(data)[start + 8 : start + 8 + size]
        start += 8 + size
    return data[20 : 20 + text_bytes], memoryview(b"")


def _old_version() -> InputError:
    return InputError("only glTF 2.0 is read, and this is another version. Export it as 2.0.")

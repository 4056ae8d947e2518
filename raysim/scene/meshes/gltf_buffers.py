"""The containers of glTF 2.0: JSON or GLB, buffers, and the accessors that type them."""

import base64
import json
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from raysim.errors import InputError
from raysim.scene import limits
from raysim.scene.meshes.contents import damaged
from raysim.scene.text import decode_text, find_side_file, read_bytes

Json = dict[str, Any]

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Document:
    """A glTF file's JSON and binary data. A buffer is opened only if geometry needs it."""

    def __init__(self, data: bytes, folder: Path) -> None:
        text, self._embedded = _split_glb(data) if data[:4] == b"glTF" else (data, None)
        try:
            self.json: Json = json.loads(decode_text(text))
        except json.JSONDecodeError as error:
            raise damaged(f"its JSON is not well formed ({error})") from None
        if not str(self.json.get("asset", {}).get("version", "2")).startswith("2"):
            raise _old_version()
        self._folder = folder
        self._buffers: dict[int, memoryview] = {}

    def item(self, kind: str, index: int) -> Json:
        """One of the file's nodes, meshes, accessors and so on."""
        items = self.json.get(kind, [])
        if not 0 <= index < len(items):
            raise damaged(f"it refers to number {index} of its {len(items)} {kind}")
        return items[index]

    def view(self, index: int) -> memoryview:
        """The bytes of a buffer view."""
        view = self.item("bufferViews", index)
        if view["buffer"] not in self._buffers:
            self._buffers[view["buffer"]] = self._open(self.item("buffers", view["buffer"]))
        data = self._buffers[view["buffer"]][view.get("byteOffset", 0) :][: view["byteLength"]]
        if len(data) < view["byteLength"]:
            raise damaged(f"buffer view {index} reaches past the end of its buffer")
        return data

    def array(self, index: int, decoded: NDArray | None = None) -> NDArray:
        """(count, width) an accessor's values; `decoded` stands for them if they were compressed."""
        accessor = self.item("accessors", index)
        dtype = np.dtype(_COMPONENTS[accessor["componentType"]])
        shape = (accessor["count"], _WIDTHS[accessor["type"]])
        if shape[0] > 3 * limits.MAX_TRIANGLES:
            raise InputError(
                f"accessor {index} has {shape[0]:,} rows, more than the limit of "
                f"{limits.MAX_TRIANGLES:,} triangles can use. Simplify the mesh."
            )
        if decoded is not None:
            values = decoded
        elif "bufferView" in accessor:
            values = self._typed(accessor, dtype, shape)
        else:
            values = np.zeros(shape, dtype)
        if sparse := accessor.get("sparse"):
            index_type = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            rows = self._typed(sparse["indices"], index_type, (sparse["count"], 1))[:, 0]
            values = values.copy()
            values[rows] = self._typed(sparse["values"], dtype, (sparse["count"], shape[1]))
        if accessor.get("normalized") and dtype.kind in "iu":
            return np.maximum(values / np.iinfo(dtype).max, -1.0)
        return values

    def _typed(self, place: Json, dtype: np.dtype, shape: tuple[int, int]) -> NDArray:
        data = self.view(place["bufferView"])[place.get("byteOffset", 0) :]
        row_bytes = shape[1] * dtype.itemsize
        stride = self.item("bufferViews", place["bufferView"]).get("byteStride") or row_bytes
        if (shape[0] - 1) * stride + row_bytes > len(data):
            raise damaged(f"an accessor reaches past the end of buffer view {place['bufferView']}")
        return np.ndarray(shape, dtype, data, 0, (stride, dtype.itemsize))

    def _open(self, buffer: Json) -> memoryview:
        uri = buffer.get("uri")
        data: bytes | memoryview
        if uri is None:
            data, name = self._embedded or b"", "its binary chunk"
        elif header := re.match(r"data:[^,]*,", uri):
            data, name = base64.b64decode(uri[header.end() :] + "=="), "an embedded buffer"
        else:
            path = find_side_file(self._folder, unquote(uri))
            data, name = read_bytes(path), f'"{path.name}"'
        if len(data) < buffer["byteLength"]:
            raise damaged(f"{name} has {len(data):,} of its {buffer['byteLength']:,} bytes")
        return memoryview(data)


def _split_glb(data: bytes) -> tuple[bytes, memoryview | None]:
    if len(data) < 20:
        raise damaged("it ends within its header")
    version, length = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise _old_version()
    if length > len(data):
        raise damaged(f"it has {len(data):,} of its {length:,} bytes")
    chunks: dict[bytes, memoryview] = {}
    offset = 12
    while offset + 8 <= length and len(chunks) < 2:
        size, kind = struct.unpack_from("<I4s", data, offset)
        chunks[kind] = memoryview(data)[offset + 8 : offset + 8 + size]
        offset += 8 + size
    return bytes(chunks.get(b"JSON", b"")), chunks.get(b"BIN\0")


def _old_version() -> InputError:
    return InputError("it is not glTF 2.0, the only version that is read. Export it again.")

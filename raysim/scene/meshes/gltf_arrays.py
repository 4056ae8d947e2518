"""A glTF file's accessors and faces: NumPy reads its buffers, and DracoPy what is compressed.

trimesh misreads sparse and normalised accessors, fans, and an accessor that two Draco primitives
share.
"""

import numpy as np
from numpy.typing import NDArray

from raysim.arrays import Ints
from raysim.scene.meshes.contents import check_triangle_count, damaged
from raysim.scene.meshes.gltf_document import DRACO, FAN, STRIP, TRIANGLES, Document, Json
from raysim.scene.meshes.polygons import fan_triangles, strip_triangles

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_ROWS_PER_BYTE, _FEW_ROWS = 16, 100_000  # bound the zeros that a small file may ask for


def read_accessor(document: Document, index: int) -> NDArray:
    """(count, width) an accessor's values."""
    accessor = document.item("accessors", index)
    values = _stored(document, accessor)
    if sparse := accessor.get("sparse"):
        like_whole = {key: accessor[key] for key in ("componentType", "type")}
        count = {"count": sparse["count"]}
        rows = _stored(document, sparse["indices"] | count | {"type": "SCALAR"})
        values = values.copy()
        values[rows[:, 0]] = _stored(document, sparse["values"] | count | like_whole)
    return _normalised(values, accessor)


class Primitive:
    """One primitive's faces and attributes."""

    def __init__(self, document: Document, primitive: Json) -> None:
        self._document, self._accessors = document, primitive["attributes"]
        self._unpacked: dict[str, NDArray] = {}
        draco = primitive.get("extensions", {}).get(DRACO)
        self.faces: Ints = self._listed_faces(primitive) if draco is None else self._unpack(draco)

    def attribute(self, name: str) -> NDArray:
        """(V, width) values for each vertex."""
        if name not in self._unpacked:
            return read_accessor(self._document, self._accessors[name])
        accessor = self._document.item("accessors", self._accessors[name])
        return _normalised(self._unpacked[name], accessor)

    def _listed_faces(self, primitive: Json) -> Ints:
        if "indices" in primitive:
            stored = read_accessor(self._document, primitive["indices"])
            if stored.dtype.kind not in "iu" or stored.shape[1] != 1:
                raise damaged("a primitive's indices are not whole numbers")
            corners = stored[:, 0].astype(np.int64)
        else:
            corners = np.arange(len(self.attribute("POSITION")))
        mode = primitive.get("mode", TRIANGLES)
        if mode == TRIANGLES:
            if len(corners) % 3:
                raise damaged(f"a list of triangles has {len(corners):,} corners")
            return corners.reshape(-1, 3)
        check_triangle_count(len(corners) - 2)
        return {STRIP: strip_triangles, FAN: fan_triangles}[mode](corners)

    def _unpack(self, draco: Json) -> Ints:
        import DracoPy

        packed = bytes(self._document.view(draco["bufferView"]))
        try:
            decoded = DracoPy.decode(packed)
            by_id = {each["unique_id"]: each["data"] for each in decoded.attributes}
            faces = np.asarray(decoded.faces, dtype=np.int64).reshape(-1, 3)
        except Exception:  # it has error classes of its own, and passes on those of C++
            raise damaged("its Draco data cannot be decoded") from None
        self._unpacked = {
            name: by_id[key] for name, key in draco["attributes"].items() if key in by_id
        }
        return faces


def _stored(document: Document, accessor: Json) -> NDArray:
    kind = np.dtype(_COMPONENTS[accessor["componentType"]])
    count, width = shape = accessor["count"], _WIDTHS[accessor["type"]]
    if "bufferView" not in accessor:
        if count > _FEW_ROWS + _ROWS_PER_BYTE * document.stored_bytes:
            raise damaged(f"an accessor has {count:,} rows, and no data")
        return np.zeros(shape, kind)
    data, start = document.view(accessor["bufferView"]), accessor.get("byteOffset", 0)
    size = width * kind.itemsize
    stride = document.item("bufferViews", accessor["bufferView"]).get("byteStride") or size
    if stride < size or min(start, count) < 0 or start + (count - 1) * stride + size > len(data):
        raise damaged("an accessor reaches past the end of its data")
    return np.ndarray(shape, kind, data, start, (stride, kind.itemsize))


def _normalised(values: NDArray, accessor: Json) -> NDArray:
    if accessor.get("normalized") and values.dtype.kind in "iu":
        return np.maximum(values / np.iinfo(values.dtype).max, -1.0)
    return values

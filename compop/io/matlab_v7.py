"""The variables of a MAT-file up to -v7, each checked before SciPy decodes it.

SciPy trusts the type codes in a file and crashes on a damaged one, sets no limit on unpacking, and
cannot list a file that holds a string or a table. The layout is that of MathWorks' "MAT-File
Format".
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _NUMERIC, _OPAQUE = 4, range(6, 16), 17
_OTHER_CLASSES = {1: "cell", 2: "struct", 5: "sparse matrix", _OPAQUE: "string or other object"}
_IS_COMPLEX = 0x800
_NAMING_BYTES = 4096  # a variable's flags, shape and name lie well within these


def variable_names(path: Path) -> list[str]:
    """The names of the file's variables."""
    return [each.name for each in _variables(path) if each.name]


def read_variables(path: Path, names: Collection[str], max_bytes: int) -> dict[str, np.ndarray]:
    """Those of `names` that the file has. Raises ValueError."""
    found = {}
    for variable in _variables(path):
        if variable.name in names:
            max_bytes -= variable.unpacked_bytes
            if max_bytes < 0:
                raise ValueError(f"{variable.name} unpacks to more than the limit")
            found[variable.name] = variable.decoded()
    return found


def _variables(path: Path) -> Iterator["_Variable"]:
    size = path.stat().st_size
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}[header[-2:]]
        while (start := stream.tell()) < size:
            kind, length = struct.unpack(f"{order}II", stream.read(8))
            if kind not in (_MATRIX, _COMPRESSED) or start + 8 + length > size:
                raise ValueError("a variable is cut short or damaged")
            yield _Variable(stream, header, order, kind, length)
            stream.seek(start + 8 + length)


class _Variable:
    def __init__(
        self, stream: io.BufferedReader, header: bytes, order: str, kind: int, length: int
    ) -> None:
        self._stream, self._header, self._order = stream, header, order
        self._is_packed = kind == _COMPRESSED
        self._start, self._length = stream.tell() - 8 * (not self._is_packed), length
        first = self._content(_NAMING_BYTES, whole=False)
        self.unpacked_bytes = 8 + struct.unpack_from(f"{order}II", first)[1]
        (_, flags), (_, second), (_, third) = islice(self._elements(first), 3)
        (self._flags,) = struct.unpack_from(f"{order}I", flags)
        is_opaque = self._flags & 0xFF == _OPAQUE  # which has no shape
        self._shape = [1] if is_opaque else np.frombuffer(second, f"{order}i4").tolist()
        self.name = bytes(second if is_opaque else third).decode("latin-1")

    def decoded(self) -> np.ndarray:
        from scipy.io import loadmat

        kind = self._flags & 0xFF
        if kind != _CHAR and kind not in _NUMERIC:
            if 0 in self._shape:
                return np.zeros((0, 0))
            raise ValueError(f"{self.name} is a {_OTHER_CLASSES.get(kind, 'MATLAB object')}")
        content = self._content(self.unpacked_bytes, whole=True)
        parts = list(islice(self._elements(content), 3, 6))
        cells = np.prod(self._shape, dtype=object)
        is_whole = len(parts) == 1 + bool(self._flags & _IS_COMPLEX) and cells <= len(content)
        if not is_whole or len(self._shape) < 2 or min(self._shape) < 0:
            raise ValueError(f"{self.name} is cut short or damaged")
        if any(code not in _DATA_TYPES for code, _ in parts):
            raise ValueError(f"{self.name} has an unknown type")
        return np.asarray(loadmat(io.BytesIO(self._header + content))[self.name])

    def _content(self, most: int, whole: bool) -> bytes:
        """Its first bytes, unpacked, from its own tag on."""
        self._stream.seek(self._start)
        if not self._is_packed:
            return self._stream.read(min(most, 8 + self._length))
        unpacker = zlib.decompressobj()
        packed = self._stream.read(self._length if whole else min(self._length, 2 * most))
        content = unpacker.decompress(packed, most + 1)
        if whole and not unpacker.eof:  # only at the end is its checksum tested
            raise ValueError(f"{self.name} is cut short or damaged")
        return content

    def _elements(self, content: bytes) -> Iterator[tuple[int, memoryview]]:
        """The type and the bytes of each part. One of up to four bytes shares its tag."""
        at = 8
        while at + 8 <= len(content):
            code, size = struct.unpack_from(f"{self._order}II", content, at)
            if code >> 16:
                yield code & 0xFFFF, memoryview(content)[at + 4 : at + 4 + min(code >> 16, 4)]
                at += 8
            else:
                yield code, memoryview(content)[at + 8 : at + 8 + size]
                at += 8 + size + -size % 8

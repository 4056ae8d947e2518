"""The rows of a PLY element, whose lists may differ in length.

trimesh takes every list to be as long as the first, and VTK crashes if such a file is cut short.
"""

import struct
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raysim.arrays import Ints
from raysim.scene.meshes.contents import damaged

# Codes that mean the same to NumPy and to struct.
TYPE_CODES = {
    **dict(zip(("char", "uchar", "short", "ushort", "int", "uint"), "bBhHiI", strict=True)),
    **dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32"), "bBhHiI", strict=True)),
    "int64": "q",
    "uint64": "Q",
    "float16": "e",
    "float": "f",
    "float32": "f",
    "double": "d",
    "float64": "d",
}
CUT_SHORT = "it ends before the rows that its header announces"

Lists = tuple[NDArray, Ints]  # (N,) the values of all rows, and (rows,) how many each has


def read_element(
    properties: list[list[str]], rows: int, order: str, body: memoryview
) -> tuple[dict[str, NDArray | Lists], int]:
    """The columns of the element that `body` begins with, and its length in bytes.

    `properties` holds the words of its header lines, and `order` is "<" or ">".
    """
    first_row = _walk(properties, 1, order, body)[0]
    fields: list[Any] = []
    lengths = {}
    for at, words in enumerate(properties):
        if words[1] == "list":
            lengths[at] = len(first_row[words[-1]][0])
            fields.append((f"n{at}", order + TYPE_CODES[words[2]]))
        fields.append((f"v{at}", order + TYPE_CODES[words[-2]], (lengths.get(at, 1),)))
    row = np.dtype(fields)
    if rows * row.itemsize <= len(body):  # most often, every row is like the first
        table = np.frombuffer(body, row, rows)
        if all((table[f"n{at}"] == length).all() for at, length in lengths.items()):
            columns: dict[str, Any] = {}
            for at, words in enumerate(properties):
                values = table[f"v{at}"].reshape(-1)
                columns[words[-1]] = (
                    (values, np.full(rows, lengths[at])) if at in lengths else values
                )
            return columns, table.nbytes
    return _walk(properties, rows, order, body)


def _walk(
    properties: list[list[str]], rows: int, order: str, body: memoryview
) -> tuple[dict[str, Any], int]:
    """As `read_element`, a row at a time."""
    codes = [order + TYPE_CODES[words[-2]] for words in properties]
    steps = [
        (
            struct.calcsize(code),
            struct.Struct(order + TYPE_CODES[words[2]]) if words[1] == "list" else None,
            array("q"),
        )
        for words, code in zip(properties, codes, strict=True)
    ]
    offset = 0
    try:
        for _ in range(rows):
            for size, prefix, found in steps:
                length = 1
                if prefix:
                    length = int(prefix.unpack_from(body, offset)[0])
                    offset += prefix.size
                found.extend((offset, length))
                offset += length * size
                if length < 0 or offset > len(body):
                    raise damaged("a list has a negative length" if length < 0 else CUT_SHORT)
    except struct.error:
        raise damaged(CUT_SHORT) from None
    columns: dict[str, Any] = {}
    for words, code, (_, prefix, found) in zip(properties, codes, steps, strict=True):
        lists = _gather(body, code, *np.reshape(found, (-1, 2)).T)
        columns[words[-1]] = lists if prefix else lists[0]
    return columns, offset


def _gather(body: memoryview, code: str, starts: Ints, lengths: Ints) -> Lists:
    size = struct.calcsize(code)
    at_every_byte: NDArray = np.ndarray(len(body) - size + 1, code, body, 0, (1,))
    firsts = np.repeat(starts - size * (np.cumsum(lengths) - lengths), lengths)
    return at_every_byte[firsts + size * np.arange(len(firsts))], lengths

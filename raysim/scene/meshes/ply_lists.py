"""PLY rows whose lists differ in length.

trimesh takes every list to be as long as the first, and VTK crashes if such a file is cut short.
"""

import struct
from array import array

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
    "float": "f",
    "float32": "f",
    "double": "d",
    "float64": "d",
}
CUT_SHORT = "it ends before the rows that its header announces"

Lists = tuple[NDArray, Ints]  # (N,) the values of all rows, and (rows,) how many each has


def read_lists(
    properties: list[list[str]], rows: int, order: str, body: memoryview
) -> tuple[dict[str, Lists], int]:
    """The lists of the element that `body` begins with, and its length in bytes.

    `properties` holds the words of its header lines, and `order` is "<" or ">".
    """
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
    except struct.error:
        raise damaged(CUT_SHORT) from None
    if offset > len(body):
        raise damaged(CUT_SHORT)
    return {
        words[-1]: _gather(body, code, *np.reshape(found, (-1, 2)).T)
        for words, code, (_, prefix, found) in zip(properties, codes, steps, strict=True)
        if prefix
    }, offset


def _gather(body: memoryview, code: str, starts: Ints, lengths: Ints) -> Lists:
    if lengths.min() < 0:
        raise damaged("a list has a negative length")
    size = struct.calcsize(code)
    at_every_byte: NDArray = np.ndarray(len(body) - size + 1, code, body, 0, (1,))
    firsts = np.repeat(starts - size * (np.cumsum(lengths) - lengths), lengths)
    return at_every_byte[firsts + size * np.arange(len(firsts))], lengths

"""The slab test of a ray against sixteen boxes at once, in vector instructions. For kernels.

LLVM does not vectorise so short a loop itself. It maps these vectors onto whatever registers the
machine has. Each function's Python body says what it does, and serves where nothing is compiled.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

WIDTH = 16
STACK = 2048  # more than WIDTH − 1 for each level of the deepest tree

# For each axis: the row of the boxes' side that a ray meets first, and of the other side; where
# the ray starts, as measured to each of these; and the reciprocals of its step, likewise.
Slab = tuple[int, int, np.float32, np.float32, np.float32, np.float32]
Slabs = tuple[Slab, Slab, Slab]

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)


def enter_boxes(boxes: Any, node: int, slabs: Slabs, far: np.float32, entries: Any) -> int:
    """A bit for each box of `boxes[node]`, (6, WIDTH), that the ray enters between 0 and `far`."""
    enter, leave = np.zeros(WIDTH, np.float32), np.full(WIDTH, far)
    with np.errstate(over="ignore"):
        for first, last, before, after, per_first, per_last in slabs:
            enter = np.maximum(enter, (boxes[node, first] - before) * per_first)
            leave = np.minimum(leave, (boxes[node, last] - after) * per_last)
    entries[:] = enter
    return int((enter <= leave) @ (1 << np.arange(WIDTH)))


def lowest_bit(bits: int) -> int:
    """Which is the lowest that is set."""
    return (bits & -bits).bit_length() - 1


def new_stack() -> tuple[Any, Any, Any]:
    """Room for waiting nodes, their entries, and one node's entries, until the caller returns."""
    return np.empty(STACK, np.int32), np.empty(STACK, np.float32), np.empty(WIDTH, np.float32)


@intrinsic
def _enter_boxes(_typing: Any, boxes: Any, node: Any, slabs: Any, far: Any, entries: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def repeated(scalar: Any) -> Any:
            one = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))

        def crossing(row: Any, start: Any, per_step: Any) -> Any:
            place = builder.gep(rows, [builder.add(builder.mul(values[1], row.type(6)), row)])
            sides = builder.load(place, align=4, typ=_FLOATS)
            return builder.fmul(builder.fsub(sides, repeated(start)), repeated(per_step))

        data = context.make_array(boxes)(context, builder, values[0]).data
        rows = builder.bitcast(data, _FLOATS.as_pointer())
        enter, leave = _FLOATS(None), repeated(values[3])
        for slab in cgutils.unpack_tuple(builder, values[2]):
            parts = cgutils.unpack_tuple(builder, slab)
            first, last = crossing(*parts[0::2]), crossing(*parts[1::2])
            enter = builder.select(builder.fcmp_ordered(">", first, enter), first, enter)
            leave = builder.select(builder.fcmp_ordered("<", last, leave), last, leave)
        builder.store(enter, builder.bitcast(values[4], rows.type), align=4)
        bits = builder.bitcast(builder.fcmp_ordered("<=", enter, leave), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(boxes, types.int64, slabs, types.float32, entries), emit


@intrinsic
def _lowest_bit(_typing: Any, _bits: Any) -> Any:
    return types.int64(types.int64), lambda _context, builder, _signature, values: builder.cttz(
        values[0], cgutils.true_bit
    )


def _room(kind: Any, size: int) -> Any:
    @intrinsic
    def allocate(_typing: Any) -> Any:
        return types.CPointer(kind)(), lambda context, builder, *_: cgutils.alloca_once(
            builder, context.get_data_type(kind), size
        )

    return allocate


_nodes, _entries = _room(types.int32, STACK), _room(types.float32, STACK)
_one_node = _room(types.float32, WIDTH)

overload(enter_boxes, inline="always", strict=False)(
    lambda boxes, node, slabs, far, entries: (
        lambda boxes, node, slabs, far, entries: _enter_boxes(boxes, node, slabs, far, entries)
    )
)
overload(lowest_bit, inline="always", strict=False)(lambda bits: lambda bits: _lowest_bit(bits))
overload(new_stack, inline="always", strict=False)(
    lambda: lambda: (_nodes(), _entries(), _one_node())
)

"""Sixteen float32 values as one numba value, so that kernels state their own vectorisation.

LLVM maps them onto whatever vector registers the machine has. Left to itself it does not vectorise
short fixed loops or sines, and the kernels run several times slower. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)
# Of sixteen complex numbers in two vectors: where z[0::2] lie, and z[1::2]
_EVEN_AND_ODD = np.arange(2 * WIDTH).reshape(-1, 2, 2).swapaxes(0, 1).reshape(2, -1)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="F32x16")


_LANES = _LanesType()
F32x16 = Any  # for annotations: the values exist only in compiled code


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    picks = [int(each) for each in order]
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    )


def _as_lanes(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, with scalars repeated in every lane."""
    vectors = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _LANES:
            scalar = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INDEX(0))
            value = _shuffle(builder, first, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def result_type(_context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _as_lanes(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=_FUSED)

    for kinds in [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]:
        lower_builtin(symbol, *kinds)(lower)


for _name, _instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():  # noqa: C408
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [vector])


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation for an operation whose scalar arguments stand for whole vectors."""
    return lambda context, builder, signature, values: emit(
        builder, *_as_lanes(context, builder, signature, values)
    )


def _address(context: Any, builder: Any, signature: Any, values: Any, vectors_on: int = 0) -> Any:
    """Where (array, flat index) points, as a pointer to a vector."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    pointer = builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())
    return builder.gep(pointer, [_INDEX(vectors_on)])


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """The same value in every lane."""
    return _LANES(value), _on_lanes(lambda _builder, vector: vector)


@intrinsic
def sqrt(_typing: Any, value: Any) -> Any:
    return _LANES(value), _on_lanes(lambda builder, vector: _call(builder, "sqrt", vector))


@intrinsic
def where_less(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """np.where(left < right, then, otherwise)."""
    return _LANES(left, right, then, otherwise), _on_lanes(
        lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no)
    )


@intrinsic
def any_less(_typing: Any, left: Any, right: Any) -> Any:
    """np.any(left < right)."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(left, right), _on_lanes(emit)


@intrinsic
def lane(_typing: Any, vector: Any, index: Any) -> Any:
    """vector[index]."""
    return types.float32(vector, index), lambda _c, builder, _s, v: builder.extract_element(*v)


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            lower = _shuffle(builder, vector, vector, range(half))
            vector = builder.fadd(lower, _shuffle(builder, vector, vector, range(half, 2 * half)))
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(vector), _on_lanes(emit)


@intrinsic
def add_neighbours(_typing: Any, first: Any, second: Any) -> Any:
    """Of sixteen complex numbers in two vectors, the eight sums z[0::2] + z[1::2]."""
    return _LANES(first, second), _on_lanes(
        lambda builder, a, b: builder.fadd(*(_shuffle(builder, a, b, n) for n in _EVEN_AND_ODD))
    )


@intrinsic
def times_j(_typing: Any, vector: Any) -> Any:
    """Eight complex numbers, each times √−1."""
    order = (np.arange(WIDTH) ^ 1) + WIDTH * (np.arange(WIDTH) % 2)
    return _LANES(vector), _on_lanes(
        lambda builder, value: _shuffle(builder, builder.fneg(value), value, order)
    )


@intrinsic
def alternate(_typing: Any, even: Any, odd: Any) -> Any:
    """Two scalars in turn, as a complex number lies in memory."""
    return _LANES(even, odd), _on_lanes(
        lambda builder, a, b: _shuffle(builder, a, b, [0, WIDTH] * (WIDTH // 2))
    )


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """Sixteen float32 from a flat index of a C-ordered float32 or complex64 array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)

    return _LANES(array, index), emit


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(array, index, vector), emit


@intrinsic
def load_complex(_typing: Any, array: Any, index: Any) -> Any:
    """The real parts and the imaginary parts of sixteen complex64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, high = (
            builder.load(_address(context, builder, signature, values, half), align=4, typ=_VECTOR)
            for half in range(2)
        )
        parts = [_shuffle(builder, low, high, range(first, 2 * WIDTH, 2)) for first in range(2)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(array, index), emit


@intrinsic
def store_complex(_typing: Any, array: Any, index: Any, real: Any, imaginary: Any) -> Any:
    """The inverse of `load_complex`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for half, order in enumerate(np.arange(2 * WIDTH).reshape(2, -1).T.reshape(2, -1)):
            mixed = _shuffle(builder, values[2], values[3], order)
            builder.store(mixed, _address(context, builder, signature, values, half), align=4)

    return types.none(array, index, real, imaginary), emit


@intrinsic
def transpose(
    _typing: Any, source: Any, at: Any, stride: Any, target: Any, to: Any, step: Any
) -> Any:
    """Copy 8 × 8 complex64, rows to columns. Each array has its flat index and its rows' stride."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows(first: int) -> list[Any]:
            kind, (array, index, stride) = signature.args[first], values[first : first + 3]
            data, count = context.make_array(kind)(context, builder, array).data, WIDTH // 2
            places = [builder.add(index, builder.mul(stride, stride.type(n))) for n in range(count)]
            return [builder.bitcast(builder.gep(data, [n]), _VECTOR.as_pointer()) for n in places]

        vectors = [builder.load(each, align=4, typ=_VECTOR) for each in rows(0)]
        for _ in range(3):
            pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
            vectors = [_shuffle(builder, a, b, half) for half in _EVEN_AND_ODD for a, b in pairs]
        for vector, pointer in zip(vectors, rows(3), strict=True):
            builder.store(vector, pointer, align=4)

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), emit


def _series_in_square(builder: Any, function: Callable[..., Any], square: Any) -> Any:
    """An even function on ±½, by Chebyshev interpolation in x², good to float32."""
    series = np.polynomial.Chebyshev.interpolate(lambda x2: function(np.sqrt(x2)), 6, [0, 0.25])
    result = ir.Constant(_VECTOR, None)
    for coefficient in series.convert(kind=np.polynomial.Polynomial).coef[::-1]:
        term = ir.Constant(_VECTOR, [float(np.float32(coefficient))] * WIDTH)
        result = builder.fadd(builder.fmul(result, square, flags=_FUSED), term, flags=_FUSED)
    return result


@intrinsic
def cos_sin(_typing: Any, turns: Any) -> Any:
    """cos(2π turns) and sin(2π turns)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = builder.fsub(values[0], _call(builder, "rint", values[0]))
        square = builder.fmul(rest, rest)
        cos = _series_in_square(builder, lambda x: np.cos(2 * np.pi * x), square)
        sinc = _series_in_square(builder, lambda x: 2 * np.pi * np.sinc(2 * x), square)
        return context.make_tuple(builder, signature.return_type, [cos, builder.fmul(sinc, rest)])

    return types.UniTuple(_LANES, 2)(turns), emit

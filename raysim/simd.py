"""Sixteen float32 values as one, for kernels: the simulator shares `compop.simd`."""

from compop.simd import (
    WIDTH,
    F32x16,
    any_less,
    cos_sin,
    lane,
    load,
    splat,
    sqrt,
    store,
    total,
    where_less,
)

__all__ = [
    "WIDTH",
    "F32x16",
    "any_less",
    "cos_sin",
    "lane",
    "load",
    "splat",
    "sqrt",
    "store",
    "total",
    "where_less",
]

"""Sixteen float32 values as one, for kernels: the simulator shares `compop.simd`."""

from compop.simd import (
    WIDTH,
    Lanes,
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
    "Lanes",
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

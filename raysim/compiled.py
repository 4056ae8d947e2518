"""How kernels are compiled and spread over the cores: the simulator shares `compop.compiled`."""

from compop.compiled import (
    allocating_kernel,
    in_chunks,
    inlined,
    kernel,
    on_threads,
    subroutine,
    thread_count,
)

__all__ = [
    "allocating_kernel",
    "in_chunks",
    "inlined",
    "kernel",
    "on_threads",
    "subroutine",
    "thread_count",
]

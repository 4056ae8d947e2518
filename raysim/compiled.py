"""How kernels are compiled, and spread over the cores.

Kernels release the GIL and run on plain threads, which compiles several times faster than
numba's parallel loops and is safe across a fork. They count no references, since threads would
contend for the counts, and so they cannot allocate: callers pass outputs and scratch space.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Task = TypeVar("Task")
Result = TypeVar("Result")

CHUNKS_PER_THREAD = 16  # enough to even out chunks of unequal cost


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, on its first use.

    numba keeps the code beside the source, or else in the user's cache folder. Where neither can
    be written, each process compiles for itself.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


# Called from kernels. From Python these run uncompiled.
subroutine: Any = register_jitable(error_model="numpy", _nrt=False)
inlined: Any = register_jitable(error_model="numpy", _nrt=False, forceinline=True)


def on_threads(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Do the tasks on numba's number of threads; results in order."""
    threads = min(numba.get_num_threads(), len(tasks))
    if threads <= 1:
        return [work(task) for task in tasks]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def in_chunks(
    work: Callable[[int, int], Result], count: int, smallest_chunk: int = 4096
) -> list[Result]:
    """Run `work(start, stop)` over range(count) on numba's number of threads; results in order."""
    threads = numba.get_num_threads()
    chunks = max(1, min(count // smallest_chunk, CHUNKS_PER_THREAD * threads))
    spans = list(pairwise(count * chunk // chunks for chunk in range(chunks + 1)))
    return on_threads(lambda span: work(*span), spans)

"""How kernels are compiled, and spread over the cores.

Kernels release the GIL and run on plain threads, which compiles several times faster than
numba's parallel loops and is safe across a fork. They count no references, since threads would
contend for the counts, and so they cannot allocate: callers pass outputs and scratch space.
"""

import gc
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

import numba
from numba.core.registry import CPUDispatcher

Task = TypeVar("Task")
Result = TypeVar("Result")

CHUNKS_PER_THREAD = 16  # enough to even out chunks of unequal cost
OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        """Compile with the cycle collector paused, which saves a tenth of the time."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_collecting:
                gc.enable()


class _Subroutine(CPUDispatcher):
    """Compiled once for each set of types, whatever constants it is given and whoever calls it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain_kws = {name: numba.types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), plain_kws)

    def __call__(self, *args: Any, **kws: Any) -> Any:
        return self.py_func(*args, **kws)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, on its first use.

    numba keeps the code beside the source, or else in the user's cache folder. Where neither can
    be written, each process compiles for itself.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function, targetoptions=OPTIONS | {"nogil": True})
    with suppress(RuntimeError):
        compiled.enable_caching()
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. From Python it runs uncompiled."""
    return _Subroutine(function, targetoptions=OPTIONS | {"no_cpython_wrapper": True})


def inlined(function: Callable[..., Any]) -> Any:
    """A subroutine that is always compiled into its caller."""
    options = OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return _Subroutine(function, targetoptions=options)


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

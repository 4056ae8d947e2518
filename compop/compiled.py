"""How the kernels of both packages are compiled, and spread over the cores.

Kernels release the GIL and run on plain threads. That compiles several times faster than numba's
parallel loops and, unlike them, is safe across a fork and from several threads at once. They count
no references, since threads would contend for the counts, and so they cannot allocate: callers pass
outputs and scratch space.

Right results need none of numba's private interfaces: each is left out where numba lacks it.
"""

import gc
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numba
import numba.extending

from compop.kernel_cache import KernelCache

Task = TypeVar("Task")
Result = TypeVar("Result")

CHUNKS_PER_THREAD = 16  # enough to even out chunks of unequal cost
_LINGER_S = 0.1  # for which an idle thread waits for more work


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, on its first use, and keep the code on disk."""
    return _kernel(function, _options(_nrt=False))


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that may make arrays. It counts references, so slice arrays outside hot loops."""
    return _kernel(function, _options())


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. From Python it runs uncompiled."""
    return _subroutine(function, _options(_nrt=False, no_cpython_wrapper=True))


def inlined(function: Callable[..., Any]) -> Any:
    """A subroutine that is always compiled into its caller."""
    return _subroutine(function, _options(_nrt=False, no_cpython_wrapper=True, forceinline=True))


def _options(**savings: bool) -> dict[str, Any]:
    known: dict[str, Any] = {}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        savings["no_cfunc_wrapper"] = True
        known = {name: on for name, on in savings.items() if hasattr(CPUTargetOptions, name)}
    return {"error_model": "numpy"} | known


def _kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(nogil=True, **options)(function)
    with suppress(AttributeError):
        cache = KernelCache(compiled)
        if all(hasattr(cache, name) for name in _duties(compiled._cache)):
            compiled.compile = _tidily(compiled.compile, cache)
            compiled._cache = cache
    return compiled


def _duties(numbas_cache: Any) -> set[str]:
    """What a dispatcher may ask of its cache. It never switches one on or off."""
    return {name for name in dir(numbas_cache) if name[0] != "_"} - {"enable", "disable"}


def _tidily(compile_: Callable[..., Any], cache: KernelCache) -> Callable[..., Any]:
    """Pause the cycle collector, which saves a tenth of the time; and give up the cache's claim."""

    def paused(*arguments: Any, **keywords: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return compile_(*arguments, **keywords)
        finally:
            cache.release()
            if was_collecting:
                gc.enable()

    return paused


try:
    from numba.core.registry import CPUDispatcher

    class _Subroutine(CPUDispatcher):
        """Compiled once for each set of types, whatever its constants and whoever calls it."""

        def get_call_template(self, args: Any, kws: Any, *more: Any, **named: Any) -> Any:
            plain = tuple(map(numba.types.unliteral, args))
            plain_kws = {name: numba.types.unliteral(kind) for name, kind in kws.items()}
            return super().get_call_template(plain, plain_kws, *more, **named)

        def __call__(self, *args: Any, **kws: Any) -> Any:
            return self.py_func(*args, **kws)

except (ImportError, TypeError):
    pass


def _subroutine(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        return _Subroutine(function, targetoptions=options | {"nopython": True})
    except (NameError, TypeError):
        return numba.extending.register_jitable(**options)(function)


with suppress(ImportError, AttributeError):  # Windows has no fork
    from numba.core.compiler_lock import global_compiler_lock as _lock

    # A child forked while another thread compiles would wait for that thread for ever.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def thread_count() -> int:
    """numba's number of threads, without starting its threading layer to ask."""
    try:
        numba.threading_layer()
    except ValueError:  # not started, so nobody has called set_num_threads
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


class _Helpers:
    """Threads that outlast a job, since starting one takes as long as a short kernel runs."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """A forked child has none of its parent's threads."""
        self._offers: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._threads: set[threading.Thread] = set()

    def offer(self, jobs: Sequence[Callable[[], None]]) -> None:
        """A job may be taken up late, or never."""
        for _ in range(len(jobs) - len(self._threads)):
            thread = threading.Thread(target=self._serve, daemon=True)
            self._threads.add(thread)
            thread.start()
        for job in jobs:
            self._offers.put(job)

    def _serve(self) -> None:
        with suppress(Empty):
            while True:
                self._offers.get(timeout=_LINGER_S)()
        self._threads.discard(threading.current_thread())


_HELPERS = _Helpers()
with suppress(AttributeError):
    os.register_at_fork(after_in_child=_HELPERS.forget)


def on_threads(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Do the tasks on numba's number of threads; results in order."""
    threads = min(thread_count(), len(tasks))
    if threads <= 1:
        return [work(task) for task in tasks]
    waiting = deque((index, partial(work, task)) for index, task in enumerate(tasks))
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def drain(busy: threading.Lock) -> None:
        with busy:
            while not errors:
                try:
                    index, task = waiting.popleft()
                except IndexError:
                    return
                try:
                    results[index] = task()
                except BaseException as error:  # raised again in the caller
                    errors.append(error)

    # The caller works too, and waits only for tasks that are under way. So jobs may nest.
    locks = [threading.Lock() for _ in range(threads)]
    try:
        _HELPERS.offer([partial(drain, each) for each in locks[1:]])
        drain(locks[0])
    finally:
        waiting.clear()
        for busy in locks[1:]:
            with busy:
                pass
    if errors:
        raise errors[0]
    return [results.pop(index) for index in range(len(tasks))]


def in_chunks(
    work: Callable[[int, int], Result], count: int, smallest_chunk: int = 4096
) -> list[Result]:
    """Run `work(start, stop)` over range(count) on numba's number of threads; results in order."""
    if count < 2 * smallest_chunk:
        return [work(0, count)]
    chunks = min(count // smallest_chunk, CHUNKS_PER_THREAD * thread_count())
    spans = list(pairwise(count * chunk // chunks for chunk in range(chunks + 1)))
    return on_threads(lambda span: work(*span), spans)

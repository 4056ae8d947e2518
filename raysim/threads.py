"""Do two different things at once."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from raysim.compiled import thread_count


@contextmanager
def meanwhile(work: Callable[..., object], *arguments: Any) -> Iterator[None]:
    """Have `work(*arguments)` done by the block's end: beside it, if numba may use two threads."""
    if thread_count() == 1:
        work(*arguments)
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work, *arguments)
        yield
        job.result()

"""Keep the workers busy: trace each geometry once, then hand out its captures."""

import pickle
import queue
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from raysim.errors import InputError
from raysim.validation.sweep.planning.plan import Batch, Draw
from raysim.validation.sweep.planning.variations import as_label
from raysim.validation.sweep.records.journal import Row

_TICK_S = 0.5


class Executor(Protocol):
    """Something that runs the methods of `Worker`."""

    def capacity(self) -> int: ...
    def submit(self, task: str, *arguments: object) -> Any: ...
    def check(self, future: Any) -> None: ...


def dispatch(
    batches: Iterator[Batch], workers: Executor, tick: Callable[[int], None]
) -> Iterator[tuple[Draw, list[Row]]]:
    """Yield each capture's rows as they finish. `tick` is told the capacity now and then.

    Only a few tasks and geometries a worker exist at a time, so memory does not grow with the
    sweep.
    """
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    tracing: dict[Any, tuple[Draw, ...]] = {}  # by future
    running: dict[Any, Draw] = {}
    ready: deque[tuple[Any, Draw]] = deque()

    def submit(task: str, *arguments: object) -> Any:
        future = workers.submit(task, *arguments)
        future.add_done_callback(finished.put)
        return future

    def next_finished() -> Any:
        while True:
            tick(workers.capacity())
            try:
                future = finished.get(timeout=_TICK_S)
            except queue.Empty:
                continue
            try:
                workers.check(future)
            except InputError as error:
                draw = tracing[future][0] if future in tracing else running.get(future)
                if draw is None or not draw.setting:
                    raise
                where = ", ".join(f"{key}={as_label(each)}" for key, each in draw.setting.items())
                raise InputError(f"at {where}: {error}") from None
            return future

    # An estimator that cannot be loaded is refused before anything is traced.
    starting = [submit("start") for _ in range(max(1, workers.capacity()))]
    for _ in starting:
        next_finished()
    del starting

    while True:
        capacity = max(1, workers.capacity())
        while len(tracing) + len(running) < 2 * capacity:
            if ready:
                traced, draw = ready.popleft()
                running[submit("trial", traced, draw.radios, draw.seed)] = draw
            elif len(tracing) < capacity and (batch := next(batches, None)):
                tracing[submit("trace", pickle.dumps(batch.scene))] = batch.draws
            else:
                break
        if not tracing and not running:
            return
        future = next_finished()
        if future in tracing:
            ready.extend((future, draw) for draw in tracing.pop(future))
        else:
            yield running.pop(future), future.result()

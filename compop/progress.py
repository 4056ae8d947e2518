"""How long work tells its caller what it is doing, and how far it has come.

A stage is named through a `Progress` function. The loops within it report their share through
`steps` and `advance`, which cost nothing unless somebody is `watching`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Progress = Callable[[str], None]
Item = TypeVar("Item")

# Takes the share of the innermost step that is done.
_REPORT: ContextVar[Callable[[float], None] | None] = ContextVar("report", default=None)


def silent(_stage: str) -> None:
    """Report nothing."""


@contextmanager
def watching(show: Callable[[float], None] | None) -> Iterator[None]:
    """Pass the share of the present stage that is done, from 0 to 1, to `show`."""
    before = _REPORT.get()
    _REPORT.set(show)
    try:
        yield
    finally:
        _REPORT.set(before)


def advance(share: float) -> None:
    """So much of the innermost step is done, or of the stage if there is none."""
    if report := _REPORT.get():
        report(min(max(share, 0.0), 1.0))


def steps(items: Sequence[Item], weights: Sequence[float] | None = None) -> Iterator[Item]:
    """The items, each as one step of the work. Loops within a step divide it further."""
    if (report := _REPORT.get()) is None:
        yield from items
        return
    weights = [1.0] * len(items) if weights is None else weights
    done, total = 0.0, sum(weights) or 1.0
    for item, weight in zip(items, weights, strict=True):
        with watching(_part(report, done / total, weight / total)):
            yield item
        done += weight
        report(done / total)


def _part(report: Callable[[float], None], start: float, size: float) -> Callable[[float], None]:
    return lambda share: report(start + size * share)

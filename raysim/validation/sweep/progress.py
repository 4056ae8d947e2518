"""How far a sweep has come: a bar on a terminal, and now and then a line in a log or notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn
from rich.progress import Progress as Bar

from compop.progress import Progress, silent

_LINE_GAP_S = (1.0, 30.0)  # least and most; between them, a line for each 5%


class Tally:
    """Counts finished work, and shows the count."""

    def __init__(
        self, noun: str, total: int, done: int, failed: int, bar: Bar | None, log: Progress
    ) -> None:
        self._noun, self._total, self._bar, self._log = noun, total, bar, log
        self._done = self._done_at_line = done
        self._failed = failed
        self._line_s = time.monotonic()
        self._first: tuple[float, int] | None = None  # the pace is taken from here, past start-up
        self._waiting = False
        self._task = bar.add_task("", total=total, completed=done) if bar else None
        if done:
            self.say(f"Resuming: {done:,} of {total:,} {noun} are already done.")

    def say(self, line: str) -> None:
        """Print a line that stays."""
        if self._bar:
            self._bar.console.print(line, markup=False, highlight=False)
        else:
            self._log(line)

    def tick(self, capacity: int) -> None:
        """Show that time passes, and say so if there is no worker."""
        if capacity == 0 and not self._waiting:
            self.say("Waiting for workers. Start them with `dask worker ADDRESS`.")
        self._waiting = capacity == 0
        self.add(0)

    def add(self, count: int, failed: int = 0) -> None:
        """Count more work as done."""
        self._done += count
        self._failed += failed
        if count and self._first is None:
            self._first = time.monotonic(), self._done
        if self._bar and self._task is not None:
            self._bar.update(self._task, completed=self._done, description=self._text())
            return
        gap_s = time.monotonic() - self._line_s
        moved = self._done - self._done_at_line >= self._total / 20 and gap_s > _LINE_GAP_S[0]
        if moved or gap_s > _LINE_GAP_S[1] or (count and self._done == self._total):
            self._line_s, self._done_at_line = time.monotonic(), self._done
            self.say(self._text())

    def _text(self) -> str:
        text = f"{self._done:,}/{self._total:,} {self._noun}"
        if self._failed:
            text += f", {self._failed:,} failed"
        if self._first is None:
            return f"{text}: starting (on first use, kernels are compiled)"
        first_s, first_done = self._first
        if first_done + self._total / 50 < self._done < self._total:
            each_s = (time.monotonic() - first_s) / (self._done - first_done)
            text += f", {timedelta(seconds=round(each_s * (self._total - self._done)))} left"
        return text


@contextmanager
def tally(
    noun: str, total: int, done: int = 0, failed: int = 0, progress: Progress | None = None
) -> Iterator[Tally]:
    """Tell `progress` a line now and then; with none, show the count on standard error."""
    console = Console(stderr=True)
    if progress is not None or console.is_jupyter or not console.is_terminal:
        log = partial(print, file=sys.stderr, flush=True) if progress is None else progress
        yield Tally(noun, total, done, failed, None, log)
        return
    columns = SpinnerColumn(), BarColumn(24), TextColumn("{task.description}", markup=False)
    with Bar(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        yield Tally(noun, total, done, failed, bar, silent)

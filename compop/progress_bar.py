"""The stage of a command's work, with a bar once it has lasted two seconds."""

import time

from rich.console import Console, RenderableType
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

PATIENCE_S = 2.0
LOG_INTERVAL_S = 10.0
_BAR_WIDTH = 24


class StageBar:
    """A terminal draws it afresh. A log gets a line for each stage, and now and then its share."""

    def __init__(self, console: Console, stage: str) -> None:
        self._console, self._spinner = console, Spinner("dots", style="status.spinner")
        self._share: float | None = None
        self._stage = stage
        self._reset(stage)

    def begin(self, stage: str) -> None:
        """Start another stage. One that differs only in its figures goes on with the same bar."""
        if _words(stage) == _words(self._stage):
            self._stage, self._share = stage, None
        else:
            self._reset(stage)
        if not self._console.is_terminal:
            self._log(f"{stage}...")

    def advance(self, share: float) -> None:
        """The bar never runs back, but once it is full the stage goes on with a new one."""
        if share >= 1 - 1e-9:
            self._share = None
            return
        self._share = max(share, self._share or 0.0)
        if not self._console.is_terminal and time.monotonic() > self._logged_s + LOG_INTERVAL_S:
            self._log(f"{self._stage}: {self._share:.0%}")

    def __rich__(self) -> RenderableType:
        share, elapsed_s = self._share, time.monotonic() - self._began_s
        cells: list[RenderableType] = [self._spinner, Text(self._stage)]
        if elapsed_s > PATIENCE_S:
            # Work that cannot know its end, such as a search, gets a bar that pulses.
            cells.append(ProgressBar(None if share is None else 1, share or 0, _BAR_WIDTH))
            cells.append(Text(("" if share is None else f"{share:.0%}  ") + f"{elapsed_s:.0f} s"))
        row = Table.grid(padding=(0, 1))
        row.add_row(*cells)
        return row

    def _reset(self, stage: str) -> None:
        self._stage, self._began_s = stage, time.monotonic()
        self._logged_s = self._began_s
        self._share = None

    def _log(self, line: str) -> None:
        self._console.print(line, style="dim")
        self._logged_s = time.monotonic()


def _words(stage: str) -> str:
    return "".join(each for each in stage if each.isalpha())

"""What both commands share in the terminal: progress, warnings, and errors without tracebacks."""

import atexit
import gc
import math
import sys
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

from rich.console import Console
from rich.live import Live
from rich.text import Text

from compop.compile_ahead import Rehearsal, compiling_ahead
from compop.progress import Progress, watching
from compop.progress_bar import StageBar

if TYPE_CHECKING:
    from compop.estimate import Estimate
    from compop.tracks import Tracks

BAD_INPUT = 2

# Names from users' files pass through these, so nothing is read as markup.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
messages = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def run_command(app: Callable[[], Any], *input_errors: type[Exception]) -> None:
    """Run a command line. Bad input ends it with one message and status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page has no µ or σ
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings(), _few_full_collections():
        warnings.showwarning = lambda message, *_args, **_kwargs: warn(str(message))
        try:
            app()
        except input_errors as error:
            _fail(str(error))
        except OSError as error:
            if error.filename is None:
                raise
            _fail(f"{error.filename}: {error.strerror}. Check the name and its permissions.")
        except MemoryError:
            _fail("there is not enough memory. Use fewer antennas, tones, bounces or triangles.")


@contextmanager
def _few_full_collections() -> Iterator[None]:
    """Each walks all that numba, SciPy and VTK have made, in vain: a sixth of a short command."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], 20 * thresholds[2])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _fail(message: str) -> NoReturn:
    messages.print(Text.assemble(("error: ", "bold red"), printable(message)))
    sys.exit(BAD_INPUT)


def warn(message: str) -> None:
    """Tell the user of something that does not stop the work."""
    messages.print(Text.assemble(("warning: ", "bold yellow"), printable(message)))


@contextmanager
def working(
    first_stage: str = "Starting", rehearsals: Sequence[Rehearsal] = ()
) -> Iterator[Progress]:
    """Show the current stage and its progress: live on a terminal, and as lines in a log.

    If kernels must be compiled, another process starts on those that the `rehearsals` use.
    """
    bar = StageBar(messages, first_stage)
    live = Live(bar, console=messages, transient=True, refresh_per_second=8)
    announce = partial(messages.print, "Compiling kernels: about a minute, on first use only.")
    with live, watching(bar.advance), compiling_ahead(rehearsals, announce):
        yield bar.begin


def length_text(length_m: float | None) -> str:
    """A length to three figures, in millimetres where it is small."""
    if length_m is None or length_m == float("inf"):
        return "-"
    if length_m < 0.1:
        return f"{1e3 * length_m:.3g} mm"
    return f"{length_m:.3g} m" if length_m < 999 else f"{length_m:,.0f} m"


def time_text(time_s: float) -> str:
    """A short time to three figures, in the unit that suits it."""
    units = [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)]
    unit, size_s = next((each for each in units if abs(time_s) >= 0.9995 * each[1]), ("ps", 1e-12))
    return f"{float(f'{time_s / size_s:.3g}'):,f}".rstrip("0").rstrip(".") + f" {unit}"


def counted(count: int, noun: str) -> str:
    """Such as "1 mirror" or "1,200 triangles"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def print_rows(rows: list[tuple[str, str]]) -> None:
    """Labels and values. A terminal wraps them between words, so that a path can be copied."""
    indent = 2 + max(len(label) for label, _ in rows)
    width = max(console.width - indent, 20) if console.is_terminal else sys.maxsize
    for label, value in rows:
        lines = textwrap.wrap(value, width, break_long_words=False, break_on_hyphens=False)
        text = ("\n" + " " * indent).join(map(printable, lines))
        console.print(Text.assemble((printable(label).ljust(indent), "bold"), text))


def printable(text: str) -> str:
    """Text from a user's file, without the characters that would steer a terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def estimate_rows(estimate: "Estimate") -> list[tuple[str, str]]:
    """An estimate in a few lines a vehicle."""
    rows = [] if estimate.vehicles else [("Estimate", "no vehicle")]
    for number, vehicle in enumerate(estimate.vehicles, start=1):
        facts = [counted(len(vehicle.points_m), "antenna")]
        if len(vehicle.points_m):
            facts[0] += " around ({:.2f}, {:.2f}, {:.2f}) m".format(*vehicle.points_m.mean(axis=0))
        if vehicle.position_std_m is not None:
            facts[0] += f" ± {length_text(vehicle.position_std_m)}"
        facts.append(counted(len(vehicle.mirrors), "mirror"))
        facts += [counted(len(vehicle.panels), "panel")] * bool(vehicle.panels)
        facts += [counted(len(vehicle.edges), "edge")] * bool(vehicle.edges)
        if vehicle.velocity_m_s is not None:
            facts.append(f"{math.hypot(*vehicle.velocity_m_s):.2f} m/s")
        if vehicle.clock_offset_s is not None:
            facts.append(f"clock {1e9 * vehicle.clock_offset_s:+.3f} ns")
        rows += [
            (f"Vehicle {number}", f"{vehicle.status}: {vehicle.reason}"),
            ("", ", ".join(facts)),
        ]
    return rows + [("Note", each) for each in estimate.notes]


def track_rows(tracks: "Tracks") -> list[tuple[str, str]]:
    """Each track in two lines: its frames, and where it ends."""
    rows = [] if tracks.tracks else [("Tracks", "no vehicle")]
    for number, track in enumerate(tracks.tracks, start=1):
        statuses = Counter(each.status for each in track.vehicles)
        span = f"frames {track.frames[0]} to {track.frames[-1]}: "
        span += ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        last = estimate_rows(replace(tracks.at(track.frames[-1]), vehicles=track.vehicles[-1:]))
        rows += [(f"Track {number}", span), ("", f"at {track.times_s[-1]:g} s, {last[-1][1]}")]
    return rows

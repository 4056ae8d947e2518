"""What an experiment gives, and its two files."""

import csv
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from compop.errors import InputWarning
from raysim.files import written_whole
from raysim.render.style import styled

Row = dict[str, Any]

_WIDTH_IN = 12.0
_CAPTION_CHARACTERS = 180  # a line


@dataclass(frozen=True, eq=False)
class Findings:
    """An experiment's measurements, and how to draw them."""

    title: str
    caption: str  # says what fed it
    rows: list[Row]
    draw: Callable[[Figure], None]
    height_in: float = 5.6


def reproduce(name: str, folder: Path, *, quick: bool = False, seed: int = 0) -> None:
    """Run one experiment, and write NAME.png and NAME.csv."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # sparse arrays are tried on purpose
        outcome: Findings = import_module(f"{__package__}.{name}").run(quick, seed)
    with (
        written_whole(folder / f"{name}.csv") as table,
        written_whole(folder / f"{name}.png") as png,
    ):
        _write_table(outcome.rows, table)
        _write_figure(outcome, png, quick)


def _write_table(rows: list[Row], path: Path) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, columns)
        writer.writeheader()
        for row in rows:
            writer.writerow({k: f"{v:.6g}" if isinstance(v, float) else v for k, v in row.items()})


def _write_figure(outcome: Findings, path: Path, quick: bool) -> None:
    caption = outcome.caption + (" Quick run: fewer cases and trials." if quick else "")
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.08)
    with styled():
        figure = Figure(figsize=(_WIDTH_IN, outcome.height_in), layout=layout)
        outcome.draw(figure)
        figure.suptitle(outcome.title, x=0.01, ha="left", fontsize=14, fontweight="bold")
        figure.supxlabel(textwrap.fill(caption, _CAPTION_CHARACTERS), x=0.01, ha="left", fontsize=9)
        figure.savefig(path, dpi=160, metadata={"Title": outcome.title, "Description": caption})

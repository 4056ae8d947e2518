"""The look, axes and legends that the report's figures share."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from raysim.arrays import Floats
from raysim.validation.sweep.planning.variations import as_label
from raysim.validation.sweep.records.journal import Row

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")

_MARKERS = "osDvP*Xh"
SMALLEST = 1e-9  # where an error of zero is drawn on a logarithmic axis
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "raysim",
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "grid.color": "#E6E6E6",
    "lines.markersize": 4.5,
    "legend.frameon": False,
}


def length_text(length_m: float | None) -> str:
    """A length to three figures, in the unit that suits it."""
    if length_m is None or math.isinf(length_m):
        return "–" if length_m is None else "∞"
    for unit, size_m in (("km", 1e3), ("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9)):
        if length_m >= 0.9995 * size_m:
            return f"{length_m / size_m:.3g} {unit}"
    return f"{length_m:.3g} m"


def label_settings(axes: Axes, key: str, x: Floats, values: list[Any], numeric: bool) -> None:
    axes.set_xlabel(drawable(key))
    if not numeric:
        labels = [drawable(as_label(each), 24) for each in values]
        slanted = max(map(len, labels)) * len(labels) > 50
        axes.set_xticks(x, labels, rotation=25 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, len(x) - 0.5)
        axes.grid(False, axis="x")
        return
    steps = np.diff(x)
    if x[0] > 0 and x[-1] >= 8 * x[0] and steps[-1] > 3 * steps[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_locator(LogLocator(subs=()))
    if len(x) <= 8:
        axes.set_xticks(x, [f"{each:g}" for each in x])


def label_lengths(axis: Any, most: int = 8) -> None:
    axis.set_major_locator(LogLocator(numticks=most + 1))
    axis.set_major_formatter(FuncFormatter(lambda length_m, _: length_text(length_m)))
    axis.set_minor_formatter(NullFormatter())


def decades(lengths_m: Floats) -> tuple[float, float]:
    """Whole decades that hold the finite lengths."""
    exponents = np.log10(np.maximum(lengths_m[np.isfinite(lengths_m)], SMALLEST))
    if len(exponents) == 0:
        return 1e-3, 1.0
    return 10.0 ** np.floor(exponents.min() - 0.02), 10.0 ** np.ceil(exponents.max() + 0.02)


def add_legend(figure: Figure, names: list[str], extras: dict[str, Line2D], **look: Any) -> None:
    handles = [Line2D([], [], **look_of(index) | look) for index in range(len(names))]
    # The space keeps matplotlib from hiding a name that begins with an underscore.
    labels = [f" {drawable(each)}" for each in (*names, *extras)]
    columns = max(1, min(len(labels), 130 // (max(map(len, labels)) + 8)))
    columns = len(labels) if sum(len(each) + 8 for each in labels) < 130 else columns
    figure.legend([*handles, *extras.values()], labels, loc="outside upper left", ncols=columns)


def look_of(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def column_of(rows: Sequence[Row], name: str) -> Floats:
    return np.array([row.get(name) for row in rows], dtype=np.float64)  # None becomes NaN


def drawable(text: str, most: int = 48) -> str:
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if len(text) <= most else f"…{text[1 - most :]}"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's browser supplies the font
        yield


def svg_of(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.get_layout_engine().set(hspace=0.06, wspace=0.05)  # type: ignore[union-attr, call-arg]
    figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()

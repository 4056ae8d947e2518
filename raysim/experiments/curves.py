"""Draw the rows of a table as curves. Each method looks the same in every figure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from raysim.experiments.outcome import Row
from raysim.render import palette

PUBLISHED = "published, at the paper's settings"
FAVOURED = "published, its assumptions met"
DEFAULT = "default method"
BOUND = "Cramér–Rao bound (RMS)"

BLUE, GREEN, ORANGE, RED = palette.RECEIVER, palette.ESTIMATE, palette.AMBIGUOUS, palette.BLOCKED
GUIDE: dict[str, Any] = {"color": palette.FAINT_INK, "linestyle": ":", "marker": ""}
LOOKS: dict[str, dict[str, Any]] = {
    PUBLISHED: {"color": RED, "marker": "s"},
    FAVOURED: {"color": ORANGE, "marker": "D"},
    DEFAULT: {"color": GREEN, "marker": "o"},
    BOUND: {"color": palette.INK, "linestyle": "--", "marker": ""},
}


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def plot_medians(
    axes: Axes,
    rows: Sequence[Row],
    x: str,
    y: str,
    looks: Mapping[str, Mapping[str, Any]] = LOOKS,
    scale: float = 1.0,
) -> None:
    """A curve for each `series`: the median of y at each x, and a bar from least to greatest.

    A trial that found nothing is infinite. It counts in the median, and is marked at the top.
    """
    for name in dict.fromkeys(row["series"] for row in rows):
        own = where(rows, series=name)
        places = list(dict.fromkeys(row[x] for row in own))
        values = scale * np.array([[row[y] for row in where(own, **{x: at})] for at in places])
        axes.plot(places, np.median(values, axis=1), label=name, markersize=5, **looks[name])
        colour, finite = looks[name]["color"], np.ma.masked_invalid(values)
        axes.vlines(places, finite.min(axis=1), finite.max(axis=1), color=colour, alpha=0.5)
        if failed := [at for at, row in zip(places, values, strict=True) if np.isinf(row).any()]:
            top = axes.get_xaxis_transform()
            axes.plot(failed, [1] * len(failed), "^", color=colour, transform=top, clip_on=False)


def label(axes: Axes, title: str, x: str, y: str, log: str = "") -> None:
    """Name the panel and its axes; `log` names those that are logarithmic."""
    axes.set(title=title, xlabel=x, ylabel=y)
    for name in log:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    if log.endswith("y") and np.ptp(np.log10(axes.get_ylim())) < 2:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.grid(color=palette.GRID, alpha=0.4, linewidth=0.5)


def tick_at(axes: Axes, places: Sequence[float]) -> None:
    """Plain numbers along x, just where there are measurements."""
    axes.set_xticks(places, [f"{place:g}" for place in places])
    axes.tick_params(axis="x", which="minor", length=0)


def legend_below(axes: Axes, columns: int = 1) -> None:
    """A panel's legend, clear of its curves."""
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.17), ncols=columns, fontsize=9)

"""The report's figures, as SVG."""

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
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from raysim.arrays import Floats
from raysim.validation.sweep.planning.variations import as_label, is_number
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.summary import grouped

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")

_MARKERS = "osDvP*Xh"
_SMALLEST_M = 1e-9  # where an error of zero is drawn on a logarithmic axis
_MOST_STEPS = 400  # of a drawn distribution
# Each bound's column, label and line.
_BOUNDS = (
    ("bound_m", "Cramér–Rao bound", "--"),
    ("free_phase_bound_m", "bound if each path's phase is free", ":"),
)
_OFF_SCALE_STYLE: dict[str, Any] = {"marker": "^", "linestyle": "", "markerfacecolor": "white"}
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
# Title, the summary's column without its unit, and the statistic of the bounds that goes with it.
_ERROR_PANELS = (
    ("Hausdorff distance, median", "median_hausdorff", None),
    ("RMS error, median", "median_rms_error", "median"),
    ("RMS error over all trials", "rmse", "rms"),
)


def length_text(length_m: float | None) -> str:
    """A length to three figures, in the unit that suits it."""
    if length_m is None or math.isinf(length_m):
        return "–" if length_m is None else "∞"
    for unit, size_m in (("km", 1e3), ("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9)):
        if length_m >= 0.9995 * size_m:
            return f"{length_m / size_m:.3g} {unit}"
    return f"{length_m:.3g} m"


def error_curves(summary: Sequence[Row], key: str) -> bytes:
    """Each estimator's errors against the varied `key`, with their bands and the bound."""
    values = [group[0][key] for group in grouped(summary, [key]).values()]
    numeric = all(is_number(each) and math.isfinite(each) for each in values)
    order = np.argsort(values) if numeric else np.arange(len(values))
    x = np.array(values, dtype=np.float64)[order] if numeric else order.astype(np.float64)
    series = [[rows[i] for i in order] for rows in grouped(summary, ["estimator"]).values()]

    with _styled():
        figure = Figure(figsize=(10, 7), layout="constrained")
        *panels, shares = figure.subplots(2, 2).flat
        extras: dict[str, Line2D] = {}
        for axes, (title, name, bound) in zip(panels, _ERROR_PANELS, strict=True):
            axes.set(title=title, yscale="log")
            _label_lengths(axes.yaxis)
            bounds = _draw_bounds(axes, x, series[0], bound, numeric) if bound else {}
            extras |= bounds
            columns = f"{name}_m", f"{name}_low_m", f"{name}_high_m"
            curves = np.array([[_column(rows, each) for each in columns] for rows in series])
            axes.set_ylim(
                _decades(np.append(curves, [each.get_ydata() for each in bounds.values()]))
            )
            _draw_curves(axes, x, np.maximum(curves, _SMALLEST_M), numeric)
            if np.isinf(curves[:, 0]).any():
                marker = Line2D([], [], color="#555555", **_OFF_SCALE_STYLE)
                extras["infinite, for want of answers"] = marker
        shares.set(title="Trials with no answer (failed, or no vehicle)", ylim=(-0.03, 1.03))
        shares.yaxis.set_major_formatter(PercentFormatter(1))
        names = [f"unanswered_share{end}" for end in ("", "_low", "_high")]
        _draw_curves(shares, x, np.array([[_column(r, n) for n in names] for r in series]), numeric)
        for axes in (*panels, shares):
            _label_settings(axes, key, x, [values[i] for i in order], numeric)
        _add_legend(figure, [rows[0]["estimator"] for rows in series], extras)
        return _svg(figure)


def error_distributions(panels: dict[str, list[Row]]) -> bytes:
    """For each titled panel, the share of each estimator's trials within a Hausdorff distance."""
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    lines = math.ceil(len(panels) / columns)
    all_rows = [row for rows in panels.values() for row in rows]
    low_m, high_m = _decades(_column(all_rows, "hausdorff_m"))
    with _styled():
        height = 0.6 + lines * (3.6 if columns == 1 else 2.7)
        figure = Figure(figsize=(10, height), layout="constrained")
        for place, (title, rows) in enumerate(panels.items()):
            axes = figure.add_subplot(lines, columns, place + 1)
            axes.set_title("\n".join(_drawable(each, 38) for each in title.splitlines()), size=9.5)
            axes.set(xscale="log", xlim=(low_m, high_m), ylim=(-0.02, 1.02))
            axes.set_xlabel("Hausdorff distance" if place + columns >= len(panels) else "")
            axes.set_ylabel("" if place % columns else "Share of all trials")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            _label_lengths(axes.xaxis, most=9 if columns == 1 else 5)
            for index, own in enumerate(grouped(rows, ["estimator"]).values()):
                errors_m, shares = distribution(_column(own, "hausdorff_m"))
                errors_m = np.concatenate([[low_m], np.maximum(errors_m, low_m), [high_m]])
                shares = np.concatenate([[0], shares, shares[-1:] if len(shares) else [0]])
                axes.step(errors_m, shares, where="post", color=_look(index)["color"])
        _add_legend(figure, [name for (name,) in grouped(all_rows, ["estimator"])], {}, marker="")
        return _svg(figure)


def distribution(errors_m: Floats) -> tuple[Floats, Floats]:
    """Finite errors in order, and the share of all trials up to each: it ends short of 1 by the
    share that have no answer."""
    finite_m = np.sort(errors_m[np.isfinite(errors_m)])
    kept = np.linspace(0, len(finite_m) - 1, min(len(finite_m), _MOST_STEPS)).round().astype(int)
    return finite_m[kept], (kept + 1) / len(errors_m)


def _draw_bounds(
    axes: Axes, x: Floats, rows: list[Row], statistic: str, numeric: bool
) -> dict[str, Line2D]:
    """Those that are finite somewhere and differ from the one before, by their labels."""
    lines, before_m = {}, np.zeros(len(x))
    for (column, label, dashes), marker in zip(_BOUNDS, "_x", strict=True):
        bound_m = _column(rows, f"{statistic}_{column}")
        drawn = np.isfinite(bound_m) & (bound_m > 0)
        if drawn.any() and not np.allclose(bound_m, before_m, rtol=0.02, atol=0):
            look = f"k{marker}{dashes * numeric}"
            (lines[label],) = axes.plot(x, np.where(drawn, bound_m, np.nan), look, linewidth=1.2)
        before_m = bound_m
    return lines


def _draw_curves(axes: Axes, x: Floats, curves: Floats, numeric: bool) -> None:
    """`curves` is (estimators, 3, settings): the value, and the two ends of its interval."""
    top = axes.get_ylim()[1]
    for index, (value, low, high) in enumerate(curves):
        look, finite = _look(index), np.isfinite(value)
        shown, high = np.where(finite, value, np.nan), np.minimum(high, top)
        spot = x if numeric else x + 0.5 * (index - (len(curves) - 1) / 2) / len(curves)
        axes.plot(spot, shown, linestyle="-" if numeric else "", zorder=3, **look)
        # A point with no finite neighbour has no band to lie in, and gets a bar.
        padded = np.pad(finite, 1)
        bars = finite & ~(padded[:-2] | padded[2:]) if numeric else finite
        axes.vlines(spot[bars], low[bars], high[bars], color=look["color"], alpha=0.45, linewidth=3)
        if numeric:
            axes.fill_between(x, low, high, finite, color=look["color"], alpha=0.16, linewidth=0)
        if not finite.all():
            heights = np.full((~finite).sum(), 1.0 - 0.035 * index)
            where: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(spot[~finite], heights, color=look["color"], **where, **_OFF_SCALE_STYLE)


def _label_settings(axes: Axes, key: str, x: Floats, values: list[Any], numeric: bool) -> None:
    axes.set_xlabel(_drawable(key))
    if not numeric:
        labels = [_drawable(as_label(each), 24) for each in values]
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


def _label_lengths(axis: Any, most: int = 8) -> None:
    axis.set_major_locator(LogLocator(numticks=most + 1))
    axis.set_major_formatter(FuncFormatter(lambda length_m, _: length_text(length_m)))
    axis.set_minor_formatter(NullFormatter())


def _decades(lengths_m: Floats) -> tuple[float, float]:
    """Whole decades that hold the finite lengths."""
    exponents = np.log10(np.maximum(lengths_m[np.isfinite(lengths_m)], _SMALLEST_M))
    if len(exponents) == 0:
        return 1e-3, 1.0
    return 10.0 ** np.floor(exponents.min() - 0.02), 10.0 ** np.ceil(exponents.max() + 0.02)


def _add_legend(figure: Figure, names: list[str], extras: dict[str, Line2D], **look: Any) -> None:
    handles = [Line2D([], [], **_look(index) | look) for index in range(len(names))]
    # The space keeps matplotlib from hiding a name that begins with an underscore.
    labels = [f" {_drawable(each)}" for each in (*names, *extras)]
    columns = max(1, min(len(labels), 130 // (max(map(len, labels)) + 8)))
    columns = len(labels) if sum(len(each) + 8 for each in labels) < 130 else columns
    figure.legend([*handles, *extras.values()], labels, loc="outside upper left", ncols=columns)


def _look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def _column(rows: Sequence[Row], name: str) -> Floats:
    return np.array([row[name] for row in rows], dtype=np.float64)  # None becomes NaN


def _drawable(text: str, most: int = 48) -> str:
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if len(text) <= most else f"…{text[1 - most :]}"


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's browser supplies the font
        yield


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.get_layout_engine().set(hspace=0.06, wspace=0.05)  # type: ignore[union-attr, call-arg]
    figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()

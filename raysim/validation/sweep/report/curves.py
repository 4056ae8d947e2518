"""Each estimator's errors against a varied key, or against time, beside their bounds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from raysim.arrays import Floats
from raysim.validation.sweep.planning.variations import is_number
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.summary import grouped
from raysim.validation.sweep.report.axes import (
    SMALLEST,
    add_legend,
    column_of,
    decades,
    label_lengths,
    label_settings,
    look_of,
    styled,
    svg_of,
)

_OFF_SCALE_STYLE: dict[str, Any] = {"marker": "^", "linestyle": "", "markerfacecolor": "white"}
_BOUND = "Cramér–Rao bound", "--"
# Each bound on a position: its column, label and line.
_POSITION_BOUNDS = {
    "bound_m": _BOUND,
    "free_phase_bound_m": ("bound if each path's phase is free", ":"),
    "filter_bound_m": ("bound from the frames so far", "-."),
    "frame_bound_m": ("bound from one frame", ":"),
}


class Panel(NamedTuple):
    """One of the summary's columns. It is drawn where some estimator has it."""

    title: str
    column: str
    scale: str  # "length", "log", "share" or "count"
    bounds: tuple[tuple[str, str, str], ...] = ()  # each one's column, label and line


def _position(title: str, column: str, statistic: str) -> Panel:
    bounds = tuple((f"{statistic}_{key}", *look) for key, look in _POSITION_BOUNDS.items())
    return Panel(title, column, "length", bounds)


def _bounded(title: str, name: str, unit: str) -> Panel:
    bound = f"rms_{name}_bound_{unit}", *_BOUND
    return Panel(title, f"rms_{name}_error_{unit}", "length" if unit == "m" else "log", (bound,))


_MEDIAN = _position("RMS error, median", "median_rms_error_m", "median")
_RMSE = _position("RMS error over all trials", "rmse_m", "rms")
_GOSPA = Panel("GOSPA, mean", "mean_gospa_m", "length")
_HONEST = tuple(
    (f"honest_nees_{end}", "95% range of an honest NEES", ":") for end in ("low", "high")
)
_NEES = Panel("NEES, mean (3 if honest)", "mean_nees", "log", _HONEST)
_UNANSWERED = Panel("Trials with no answer (failed, or no vehicle)", "unanswered_share", "share")
_PANELS = {
    "antennas": (
        Panel("Hausdorff distance, median", "median_hausdorff_m", "length"),
        *(_MEDIAN, _RMSE, _UNANSWERED, _GOSPA, _NEES),
    ),
    "pose": (
        _RMSE,
        Panel("Position error, median", "median_rms_error_m", "length"),
        _bounded("RMS error of the heading (°)", "heading", "deg"),
        _bounded("RMS error of the velocity (m/s)", "velocity", "m_s"),
        *(_GOSPA, _NEES, _UNANSWERED),
    ),
    "detections": (
        Panel("Objects detected", "detection_probability", "share"),
        Panel("False alarms in a frame", "mean_false_points", "count"),
        _bounded("RMS error of the range", "range", "m"),
        _bounded("RMS error of the range rate (m/s)", "rate", "m_s"),
        _bounded("RMS error of the azimuth (°)", "azimuth", "deg"),
        *(_GOSPA, _NEES),
    ),
}


def error_curves(summary: Sequence[Row], key: str, answer: str) -> bytes:
    """The panels that suit the kind of `answer`, against the summary's `key`."""
    values = [group[0][key] for group in grouped(summary, [key]).values()]
    numeric = all(is_number(each) and math.isfinite(each) for each in values)
    order = np.argsort(values) if numeric else np.arange(len(values))
    x = np.array(values, dtype=np.float64)[order] if numeric else order.astype(np.float64)
    series = [[rows[i] for i in order] for rows in grouped(summary, ["estimator"]).values()]
    panels = [p for p in _PANELS[answer] if not np.isnan(column_of(summary, p.column)).all()]
    lines = math.ceil(len(panels) / 2)
    with styled():
        figure = Figure(figsize=(10, 0.6 + 3.0 * lines), layout="constrained")
        extras: dict[str, Line2D] = {}
        for place, panel in enumerate(panels):
            axes = figure.add_subplot(lines, 2, place + 1)
            extras |= _draw_panel(axes, panel, x, series, numeric)
            label_settings(axes, key, x, [values[i] for i in order], numeric)
        add_legend(figure, [rows[0]["estimator"] for rows in series], extras)
        return svg_of(figure)


def _draw_panel(
    axes: Axes, panel: Panel, x: Floats, series: list[list[Row]], numeric: bool
) -> dict[str, Line2D]:
    """Returns what the legend must explain."""
    stem, unit = (panel.column[:-2], "_m") if panel.column.endswith("_m") else (panel.column, "")
    columns = panel.column, f"{stem}_low{unit}", f"{stem}_high{unit}"
    curves = np.array([[column_of(rows, each) for each in columns] for rows in series])
    axes.set_title(panel.title)
    extras = _draw_bounds(axes, panel, x, series, numeric)
    if panel.scale == "share":
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif panel.scale == "count":
        axes.set_ylim(np.array([-0.03, 1.1]) * max(1.0, curves[:, 0].max()))
    else:
        drawn = np.append(curves, [each.get_ydata() for each in axes.lines])
        axes.set(yscale="log", ylim=decades(drawn))
        curves = np.maximum(curves, SMALLEST)
        label_lengths(axes.yaxis)
        if panel.scale == "log":
            axes.yaxis.set_major_formatter("{x:g}")
    _draw_curves(axes, x, curves, numeric)
    if np.isinf(curves[:, 0]).any():
        extras["infinite, for want of answers"] = Line2D(
            [], [], color="#555555", **_OFF_SCALE_STYLE
        )
    return extras


def _draw_bounds(
    axes: Axes, panel: Panel, x: Floats, series: list[list[Row]], numeric: bool
) -> dict[str, Line2D]:
    """Black where all estimators share a bound, and else in each one's colour. Each only once."""
    keys: dict[str, Line2D] = {}
    drawn: list[Floats] = []
    for column, label, dashes in panel.bounds:
        each = np.array([column_of(rows, column) for rows in series])
        each[~(np.isfinite(each) & (each > 0))] = np.nan
        shared = np.allclose(each, each[0], rtol=0.02, atol=0, equal_nan=True)
        look = {
            "linestyle": dashes if numeric else "",
            "marker": "" if numeric else "_x"[dashes != "--"],
        }
        for index, bound in enumerate(each):
            if np.isnan(bound).all() or any(np.allclose(bound, b, 0.02, 0, True) for b in drawn):
                continue
            drawn.append(bound)
            colour = "black" if shared else look_of(index)["color"]
            axes.plot(x, bound, color=colour, linewidth=1.2, **look)  # type: ignore[arg-type]
            keys[label] = Line2D([], [], color="black", linewidth=1.2, **look)  # type: ignore[arg-type]
    return keys


def _draw_curves(axes: Axes, x: Floats, curves: Floats, numeric: bool) -> None:
    """`curves` is (estimators, 3, settings): the value, and the two ends of its interval."""
    top = axes.get_ylim()[1]
    for index, (value, low, high) in enumerate(curves):
        look, finite = look_of(index), np.isfinite(value)
        shown, high = np.where(finite, value, np.nan), np.minimum(high, top)
        spot = x if numeric else x + 0.5 * (index - (len(curves) - 1) / 2) / len(curves)
        look["markevery"] = 1 + len(x) // 25
        axes.plot(spot, shown, linestyle="-" if numeric else "", zorder=3, **look)
        # A point with no finite neighbour has no band to lie in, and gets a bar.
        padded = np.pad(finite, 1)
        bars = finite & ~(padded[:-2] | padded[2:]) if numeric else finite
        axes.vlines(spot[bars], low[bars], high[bars], color=look["color"], alpha=0.45, linewidth=3)
        if numeric:
            axes.fill_between(x, low, high, finite, color=look["color"], alpha=0.16, linewidth=0)
        if (lost := np.isinf(value)).any():
            heights = np.full(lost.sum(), 1.0 - 0.035 * index)
            where: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(spot[lost], heights, color=look["color"], **where, **_OFF_SCALE_STYLE)

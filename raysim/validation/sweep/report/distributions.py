"""Figures over all trials of a setting: distributions of the error, and a detector's ROC."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from raysim.arrays import Floats
from raysim.validation.sweep.records.journal import Row
from raysim.validation.sweep.records.summary import grouped
from raysim.validation.sweep.report.axes import (
    add_legend,
    column_of,
    decades,
    drawable,
    label_lengths,
    look_of,
    styled,
    svg_of,
)

_MOST_STEPS = 400  # of a drawn curve


def error_distributions(panels: dict[str, list[Row]], key: str, label: str) -> bytes:
    """For each titled panel, the share of each estimator's trials with `key` within a length."""
    low_m, high_m = decades(column_of([row for rows in panels.values() for row in rows], key))

    def draw(axes: Axes, rows: list[Row], colour: str) -> None:
        axes.set(xscale="log", xlim=(low_m, high_m))
        label_lengths(axes.xaxis, most=9 if len(panels) == 1 else 5)
        errors_m, shares = distribution(column_of(rows, key))
        errors_m = np.concatenate([[low_m], np.maximum(errors_m, low_m), [high_m]])
        shares = np.concatenate([[0], shares, shares[-1:] if len(shares) else [0]])
        axes.step(errors_m, shares, where="post", color=colour)

    return _shares(panels, draw, label, "Share of all trials")


def operating_characteristics(panels: dict[str, list[Row]]) -> bytes:
    """For each titled panel, each detector's ROC. The mark is where it keeps all that it gave."""

    def draw(axes: Axes, rows: list[Row], colour: str) -> None:
        alarms, detected = operating_characteristic(rows)
        axes.step(alarms, detected, where="post", color=colour)
        axes.plot(alarms[-1], detected[-1], "o", color=colour, clip_on=False)
        axes.set_xscale("symlog", linthresh=0.1)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(-0.005, max(1.0, 1.2 * alarms[-1], axes.get_xlim()[1]))

    return _shares(panels, draw, "False alarms in a frame", "Objects detected")


def operating_characteristic(rows: list[Row]) -> tuple[Floats, Floats]:
    """False alarms in a frame and the share of objects detected, as the threshold falls."""
    hits, false = (
        np.sort([x for row in rows for x in row[key]]) for key in ("target_scores", "false_scores")
    )
    levels = np.append(np.union1d(hits, false), np.inf)[::-1]
    levels = levels[
        np.linspace(0, len(levels) - 1, min(len(levels), _MOST_STEPS)).round().astype(int)
    ]
    alarms, detected = (len(each) - np.searchsorted(each, levels) for each in (false, hits))
    # Each frame keeps only its highest false scores, and the last point counts them all.
    alarms = np.append(alarms, sum(row["false_points"] for row in rows))
    targets = max(1, sum(row["true_points"] for row in rows))
    return alarms / len(rows), np.append(detected, len(hits)) / targets


def _shares(
    panels: dict[str, list[Row]], draw: Callable[[Axes, list[Row], str], None], across: str, up: str
) -> bytes:
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    lines = math.ceil(len(panels) / columns)
    with styled():
        height = 0.6 + lines * (3.6 if columns == 1 else 2.7)
        figure = Figure(figsize=(10, height), layout="constrained")
        for place, (title, rows) in enumerate(panels.items()):
            axes = figure.add_subplot(lines, columns, place + 1)
            axes.set_title("\n".join(drawable(each, 38) for each in title.splitlines()), size=9.5)
            axes.set_xlabel(across if place + columns >= len(panels) else "")
            axes.set(ylabel="" if place % columns else up, ylim=(-0.02, 1.02))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            for index, own in enumerate(grouped(rows, ["estimator"]).values()):
                draw(axes, own, look_of(index)["color"])
        add_legend(figure, [name for (name,) in grouped(rows, ["estimator"])], {}, marker="")
        return svg_of(figure)


def distribution(errors_m: Floats) -> tuple[Floats, Floats]:
    """Finite errors in order, and the share of all trials up to each: it ends short of 1 by the
    share that have no answer."""
    finite_m = np.sort(errors_m[np.isfinite(errors_m)])
    kept = np.linspace(0, len(finite_m) - 1, min(len(finite_m), _MOST_STEPS)).round().astype(int)
    return finite_m[kept], (kept + 1) / len(errors_m)

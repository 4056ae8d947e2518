"""A sweep's results in the terminal."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from compop.terminal import console, length_text, print_rows, printable, warn

if TYPE_CHECKING:
    from raysim.validation.sweep.results import SweepResult

_MOST_LINES = 40
# By a column that only that kind of answer has: what is scored, and the summary's columns to show.
_VIEWS = {
    "detection_probability": (
        "Errors are RMS over those detected. Scores are against {} objects.",
        {
            "detected": "detection_probability",
            "false alarms": "mean_false_points",
            "range": "rms_range_error_m",
            "bound": "rms_range_bound_m",
        },
    ),
    "rms_heading_error_deg": (
        "Errors are RMS, against {} vehicles; a failure counts as infinite.",
        {
            "position": "rmse_m",
            "bound": "rms_bound_m",
            "heading (°)": "rms_heading_error_deg",
            "NEES": "mean_nees",
        },
    ),
    "trials": (
        "Lengths are medians, against {} antennas; a failure counts as infinite.",
        {"Hausdorff": "median_hausdorff_m", "RMS": "median_rms_error_m", "bound": "median_bound_m"},
    ),
}


def print_result(result: "SweepResult", folder: Path) -> None:
    """The summary, the commonest failures, and where the files are."""
    from raysim.validation.sweep.records.summary import failures
    from raysim.validation.sweep.results import REPORT, RESULTS

    _print_summary(result)
    for rows in failures(result.rows)[:3]:
        warn(f"{len(rows)} × {rows[0]['estimator']} failed: {rows[0]['reason']}")
    if not all(row["paths_complete"] for row in result.rows):
        warn("the path search is not proven complete in some trials: see paths_complete.")
    if silent := sum(row["true_points"] == 0 for row in result.rows):
        warn(f"nothing is detectable in {silent} trials: the link is blocked, or too faint.")
    print_rows([("Results", str(folder / RESULTS)), ("Report", str(folder / REPORT))])


def _print_summary(result: "SweepResult") -> None:
    from raysim.validation.sweep.planning.variations import as_label

    keys = list(result.summary[0])
    keys = keys[: keys.index("failed") + 1]
    note, columns = next(each for mark, each in _VIEWS.items() if mark in result.summary[0])
    lines = [[*keys, *columns]] + [
        [as_label(row[key]) for key in keys] + [_cell(key, row[key]) for key in columns.values()]
        for row in result.summary[:_MOST_LINES]
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        cells = [
            cell.ljust(width) if column < keys.index("trials") else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ]
        console.print(printable("  ".join(cells)), style=None if number else "bold")
    more = len(result.summary[_MOST_LINES:])
    left_out = f"{more} more rows are in the report. " if more else ""
    console.print(left_out + note.format(result.rows[0]["against"]), style="dim")
    for row in {each["estimator"]: each for each in result.summary if each.get("known")}.values():
        told = f"{row['estimator']} and its bound know: {row['known'].replace(' ', ', ')}."
        console.print(printable(told), style="dim")


def _cell(key: str, value: float | None) -> str:
    if value is None or value == math.inf:
        return "-" if value is None else "inf"
    return length_text(value) if key.endswith("_m") else f"{value:.3g}"

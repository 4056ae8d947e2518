"""A sweep's results in the terminal."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from compop.terminal import console, length_text, print_rows, printable, warn

if TYPE_CHECKING:
    from raysim.validation.sweep.records.folder import SweepResult

_MOST_LINES = 40
_LENGTHS = {
    "Hausdorff": "median_hausdorff_m",
    "RMS": "median_rms_error_m",
    "bound": "median_bound_m",
}


def print_result(result: "SweepResult", folder: Path) -> None:
    """The summary, the commonest failures, and where the files are."""
    from raysim.validation.sweep.records.folder import REPORT, RESULTS
    from raysim.validation.sweep.records.summary import failures

    _print_summary(result)
    for rows in failures(result.rows)[:3]:
        warn(f"{len(rows)} × {rows[0]['estimator']} failed: {rows[0]['reason']}")
    if not all(row["paths_complete"] for row in result.rows):
        warn("the path search is not proven complete in some trials: see paths_complete.")
    if silent := sum(row["true_points"] == 0 for row in result.rows):
        warn(f"no antenna is detectable in {silent} trials: the link is blocked, or too faint.")
    print_rows([("Results", str(folder / RESULTS)), ("Report", str(folder / REPORT))])


def _print_summary(result: "SweepResult") -> None:
    from raysim.validation.sweep.planning.variations import as_label

    keys = list(result.summary[0])
    keys = keys[: keys.index("failed") + 1]
    lines = [[*keys, *_LENGTHS]] + [
        [as_label(row[key]) for key in keys]
        + ["inf" if row[key] == math.inf else length_text(row[key]) for key in _LENGTHS.values()]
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
    console.print(
        f"{f'{more} more rows are in the report. ' if more else ''}Lengths are medians, against "
        f"{result.rows[0]['against']} antennas; a failure counts as infinite.",
        style="dim",
    )

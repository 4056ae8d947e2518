"""Arguments and output that `sweep`, `export` and `score` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compop.terminal import console, length_text, print_rows, warn
from raysim.errors import InputError

if TYPE_CHECKING:
    from raysim.validation.sweep.results import SweepResult

MOST_LINES = 40  # of a summary in the terminal

VaryOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUES",
        help="Values for a key of the scene: radio.snr_db=0,10,20 or 0,5,...,30 or 1..4. "
        "Repeat it for every combination of several keys.",
    ),
]
LayoutsOption = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Draw N random layouts of a scene that has a [layout], such as street.",
    ),
]
SeedsOption = Annotated[
    str, typer.Option(metavar="N", help="How many noise seeds, or which: 100..149 or 3,7.")
]


def parse_vary(vary: list[str] | None, layouts: int | None) -> dict[str, list[Any]]:
    """What `--vary` and `--layouts` ask for."""
    from raysim.validation.sweep.variations import LAYOUT_KEY, parse_variations

    drawn = [f"{LAYOUT_KEY}=0..{layouts - 1}"] if layouts else []
    return parse_variations([*(vary or []), *drawn])


def parse_seeds(text: str) -> Any:
    """A count, or a list."""
    from raysim.validation.sweep.variations import parse_values

    try:
        return int(text) if text.strip().isdecimal() else parse_values(text)
    except ValueError as error:
        raise InputError(f"--seeds {text}: {error}.") from None


def default_folder(scene: str, kind: str) -> Path:
    """results/SCENE-KIND."""
    path = Path(scene).absolute()
    return Path("results", f"{path.parent.name if path.stem == 'scene' else path.stem}-{kind}")


def print_result(result: "SweepResult", folder: Path) -> None:
    """The summary, the commonest failure, and where the files are."""
    from rich.table import Table
    from rich.text import Text

    from raysim.validation.sweep.results import REPORT, RESULTS
    from raysim.validation.sweep.summary import failures
    from raysim.validation.sweep.variations import as_label

    columns = list(result.summary[0])
    labels = columns[: columns.index("trials")]
    counts = ("trials", "failed")
    lengths = {
        "Hausdorff": "median_hausdorff_m",
        "RMS": "median_rms_error_m",
        "bound": "median_bound_m",
    }
    table = Table(box=None, pad_edge=False)
    for name in labels:
        table.add_column(Text(name), overflow="fold")
    for name in (*counts, *lengths):
        table.add_column(name, justify="right", no_wrap=True)
    for row in result.summary[:MOST_LINES]:
        table.add_row(
            *(Text(_printable(as_label(row[name]))) for name in (*labels, *counts)),
            *("inf" if row[x] == float("inf") else length_text(row[x]) for x in lengths.values()),
        )
    console.print(table, soft_wrap=False)
    more = len(result.summary[MOST_LINES:])
    console.print(
        f"{f'{more} more rows are in the report. ' if more else ''}Lengths are medians, against "
        f"{result.rows[0]['against']} antennas; a failure counts as infinite.",
        style="dim",
    )
    for rows in failures(result.rows)[:3]:
        warn(_printable(f"{len(rows)} × {rows[0]['estimator']} failed: {rows[0]['reason']}"))
    if not all(row["paths_complete"] for row in result.rows):
        warn("the path search is not proven complete in some trials: see paths_complete.")
    if silent := sum(row["true_points"] == 0 for row in result.rows):
        warn(f"no antenna is detectable in {silent} trials: the link is blocked, or too faint.")
    print_rows([("Results", str(folder / RESULTS)), ("Report", str(folder / REPORT))])


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)

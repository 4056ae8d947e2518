"""CSV files that a spreadsheet can open safely."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from raysim.files import written_whole
from raysim.validation.sweep.planning.variations import as_label, is_number
from raysim.validation.sweep.records.journal import Row

# A cell may also begin after a semicolon, tab or line break, where a spreadsheet splits on those.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])|^(?=[\t\r])")


def write_table(path: Path, rows: Sequence[Row]) -> None:
    """Write UTF-8 CSV whole, with a last column for the file's format."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with (
        written_whole(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*map(cell, columns), "format"])
        writer.writerows([*(cell(row.get(column)) for column in columns), 1] for row in rows)


def cell(value: object) -> object:
    """Numbers in full, nothing for None, and an apostrophe before text that reads as a formula."""
    if is_number(value) or value is None:
        return value
    return _FORMULA_START.sub(r"\1'", as_label(value).replace("\0", ""))

"""From delimited text to positions: find the delimiter, the header and the rows."""

import csv
import re
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.reading import headers
from raysim.scene.reading.headers import Column
from raysim.scene.reading.numbers import Cell, is_number, read_numbers

DELIMITERS = "\t;|, "  # those that are rarest within a cell come first
_SAMPLE_LINES = 200
# A spreadsheet's errors, such as #N/A and #REF!, are no comments.
COMMENT = re.compile(r"\s*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//)+")
_SUMMARY = re.compile(r"(total|sum|summe|mean|average|mittelwert|centroid):?", re.IGNORECASE)
_NAME_THE_COLUMNS = "Head the columns x, y and z."


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]  # none, for a comment


def check_antenna_count(count: int) -> None:
    """Refuse more antennas than the limit."""
    if count > limits.MAX_ANTENNAS:
        raise InputError(
            f"it has {count:,} rows, and the limit is {limits.MAX_ANTENNAS:,} antennas."
        )


def read_rows(text: str, unit_m: float | None) -> Floats:
    """(N, 3) metres. `unit_m` serves columns that state no unit."""
    lines = text.split("\n")
    filled = [line for line in lines if line.strip(DELIMITERS + '"') and not COMMENT.match(line)]
    if len(filled) > limits.MAX_ANTENNAS + _SAMPLE_LINES:
        check_antenna_count(len(filled))
    if not filled:
        raise InputError("it holds no antennas. Write x, y and z on a line for each.")
    sample = [line[:2000] for line in filled[:_SAMPLE_LINES]]
    scores = {
        each: sum(_is_data(row.cells) for row in split_rows(sample, each)) for each in DELIMITERS
    }
    if not any(scores.values()):
        raise InputError(
            f'no line holds three numbers; the last is "{filled[-1][:60]}". Write x, y and z on a '
            "line for each antenna."
        )
    errors = []
    for delimiter in (each for each in DELIMITERS if scores[each] == max(scores.values())):
        try:
            return _read_table(split_rows(lines, delimiter), delimiter, unit_m)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def split_rows(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that hold anything."""
    comments = {number for number, line in enumerate(lines) if COMMENT.match(line)}
    plain = ("" if number in comments else line for number, line in enumerate(lines))
    if delimiter == " ":
        plain = (" ".join(line.partition(" #")[0].split()) for line in plain)
    reader = csv.reader((f"{line}\n" for line in plain), delimiter=delimiter, skipinitialspace=True)
    rows, start = list[Row](), 0
    try:
        for cells in reader:
            cells = [each.partition(" #")[0].strip() for each in cells]
            while cells and not cells[-1]:
                cells.pop()
            # An unclosed quote takes the rows after it into one cell.
            swallowed = [line for cell in cells for line in cell.split("\n")[1:]]
            if any(sum(map(is_number, line.split(delimiter))) > 1 for line in swallowed):
                return [*rows, Row(start + 1, lines[start], [lines[start]])]
            if cells or start in comments:
                rows.append(Row(start + 1, lines[start], cells))
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {start + 1}: {error}. Save the table as plain CSV.") from None
    return rows


def _is_data(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 3


def _read_table(rows: list[Row], delimiter: str, unit_m: float | None) -> Floats:
    top, names, columns = _find_header(rows, delimiter)
    if columns is None:
        top = next((at for at, row in enumerate(rows) if _is_data(row.cells)), len(rows) - 1)
        body = [row for row in rows[top:] if row.cells]
        columns = _unnamed_columns(rows[:top], body)
        width = max(len(row.cells) for row in body)
    else:
        body = [row for row in rows[top + 1 :] if row.cells and row.text != rows[top].text]
        width = len(names)
    stated = [column.unit for column in columns]
    if body and all(units := [headers.bare_unit(_cell(body[0], each.number)) for each in columns]):
        stated = [own or below for own, below in zip(stated, units, strict=True)]
        del body[0]
    if not body:
        raise InputError("it holds no antennas below its header. Write a line for each.")
    check_antenna_count(len(body))
    for row in body:
        _check_row(row, width, exact=delimiter == " ")

    remarks = [row.text for at, row in enumerate(rows) if at < top or not row.cells]
    remarks += {f"({cell})" for row in body for cell in row.cells if headers.bare_unit(cell)}
    remarks += [name for name in names if name.lower().startswith("unit")]
    units_m = headers.column_units_m(stated, unit_m, headers.mentioned_unit("\n".join(remarks)))
    cells = [Cell(row.line, _cell(row, each.number)) for row in body for each in columns]
    return np.reshape(read_numbers(cells, delimiter, min(units_m) < 0.1), (-1, 3)) * units_m


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _find_header(rows: list[Row], delimiter: str) -> tuple[int, list[str], list[Column] | None]:
    """The last row before the numbers that names x, y and z; its names; and their columns."""
    found: tuple[int, list[str], list[Column] | None] = (0, [], None)
    for at, row in enumerate(rows):
        # Above the header, a line such as "date,2026,1,31" holds numbers too.
        if _is_data(row.cells) and (found[2] or at > _SAMPLE_LINES):
            break
        text = row.text if row.cells else COMMENT.sub("", row.text, count=1)
        by_delimiter = [] if delimiter == " " else row.cells or text.split(delimiter)
        for names in (by_delimiter, headers.split_header(text)):
            if columns := headers.axis_columns(names):
                _refuse_positions(rows[:at], row)
                found = (at, names, columns)
                break
    return found


def _refuse_positions(above: list[Row], header: Row) -> None:
    for row in above:
        if len(row.cells) > 2 and all(map(is_number, row.cells)):
            raise InputError(
                f"line {row.line} holds a position, above the header on line {header.line}. Put "
                "the header first."
            )


def _unnamed_columns(above: list[Row], body: list[Row]) -> list[Column]:
    """With no header, three columns of numbers can only be x, y and z."""
    first = body[0]
    if len(body) == 3 and headers.axis_columns([row.cells[0] for row in body]):
        raise InputError("its rows are x, y and z. Transpose it, to a row for each antenna.")
    numeric = {at for row in body for at, cell in enumerate(row.cells) if is_number(cell)}
    for row in above:
        filled = list(filter(None, row.cells))
        if filled and (is_number(filled[0]) or sum(map(is_number, filled)) > 1):
            raise InputError(
                f'line {row.line}: "{row.text[:60]}" is neither a title nor three numbers. '
                "Correct it, or start the line with #."
            )
        if (len(filled) >= 3 and len(row.cells) <= len(first.cells)) or _is_like_a_header(row.text):
            raise InputError(
                f'line {row.line}: "{row.text[:60]}" does not name x, y and z. {_NAME_THE_COLUMNS} '
                "If it is a title, put that header below it."
            )
    if len(numeric) != 3:
        widest = max(body, key=lambda row: sum(map(is_number, row.cells)))
        raise InputError(
            f"it has {len(numeric)} columns of numbers and no header (line {widest.line}: "
            f'"{widest.text[:60]}"). {_NAME_THE_COLUMNS} Decimal commas need semicolons between '
            "columns."
        )
    if first.cells == ["0", "1", "2"] and any("." in row.text for row in body):
        raise InputError(
            f"line {first.line}: 0, 1, 2 may be a position, or the column numbers that pandas "
            f"writes. {_NAME_THE_COLUMNS}"
        )
    return [Column(at, None) for at in sorted(numeric)]


def _is_like_a_header(remark: str) -> bool:
    """Whether a title or a comment is three names, or has the axes in another order."""
    axes = re.findall(r"\b[xyz]\b", remark.lower())
    return axes != sorted(axes) or bool(re.fullmatch(r"\W*\w+(?: *[,;\t] *\w+){2}\s*", remark))


def _check_row(row: Row, width: int, exact: bool) -> None:
    """Where spaces set cells apart, a missing one would shift the rest, so `width` is `exact`."""
    if len(row.cells) > width or (exact and len(row.cells) < width):
        raise InputError(
            f'line {row.line}: "{row.text[:60]}" has {len(row.cells)} cells for {width} columns. '
            "Give each column a name and a value. Decimal commas need semicolons between columns."
        )
    if _SUMMARY.fullmatch(row.cells[0]):
        raise InputError(
            f'line {row.line}: "{row.cells[0]}" seems to be no antenna. Remove the line.'
        )

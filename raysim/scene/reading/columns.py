"""Named columns of numbers, from a table as people, spreadsheets and solvers save it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking.limits import MAX_MAGNITUDE
from raysim.scene.reading.headers import split_header
from raysim.scene.reading.numbers import Cell, is_number, read_numbers
from raysim.scene.reading.rows import COMMENT, DELIMITERS, Row, split_rows
from raysim.scene.reading.text import decode_text

_HEADER_LINES = 200  # titles and comments above the header
_OTHER_FORMATS = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"MATLAB", b"\x93NUMPY", b"PAR1", b"\x89HDF")
_BRACKETED = re.compile(r"[(\[{<]\s*(?:in\s+)?([^)\]}>]*?)\s*[)\]}>]")
_RULE = re.compile(r"[-=_\s|+:]+")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
ANGLE_UNITS_DEG = dict.fromkeys(("deg", "degree", "degrees", "°", "grad"), 1.0) | dict.fromkeys(
    ("rad", "radian", "radians"), 180 / np.pi
)


class Heading(NamedTuple):
    """What a column's name says that it holds."""

    quantity: str
    unit: str = ""  # as written


Naming = Callable[[str], Heading | None]


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns that were recognised, by quantity."""

    values: dict[str, Floats]
    units: dict[str, str]
    headings: dict[str, str]  # as written
    lines: list[int]  # of each row
    names: list[str]  # the whole header
    remarks: str  # titles and comments

    def scaled(self, quantity: str, units: dict[str, float], default: str) -> Floats:
        """A column times the factor of its unit."""
        unit = self.units[quantity].lower().rstrip(".") or default
        if unit not in units:
            raise InputError(f'the unit "{unit}" of {quantity} is not one of {", ".join(units)}.')
        return self.values[quantity] * units[unit]

    def angles_deg(self, *quantities: str) -> dict[str, Floats]:
        """Those that it has. With no unit, they are in degrees if they cannot be in radians."""
        given = [key for key in quantities if key in self.values]
        largest = {key: np.abs(self.values[key]).max() for key in given if not self.units[key]}
        if 0 < max(largest.values(), default=0) <= 2 * np.pi + 0.01:
            name = self.headings[max(largest, key=largest.__getitem__)]
            raise InputError(f"{name} may be in degrees or radians. Head it {name}_deg or _rad.")
        return {key: self.scaled(key, ANGLE_UNITS_DEG, "deg") for key in given}


def words_and_unit(name: str, is_unit: Callable[[str], object]) -> tuple[str, str]:
    """A column's name in lower-case words, and its unit: in brackets, or else its last word."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100])
    bracketed = _BRACKETED.search(name)
    words = re.sub(r"[^\w°]+|_", " ", _BRACKETED.sub(" ", name)).lower().split()
    if bracketed or len(words) < 2 or not is_unit(words[-1]):
        return " ".join(words), bracketed[1] if bracketed else ""
    return " ".join(words[:-2] if words[-2] == "in" else words[:-1]), words[-1]


def table_text(data: bytes) -> str:
    """The text of a file that should be a table."""
    if data.startswith(_OTHER_FORMATS):
        raise InputError("this is a workbook, an archive or a binary array. Save it as CSV.")
    return decode_text(data)


def read_columns(
    text: str,
    naming: Naming,
    is_header: Callable[[list[str], set[str]], bool],
    most_rows: int,
    is_unit: Callable[[str], object],
    split_names: Callable[[str], list[str]] = split_header,
) -> Columns | None:
    """The table under the first line whose names and quantities make a header, if any."""
    lines = text.split("\n")
    for top, line in enumerate(lines[:_HEADER_LINES]):
        bare = COMMENT.sub("", line[:2000], count=1) if COMMENT.match(line) else line[:2000]
        for names in (*_delimited(bare), split_names(bare)):
            found = [(at, heading) for at, name in enumerate(names) if (heading := naming(name))]
            if is_header(names, {heading.quantity for _, heading in found}):
                if len(lines) > 2 * most_rows + _HEADER_LINES:
                    _require_few(len(lines), most_rows)
                return _read_below(lines, top, names, found, most_rows, is_unit)
    return None


def _delimited(line: str) -> list[list[str]]:
    splits = (split_rows([line], each) for each in DELIMITERS.strip(" ") if each in line)
    return [rows[0].cells for rows in splits if rows]


def _require_few(count: int, most: int) -> None:
    if count > most:
        raise InputError(f"it has {count:,} rows, and the limit is {most:,}. Thin it out.")


def _read_below(
    lines: list[str],
    top: int,
    names: list[str],
    found: list[tuple[int, Heading]],
    most_rows: int,
    is_unit: Callable[[str], object],
) -> Columns:
    places: dict[str, int] = {}
    for at, (quantity, _) in found:
        if (first := places.setdefault(quantity, at)) != at:
            raise InputError(
                f'"{names[first]}" and "{names[at]}" could both be {quantity}. Rename one of them.'
            )
    for number, line in enumerate(lines[:top]):
        cells = re.split(r"[,;\s|]+", line.strip())
        if len(cells) >= len(found) > 1 and all(map(is_number, cells)):
            raise InputError(f"line {number + 1} holds a row, above the header. Put that first.")
    skipped = [at <= top or x == lines[top] or _RULE.fullmatch(x) for at, x in enumerate(lines)]
    below = ["" if skip else line for skip, line in zip(skipped, lines, strict=True)]
    delimiter = _delimiter(below, list(places.values()))
    rows = split_rows(below, delimiter)
    body = [row for row in rows if row.cells]
    units = {heading.quantity: heading.unit for _, heading in found}
    if body:
        stated = {key: _cell(body[0], at).strip("()[]{}- ") for key, at in places.items()}
        if any(is_unit(x.lower()) for x in stated.values()) and not any(
            map(is_number, stated.values())
        ):
            units = {key: units[key] or stated[key] for key in units}
            del body[0]
    if not body:
        raise InputError("it holds no rows below its header.")
    _require_few(len(body), most_rows)
    for row in body:
        if len(row.cells) > len(names) or (delimiter == " " and len(row.cells) < len(names)):
            raise InputError(
                f'line {row.line}: "{row.text[:60]}" has {len(row.cells)} cells for {len(names)} '
                "columns. Give each column a name and a value. Decimal commas need semicolons "
                "between columns."
            )
    numbers = _numbers(body, list(places.values()), delimiter, units)
    remarks = "\n".join(lines[:top] + [row.text for row in rows if not row.cells])
    values = dict(zip(places, numbers.T, strict=True))
    headings = {key: names[at] for key, at in places.items()}
    return Columns(values, units, headings, [row.line for row in body], names, remarks)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _delimiter(lines: list[str], places: Sequence[int]) -> str:
    """The one under which most of the wanted cells are numbers."""
    sample = [line[:2000] for line in lines[: 2 * _HEADER_LINES]]

    def score(delimiter: str) -> int:
        rows = split_rows(sample, delimiter)
        return sum(is_number(_cell(row, at)) for row in rows for at in places)

    return max(DELIMITERS, key=score)


def _numbers(body: list[Row], places: list[int], delimiter: str, units: dict[str, str]) -> Floats:
    """(rows, columns)"""
    texts = [_cell(row, at) for row in body for at in places]
    try:  # quick, for the large and plain tables that programs write
        numbers = np.array(texts, dtype=np.float64)
        pointed = any("." in text and not _MAY_BE_THOUSANDS.fullmatch(text) for text in texts)
        is_plain = pointed and np.isfinite(numbers).all() and "_" not in "".join(texts)
    except ValueError:
        is_plain = False
    if not is_plain:
        cells = [Cell(body[at // len(places)].line, text) for at, text in enumerate(texts)]
        small = not {"mm", "cm", "um", "ms", "us", "ns"}.isdisjoint(units.values())
        numbers = np.array(read_numbers(cells, delimiter, small))
    if not (is_usable := np.abs(numbers) <= MAX_MAGNITUDE).all():
        row = body[is_usable.argmin() // len(places)]
        raise InputError(f"line {row.line}: a number is too large. Correct it.")
    return numbers.reshape(len(body), len(places))

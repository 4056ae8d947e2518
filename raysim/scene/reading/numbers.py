"""Numbers with a decimal point or a decimal comma, and perhaps thousands set apart."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from raysim.errors import InputError

_PLAIN_CHARACTERS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+(?:[{decimal}][0-9]*)?"
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eEdD][+-]?[0-9]+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})")  # 1.000E+03 sets no thousands apart


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Cell(NamedTuple):
    """A coordinate as it is written."""

    line: int
    text: str


def _value(text: str, decimal: str) -> float | None:
    text = text.translate(_PLAIN_CHARACTERS).strip().removeprefix("'")  # a spreadsheet's escape
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    text = re.sub(rf"[^0-9eEdD+\-{decimal}]", "", text)
    return float(text.replace(",", ".").lower().replace("d", "e"))


def is_number(text: str) -> bool:
    """Whether `text` is a number by either convention."""
    return _value(text, ".") is not None or _value(text, ",") is not None


def read_numbers(cells: Sequence[Cell], delimiter: str, small_unit: bool) -> list[float]:
    """The cells' values, by the one convention that suits them all.

    "1,250" and "1.250" suit both. The mark is then a decimal one only if that is usual with
    this `delimiter`, and nothing speaks for thousands, as a `small_unit` or a plain 750 does.
    """
    by_point = [_value(cell.text, ".") for cell in cells]
    by_comma = [_value(cell.text, ",") for cell in cells]
    for cell, point, comma in zip(cells, by_point, by_comma, strict=True):
        if point is None and comma is None:
            found = (
                f'"{cell.text[:40]}" is not a number' if cell.text else "a coordinate is missing"
            )
            raise InputError(f"line {cell.line}: {found}. Correct it, or start the line with #.")
    if None in by_point and None in by_comma:
        first, second = sorted(cells[each.index(None)] for each in (by_point, by_comma))
        raise InputError(
            f'"{first.text}" on line {first.line} and "{second.text}" on line {second.line} have '
            "different decimal marks. Use one throughout."
        )
    values = by_comma if None in by_point else by_point
    if None not in by_point and None not in by_comma and by_point != by_comma:
        doubtful = [c for c, a, b in zip(cells, by_point, by_comma, strict=True) if a != b]
        hints_at_thousands = small_unit or any(re.fullmatch(r"-?\d{3}", c.text) for c in cells)
        values = (
            by_point if _decimal_mark(doubtful, delimiter, hints_at_thousands) == "." else by_comma
        )
    return [each for each in values if each is not None]


def _decimal_mark(doubtful: list[Cell], delimiter: str, hints_at_thousands: bool) -> str:
    marks = {"," if "," in cell.text else "." for cell in doubtful}
    if marks == {"."} and (delimiter in ", " or not hints_at_thousands):
        return "."
    if marks == {","} and delimiter == ";" and not hints_at_thousands:
        return ","
    line, text = doubtful[0]
    raise InputError(
        f'line {line}: the mark in "{text}" may be a decimal one or set thousands apart. Save the '
        "table with commas between columns, decimal points and no thousands separators."
    )

"""Which columns are x, y and z, and in what units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from raysim.errors import InputError
from raysim.scene.units import UNITS_M, unit_symbol

_FILLERS = (
    "pos|position|coord|coords|coordinate|coordinates|koordinate|loc|location|axis|point|points|"
    "ant|antenna|element|tx|rx|offset|world|local"
)
_BRACKETED = re.compile(r"[(\[{<]\s*(?:in\s+)?([^)\]}>]*?)\s*[)\]}>]")
_AXIS_NAME = re.compile(
    rf"(?:(?:{_FILLERS}) ?)*([xyz])(?: ?(?:{_FILLERS}))*(?: in(?= ))? ?(?P<unit>\S*)"
)


class Column(NamedTuple):
    """The column of one coordinate."""

    number: int  # from 0
    unit: str | None  # as written


def axis_columns(cells: Sequence[str]) -> list[Column] | None:
    """The columns of x, y and z, or None if this row does not name all three."""
    found: dict[str, list[Column]] = {axis: [] for axis in "xyz"}
    for number, cell in enumerate(cells):
        bracketed = _BRACKETED.search(cell[:100])
        words = re.sub(r"[\W_]+", " ", _BRACKETED.sub(" ", cell[:100])).lower().strip()
        name = _AXIS_NAME.fullmatch(words)
        if name and (not name["unit"] or unit_symbol(name["unit"])):
            found[name[1]].append(Column(number, name["unit"] or (bracketed and bracketed[1])))
    if not all(found.values()):
        return None
    for axis, columns in found.items():
        if len(columns) > 1:
            first, second = (cells[each.number] for each in columns[:2])
            raise InputError(f'"{first}" and "{second}" could both be {axis}. Rename one of them.')
    return [columns[0] for columns in found.values()]


def split_header(line: str) -> list[str]:
    """A header's names, whatever sets them apart. A unit stays with the name before it."""
    if re.search("[,;|]", line):
        return [each.strip(' \t"') for each in re.split("[,;|]", line)]
    names: list[str] = []
    for quoted, word in re.findall(r'"([^"]*)"|(\S+)', line):
        if names and (word[:1] in tuple("([{/") or unit_symbol(word.rstrip(")]}"))):
            names[-1] += f" {word}"
        else:
            names.append(quoted or word)
    return names


def bare_unit(cell: str) -> str | None:
    """The unit of a cell that holds nothing else, such as "[mm]"."""
    return unit_symbol(cell.strip("()[]{} "))


def mentioned_unit(text: str) -> str | None:
    """A unit other than the metre that a title or a comment speaks of."""
    for word in re.findall(
        r"(?<=[(\[])in(?=[)\]])|[^\W\d_]+", re.sub(r"\bin\s", " ", text.lower())
    ):
        if unit_symbol(word) not in (None, "m"):
            return word
    return None


def column_units_m(
    stated: Sequence[str | None], given_m: float | None, mentioned: str | None
) -> list[float]:
    """The unit of x, y and z, from what each column states and what the user gave."""
    units_m = []
    for axis, unit in zip("xyz", stated, strict=True):
        if not unit:
            doubt = mentioned or next((u for u in stated if u and unit_symbol(u) != "m"), None)
            if doubt and given_m is None:
                raise InputError(
                    f'the table speaks of "{doubt}", but {axis} has no unit. Head the column '
                    f'"{axis} ({doubt})" or "{axis} (m)", or give units.'
                )
            units_m.append(given_m or 1.0)
            continue
        symbol = unit_symbol(unit)
        if symbol is None:
            raise InputError(f'the unit "{unit}" of {axis} is not one of {", ".join(UNITS_M)}.')
        if given_m not in (None, UNITS_M[symbol]):
            raise InputError(f"the table gives {axis} in {unit}, and units differs. Remove units.")
        units_m.append(UNITS_M[symbol])
    return units_m

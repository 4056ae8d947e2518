"""The values that a sweep gives to scene keys: read from `--vary`, and written back as text."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import PurePath
from typing import Any

import numpy as np

from raysim.errors import InputError

LAYOUT_KEY = "layout.seed"
MAX_VALUES = 100_000

_WORDS = {"none": None, "true": True, "false": False}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Read each "key=a,b,c". Values are TOML or bare words; "0,5,...,20" and "1..4" are ranges."""
    variations: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (each.strip() for each in text.partition("="))
        try:
            if not key or not values:
                raise ValueError("write KEY=VALUES, such as radio.snr_db=0,10,20")
            if key in variations:
                raise ValueError("that key is varied twice. List all of its values at once")
            variations[key] = parse_values(values)
        except ValueError as error:
            raise InputError(f"--vary {text}: {error}.") from None
    return variations


def checked_variations(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """The same as lists of plain values, none of them empty and none with a repeat."""
    variations = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f'vary "{key}": give a list of values, such as [{given!r}].')
        values = [plain(each) for each in given]
        if not values:
            raise InputError(f'vary "{key}" has no values. Give at least one.')
        seen = set()
        for value in values:
            if (text := as_label(value)) in seen:
                raise InputError(f'vary "{key}" lists {text} twice. Give each value once.')
            seen.add(text)
        variations[key] = values
    return variations


def plain(value: Any) -> Any:
    """`value` with lists for its arrays and tuples, and text for its paths."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, PurePath) else value


def is_number(value: object) -> bool:
    """Whether it can stand on an axis."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_toml(value: Any) -> str:
    """The text that `--set` reads back as `value`."""
    if value is None:
        return "none"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    return repr(value)


def as_argument(value: Any) -> str:
    """The same, without quotes around a word that needs none."""
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z/][\w./-]*", value)
    return value if is_word and parse_value(value) == value else as_toml(value)


def as_label(value: Any) -> str:
    """`value` as a person would write it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else as_toml(value)


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise ValueError("its brackets do not match")
    if not all(each.strip() for each in items):
        raise ValueError("a value is empty. Remove the spare comma")
    return [each.strip() for each in items]


def parse_values(text: str) -> list[Any]:
    """Read "a,b,c", or raise `ValueError` with the remedy."""
    items = _split(text)
    values: list[Any] = []
    for index, item in enumerate(items):
        if item in ("...", "…"):
            values += _between(items[max(index - 2, 0) : index] + items[index + 1 : index + 2])
        elif match := re.fullmatch(r"([+-]?\d+)\.\.([+-]?\d+)", item):
            first, last = map(int, match.groups())
            if not 0 <= last - first < MAX_VALUES:
                raise ValueError(f"{item} must rise, through at most {MAX_VALUES:,} values")
            values += range(first, last + 1)
        elif re.fullmatch(rf"{_NUMBER}(?:(?::|\.\.+){_NUMBER})+", item):
            # a:b:c is start:stop:step in Python, and start:step:stop in MATLAB.
            raise ValueError("write a range by its first two values and its last: 0,5,...,20")
        else:
            values.append(parse_value(item))
    return values


def _between(around: list[str]) -> list[int | float]:
    """What "..." stands for in first, second, ..., last."""
    if len(around) != 3 or not all(re.fullmatch(_NUMBER, each) for each in around):
        raise ValueError('"..." needs two numbers before it and one after: 0,5,...,20')
    first, second, last = map(Decimal, around)  # so that 0.1 + 0.2 is 0.3
    steps = (last - first) / (second - first) if second != first else Decimal(0)
    if steps < 2 or steps != steps.to_integral_value():
        raise ValueError(f"steps of {second - first} from {second} do not land on {last}")
    if steps >= MAX_VALUES:
        raise ValueError(f"that is more than {MAX_VALUES:,} values")
    kind = int if all(re.fullmatch(r"[+-]?\d+", each) for each in around) else float
    return [kind(first + index * (second - first)) for index in range(2, int(steps))]


def parse_value(text: str) -> Any:
    """A TOML value. `none` removes the key, and a bare word needs no quotes."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(_NUMBER, text):  # TOML refuses .5 and 5.
        return int(text) if re.fullmatch(r"[+-]?\d+", text) else float(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text[0] in "[{\"'":
            raise ValueError(f"{text} is not a TOML value") from None
        return text

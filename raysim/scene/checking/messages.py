"""Words for what is wrong with a scene: where, what, and the remedy."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from raysim.errors import InputError

_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "string_too_short": "at least one character long",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "greater_than": "above {gt:,.10g}",
    "greater_than_equal": "at least {ge:,.10g}",
    "less_than_equal": "at most {le:,.10g}",
    "literal_error": "{expected}",
    "is_instance_of": "of type {class}",
}


def shown(value: Any) -> str:
    """`value` much as TOML writes it, cut short."""
    try:
        text = json.dumps(value, ensure_ascii=False)
    except (TypeError, ValueError):
        text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def explain(error: ErrorDetails) -> str:
    """One of pydantic's errors as a sentence about the value."""
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is missing. Add it."
    if kind not in _WANTED:
        return f"{error['msg']}."
    wanted = _WANTED[kind].format(**context).replace("'", '"')
    quoted = isinstance(value, str) and kind in ("float_type", "int_type", "bool_type")
    return f"must be {wanted}, not {shown(value)}." + (" Write it without quotes." * quoted)


def place(location: Sequence[str | int], table: Any) -> str:
    """A path into a scene's tables as its author would say it: `object "van": size_m.1`."""
    head = ""
    keys: list[str] = []
    for step in location:
        if isinstance(step, str) and step.startswith("<"):  # the tag of a union's member
            continue
        try:
            table = table[step]
        except (LookupError, TypeError):
            table = None
        if isinstance(step, int) and keys in (["object"], ["transmitter"], ["receiver"]):
            name = table.get("name") if isinstance(table, Mapping) else None
            head = f'{keys.pop()} "{name}"' if isinstance(name, str) else f"{keys.pop()}.{step}"
        else:
            keys.append(str(step))
    return ": ".join(filter(None, [head, ".".join(keys)]))


def first_fault(error: ValidationError, table: Mapping[str, Any]) -> str:
    """The first thing wrong with `table`, with its place."""
    fault = error.errors()[0]
    return ": ".join(filter(None, [place(fault["loc"], table), explain(fault)]))


@contextmanager
def within(where: str) -> Iterator[None]:
    """Put `where` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None

"""Change any value of a scene by its dotted name, such as `object.van.position_m.x`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raysim.errors import InputError
from raysim.scene.checking.messages import shown, within
from raysim.scene.checking.values import suggestion
from raysim.scene.waveforms import keys_of_others

_AXES = {"x": 0, "y": 1, "z": 2}
_ZERO_BY_DEFAULT = ("position_m", "velocity_m_s")
_LISTS_OF_TABLES = ("object", "transmitter")
# Keys that cannot stand together: setting one removes the others.
_REPLACES = {
    "snr_db": ("tx_power_dbm", "noise_figure_db"),
    "tx_power_dbm": ("snr_db",),
    "trajectory": ("velocity_m_s",),
    "velocity_m_s": ("trajectory",),
    "mesh": ("shape", "size_m", "radius_m", "height_m"),
    "shape": ("mesh", "units", "up", "forward", "on_ground"),
}


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with each dotted key set, or removed where its value is None."""
    result = dict(table)
    for key, value in overrides.items():
        with within(f'cannot set "{key}"'):
            steps = str(key).split(".")
            if not all(steps):
                raise InputError("write names with one dot between them, as in radio.snr_db.")
            result = _with_value(result, steps, value)
    return result


def _with_value(node: Any, steps: list[str], value: Any) -> Any:
    if not steps:
        return value
    if isinstance(node, Mapping):
        return _in_table(dict(node), steps, value)
    if isinstance(node, list | tuple) or (isinstance(node, np.ndarray) and node.ndim):
        return _in_list(list(node), steps, value)
    raise InputError(f'{shown(node)} is one value, with no "{steps[0]}" in it. Set it whole.')


def _in_table(table: dict[str, Any], steps: list[str], value: Any) -> dict[str, Any]:
    key, rest = _longest_match(steps, list(table)) or (steps[0], steps[1:])
    # An absent key is not removed but set to None, so that a misspelt one is still refused.
    if value is None and not rest and key in table:
        del table[key]
        return table
    if value is not None and not rest:
        for rival in keys_of_others(value) if key == "waveform" else _REPLACES.get(key, ()):
            table.pop(rival, None)
    child = table.get(key)
    if child is None and rest:
        child = [0.0] * 3 if key in _ZERO_BY_DEFAULT else [] if key in _LISTS_OF_TABLES else {}
    table[key] = _with_value(child, rest, value)
    return table


def _in_list(items: list[Any], steps: list[str], value: Any) -> list[Any]:
    names = [item.get("name") if isinstance(item, Mapping) else None for item in items]
    if match := _longest_match(steps, names):
        index, rest = names.index(match[0]), match[1]
    elif isinstance(value, Mapping) and len(steps) == 1 and not steps[0].isdecimal():
        return [*items, {"name": steps[0], **value}]
    else:
        index, rest = _numbered(steps[0], items, names), steps[1:]
    if value is None and not rest:
        del items[index]
    elif match and not rest and isinstance(value, Mapping):
        items[index] = {"name": match[0], **value}
    else:
        items[index] = _with_value(items[index], rest, value)
    return items


def _numbered(step: str, items: list[Any], names: list[Any]) -> int:
    holds_tables = not items or isinstance(items[0], Mapping)
    index = int(step) if step.isdecimal() else None if holds_tables else _AXES.get(step)
    if index is not None and index < len(items):
        return index
    if holds_tables and index is None:
        known = [name for name in names if isinstance(name, str)]
        raise InputError(f'nothing is named "{step}". {suggestion(step, known)}')
    raise InputError(f'there is no entry "{step}". The list has {len(items)}, counted from 0.')


def _longest_match(steps: list[str], names: list[Any]) -> tuple[str, list[str]] | None:
    """The name that `steps` begin with, and the steps after it. Names may hold dots."""
    for count in range(len(steps), 0, -1):
        if (name := ".".join(steps[:count])) in names:
            return name, steps[count:]
    return None

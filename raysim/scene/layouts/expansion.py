"""Put the tables that a `[layout]` stands for under those of its file."""

from collections.abc import Mapping
from typing import Any

from raysim.errors import InputError
from raysim.scene.checking.messages import shown, within
from raysim.scene.file.spec.layout import StreetSpec, TrafficSpec
from raysim.scene.layouts.street import street_tables
from raysim.scene.layouts.traffic import traffic_tables


def expanded(table: Mapping[str, Any]) -> dict[str, Any]:
    """`table` with its layout drawn. Its own keys win, and its other objects are added."""
    own = dict(table)
    if (layout := own.pop("layout", None)) is None:
        return own
    with within("layout"):
        drawn = _drawn(layout)
    if isinstance(own.get("radio"), Mapping) and own["radio"].get("tx_power_dbm") is not None:
        del drawn["radio"]["snr_db"]
    return drawn | {key: _laid_over(drawn.get(key), value) for key, value in own.items()}


def _drawn(layout: Any) -> dict[str, Any]:
    kind = layout.get("kind") if isinstance(layout, Mapping) else None
    if kind == "traffic":
        return traffic_tables(TrafficSpec.checked(layout))
    if kind not in ("street", None):
        raise InputError(f'kind must be "street" or "traffic", not {shown(kind)}.')
    return street_tables(StreetSpec.checked(layout))


def _laid_over(drawn: Any, own: Any) -> Any:
    if isinstance(drawn, dict) and isinstance(own, Mapping):
        return {**drawn, **own}
    if not isinstance(drawn, list) or not isinstance(own, list | tuple):
        return own
    tables, rows = list(drawn), {each["name"]: row for row, each in enumerate(drawn)}
    for each in own:
        name = str(each.get("name")) if isinstance(each, Mapping) else None
        if (row := rows.pop(name, None)) is None:
            tables.append(each)
        else:
            tables[row] = {**tables[row], **each}
    return tables

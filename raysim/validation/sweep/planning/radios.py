"""The part of a scene that leaves its paths as they are: noise, clocks and the radios' faults."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from raysim.scene.model import Impairments, Scene

Tables = dict[str, Any]

_NOISE_KEYS = (
    "snr_db",
    "tx_power_dbm",
    "noise_figure_db",
    "tone_duration_s",
    "access",
    "false_alarms",
)
_CLOCK_KEYS = ("clock_offset_s", "random_phases", "frequency_offset_hz")
_IMPAIRMENT_KEYS = tuple(each.name for each in fields(Impairments))


def split_tables(tables: Mapping[str, Any]) -> tuple[Tables, Tables]:
    """A scene's tables as those that the tracer reads, and the radios'."""
    radio, noise = _split(tables["radio"], _NOISE_KEYS)
    unknown, impairments = _split(tables["impairments"], _IMPAIRMENT_KEYS)
    transmitters, clocks = zip(
        *(_split(each, _CLOCK_KEYS) for each in tables["transmitter"]), strict=True
    )
    clocks = tuple({"name": t["name"], **x} for t, x in zip(transmitters, clocks, strict=True))
    geometry = {**tables, "radio": radio, "impairments": unknown, "transmitter": transmitters}
    return geometry, {"radio": noise, "impairments": impairments, "transmitter": clocks}


def radio_tables(scene: Scene) -> Tables:
    """Those tables of a loaded scene that hold its radios' keys."""
    return {
        "radio": asdict(scene.radio),
        "impairments": asdict(scene.impairments),
        "transmitter": [
            {key: getattr(each, key) for key in ("name", *_CLOCK_KEYS)}
            for each in scene.transmitters
        ],
    }


def with_radios(scene: Scene, radios: Mapping[str, Any]) -> Scene:
    """The scene with the radios that `split_tables` gave. A key left out takes its default."""

    def changed(old: Any, keys: tuple[str, ...], new: Mapping[str, Any]) -> Any:
        defaults = {each.name: each.default for each in fields(old) if each.name in keys}
        return replace(old, **{**defaults, **new})

    clocks = {each["name"]: each for each in radios["transmitter"]}
    return replace(
        scene,
        radio=changed(scene.radio, _NOISE_KEYS, radios["radio"]),
        impairments=Impairments(**radios["impairments"]),
        transmitters=tuple(
            changed(each, _CLOCK_KEYS, clocks[each.name]) for each in scene.transmitters
        ),
    )


def _split(table: Mapping[str, Any], keys: tuple[str, ...]) -> tuple[Tables, Tables]:
    others = {key: value for key, value in table.items() if key not in keys}
    return others, {key: table[key] for key in keys if key in table}

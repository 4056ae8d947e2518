"""What every table of a scene file has in common."""

import dataclasses
from collections.abc import Collection, Mapping
from os import PathLike, fspath
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from raysim.errors import InputError
from raysim.scene.checking.messages import first_fault, shown
from raysim.scene.checking.values import AT_REST, Name, Real, Vector, nearest
from raysim.scene.model import Impairments, Propagation, Radio

SETTINGS = {"radio": Radio, "propagation": Propagation, "impairments": Impairments}
_HOME_OF_SETTING = {
    field.name: table for table, kind in SETTINGS.items() for field in dataclasses.fields(kind)
}
_OTHER_WORDS = {
    "frequency": "start_hz",
    "frequency_hz": "start_hz",
    "max_depth": "max_bounces",
    "max_reflections": "max_bounces",
    "file": "mesh",
    "scale": "length_m",
    "heading_deg": "yaw_deg",
    "rotation": "yaw_deg",
    "count": "rows",
    "tx": "transmitter",
    "rx": "receiver",
    "polarization": "polarisation",
    "waypoints": "trajectory",
    "panels": "panel",
    "module": "panel",
}


def _file_name(value: Any) -> Any:
    name = fspath(value) if isinstance(value, PathLike) else value
    if isinstance(name, str) and any(character < " " for character in name):
        raise ValueError("holds a control character, as a backslash makes in Python. Use slashes.")
    return name


FileName = Annotated[Name, BeforeValidator(_file_name)]


def known_keys(table: Any, keys: Collection[str]) -> dict[str, Any]:
    """`table` as a dict, if it holds no key but `keys`. A value of None counts as absent."""
    if not isinstance(table, Mapping):
        raise ValueError(f"must be one table of keys, not {shown(table)}.")
    for key in map(str, table):
        if key in keys:
            continue
        if key in _HOME_OF_SETTING:
            remedy = f"It belongs in [{_HOME_OF_SETTING[key]}]."
        elif (meant := _OTHER_WORDS.get(key)) in keys or (meant := nearest(key, keys)):
            remedy = f'Did you mean "{meant}"?'
        else:
            remedy = f"The keys here are {', '.join(keys)}."
        raise ValueError(f'unknown key "{key}". {remedy}')
    return {key: value for key, value in table.items() if value is not None}


def settings_keys(kind: Any) -> BeforeValidator:
    """The annotation of a table whose keys are the fields of the dataclass `kind`."""
    keys = [field.name for field in dataclasses.fields(kind)]
    return BeforeValidator(lambda v: v if isinstance(v, kind) else known_keys(v, keys))


class Table(BaseModel):
    """A table that refuses unknown keys, and offers the nearest right one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, table: Any) -> Any:
        return known_keys(table, cls.model_fields)

    @classmethod
    def checked(cls, table: Any) -> Self:
        """The typed form of `table`, or an InputError about its first fault."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(first_fault(error, table)) from None

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that have a value."""
        return [key for key in keys if getattr(self, key) is not None]


class Posed(Table):
    """A thing with a pose. It is rolled, then pitched, then yawed, then moved."""

    position_m: Vector = AT_REST
    """Where its own origin stands."""
    yaw_deg: Real = 0.0
    """Turn about z, from +x toward +y."""
    pitch_deg: Real = 0.0
    """Turn about y. Positive lowers the nose (ISO 8855)."""
    roll_deg: Real = 0.0
    """Turn about x. Positive raises the left side."""

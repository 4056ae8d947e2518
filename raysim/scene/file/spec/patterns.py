"""A device's `pattern` and `beam`."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)

from raysim.scene.antennas.fields import as_pattern
from raysim.scene.antennas.patterns import PATTERN_NAMES, Pattern
from raysim.scene.checking.values import (
    PLAIN,
    Decibels,
    Name,
    Real,
    Vector,
    as_numbers,
    number,
    one_of,
)
from raysim.scene.file.spec.table import FileName, Table, known_keys

_FIELDS = ("e_theta", "e_phi")


class PatternFile(Table):
    """A far field from CST or HFSS, a table of θ and φ, or an MSI/Planet file."""

    file: FileName
    forward: Name | None = None
    """The file's axis that is the antenna's boresight, such as "z". By default x."""
    up: Name | None = None
    """The file's axis that points up. By default z, or x if z is forward."""
    gain_dbi: Decibels | None = None
    """Scale the pattern to this peak gain."""


class BeamSpec(Table):
    """Where a beam points: along two angles in the device's own frame, or at a place."""

    azimuth_deg: Real | None = None
    elevation_deg: Annotated[float, number(ge=-90, le=90), PLAIN] | None = None
    toward_m: Vector | None = None
    """A point of the world, at which the beam is aimed at the scene's own time."""

    @model_validator(mode="after")
    def _points_one_way(self) -> Self:
        if self.toward_m is not None and self.given("azimuth_deg", "elevation_deg"):
            raise ValueError("has both toward_m and angles. Keep one.")
        return self


def _own_pattern(value: Any) -> str | Pattern:
    if not isinstance(value, Mapping):
        return as_pattern(value)
    table = known_keys(value, (*_FIELDS, "name"))
    e_theta, e_phi = (as_numbers(table.get(key), "real and imaginary parts") for key in _FIELDS)
    return Pattern(
        np.dot(e_theta, [1, 1j]), np.dot(e_phi, [1, 1j]), str(table.get("name", "table"))
    )


def _as_data(value: Any) -> Any:
    if not isinstance(value, Pattern):
        return value
    parts = {key: getattr(value, key) for key in _FIELDS}
    return {k: np.stack([v.real, v.imag], -1).tolist() for k, v in parts.items()} | {
        "name": value.name
    }


def _kind_of_pattern(value: Any) -> str:
    if isinstance(value, Mapping):
        return "<own>" if "e_theta" in value else "<file>"
    if isinstance(value, PatternFile):
        return "<file>"
    return "<own>" if isinstance(value, Pattern) or callable(value) else "<name>"


def _not_a_bare_file(value: Any) -> Any:
    if isinstance(value, PathLike) or (isinstance(value, str) and "." in value[-5:-2]):
        raise ValueError(f'a file is named in a table. Write pattern = {{ file = "{value}" }}.')
    return value


PatternSource = Annotated[
    Annotated[Name, one_of(PATTERN_NAMES), Tag("<name>")]
    | Annotated[PatternFile, Tag("<file>")]
    | Annotated[
        Any,
        PlainValidator(_own_pattern),
        WithJsonSchema({"type": "object", "required": list(_FIELDS)}),
        Tag("<own>"),
    ],
    Discriminator(_kind_of_pattern),
    BeforeValidator(_not_a_bare_file),
    PlainSerializer(_as_data),
]

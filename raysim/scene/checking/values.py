"""The kinds of value that a scene holds, checked alike in a scene file and in Python."""

import dataclasses
import difflib
from collections.abc import Collection, Iterable
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
)
from pydantic_core import core_schema

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking.limits import MAX_ANTENNAS, MAX_COORDINATE_M
from raysim.scene.checking.messages import explain, shown


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays as Python's own."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _whole(value: Any) -> Any:
    value = _plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _three(value: Any) -> Any:
    value = _plain(value)
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError(f"must be three numbers, as in [1.0, 0.0, 0.5], not {shown(value)}.")
    return value


def _not_zero(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if not any(vector):
        raise ValueError("is [0, 0, 0], which points nowhere. Give a direction, as in [1, 0, 0].")
    return vector


def as_numbers(value: Any, form: str) -> Floats:
    """`value` as an array of finite floats. `form` says what is wanted, for the message."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"has rows of different lengths. Give {form}.") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"must be {form}, not {shown(value)}.")
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise ValueError(f"row {row} holds NaN or infinity. Give finite numbers.")
    return np.array(array, dtype=np.float64, order="C")


def as_points(value: Any) -> Floats:
    """(N, 3) positions from nested lists or an array. One point may stand alone."""
    points = np.atleast_2d(as_numbers(value, "rows of x, y and z, as in [[0, 0, 1.5]]"))
    if points.size == 0:
        raise ValueError("is empty. Give at least one row of x, y and z.")
    if points.ndim != 2 or points.shape[1] != 3:
        remedy = "Transpose it." if len(points) == 3 else "Give rows of x, y and z."
        raise ValueError(f"has shape {points.shape}, and needs (N, 3). {remedy}")
    if np.abs(points).max() > MAX_COORDINATE_M:
        raise ValueError(f"reaches beyond the limit of {MAX_COORDINATE_M:g} m. Check the units.")
    return points


def _antenna_points(value: Any) -> Floats:
    points = as_points(value)
    if len(points) > MAX_ANTENNAS:
        raise ValueError(f"has {len(points):,} antennas. The limit is {MAX_ANTENNAS:,} a device.")
    return points


def number(**bounds: Any) -> Any:
    """The annotation of a finite float within `bounds`. Text and booleans are refused."""
    return Field(strict=True, allow_inf_nan=False, **bounds)


def whole(least: int, most: int | None = None) -> Any:
    """The annotation of an integer within those bounds."""
    return Field(strict=True, ge=least, le=most)


PLAIN = BeforeValidator(_plain)
WHOLE = BeforeValidator(_whole)
AS_LISTS = PlainSerializer(lambda array: array.tolist())
ROWS_OF_THREE = WithJsonSchema(
    {"type": "array", "items": {"type": ["array", "number"]}, "minItems": 1}
)

Real = Annotated[float, number(), PLAIN]
Positive = Annotated[float, number(gt=0), PLAIN]
NonNegative = Annotated[float, number(ge=0), PLAIN]
Decibels = Annotated[float, number(ge=-300, le=300), PLAIN]
Length = Annotated[float, number(gt=0, le=MAX_COORDINATE_M), PLAIN]
Coordinate = Annotated[float, number(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M), PLAIN]
CreaseAngle = Annotated[float, number(ge=0, le=90), PLAIN]
Index = Annotated[int, whole(0), WHOLE]
Indices = Annotated[tuple[Index, ...], PLAIN]
Flag = Annotated[bool, Field(strict=True), PLAIN]
Name = Annotated[str, Field(strict=True, min_length=1)]
Vector = Annotated[tuple[Coordinate, Coordinate, Coordinate], BeforeValidator(_three)]
Direction = Annotated[Vector, AfterValidator(_not_zero)]
AT_REST: Vector = (0.0, 0.0, 0.0)
AntennaPoints = Annotated[Floats, PlainValidator(_antenna_points), AS_LISTS, ROWS_OF_THREE]


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells, if any."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    word = word.lower()
    with_unit = [choice for choice in by_lower_case if choice.startswith(word + "_")]
    close, loose = (difflib.get_close_matches(word, by_lower_case, 1, cut) for cut in (0.85, 0.65))
    matches = close or with_unit or loose
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str], most: int = 30) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    choices = list(choices)
    if match := nearest(word, choices):
        return f'Did you mean "{match}"?'
    if not choices:
        return "There are none to choose from."
    more = f" and {len(choices) - most} more" if len(choices) > most else ""
    return f"Choose from {', '.join(choices[:most])}{more}."


def known_name(name: str, choices: Collection[str]) -> str:
    """`name`, if it is one of `choices`."""
    if name not in choices:
        raise ValueError(f'"{name}" is not known. {suggestion(name, choices)}')
    return name


def one_of(choices: Collection[str]) -> GetPydanticSchema:
    """The annotation of a name from `choices`, which suggests the nearest when it is not."""
    return GetPydanticSchema(
        lambda kind, schema: core_schema.no_info_after_validator_function(
            lambda name: known_name(name, choices), schema(kind)
        ),
        lambda kind, schema: {"enum": list(choices)},
    )


@cache
def _adapters(kind: type) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(kind, include_extras=True)
    return {field.name: TypeAdapter(hints[field.name]) for field in dataclasses.fields(kind)}


def check_fields(instance: Any) -> None:
    """Hold each field of a frozen dataclass to its annotation, and store it in that form."""
    kind: type = type(instance)
    for name, adapter in _adapters(kind).items():
        try:
            value = adapter.validate_python(getattr(instance, name))
        except ValidationError as error:
            raise InputError(f"{kind.__name__}.{name}: {explain(error.errors()[0])}") from None
        object.__setattr__(instance, name, value)

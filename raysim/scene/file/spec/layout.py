"""`[layout]`: a scene drawn at random."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from raysim.scene.checking.values import (
    PLAIN,
    WHOLE,
    Flag,
    Index,
    Length,
    Name,
    number,
    one_of,
    whole,
)
from raysim.scene.file.spec.devices import Count, SpreadCount
from raysim.scene.file.spec.table import Table

MOST_PARALLEL_MIRRORS = 2  # the nearest on each side hides the others
_NEAREST_M, _FARTHEST_M = 6.0, 200.0


class StreetSpec(Table):
    """A random street, with its road, target and receiver."""

    kind: Literal["street"] = "street"
    seed: Index = 0
    hidden: Flag | None = None
    """Whether a van or a truck hides the target. By default it does in half of all streets."""
    parallel: Flag | None = None
    """Whether every mirror lies along the street. By default they do in a fifth of streets."""
    mirrors: Annotated[int, whole(0, 5), WHOLE] | None = None
    """How many bodies stand where they reflect the target to the receiver. By default 2 to 5."""
    body: Annotated[Name, one_of(("box", "none", "sedan", "suv", "van"))] = "box"
    """What carries the target's antennas."""
    tx_antennas: SpreadCount = 64
    rx_antennas: Count = 200

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.parallel and (self.mirrors or 0) > MOST_PARALLEL_MIRRORS:
            raise ValueError("a parallel street has one mirror on each side. Set mirrors = 2.")
        return self


def _named_or_keyed(value: Any) -> Any:
    if not isinstance(value, str | Mapping):
        raise ValueError("must be a built-in vehicle's name, a mesh file, or a table of its keys.")
    return value


# A built-in shape, a mesh file, or an `[[object]]`'s keys but for its name and pose.
Body = Annotated[str | dict[str, Any], BeforeValidator(_named_or_keyed)]
Few = Annotated[int, whole(0, 5), WHOLE]


class TrafficSpec(Table):
    """A random street of vehicles and houses, with all the physics and imperfect radios."""

    kind: Literal["traffic"]
    seed: Index = 0
    hidden: Flag | None = None
    """Whether the direct path is blocked. By default it is in four streets of five."""
    hidden_by: Literal["vehicle", "building"] | None = None
    """What blocks it. By default a building in three streets of ten, if there are buildings."""
    mirrors: Few | None = None
    """How many bodies stand where they reflect the target to the receiver. By default 2 to 4."""
    others: Few | None = None
    """How many more vehicles and people stand about. By default 0 to 3."""
    buildings: Flag = True
    """Whether houses line the street, and may be mirrors."""
    body: Body | None = None
    """What carries the target's antennas. By default a sedan, an SUV or a van."""
    neighbours: Annotated[tuple[Body, ...], PLAIN] | None = None
    """The vehicles to draw the mirrors and the others from. By default the built-in ones."""
    curved_share: Annotated[float, number(ge=0, le=1), PLAIN] = 0.5
    """The share of built-in neighbours whose sides are curved."""
    range_m: Annotated[tuple[Length, ...], PLAIN] = (9.0, 18.0)
    """The least and the greatest distance of the target."""
    moving: Flag = True
    """Whether the vehicles drive, during each capture too."""
    impaired: Flag = True
    """Whether the radios have mild faults."""
    tx_antennas: SpreadCount | None = None
    """By default 6 to 24."""
    rx_antennas: Count = 200

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.hidden is False and self.hidden_by is not None:
            raise ValueError("has both hidden_by and hidden = false. Keep one.")
        if self.neighbours == ():
            raise ValueError("neighbours is empty. Name one, or set mirrors = 0 and others = 0.")
        ends_m = self.range_m
        if len(ends_m) != 2 or not _NEAREST_M <= ends_m[0] <= ends_m[1] <= _FARTHEST_M:
            raise ValueError(
                f"needs range_m = [least, greatest], from {_NEAREST_M:g} to {_FARTHEST_M:g}."
            )
        return self

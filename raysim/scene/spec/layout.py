"""`[layout]`: a scene drawn at random."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from raysim.scene.spec.devices import Count, SpreadCount
from raysim.scene.spec.table import Table
from raysim.scene.values import WHOLE, Flag, Index, Name, one_of, whole

MOST_PARALLEL_MIRRORS = 2  # the nearest on each side hides the others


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

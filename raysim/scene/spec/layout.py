"""`[layout]`: a scene drawn at random."""

from typing import Annotated, Literal

from pydantic import Field

from raysim.scene.spec.devices import Count, SpreadCount
from raysim.scene.spec.table import Table
from raysim.scene.values import Flag, Index, Name, one_of


class StreetSpec(Table):
    """A random street, with its road, target and receiver."""

    kind: Literal["street"] = "street"
    seed: Index = 0
    hidden: Flag | None = None
    """Whether a van or a truck hides the target. By default it does in half of all streets."""
    parallel: Flag | None = None
    """Whether every mirror lies along the street. By default they do in a quarter of streets."""
    mirrors: Annotated[Index, Field(le=12)] | None = None
    """How many bodies to stand where they reflect the target, room allowing. By default 2 to 5."""
    body: Annotated[Name, one_of(("box", "none", "sedan", "suv", "van"))] = "box"
    """What carries the target's antennas."""
    tx_antennas: SpreadCount = 64
    rx_antennas: Count = 200

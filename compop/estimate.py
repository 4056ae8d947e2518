"""What an estimator answers."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from compop.arrays import Floats

Status = Literal["located", "assumed_direct", "ambiguous"]


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane normal · x = offset_m."""

    normal: Floats  # (3,) unit
    offset_m: float

    def reflect(self, points_m: Floats) -> Floats:
        """The mirror images of (..., 3) points."""
        heights_m = points_m @ self.normal - self.offset_m
        return points_m - 2 * heights_m[..., None] * self.normal


@dataclass(frozen=True, eq=False)
class VirtualImage:
    """Where a vehicle's antennas appear to be, heard along one route."""

    points_m: Floats  # (N, 3)
    # Indices into the vehicle's mirrors, in the order the wave meets them. Empty for the direct
    # path, and None where the route is not known.
    route: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Pose:
    """Takes a known antenna layout into the world: rotation @ x + position_m."""

    position_m: Floats  # (3,)
    rotation: Floats  # (3, 3)


@dataclass(frozen=True, eq=False)
class Vehicle:
    """One transmitter, told from the others by its clock."""

    points_m: Floats  # (N, 3) its antennas; if ambiguous, one of the answers that fit
    status: Status
    reason: str
    clock_offset_s: float | None = None  # within ±1/(2 step_hz)
    position_std_m: float | None = None  # expected RMS distance of a point from its antenna
    mirrors: tuple[Mirror, ...] = ()
    virtual_images: tuple[VirtualImage, ...] = ()
    # (F, 3) unit vectors along which the data leave an ambiguous vehicle free to move
    free_directions: Floats = field(default_factory=lambda: np.empty((0, 3)))
    pose: Pose | None = None  # only where the antenna layout was given


@dataclass(frozen=True, eq=False)
class Estimate:
    """Every vehicle found in a capture; none when nothing is there."""

    vehicles: tuple[Vehicle, ...] = ()
    method: str = ""

    @property
    def points_m(self) -> Floats:
        """(N, 3) the points of all vehicles."""
        return np.concatenate([np.empty((0, 3)), *(each.points_m for each in self.vehicles)])

"""Where a thing stands and how it is turned."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from raysim.arrays import Floats


class HasPose(Protocol):
    """Whatever has a scene file's keys for a pose."""

    position_m: tuple[float, float, float]
    yaw_deg: float
    pitch_deg: float
    roll_deg: float


@dataclass(frozen=True, eq=False)
class Pose:
    """The rigid motion from a thing's own frame to its parent's."""

    rotation: Floats  # (3, 3)
    position_m: Floats  # (3,)

    @classmethod
    def of(cls, thing: HasPose) -> "Pose":
        """The pose that a table's keys give."""
        rotation = rotation_of(thing.yaw_deg, thing.pitch_deg, thing.roll_deg)
        return cls(rotation, np.array(thing.position_m))

    def place(self, points_m: Floats) -> Floats:
        """(..., 3) points of the thing's own frame, in its parent's."""
        return points_m @ self.rotation.T + self.position_m

    def carrying(self, rider: "Pose") -> "Pose":
        """The pose of `rider`, which is given in this one's frame."""
        return Pose(self.rotation @ rider.rotation, self.place(rider.position_m))

    def step_to(self, other: "Pose") -> "Pose":
        """The motion of the world that takes a thing from this pose to `other`."""
        if np.array_equal(self.rotation, other.rotation):
            return Pose(np.eye(3), other.position_m - self.position_m)
        rotation = other.rotation @ self.rotation.T
        return Pose(rotation, other.position_m - rotation @ self.position_m)

    @property
    def is_identity(self) -> bool:
        """Whether it leaves everything where it is."""
        return not self.position_m.any() and np.array_equal(self.rotation, WORLD.rotation)


WORLD = Pose(np.eye(3), np.zeros(3))


def rotation_of(yaw_deg: float, pitch_deg: float = 0.0, roll_deg: float = 0.0) -> Floats:
    """(3, 3) roll about x, then pitch about y, then yaw about z (ISO 8855)."""
    return _turn(2, yaw_deg) @ _turn(1, pitch_deg) @ _turn(0, roll_deg)


def _turn(axis: int, angle_deg: float) -> Floats:
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    if angle_deg % 90 == 0:  # so that a square turn leaves faces exactly square
        cos, sin = round(cos), round(sin)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.eye(3)
    rotation[[first, first, second, second], [first, second, first, second]] = cos, -sin, sin, cos
    return rotation

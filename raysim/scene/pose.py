"""Where a thing stands and how it is turned."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Floats
from raysim.scene.spec.table import Placed


@dataclass(frozen=True, eq=False)
class Pose:
    """The rigid motion from a thing's own frame to its parent's."""

    rotation: Floats  # (3, 3)
    position_m: Floats  # (3,)

    @classmethod
    def of(cls, thing: Placed) -> "Pose":
        """Roll about x, then pitch about y, then yaw about z (ISO 8855)."""
        rotation = _turn(2, thing.yaw_deg) @ _turn(1, thing.pitch_deg) @ _turn(0, thing.roll_deg)
        return cls(rotation, np.array(thing.position_m))

    def place(self, points_m: Floats) -> Floats:
        """(..., 3) points of the thing's own frame, in its parent's."""
        return points_m @ self.rotation.T + self.position_m

    def carrying(self, rider: "Pose") -> "Pose":
        """The pose of `rider`, which is given in this one's frame."""
        return Pose(self.rotation @ rider.rotation, self.place(rider.position_m))


WORLD = Pose(np.eye(3), np.zeros(3))


def _turn(axis: int, angle_deg: float) -> Floats:
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    if angle_deg % 90 == 0:  # so that a square turn leaves faces exactly square
        cos, sin = round(cos), round(sin)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.eye(3)
    rotation[[first, first, second, second], [first, second, first, second]] = cos, -sin, sin, cos
    return rotation

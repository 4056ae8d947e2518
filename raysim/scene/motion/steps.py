"""One rule for how objects and antennas get from one time to another."""

from copy import copy
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from raysim.arrays import Floats
from raysim.scene.checking.values import Vector
from raysim.scene.motion.trajectory import State, Trajectory
from raysim.scene.pose import WORLD, Pose

Thing = TypeVar("Thing")


class Mover(Protocol):
    """It follows its trajectory if it has one, and else keeps its velocity."""

    @property
    def velocity_m_s(self) -> Vector: ...
    @property
    def trajectory(self) -> Trajectory | None: ...
    @property
    def state(self) -> State | None: ...


class Step(NamedTuple):
    """What happens to a mover."""

    motion: Pose
    travelled_m: Floats  # (3,) along its way, in world axes as it now stands
    fields: dict[str, Any]  # its new velocity and state


def step_of(mover: Mover, time_s: float, elapsed_s: float) -> Step:
    """The step that ends at `time_s`. A mover with no state yet stands in its own frame."""
    if mover.trajectory is None:
        shift_m = elapsed_s * np.asarray(mover.velocity_m_s)
        return Step(Pose(WORLD.rotation, shift_m), shift_m, {})
    old, new = mover.state, mover.trajectory.state(time_s)
    travelled_m = new.travelled_m - (old.travelled_m if old else 0.0)
    return Step(
        (old.pose if old else WORLD).step_to(new.pose),
        new.pose.rotation @ travelled_m,
        {"state": new, "velocity_m_s": tuple(new.velocity_m_s.tolist())},
    )


def rigid_velocities_m_s(mover: Mover, points_m: Floats) -> Floats:
    """(P, 3) of points that are fixed to the mover."""
    if mover.trajectory is None or mover.state is None:
        return np.full(np.shape(points_m), mover.velocity_m_s)
    return mover.state.velocities_m_s(points_m)


def with_fields(thing: Thing, **fields: Any) -> Thing:
    """As `dataclasses.replace`, for values that are known to be sound: no check, and no copies."""
    changed = copy(thing)
    vars(changed).update(fields)
    return changed

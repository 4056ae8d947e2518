"""A vehicle in every frame of its track, from all the poses that were measured."""

from dataclasses import replace

import numpy as np

from compop.arrays import Floats
from compop.estimate import Pose, Vehicle
from compop.geometry.isometry import turn_about_z
from compop.inference.report import outline_of
from compop.inference.status import LOOSEST_M
from compop.tracking.motion import POSE, Belief
from compop.tracking.shape import Shape
from compop.tracking.sightings import Sighting

_MOVING_M_S = 1.0
_MEASURED_M_S = 3.0  # a velocity whose deviation is larger says little
_CARRIED = "This frame alone does not fix the place, but it continues a track that was located."
_UNHEARD = Vehicle(
    np.empty((0, 3)), "assumed_direct", "Not heard in this frame, and placed by those around it."
)


def smoothed(
    poses: list[tuple[Sighting, Belief]], shape: Shape, times_s: list[float]
) -> dict[int, Vehicle]:
    """By frame, from the first sighting to the last."""
    alone = {each.frame: each.vehicle for each, _ in poses}
    measured = {each.frame: pose for each, pose in poses}
    frames, first = range(min(alone), max(alone) + 1), poses[0][0].vehicle
    states = POSE.smooth([times_s[frame] for frame in frames], [*map(measured.get, frames)])
    confirmed = any(each.status == "located" for each in alone.values())
    # What only one frame of many shows is taken for clutter.
    real = shape.sightings > (1.0 if len(poses) > 2 else 0.0)
    shape = shape[real if real.any() else shape.sightings > 0]
    layout = _layout_in_shape(poses)
    # More frames do not average away an error that they all repeat.
    lasting = min((each.points.lasting for each, _ in poses if each.points), key=np.trace)
    vehicles = {}
    for frame, state in zip(frames, states, strict=True):
        vehicle = alone.get(frame, _UNHEARD)
        if frame in alone and vehicle.status != first.status and not confirmed:
            vehicle = replace(vehicle, status=first.status, reason=first.reason)
        elif vehicle.status != "located" and confirmed:
            reason = _CARRIED if frame in alone else vehicle.reason
            vehicle = replace(vehicle, status="located", reason=reason)
        vehicles[frame] = _at(vehicle, shape, state, layout, lasting * (len(poses) > 1))
    return vehicles


def given_up(vehicle: Vehicle) -> Vehicle:
    """An answer that the other frames do not bear out."""
    if vehicle.status == "ambiguous":
        return vehicle
    reason = "This frame's answer does not continue the track that the other frames show."
    vehicle = replace(vehicle, position_std_m=None, point_std_m=None, pose=None, outline=None)
    return replace(vehicle, status="ambiguous", reason=reason, velocity_m_s=None)


def _layout_in_shape(poses: list[tuple[Sighting, Belief]]) -> Pose | None:
    """The given layout's pose in the shape's frame, from the frame that measured it best."""
    posed = [(each.vehicle.pose, pose) for each, pose in poses if each.vehicle.pose is not None]
    if not posed:
        return None
    given, pose = min(posed, key=lambda each: np.trace(each[1].covariance))
    turn = turn_about_z(pose.mean[3])
    return Pose((given.position_m - pose.mean[:3]) @ turn, turn.T @ given.rotation)


def _at(
    vehicle: Vehicle, shape: Shape, state: Belief, layout: Pose | None, lasting: Floats
) -> Vehicle:
    points_m, rates = shape.at(state.mean[:4])
    errors = shape.covariance + lasting + rates @ state.covariance[:4, :4] @ rates.swapaxes(1, 2)
    std_m, turn = np.sqrt(np.trace(errors, axis1=1, axis2=2)), turn_about_z(state.mean[3])
    pose = layout and Pose(state.mean[:3] + turn @ layout.position_m, turn @ layout.rotation)
    measured = np.trace(state.covariance[4:7, 4:7]) < _MEASURED_M_S**2
    moving = measured and np.linalg.norm(state.mean[4:6]) > _MOVING_M_S
    forward = pose.rotation[:, 0] if pose else state.mean[4:7] if moving else None
    vehicle = replace(
        vehicle,
        points_m=points_m,
        position_std_m=float(np.sqrt(np.mean(std_m**2))),
        point_std_m=std_m,
        point_probability=np.where(shape.sightings > 1, 1 - 0.1**shape.sightings, shape.sightings),
        free_directions=np.empty((0, 3)),
        velocity_m_s=state.mean[4:7] if measured else vehicle.velocity_m_s,
        pose=pose,
        outline=outline_of(points_m, forward),
    )
    if np.sqrt(np.mean(std_m**2)) < LOOSEST_M:
        return vehicle
    reason = "Too little was heard about this time to fix the place."
    return replace(given_up(vehicle), reason=reason)

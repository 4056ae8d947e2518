"""One vehicle, as it is followed: its shape, its motion and its clock."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats
from compop.association.links import linked_anew
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.estimate import Pose, Vehicle
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.inference.report import outline_of
from compop.inference.status import LOOSEST_M
from compop.tracking.motion import Belief, Dynamics, surprise, update
from compop.tracking.shape import Placed, Points, Shape, turn_of
from compop.tracks import Track

# Of x, y, z and yaw: road speeds, and firm braking or steering.
POSE = Dynamics(np.array([15.0, 15.0, 0.5, 0.5]), np.array([3.0, 3.0, 0.3, 0.5]))
# Of c times the clock offset: a crystal that is off by 1 ppm, and wanders by 1 ppb in a second.
CLOCK = Dynamics(np.array([1e-6 * SPEED_OF_LIGHT_M_S]), np.array([1e-9 * SPEED_OF_LIGHT_M_S]))
_GATE = 40.0  # χ² of four values, which allows for deviations that are a little too small
_MOST_SUPPORT = 4 * DECISIVE  # so that a place that was long believed can still be given up
_MOVING_M_S = 1.0


class Sighting(NamedTuple):
    """One vehicle in one frame."""

    frame: int
    time_s: float
    vehicle: Vehicle
    fit: Fit | None  # None if no route explains it
    points: Points | None
    centre_m: Floats  # of the array, which is the fit's origin


@dataclass
class _Stretch:
    """Frames that are believed to show one rigid body, moving smoothly."""

    first: int  # row of the follower's sightings
    shape: Shape
    state: Belief
    poses: dict[int, Belief]  # measured, by row
    support: float  # the log odds that have built up for this place


class Follower:
    """Takes the sightings of one vehicle in turn."""

    def __init__(self, wrap_m: float) -> None:
        self.wrap_m = wrap_m
        self.sightings: list[Sighting] = []
        self.clocks: list[Belief] = []
        self.clock: Belief | None = None
        self.stretch: _Stretch | None = None

    def clock_gap_m(self, sighting: Sighting) -> float:
        """From the clock that it expects, give or take wraps."""
        if self.clock is None or sighting.fit is None:
            return 0.0
        gap_m = sighting.fit.model.clock_m - CLOCK.predict(self.clock, sighting.time_s).mean[0]
        return float(gap_m - self.wrap_m * np.round(gap_m / self.wrap_m))

    def placed(self, sighting: Sighting) -> Placed | None:
        """Its shape on the sighting's points, if that is where it could be by now."""
        if self.stretch is None or sighting.points is None:
            return None
        state = POSE.predict(self.stretch.state, sighting.time_s)
        placed = self.stretch.shape.placed(sighting.points, state.mean[:4])
        if placed is None or surprise(state, Belief(state.time_s, *placed[:2]))[0] > _GATE:
            return None
        # An answer that is free to slide is only of use if it was sought from the track.
        near = np.linalg.norm(placed.pose[:3] - state.mean[:3]) < LOOSEST_M
        return placed if near or sighting.vehicle.status != "ambiguous" else None

    def expected(
        self, seen: Observations, time_s: float, clock_m: float | None, free: Bools
    ) -> Model | None:
        """The last frame's routes, with the antennas where they should be by now."""
        if self.stretch is None or self.clock is None or len(self.stretch.poses) < 2:
            return None
        last = self.sightings[max(self.stretch.poses)]
        assert last.fit is not None
        state = POSE.predict(self.stretch.state, time_s)
        clock_m = CLOCK.predict(self.clock, time_s).mean[0] if clock_m is None else clock_m
        points_m = self.stretch.shape.at(state.mean[:4])[0] - seen.image.centre_m
        optics = last.fit.model.optics.shifted(last.centre_m - seen.image.centre_m)
        slack_m = float(np.sqrt(np.trace(state.covariance[:3, :3])))
        return linked_anew(seen, Model.empty(seen, clock_m, points_m), optics, slack_m, free)

    def doubt(self, log_odds: float) -> bool:
        """Weigh evidence for another place. Whether the old one has now been given up."""
        if self.stretch is not None:
            self.stretch.support -= log_odds
            if self.stretch.support < 0:
                self.stretch = None
        return self.stretch is None

    def add(self, sighting: Sighting) -> None:
        """The next one."""
        row, placed = len(self.sightings), self.placed(sighting)
        self.sightings.append(sighting)
        if sighting.fit is None or sighting.points is None:
            return
        self._add_clock(sighting, sighting.fit)
        points, status = sighting.points, sighting.vehicle.status
        if self.stretch is None and status != "ambiguous":
            shape = Shape.of(points)
            placed = shape.placed(points, np.append(points.points_m.mean(axis=0), 0))
            if placed is not None:
                pose = Belief(sighting.time_s, *placed[:2])
                self.stretch = _Stretch(row, shape, POSE.start(pose), {row: pose}, 0.0)
        elif self.stretch is not None and placed is not None:
            stretch, pose = self.stretch, Belief(sighting.time_s, *placed[:2])
            stretch.state = update(POSE.predict(stretch.state, pose.time_s), pose)
            stretch.poses[row], stretch.shape = pose, stretch.shape.updated(points, placed)
        if self.stretch is not None and placed is not None and status == "located":
            self.stretch.support = min(self.stretch.support + DECISIVE, _MOST_SUPPORT)

    def _add_clock(self, sighting: Sighting, fit: Fit) -> None:
        state = None if self.clock is None else CLOCK.predict(self.clock, sighting.time_s)
        clock_m = fit.model.clock_m if state is None else state.mean[0] + self.clock_gap_m(sighting)
        measured = Belief(sighting.time_s, np.array([clock_m]), fit.covariance[:1, :1])
        if state is None or (len(self.clocks) == 2 and surprise(state, measured)[0] > _GATE):
            self.clock, self.clocks = CLOCK.start(measured), [measured]
        elif surprise(state, measured)[0] < _GATE:
            self.clock = update(state, measured)
            self.clocks.append(measured)

    def track(self, times_s: list[float]) -> Track:
        """Smoothed, and with the frames between its sightings filled in."""
        vehicles = {each.frame: each.vehicle for each in self.sightings}
        if self.stretch is not None:
            vehicles = {frame: _given_up(each) for frame, each in vehicles.items()}
            vehicles |= self._smoothed(self.stretch, times_s)
        drift = None
        if len(self.clocks) > 1:
            states = CLOCK.smooth([each.time_s for each in self.clocks], self.clocks)
            drift = float(np.mean([each.mean[1] for each in states])) / SPEED_OF_LIGHT_M_S
        frames = sorted(vehicles)
        own_s = np.array([times_s[frame] for frame in frames])
        return Track(tuple(frames), own_s, tuple(vehicles[frame] for frame in frames), drift)

    def _smoothed(self, stretch: _Stretch, times_s: list[float]) -> dict[int, Vehicle]:
        heard = {self.sightings[row].frame: row for row in stretch.poses}
        frames = range(min(heard), max(heard) + 1)
        measured = [stretch.poses[heard[frame]] if frame in heard else None for frame in frames]
        states = POSE.smooth([times_s[frame] for frame in frames], measured)
        alone = [self.sightings[row].vehicle for row in stretch.poses]
        confirmed = any(each.status == "located" for each in alone)
        # What only one frame of many shows is taken for clutter.
        real = stretch.shape.sightings > (1.0 if len(heard) > 2 else 0.0)
        real = real if real.any() else stretch.shape.sightings > 0
        shape = Shape(*(column[real] for column in vars(stretch.shape).values()))
        layout = _layout_in_shape(alone, list(stretch.poses.values()))
        vehicles = {}
        for frame, state in zip(frames, states, strict=True):
            vehicle = self.sightings[heard[frame]].vehicle if frame in heard else _UNHEARD
            if frame in heard and vehicle.status != alone[0].status and not confirmed:
                vehicle = replace(vehicle, status=alone[0].status, reason=alone[0].reason)
            elif vehicle.status != "located" and confirmed:
                vehicle = replace(
                    vehicle, status="located", reason=_CARRIED if frame in heard else vehicle.reason
                )
            vehicles[frame] = _at(vehicle, shape, state, layout, len(heard) > 1)
        return vehicles


_CARRIED = "This frame alone does not fix the place, but it continues a track that was located."
_UNHEARD = Vehicle(
    np.empty((0, 3)), "assumed_direct", "Not heard in this frame, and placed by those around it."
)


def _given_up(vehicle: Vehicle) -> Vehicle:
    if vehicle.status == "ambiguous":
        return vehicle
    reason = "This frame's answer does not continue the track that the other frames show."
    vehicle = replace(vehicle, position_std_m=None, point_std_m=None, pose=None, outline=None)
    return replace(vehicle, status="ambiguous", reason=reason, velocity_m_s=None)


def _layout_in_shape(vehicles: list[Vehicle], poses: list[Belief]) -> Pose | None:
    """The given layout's pose in the shape's frame, from the frame that measured it best."""
    posed = [row for row, each in enumerate(vehicles) if each.pose is not None]
    if not posed:
        return None
    row = min(posed, key=lambda row: np.trace(poses[row].covariance))
    given, turn = vehicles[row].pose, turn_of(poses[row].mean[3])
    assert given is not None
    return Pose((given.position_m - poses[row].mean[:3]) @ turn, turn.T @ given.rotation)


def _at(vehicle: Vehicle, shape: Shape, state: Belief, layout: Pose | None, moves: bool) -> Vehicle:
    points_m, rates = shape.at(state.mean[:4])
    errors = shape.covariance + rates @ state.covariance[:4, :4] @ rates.swapaxes(1, 2)
    std_m, turn = np.sqrt(np.trace(errors, axis1=1, axis2=2)), turn_of(state.mean[3])
    pose = layout and Pose(state.mean[:3] + turn @ layout.position_m, turn @ layout.rotation)
    velocity_m_s = state.mean[4:7] if moves else vehicle.velocity_m_s
    forward = state.mean[4:7] if np.linalg.norm(state.mean[4:6]) > _MOVING_M_S else None
    vehicle = replace(
        vehicle,
        points_m=points_m,
        position_std_m=float(np.sqrt(np.mean(std_m**2))),
        point_std_m=std_m,
        point_probability=np.where(shape.sightings > 1, 1 - 0.1**shape.sightings, shape.sightings),
        free_directions=np.empty((0, 3)),
        velocity_m_s=velocity_m_s,
        pose=pose,
        outline=outline_of(points_m, pose.rotation[:, 0] if pose else forward),
    )
    if np.sqrt(np.mean(std_m**2)) < LOOSEST_M:
        return vehicle
    return replace(
        _given_up(vehicle), reason="Too little was heard about this time to fix the place."
    )

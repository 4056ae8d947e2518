"""One vehicle, as it is followed: its shape, its motion and its clock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.association.links import linked_anew
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.geometry.isometry import turn_about_z
from compop.inference.evidence import DECISIVE
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.inference.status import LOOSEST_M
from compop.tracking.motion import CLOCK, POSE, Belief, surprise, update
from compop.tracking.shape import Placed, Shape
from compop.tracking.sightings import Sighting
from compop.tracking.smoothing import given_up, smoothed
from compop.tracks import Track

_GATE = 40.0  # χ² of four values, which allows for deviations that are a little too small
_MOST_SUPPORT = 4 * DECISIVE  # so that a place that was long believed can still be given up


class Moves(NamedTuple):
    """How n of the last frame's sources will have changed."""

    sources: Ints
    directions: Floats  # (n, 3)
    pseudo_ranges_m: Floats


@dataclass
class Stretch:
    """Frames that are believed to show one rigid body, moving smoothly."""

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
        self.stretch: Stretch | None = None

    def clock_gap_m(self, sighting: Sighting) -> float:
        """From the clock that it expects, give or take wraps."""
        if self.clock is None or sighting.clock is None:
            return 0.0
        gap_m = sighting.clock.mean[0] - CLOCK.predict(self.clock, sighting.time_s).mean[0]
        return float(gap_m - self.wrap_m * np.round(gap_m / self.wrap_m))

    def has_clock_of(self, sighting: Sighting, slack_m: float) -> bool:
        """Within the slack, and the sighting's own error."""
        own_m = 3 * np.sqrt(sighting.clock.covariance[0, 0]) if sighting.clock else 0.0
        return bool(abs(self.clock_gap_m(sighting)) < slack_m + own_m)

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
        if last.fit is None:
            return None
        state = POSE.predict(self.stretch.state, time_s)
        clock_m = CLOCK.predict(self.clock, time_s).mean[0] if clock_m is None else clock_m
        points_m = self.stretch.shape.at(state.mean[:4])[0] - seen.image.centre_m
        optics = last.fit.model.optics.shifted(last.centre_m - seen.image.centre_m)
        slack_m = float(np.sqrt(np.trace(state.covariance[:3, :3])))
        return linked_anew(seen, Model.empty(seen, clock_m, points_m), optics, slack_m, free)

    def moves(self, time_s: float) -> Moves | None:
        """Of the sources of its last sighting, if that continued the track."""
        stretch, last = self.stretch, self.sightings[-1]
        pose = stretch.poses.get(len(self.sightings) - 1) if stretch else None
        if not stretch or len(stretch.poses) < 2 or not (pose and last.fit and self.clock):
            return None
        model, then = last.fit.model, POSE.predict(stretch.state, time_s).mean
        antennas, routes = np.nonzero(model.heard)
        arms_m = model.points_m[antennas] + last.centre_m - pose.mean[:3]
        later_m = arms_m @ turn_about_z(then[3] - pose.mean[3]).T + then[:3] - last.centre_m
        both = [model.optics.arriving(e, routes)[0] for e in (model.points_m[antennas], later_m)]
        lengths_m = np.linalg.norm(both, axis=2)
        directions = np.array(both) / lengths_m[..., None]
        lags_m = lengths_m[1] - lengths_m[0] - self.clock.mean[1] * (time_s - last.time_s)
        return Moves(model.links[antennas, routes], directions[1] - directions[0], lags_m)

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
        if sighting.clock is None or sighting.points is None:
            return
        self._add_clock(sighting, sighting.clock)
        points, status = sighting.points, sighting.vehicle.status
        if self.stretch is None and status != "ambiguous":
            shape = Shape.of(points)
            placed = shape.placed(points, np.append(points.points_m.mean(axis=0), 0))
            if placed is not None:
                pose = Belief(sighting.time_s, *placed[:2])
                self.stretch = Stretch(shape, POSE.start(pose), {row: pose}, 0.0)
        elif self.stretch is not None and placed is not None:
            stretch, pose = self.stretch, Belief(sighting.time_s, *placed[:2])
            stretch.state = update(POSE.predict(stretch.state, pose.time_s), pose)
            stretch.poses[row], stretch.shape = pose, stretch.shape.updated(points, placed)
        if self.stretch is not None and placed is not None and status == "located":
            self.stretch.support = min(self.stretch.support + DECISIVE, _MOST_SUPPORT)

    def _add_clock(self, sighting: Sighting, clock: Belief) -> None:
        state = None if self.clock is None else CLOCK.predict(self.clock, sighting.time_s)
        clock_m = clock.mean[0] if state is None else state.mean[0] + self.clock_gap_m(sighting)
        measured = clock._replace(mean=np.array([clock_m]))
        if state is None or (len(self.clocks) == 2 and surprise(state, measured)[0] > _GATE):
            self.clock, self.clocks = CLOCK.start(measured), [measured]
        elif surprise(state, measured)[0] < _GATE:
            self.clock = update(state, measured)
            self.clocks.append(measured)

    def track(self, times_s: list[float]) -> Track:
        """Smoothed, and with the frames between its sightings filled in."""
        vehicles = {each.frame: each.vehicle for each in self.sightings}
        if (stretch := self.stretch) is not None:
            poses = [(self.sightings[row], pose) for row, pose in stretch.poses.items()]
            vehicles = {frame: given_up(each) for frame, each in vehicles.items()}
            vehicles |= smoothed(poses, stretch.shape, times_s)
        drift = None
        if len(self.clocks) > 1:
            states = CLOCK.smooth([each.time_s for each in self.clocks], self.clocks)
            drift = float(np.mean([each.mean[1] for each in states])) / SPEED_OF_LIGHT_M_S
        frames = sorted(vehicles)
        own_s = np.array([times_s[frame] for frame in frames])
        return Track(tuple(frames), own_s, tuple(vehicles[frame] for frame in frames), drift)

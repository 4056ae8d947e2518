"""Where a body is at each time, and how fast it moves and turns there: docs/motion.md."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking.limits import MAX_MAGNITUDE
from raysim.scene.checking.values import as_numbers, as_points
from raysim.scene.pose import Pose, rotation_of

# With no yaw given, a body turns through a corner within about a car's length of it.
TURNING_DISTANCE_M = 5.0
_STANDING_M = 1e-6  # a shorter step has no heading
_SAME_TIME_S = 1e-9  # 3 × 0.1 s is the row at 0.3 s
_ANGLES = ("yaw_deg", "pitch_deg", "roll_deg")


@dataclass(frozen=True, eq=False)
class State:
    """A trajectory at one time."""

    pose: Pose
    velocity_m_s: Floats  # (3,) of the pose's origin
    angular_velocity_rad_s: Floats  # (3,) in world axes
    travelled_m: Floats  # (3,) the sum of its steps so far, each in its own axes
    present: bool

    def velocities_m_s(self, points_m: Floats) -> Floats:
        """(P, 3) of points that move rigidly with it."""
        arms_m = points_m - self.pose.position_m
        return self.velocity_m_s + np.cross(self.angular_velocity_rad_s, arms_m)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Poses at rising times, joined by straight lines. It stands still before and after them."""

    time_s: Floats  # (T,)
    positions_m: Floats  # (T, 3), or (T, 2) on the ground
    yaw_deg: Floats | None = None  # (T,) None faces the way it goes
    pitch_deg: Floats | None = None
    roll_deg: Floats | None = None
    # (S, 2) first and last times of its stays in the scene; None if it is always there
    stays_s: Floats | None = None

    def __post_init__(self) -> None:
        times_s = self._store("time_s", lambda value: as_numbers(value, "a list of times"))
        if times_s.ndim != 1 or not len(times_s):
            raise InputError("Trajectory.time_s: must be a list of times. Give one for each row.")
        if len(falls := np.flatnonzero(np.diff(times_s) < 1 / MAX_MAGNITUDE)):
            raise InputError(
                f"time_s goes from {times_s[falls[0]]:.15g} to {times_s[falls[0] + 1]:.15g}, and "
                "must rise. Give the rows of one body, in order, each time once."
            )
        self._store("positions_m", _with_heights)
        for name in (*_ANGLES, "stays_s"):
            if getattr(self, name) is not None:
                self._store(name, lambda value: as_numbers(value, "a list of numbers"))
        for name in ("positions_m", *_ANGLES):
            rank = 2 if name == "positions_m" else 1
            rows = getattr(self, name)
            if rows is not None and (rows.ndim != rank or len(rows) != len(times_s)):
                raise InputError(
                    f"Trajectory.{name}: needs one row for each of {len(times_s)} times."
                )

    def _store(self, name: str, checked: Any) -> Floats:
        try:
            value = checked(getattr(self, name))
        except ValueError as error:
            raise InputError(f"Trajectory.{name}: {error}") from None
        object.__setattr__(self, name, value)
        return value

    def is_present(self, time_s: float) -> bool:
        """Whether the body is in the scene."""
        if self.stays_s is None:
            return True
        first_s, last_s = self.stays_s.reshape(-1, 2).T
        return bool(((first_s - _SAME_TIME_S <= time_s) & (time_s <= last_s + _SAME_TIME_S)).any())

    def state(self, time_s: float) -> State:
        """The pose and its rates. On a row, a rate is the mean of those before and after."""
        position_m, velocity_m_s = _interpolated(self.time_s, self.positions_m, time_s)
        angles_deg, rates_deg_s = _interpolated(*self._attitudes, time_s)
        yaw_deg, pitch_deg, _ = angles_deg
        hinges = [0, 0, 1], rotation_of(yaw_deg)[:, 1], rotation_of(yaw_deg, pitch_deg)[:, 0]
        return State(
            Pose(rotation_of(*angles_deg), position_m),
            velocity_m_s,
            np.radians(rates_deg_s) @ np.array(hinges),
            _interpolated(self.time_s, self._travelled_m, time_s)[0],
            self.is_present(time_s),
        )

    @cached_property
    def _attitudes(self) -> tuple[Floats, Floats]:
        """(A,) times, and (A, 3) yaw, pitch and roll at them, each turning the short way."""
        curves = [
            (self.time_s, np.zeros(len(self.time_s)) if angles is None else angles)
            for angles in (self.yaw_deg, self.pitch_deg, self.roll_deg)
        ]
        if self.yaw_deg is None:
            curves[0] = _headings(self.time_s, self.positions_m)
        times_s = np.union1d(self.time_s, curves[0][0])
        times_s = times_s[np.diff(times_s, prepend=-np.inf) > _SAME_TIME_S]
        angles_deg = [np.interp(times_s, at_s, np.unwrap(deg, period=360)) for at_s, deg in curves]
        return times_s, np.column_stack(angles_deg)

    @cached_property
    def _travelled_m(self) -> Floats:
        """(T, 3)"""
        times_s, angles_deg = self._attitudes
        middles_s = 0.5 * (self.time_s[1:] + self.time_s[:-1])
        x, y, z = np.diff(self.positions_m, axis=0).T
        own = (x + 1j * y) * np.exp(
            -1j * np.radians(np.interp(middles_s, times_s, angles_deg[:, 0]))
        )
        return np.cumsum([np.zeros(3), *np.column_stack([own.real, own.imag, z])], axis=0)


def _with_heights(value: Any) -> Floats:
    rows = as_numbers(value, "rows of x, y and z")
    if rows.ndim == 2 and rows.shape[1] == 2:
        rows = np.column_stack([rows, np.zeros(len(rows))])
    return as_points(rows)


def _headings(times_s: Floats, positions_m: Floats) -> tuple[Floats, Floats]:
    """Times and yaws: along each step, but for the turns at its ends. A halt keeps its heading."""
    x, y, _ = np.diff(positions_m, axis=0).T
    lengths_m = np.hypot(x, y)
    steps = np.flatnonzero(lengths_m > _STANDING_M)
    if not len(steps):
        return times_s[:1], np.zeros(1)
    turning_s = np.diff(times_s)[steps] * np.minimum(0.5, TURNING_DISTANCE_M / lengths_m[steps])
    yaws_deg = np.degrees(np.arctan2(y[steps], x[steps]))
    knots_s = [times_s[steps] + turning_s, times_s[steps + 1] - turning_s]
    knots_deg = [yaws_deg, yaws_deg]
    halts = np.flatnonzero(np.diff(steps) > 1)
    knots_s.append(times_s[steps[halts + 1]])
    knots_deg.append(yaws_deg[halts])
    order = np.argsort(np.concatenate(knots_s))
    return np.concatenate(knots_s)[order], np.concatenate(knots_deg)[order]


def _interpolated(times_s: Floats, rows: Floats, time_s: float) -> tuple[Floats, Floats]:
    """The row at `time_s`, and its rate."""

    def rate(step: int) -> Floats:
        return (rows[step + 1] - rows[step]) / (times_s[step + 1] - times_s[step])

    after = int(np.searchsorted(times_s, time_s - _SAME_TIME_S))
    if after < len(times_s) and times_s[after] <= time_s + _SAME_TIME_S:
        rates = [rate(step) for step in (after - 1, after) if 0 <= step < len(times_s) - 1]
        return rows[after], np.mean(rates or [0 * rows[0]], axis=0)
    if after in (0, len(times_s)):
        return rows[max(after - 1, 0)], 0 * rows[0]
    return rows[after - 1] + (time_s - times_s[after - 1]) * rate(after - 1), rate(after - 1)

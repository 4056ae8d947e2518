"""What a wave may meet, each with its unknowns and what is believed of them beforehand.

The origin is the centre of the receive array, and z is up. `kernels` defines the shapes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from compop.arrays import Floats
from compop.geometry.isometry import UP, axes_across, reflection, unit
from compop.geometry.kernels import BACK, COPY, CUBIC, EDGE, PLANE, QUADRIC, UNKNOWNS, VALUES

LEVEL = np.cos(np.radians(10))  # a road's normal is at least this vertical

# Prior deviations.
_PLACE_M = 10.0  # a street's size
_TURN_RAD = 1.0  # any way at all
_LEAN_RAD = 0.15  # of a wall or a vehicle, from upright
_SLOPE_RAD = 0.05  # of a road
_CURVATURE_PER_M = 0.5  # a body's panels have radii of metres
_CUBIC_PER_M2 = 0.2  # and those change over metres
_SURVEYED = 0.02  # in metres and radians, of a road that the user gave


@dataclass(frozen=True, eq=False)
class Surface:
    """One block of U unknowns."""

    kind: int
    row: Floats  # (22,) origin, axes and values
    mean: Floats  # (U,) of the values, beforehand
    std: Floats  # (U,)

    @property
    def values(self) -> Floats:
        """(U,) the unknowns."""
        return self.row[VALUES : VALUES + UNKNOWNS[self.kind]]

    @property
    def axes(self) -> Floats:
        """(3, 3) one a row."""
        return self.row[3:VALUES].reshape(3, 3)

    @property
    def is_bend(self) -> bool:
        """Whether it changes a wavefront's shape."""
        return self.kind >= QUADRIC

    @cached_property
    def is_road(self) -> bool:
        """Whether it is a plane, about level and below the receiver."""
        return self.kind == PLANE and is_road(self.plane)

    @cached_property
    def plane(self) -> Floats:
        """(4,) of a plane; or the one that touches a panel above its origin."""
        offset_m, *slopes = self.row[VALUES : VALUES + 3]
        normal = np.append(np.negative(slopes), 1) @ self.axes
        return np.append(normal, normal @ self.row[:3] + offset_m) / np.linalg.norm(normal)

    @cached_property
    def isometry(self) -> Floats:
        """(4, 4) of a plane or a copy."""
        if self.kind != COPY:
            return reflection(self.plane)
        values, isometry = self.row[VALUES:], np.eye(4)
        half = np.cross(np.eye(3), values[:3] / 2)
        isometry[:3, :3] = self.axes.T @ np.linalg.solve(np.eye(3) - half, np.eye(3) + half)
        isometry[:3, 3] = values[6:9] + values[3:6] @ self.axes - isometry[:3, :3] @ self.row[:3]
        return isometry

    def stepped(self, step: Floats) -> "Surface":
        """With (U,) added to its values."""
        row = self.row.copy()
        row[VALUES : VALUES + len(step)] += step
        return Surface(self.kind, row, self.mean, self.std)


def is_road(plane: Floats) -> bool:
    """Whether a (4,) plane is about level, and below the receiver."""
    return bool(abs(plane[2]) > LEVEL and plane[3] * plane[2] < 0)


def rows_of(origins_m: Floats, normals: Floats, curvatures: Floats | None = None) -> Floats:
    """(..., 22) for surfaces whose third axes are these, with (..., 3) values v3, v4 and v5."""
    rows = np.zeros((*normals.shape[:-1], VALUES + UNKNOWNS[CUBIC]))
    rows[..., :3], rows[..., 9:VALUES] = origins_m, normals
    rows[..., 3:9] = axes_across(normals).reshape(*normals.shape[:-1], 6)
    if curvatures is not None:
        rows[..., VALUES + 3 : VALUES + 6] = curvatures
    return rows


def flat(plane: Floats, near_m: Floats) -> Surface:
    """A (4,) plane, believed level or upright, that turns about its point nearest to `near_m`."""
    row = rows_of(near_m - (near_m @ plane[:3] - plane[3]) * plane[:3], plane[:3])
    rise, run = plane[2], np.hypot(*plane[:2])
    if abs(rise) > run:
        return Surface(PLANE, row, np.array([0, 0, -run / rise]), _deviations(_SLOPE_RAD))
    std = np.array([_PLACE_M, _TURN_RAD, _LEAN_RAD])
    return Surface(PLANE, row, np.array([0, 0, rise / run]), std)


def _deviations(tilt_rad: float) -> Floats:
    return np.array([_PLACE_M, tilt_rad, tilt_rad])


def surveyed(plane: Floats) -> Surface:
    """A plane that is known beforehand."""
    return replace(flat(plane, np.zeros(3)), std=np.full(3, _SURVEYED))


def back(normal: Floats) -> Surface:
    """The plane of a flat array."""
    return Surface(BACK, rows_of(np.zeros(3), normal), np.empty(0), np.empty(0))


def bend(kind: int, row: Floats) -> Surface:
    """A panel or an edge."""
    if kind == EDGE:
        return Surface(kind, row, np.zeros(4), np.repeat([_PLACE_M, _TURN_RAD / 2], 2))
    std = np.append(
        _deviations(_TURN_RAD / 2), np.repeat([_CURVATURE_PER_M, _CUBIC_PER_M2], [3, 4])
    )
    row = row.copy()
    row[VALUES + UNKNOWNS[kind] :] = 0
    return Surface(kind, row, np.zeros(UNKNOWNS[kind]), std[: UNKNOWNS[kind]])


def copy(isometry: Floats, pivot_m: Floats) -> Surface:
    """Any (4, 4) isometry that keeps the vertical about vertical: an image by an unknown route."""
    row = np.zeros(VALUES + UNKNOWNS[CUBIC])
    row[:3], row[3:VALUES] = pivot_m, isometry[:3, :3].T.ravel()
    row[VALUES + 6 : VALUES + 9] = isometry[:3, :3] @ pivot_m + isometry[:3, 3]
    upright = np.cross(UP, unit(isometry[2, :3]) * np.sign(isometry[2, 2]))
    std = np.array([_LEAN_RAD, _LEAN_RAD, np.pi * _TURN_RAD, _PLACE_M, _PLACE_M, _PLACE_M])
    return Surface(COPY, row, np.append(upright, np.zeros(3)), std)

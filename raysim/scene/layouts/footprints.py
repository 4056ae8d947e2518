"""Rectangles on the ground, for keeping bodies and lines of sight clear of one another."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Floats


def heading(angle_rad: float) -> Floats:
    """(2,) the unit vector at that angle from +x toward +y."""
    return np.array([np.cos(angle_rad), np.sin(angle_rad)])


@dataclass(frozen=True, eq=False)
class Footprint:
    """A turned rectangle."""

    centre_m: Floats  # (2,)
    yaw_rad: float
    length_m: float
    width_m: float

    @classmethod
    def between(cls, start_m: Floats, end_m: Floats, width_m: float = 0.0) -> "Footprint":
        """The strip from one point to another."""
        x, y = end_m - start_m
        return cls((start_m + end_m) / 2, np.arctan2(y, x), np.hypot(x, y), width_m)

    @property
    def axes(self) -> Floats:
        """(2, 2) rows: along and across."""
        return np.array([heading(self.yaw_rad), heading(self.yaw_rad + np.pi / 2)])

    @property
    def corners_m(self) -> Floats:
        """(4, 2)"""
        signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        return self.centre_m + (signs * [self.length_m / 2, self.width_m / 2]) @ self.axes

    def meets(self, other: "Footprint", gap_m: float = 0.0) -> bool:
        """Whether no axis of either rectangle separates them by `gap_m`."""
        axes = np.vstack([self.axes, other.axes]).T
        ours, theirs = self.corners_m @ axes, other.corners_m @ axes
        gaps_m = np.maximum(ours.min(0) - theirs.max(0), theirs.min(0) - ours.max(0))
        return bool(gaps_m.max() <= gap_m)

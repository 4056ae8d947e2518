"""Rectangles on the ground, for keeping bodies and lines of sight clear of one another."""

import math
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
        return max(self._gap_m(other), other._gap_m(self)) <= gap_m

    def _gap_m(self, other: "Footprint") -> float:
        """The wider of the gaps along this one's two axes. In scalars, as it is called often."""
        x_m, y_m = (other.centre_m - self.centre_m).tolist()
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        turn_rad = other.yaw_rad - self.yaw_rad
        aligned, crossed = abs(math.cos(turn_rad)), abs(math.sin(turn_rad))
        along_m = self.length_m + aligned * other.length_m + crossed * other.width_m
        across_m = self.width_m + crossed * other.length_m + aligned * other.width_m
        return max(
            abs(x_m * cos + y_m * sin) - along_m / 2, abs(y_m * cos - x_m * sin) - across_m / 2
        )

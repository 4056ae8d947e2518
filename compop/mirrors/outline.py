"""The upright box around a vehicle's antennas: where one more antenna could plausibly be."""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Bools, Floats

_YAWS_RAD = np.radians(np.arange(90))
_SKIN_M = 0.45  # the known antennas stop short of a side that they are not on by up to this


@dataclass(frozen=True, eq=False)
class Outline:
    """A box."""

    axes: Floats  # (3, 3) one a row
    centre_m: Floats  # (3,)
    half_sizes_m: Floats  # (3,)

    @classmethod
    def of(cls, points_m: Floats) -> "Outline":
        """The one that the (N, 3) points lie closest to the sides of."""
        cos, sin = np.cos(_YAWS_RAD), np.sin(_YAWS_RAD)
        turns = np.tile(np.eye(3), (len(cos), 1, 1))
        turns[:, :2, :2] = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), -1, 0)
        local_m = points_m @ turns.transpose(0, 2, 1)
        low_m, high_m = local_m.min(1, keepdims=True), local_m.max(1, keepdims=True)
        best = np.minimum(local_m - low_m, high_m - local_m)[..., :2].min(-1).sum(-1).argmin()
        low_m, high_m = low_m[best, 0], high_m[best, 0]
        return cls(turns[best], (low_m + high_m) / 2 @ turns[best], (high_m - low_m) / 2)

    def outside_m(self, points_m: Floats) -> Floats:
        """(N,) how far points lie outside it."""
        beyond_m = np.abs((points_m - self.centre_m) @ self.axes.T) - self.half_sizes_m
        return np.linalg.norm(np.maximum(beyond_m, 0), axis=-1)

    def faces(self, points_m: Floats, viewer_m: Floats) -> Bools:
        """(N,) which points lie about on a side that is turned to a viewer at (3,)."""
        local_m = (points_m - self.centre_m) @ self.axes.T
        toward = np.sign(self.axes @ (viewer_m - self.centre_m))
        on_a_side = np.any((local_m * toward - self.half_sizes_m)[:, :2] > -_SKIN_M, axis=1)
        return on_a_side & (self.outside_m(points_m) < _SKIN_M)

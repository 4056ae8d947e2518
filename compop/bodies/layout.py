"""A known layout, on its wheels above a level road. A pose is (x, y, z, heading)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from compop.arrays import Bools, Floats, Ints
from compop.geometry.isometry import turn_about_z

STRAY_SHARE = 0.15  # of a body's echoes, that come by other ways or are no paths at all
_OFF_THE_ROAD = 0.35  # of the rest, that meet the road before the body
_MISLABELLED = 0.1
_SHADED = 0.05  # how often an antenna on the far side is heard, against one on the near side
_GRAZING = 0.2  # of the cosine, over which it passes from the one to the other
_SKIN_M = 0.15  # an antenna so near to the outermost, or the highest, is on that side too
_WARP_M = 0.3  # a few cells of delay, and little of a vehicle's size


@dataclass(frozen=True, eq=False)
class Layout:
    """A antennas, about a point that is level with the lowest."""

    points_m: Floats  # (A, 3)
    rows: tuple[int, ...] = ()  # the antenna that each label stands for, if that is believed

    @classmethod
    def of(cls, given_m: Floats) -> "Layout":
        """From the user's rows."""
        origin_m = np.append(given_m[:, :2].mean(axis=0), given_m[:, 2].min())
        return cls(given_m - origin_m)

    @cached_property
    def radius_m(self) -> float:
        """Of the farthest antenna, seen from above."""
        return float(np.linalg.norm(self.points_m[:, :2], axis=1).max())

    @property
    def spread_m(self) -> float:
        """Of the delays off one body."""
        return 2 * self.radius_m + 1

    def at(self, pose: Floats) -> Floats:
        """(A, 3) in the world."""
        return pose[:3] + self.points_m @ turn_about_z(pose[3]).T

    def with_images(self, pose: Floats, road_m: float) -> Floats:
        """(2 A, 3) the antennas, and then their images in a road so far down."""
        points_m = self.at(pose)
        return np.vstack([points_m, points_m * [1, 1, -1] - [0, 0, 2 * road_m]])

    def warped(self, rng: np.random.Generator) -> "Layout":
        """Another vehicle's of the same outline and heights, whose neighbours stay neighbours."""
        gaps = cdist(self.points_m, self.points_m) / _WARP_M
        root = np.linalg.cholesky(np.exp(-(gaps**2) / 2) + 1e-6 * np.eye(len(gaps)))
        moves_m = _WARP_M * root @ rng.normal(size=self.points_m.shape) * [1, 1, 0]
        return replace(self, points_m=self.points_m + moves_m - moves_m.mean(axis=0))

    def is_named(self, labels: Ints) -> Bools:
        """(N,) which labels say whose their echo is."""
        return (labels >= 0) & (labels < len(self.rows))

    def shares(self, labels: Ints, missed: Floats, below: Bools) -> Floats:
        """(N, 2 A) the chance that an echo with each label is of each antenna or image.

        `missed` is as in `Echoes`, and `below` says which appear below the road.
        """
        count = len(self.points_m)
        named = np.append(self.rows, -1)[np.minimum(labels, len(self.rows)), None] == np.arange(
            count
        )
        doubt = np.where(self.is_named(labels), _MISLABELLED, 1.0)[:, None]
        shares = (1 - STRAY_SHARE) * (doubt / count + (1 - doubt) * named)
        shares[np.ix_(labels < 0, np.array(self.rows, int))] *= missed[labels < 0, None]
        # What appears below the road has met it after the body, which mirrors the antenna too.
        image = np.where(below, 1 - _OFF_THE_ROAD**2, _OFF_THE_ROAD)[:, None]
        return np.hstack([(1 - image) * shares, image * shares])

    def in_view(self, bearings_rad: Floats) -> Floats:
        """(..., 2 A) how much likelier than the mean each antenna is to be heard from each way.

        The vehicle shades its far side. Its shape is not known, but its antennas stand round it.
        """
        facing = np.cos(bearings_rad[..., None]) * self._outward[:, 0]
        facing += np.sin(bearings_rad[..., None]) * self._outward[:, 1]
        on_top = self.points_m[:, 2] > self.points_m[:, 2].max() - _SKIN_M
        odds = _SHADED + np.where(on_top, 1.0, expit(facing / _GRAZING))
        return np.tile(odds / odds.mean(axis=-1, keepdims=True), 2)

    @cached_property
    def _outward(self) -> Floats:
        """(A, 2) the mean of the ways in which each is outermost, or nearly."""
        ways = np.exp(2j * np.pi * np.arange(72) / 72)
        reaches_m = (self.points_m[:, :2] @ [1, 1j] * ways[:, None].conj()).real
        weights = np.exp((reaches_m - reaches_m.max(axis=1, keepdims=True)) / _SKIN_M)
        outward = ways @ weights / (weights.sum(axis=0) + 1e-9)
        return np.column_stack([outward.real, outward.imag])

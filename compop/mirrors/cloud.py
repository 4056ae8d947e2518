"""Points with errors: the sources of one clock, or the antennas found so far."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints

LONGEST_VEHICLE_M = 19.0
# Two points are taken for one below this squared Mahalanobis distance (χ², 3 degrees, p = 2e-4).
GATE = 20.0


@dataclass(frozen=True, eq=False)
class Cloud:
    """N points."""

    points_m: Floats  # (N, 3)
    covariance: Floats  # (N, 3, 3)
    signature: Ints  # (N,) which signature antenna, or −1
    snr: Floats  # (N,)

    @classmethod
    def unlabelled(cls, points_m: Floats, covariance: Floats) -> "Cloud":
        """Points of which nothing else is known."""
        count = len(points_m)
        covariance = np.broadcast_to(covariance, (count, 3, 3))
        return cls(points_m, covariance, np.full(count, -1), np.ones(count))

    def __len__(self) -> int:
        return len(self.points_m)

    def __getitem__(self, rows: Ints | Bools) -> "Cloud":
        return Cloud(
            self.points_m[rows], self.covariance[rows], self.signature[rows], self.snr[rows]
        )

    @cached_property
    def tree(self) -> KDTree:
        """For nearest neighbours."""
        return KDTree(self.points_m)

    @cached_property
    def distances_m(self) -> Floats:
        """(N, N) between the points."""
        return cdist(self.points_m, self.points_m)

    @cached_property
    def variance_m2(self) -> Floats:
        """(N,) the expected squared error of each point."""
        return np.trace(self.covariance, axis1=1, axis2=2)

    def around(self, rows: Ints, count: int) -> Ints:
        """The other points nearest to any of these, if they could be on the same vehicle."""
        distances_m = cdist(self.points_m[rows], self.points_m).min(0)
        distances_m[rows] = np.inf
        nearest = np.argsort(distances_m, kind="stable")[:count]
        return nearest[distances_m[nearest] < LONGEST_VEHICLE_M]

"""The working set of spherical waves that imaging adds to, moves and prunes."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compop.arrays import Bools, Columns, Complexes, Floats, Ints
from compop.mirrors.spheres.aperture import Aperture


class Shape(IntEnum):
    """What a wave's aperture weights describe."""

    PLAIN = 0
    TAPERED = 1  # by antenna patterns and reflection coefficients
    CUT = 2  # by the sharp edges of shadows
    FRINGED = 3  # by diffraction at a panel's edges
    CURVED = 4  # not spherical
    PATCHED = 5  # by windows on the way


@dataclass(frozen=True, eq=False)
class Waves(Columns):
    """N waves in the aperture's frame, in the terms that the data measure separately."""

    directions: Floats  # (N, 3) unit
    ranges_m: Floats  # (N,) the wavefront's radius
    delays_m: Floats  # (N,) range less c times the clock offset, give or take whole wraps
    amplitudes: Complexes  # (N,)
    slopes_m: Floats  # (N,) the amplitude goes as 1 + slope · (k − k_c) over the band
    weights: NDArray[np.complex64]  # (N, padded M)
    shapes: Ints  # (N,)
    doubts: Floats  # (N,) variance of phase, in rad², that not knowing the weights adds
    tolerated: Floats  # (N,) the unevenness, in units of noise, that the weights could not explain
    tied: Bools  # (N,) the range moves with the delay, because the clock is known

    @classmethod
    def plain(
        cls,
        aperture: Aperture,
        directions: Floats,
        ranges_m: Floats,
        delays_m: Floats,
        *,
        tied: bool,
    ) -> "Waves":
        """Waves that reach the whole aperture, as yet with no amplitude."""
        count = len(directions)
        return cls(
            directions,
            np.maximum(ranges_m, aperture.nearest_m),
            delays_m,
            amplitudes=np.zeros(count, complex),
            slopes_m=np.zeros(count),
            weights=np.repeat(aperture.present, count, axis=0),
            shapes=np.zeros(count, int),
            doubts=np.zeros(count),
            tolerated=np.zeros(count),
            tied=np.full(count, tied),
        )

    @classmethod
    def none(cls, aperture: Aperture) -> "Waves":
        return cls.plain(aperture, np.empty((0, 3)), np.empty(0), np.empty(0), tied=False)

    def __len__(self) -> int:
        return len(self.directions)

    def but(self, **changes: Any) -> "Waves":
        return replace(self, **changes)

    def with_rows(self, rows: Ints | Bools, others: "Waves") -> "Waves":
        """A copy in which `others` stand in the given rows."""
        columns = {name: column.copy() for name, column in vars(self).items()}
        for name, column in columns.items():
            column[rows] = vars(others)[name]
        return Waves(**columns)

    @property
    def positions_m(self) -> Floats:
        """(N, 3)"""
        return self.directions * self.ranges_m[:, None]

    @property
    def clocks_m(self) -> Floats:
        """(N,) c times the clock offset that each wave's range and delay imply."""
        return self.ranges_m - self.delays_m


def tangents(directions: Floats) -> Floats:
    """(N, 2, 3) unit vectors across each direction (Duff et al., JCGT 6(1), 2017)."""
    x, y, z = directions.T
    sign = np.where(z < 0, -1.0, 1.0)
    scale = -1 / (sign + z)
    mixed = x * y * scale
    columns = [1 + sign * x * x * scale, sign * mixed, -sign * x, mixed, sign + y * y * scale, -y]
    return np.array(columns).T.reshape(-1, 2, 3)

"""The working set of wavefronts that imaging adds to, moves and prunes: imaging.md (1)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from compop.arrays import Bools, Columns, Complexes, Floats, Ints, Samples
from compop.imaging.wave_kernels import fill_tangents

FARTHEST_M = 1000.0

# A wave's parameters. A spherical one has only the first six.
SIZE, PHASE, DELAY, ACROSS, UP, FOCUS = range(6)
ASTIGMATISM, CUBIC = slice(6, 8), slice(8, 12)
SPHERICAL_PARAMETERS, PARAMETERS = 6, 12


@dataclass(frozen=True, eq=False)
class Waves(Columns):
    """N waves in the aperture's frame, in the terms that the data measure separately."""

    directions: Floats  # (N, 3) unit
    focus: Floats  # (N,) the mean curvature: 1/range for a spherical wave
    aberrations: Floats  # (N, 6) astigmatism and cubic terms, along `tangents`
    delays_m: Floats  # (N,) the pseudo-range, give or take whole wraps
    slots: Ints  # (N,) the sweep that holds it; all 0 under shared access
    amplitudes: Complexes  # (N,)
    slopes_m: Floats  # (N,) the amplitude goes as 1 + slope · (k − k_c) over the band
    tied: Bools  # (N,) the focus follows from the delay, because the clock is known
    curved: Bools  # (N,) it has aberrations
    envelopes: Samples  # (N, padded M); or (N, 0) while all are 1
    # (N, 2) the scale and the exponent of the spectrum of the envelope's random part
    roughness: Floats
    examined: Bools  # (N,) whether other shapes have been tried for it
    prices: Floats  # (N,) the log-likelihood that its shape had to gain, to be chosen

    @classmethod
    def spherical(cls, directions: Floats, focus: Floats, delays_m: Floats, slots: Ints) -> Self:
        """Waves that reach the whole aperture, as yet with no amplitude."""
        count = len(directions)
        return cls(
            directions,
            focus,
            np.zeros((count, 6)),
            delays_m,
            slots,
            amplitudes=np.zeros(count, complex),
            slopes_m=np.zeros(count),
            tied=np.zeros(count, bool),
            curved=np.zeros(count, bool),
            envelopes=np.empty((count, 0), np.complex64),
            roughness=np.zeros((count, 2)),
            examined=np.zeros(count, bool),
            prices=np.zeros(count),
        )

    @classmethod
    def none(cls) -> Self:
        return cls.spherical(np.empty((0, 3)), np.empty(0), np.empty(0), np.empty(0, int))

    def __len__(self) -> int:
        return len(self.directions)

    def __add__(self, other: Self) -> Self:
        width = max(self.envelopes.shape[1], other.envelopes.shape[1])
        return Columns.__add__(self.widened(width), other.widened(width))

    def widened(self, width: int) -> Self:
        """With its envelopes written out for this many antennas."""
        if self.envelopes.shape[1] >= width:
            return self
        return self.but(envelopes=np.ones((len(self), width), np.complex64))

    def with_rows(self, rows: Ints | Bools, others: Self) -> Self:
        """A copy in which `others` stand in the given rows."""
        width = max(self.envelopes.shape[1], others.envelopes.shape[1])
        columns = {name: column.copy() for name, column in vars(self.widened(width)).items()}
        for name, column in vars(others.widened(width)).items():
            columns[name][rows] = column
        return type(self)(**columns)

    def stepped(self, steps: Floats) -> Self:
        """After (N, 6) or (N, 12) steps in their parameters."""
        turned = self.directions + (steps[:, None, ACROSS:FOCUS] @ tangents(self.directions))[:, 0]
        amplitudes = self.amplitudes + steps[:, SIZE] * np.sign(self.amplitudes + 1e-30)
        aberrated = steps.shape[1] > SPHERICAL_PARAMETERS
        return self.but(
            directions=turned / np.sqrt(np.vecdot(turned, turned))[:, None],
            focus=self.focus + steps[:, FOCUS],
            aberrations=self.aberrations + (steps[:, SPHERICAL_PARAMETERS:] if aberrated else 0),
            delays_m=self.delays_m + steps[:, DELAY],
            amplitudes=amplitudes * np.exp(1j * steps[:, PHASE]),
        )

    @property
    def free(self) -> Bools:
        """(N, 12) which parameters a fit may move."""
        free = np.ones((len(self), PARAMETERS), bool)
        free[:, FOCUS], free[:, SPHERICAL_PARAMETERS:] = ~self.tied, self.curved[:, None]
        return free

    @property
    def uneven(self) -> Bools:
        """(N,) which have an envelope."""
        return (self.envelopes != 1).any(axis=1)

    @property
    def ranges_m(self) -> Floats:
        return 1 / np.maximum(self.focus, 1 / FARTHEST_M)

    @property
    def positions_m(self) -> Floats:
        """(N, 3)"""
        return self.directions * self.ranges_m[:, None]


def tangents(directions: Floats) -> Floats:
    """(N, 2, 3) unit vectors across each direction."""
    axes = np.empty((len(directions), 6))
    fill_tangents(np.ascontiguousarray(directions), axes)
    return axes.reshape(-1, 2, 3)


def astigmatic_part(astigmatism: Floats) -> Floats:
    """(N, 2, 2) what (N, 2) astigmatism adds to the curvature."""
    along, mixed = astigmatism.T
    return np.array([along, mixed, mixed, -along]).T.reshape(-1, 2, 2)

"""The sources of one clock, in the form that the geometry works with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import Cloud
from compop.sources import Sources

_SAME_RANGE_M = 0.03


@dataclass(frozen=True, eq=False)
class Sightings:
    """N sources. Deviations δ are in (x, y, z, cσ), with cσ counted from the clock of imaging."""

    rows: Ints  # (N,) in `Sources`
    positions_m: Floats  # (N, 3)
    whitener: Floats  # (N, 4, 4) |whitener @ δ|² is χ², with the carrier phase left free
    snr: Floats  # (N,)
    coverage: Floats  # (N,) share of the aperture that it reaches
    signature: Ints  # (N,) which signature antenna, or −1
    phase_rad: Floats  # (N,) ψ
    # Δψ + phase_lever · δ has this variance, and is independent of δ.
    phase_variance: Floats  # (N,)
    phase_lever: Floats  # (N, 4)
    wavelength_m: float
    # Matching allows for this much error that no information matrix knows of: paint, glass, edges.
    slack_m: float = 1e-3

    @classmethod
    def of(cls, sources: Sources, rows: Ints) -> "Sightings":
        """The chosen rows of `sources`."""
        joint = sources.information[rows]
        lever = joint[:, 4, :4] / joint[:, 4, 4:]
        strengths, axes = np.linalg.eigh(joint[:, :4, :4] - lever[:, :, None] * joint[:, 4:, :4])
        strengths = np.maximum(strengths, 1e-12 * strengths[:, -1:])
        return cls(
            rows=rows,
            positions_m=sources.positions_m[rows] - sources.centre_m,
            whitener=np.sqrt(strengths)[:, :, None] * axes.transpose(0, 2, 1),
            snr=sources.snr[rows],
            coverage=sources.coverage[rows],
            signature=sources.signature[rows],
            phase_rad=np.angle(sources.amplitudes[rows]),
            phase_variance=1 / joint[:, 4, 4],
            phase_lever=lever,
            wavelength_m=2 * np.pi / sources.wavenumber_rad_m,
        )

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _information(self) -> Floats:
        return self.whitener.transpose(0, 2, 1) @ self.whitener

    @cached_property
    def covariance(self) -> Floats:
        """(N, 3, 3) of each position at a given clock, widened for matching."""
        return np.linalg.inv(self._information[:, :3, :3]) + self.slack_m**2 * np.eye(3)

    @cached_property
    def variance_m2(self) -> Floats:
        """(N,) the expected squared error of each position."""
        return np.trace(self.covariance, axis1=1, axis2=2)

    def overshadowed(self, reach_m: float, fading: float) -> Bools:
        """(N,) which lie beside a much stronger source, at its very range.

        Its sidelobes do, and so does the wave that a mirror's edge diffracts.
        """
        pairs = KDTree(self.positions_m).query_pairs(reach_m, output_type="ndarray")
        weak, strong = np.vstack([pairs, pairs[:, ::-1]]).T
        ranges_m = np.linalg.norm(self.positions_m, axis=1)
        level = np.abs(ranges_m[weak] - ranges_m[strong]) < _SAME_RANGE_M
        faded = self.snr[strong] > fading * self.snr[weak]
        return np.isin(np.arange(len(self)), weak[level & faded])

    def positions_at(self, clock_m: float) -> Floats:
        """(N, 3) where the sources are if the clock is this: each slides along its ray."""
        slide = np.linalg.solve(self._information[:, :3, :3], -self._information[:, :3, 3:])
        return self.positions_m + slide[..., 0] * clock_m

    def cloud(self, clock_m: float) -> Cloud:
        """The sources, for matching, if the clock is this."""
        return Cloud(self.positions_at(clock_m), self.covariance, self.signature, self.snr)

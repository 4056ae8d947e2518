"""How a wave's size and phase vary over the aperture, beyond its wavefront: imaging.md (2).

Windows, antenna patterns, rough bodies and whatever a shadow's model leaves are one Gaussian
process, whose spectrum the evidence chooses for each wave.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from compop.arrays import Floats, Samples, Singles

_LANDMARKS = 160  # antennas on which the process is built
_MOST_MODES = 100
# The spectra on offer: an exponent of Matérn's for ν = ½, and the first mode's power over the noise
_EXPONENTS, _RATIOS = np.meshgrid([0.6, 1.0, 2.0], 10 ** np.arange(0.3, 7, 0.4))


@dataclass(frozen=True, eq=False)
class Modes:
    """The process's eigenvectors, from the smoothest on, without the constant one."""

    vectors: Singles  # (M, B) orthonormal
    spectrum: Floats  # (B,) falling from 1

    @classmethod
    def of(cls, positions_m: Floats, gains: Floats) -> "Modes":
        """To a micrometre, so that the frames of a track share them."""
        return _modes((np.column_stack([positions_m, gains]).round(6) + 0.0).tobytes())

    def powers(self, roughness: Floats, mode: Floats | int) -> Floats:
        """(N,) the variance along a mode, for waves of unit amplitude."""
        size = np.interp(mode, np.arange(len(self.spectrum)), self.spectrum, right=0)
        return roughness[:, 0] * size ** roughness[:, 1]

    def share(self, roughness: Floats) -> Floats:
        """(N,) the process's power, for waves of unit amplitude."""
        rough, powers = roughness[:, 0] > 0, np.zeros(len(roughness))
        powers[rough] = np.sum(self.spectrum ** roughness[rough, 1:], axis=1)
        return roughness[:, 0] * powers / len(self.vectors)

    def project(self, values: Samples, most: int | None = None) -> Samples:
        """(N, B) of (N, M) values."""
        return values @ self._complex[:, :most]

    def explain(self, left: Samples, noise: Floats) -> tuple[Floats, Floats]:
        """For (N, M) residuals: −log evidence, and (N, 3) the best spectrum.

        A spectrum is the first mode's power, which is 0 for none; an exponent; and the white
        level, which is at least the given noise.
        """
        (antennas, modes), parts = self.vectors.shape, self.project(left)
        powers, total = np.abs(parts).astype(float) ** 2, energy(left)
        rest = np.maximum(total - powers.sum(axis=1), 0)
        level = np.maximum(rest / (antennas - modes), noise)
        shares, occam = self._spectra
        costs = powers @ shares / level[:, None] + occam
        best = costs.argmin(axis=1)
        cost = costs[np.arange(len(best)), best] + rest / level + antennas * np.log(level)
        white = np.maximum(total / antennas, noise)
        plain = total / white + antennas * np.log(white)
        rough = cost < plain
        first = _RATIOS.take(best) * level * rough
        spectra = np.array([first, _EXPONENTS.take(best), np.where(rough, level, white)]).T
        return np.minimum(cost, plain), spectra

    def mean(self, left: Samples, spectra: Floats) -> Samples:
        """(N, M) the process, given these residuals: Wiener's filter."""
        powers = spectra[:, :1] * self.spectrum ** spectra[:, 1:2]
        return (self.project(left) * powers / (powers + spectra[:, 2:])).astype(
            "c8"
        ) @ self._complex.T

    @cached_property
    def _complex(self) -> Samples:
        return self.vectors.astype(np.complex64)

    @cached_property
    def _spectra(self) -> tuple[Floats, Floats]:
        """For each spectrum on offer: (B, S) the noise's share of each mode, and (S,) its price."""
        gains = _RATIOS.ravel() * self.spectrum[:, None] ** _EXPONENTS.ravel()
        return 1 / (1 + gains), np.log1p(gains).sum(axis=0) + np.log(_RATIOS.size)


@lru_cache(maxsize=4)
def _modes(antennas: bytes) -> Modes:
    positions_m, gains = np.hsplit(np.frombuffer(antennas).reshape(-1, 4), [3])
    count = len(positions_m)
    landmarks = np.random.default_rng(0).permutation(count)[:_LANDMARKS]
    gaps_m = cdist(positions_m, positions_m[landmarks])
    kernel = np.exp(-gaps_m / gaps_m.max()) * gains
    squares, mixes = np.linalg.eigh(kernel.T @ kernel)
    rows = np.flatnonzero(squares > 1e-13 * squares[-1])[::-1][1 : min(count // 2, _MOST_MODES)]
    sizes = np.sqrt(squares[rows])
    return Modes((kernel @ mixes[:, rows] / sizes).astype(np.float32), sizes / sizes[0])


def energy(values: Samples) -> Floats:
    """Σ|values|² along the last axis."""
    parts = np.ascontiguousarray(values).view(np.float32)
    return np.vecdot(parts, parts).astype(float)

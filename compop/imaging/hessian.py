"""The fit's Hessian: how well each wave is known, given the waves that overlap it.

Waves within two resolution cells form small clusters, each solved exactly. Farther waves couple
only through the array's sidelobes, which the iterations of `fit` take care of.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Complexes, Floats, Ints
from compop.imaging import cluster_kernels as kernels
from compop.imaging.sweep import CELL_RAD, Sweep
from compop.imaging.waves import (
    ASTIGMATISM,
    CUBIC,
    PARAMETERS,
    PHASE,
    SIZE,
    SPHERICAL_PARAMETERS,
    Waves,
)

_REACH_CELLS = 1.8
_HIGHEST_LOBES = 48
_LARGEST_CLUSTER, _FEW_WAVES = 8, 40
_STIFFEST_RIDGE = 0.05  # of a wave's own energy


@dataclass(frozen=True, eq=False)
class Clusters:
    """C groups of N waves."""

    labels: Ints  # (N,) from 0 to C − 1
    rows: Ints  # (N,) the waves, cluster after cluster
    starts: Ints  # (C + 1,) where each cluster begins among those
    pairs: Ints  # (P, 2) each of `rows` with those before it in its cluster, and then with itself

    @classmethod
    def of(cls, sweep: Sweep, waves: Waves) -> "Clusters":
        """Join the closest pairs first, while the clusters stay small."""
        pairs, gaps = sweep.neighbours(waves, _REACH_CELLS)
        pairs, largest = pairs[np.einsum("pi,pi->p", gaps, gaps).argsort()], _LARGEST_CLUSTER
        if len(sweep.aperture.lobes):
            pairs = np.concatenate([pairs, lobe_neighbours(sweep, waves)])
            if len(waves) <= _FEW_WAVES:
                # A few panels have such high sidelobes that only the delay parts two waves.
                ahead = waves.but(directions=0 * waves.directions)
                pairs = np.concatenate([pairs, sweep.neighbours(ahead, 2 * _REACH_CELLS)[0]])
                largest *= 2
        return cls.joining(pairs, len(waves), largest)

    @classmethod
    def joining(cls, pairs: Ints, count: int, largest: int) -> "Clusters":
        """Of so many waves, by these pairs in turn."""
        each = np.arange(count)
        roots, sizes = each.copy(), np.ones(count, np.int64)
        kernels.join(np.ascontiguousarray(pairs), largest, roots, sizes)
        labels = (roots == each).cumsum()[roots] - 1
        rows, starts = labels.argsort(kind="stable"), np.append(0, sizes[roots == each].cumsum())
        counts = each - starts[labels[rows]] + 1
        before = np.arange(counts.sum()) + (each + 1 - counts.cumsum()).repeat(counts)
        return cls(labels, rows, starts, np.column_stack([rows.repeat(counts), rows[before]]))

    @cached_property
    def own(self) -> Ints:
        """(N,) each wave's pair with itself."""
        own = np.empty_like(self.rows)
        own[self.rows] = np.flatnonzero(self.pairs[:, 0] == self.pairs[:, 1])
        return own

    def shared_energies(self, products: Complexes, amplitudes: Complexes) -> Floats:
        """(N,) of each wave's whole cluster, given each pair's product; inf for a lone wave."""
        one, other = self.pairs.T
        shares = (amplitudes[one].conj() * products * amplitudes[other]).real * (2 - (one == other))
        sums = np.abs(np.bincount(self.labels[one], shares)) + 1e-12
        return np.where(self.starts[1:] - self.starts[:-1] > 1, sums, np.inf)[self.labels]


@dataclass(frozen=True, eq=False)
class Hessian:
    """Half the Hessian of Σ|residual|² / K by Gauss-Newton, for P parameters of each of N waves.

    P is 12 if any wave is curved, but a cluster of spheres fills only the first six.
    """

    clusters: Clusters
    priors: Floats  # (N, P) stiffness that does not come from the data
    ridges: Floats  # (N, P) the part of that which draws a size or an aberration toward zero
    free: Bools  # (N, P)
    alone: Floats  # (N, P, P) each wave's block
    # (2, N) the inverse's diagonal for each size: were only sizes and phases free, and as it is
    size_variances: Floats
    _exchanged: tuple[Ints, Ints, Ints, Floats]  # as the kernels take it

    @classmethod
    def of(cls, sweep: Sweep, waves: Waves, noise: float, *, whole: bool = False) -> "Hessian":
        """If `whole`, every wave has all 12 parameters."""
        clusters = Clusters.of(sweep, waves)
        aberrated = whole | (np.bincount(clusters.labels, waves.curved) > 0)
        widths = np.where(aberrated, PARAMETERS, SPHERICAL_PARAMETERS)
        width, sizes = int(widths.max()), widths[clusters.labels[clusters.pairs[:, 0]]] - 1
        products = sweep.overlap(waves, clusters.pairs, width - 1, sizes)
        together = clusters.shared_energies(products[:, 0, 0], waves.amplitudes)
        diagonals = np.einsum("pii->pi", products.real)[clusters.own]
        stiffness = _priors(sweep, waves, diagonals, noise, together)
        free = np.ascontiguousarray(waves.free[:, :width])
        return cls._assembled(clusters, widths, products, waves.amplitudes, *stiffness, free)

    @classmethod
    def of_amplitudes(
        cls, sweep: Sweep, waves: Waves, noise: float, clusters: Clusters
    ) -> "Hessian":
        """For the real and the imaginary part of each amplitude, in which the signal is linear."""
        products, count = sweep.overlap(waves, clusters.pairs, 1), len(waves)
        together = clusters.shared_energies(products[:, 0, 0], waves.amplitudes)
        shares = np.clip(noise / sweep.comb.tones / together, 1e-7, _STIFFEST_RIDGE)
        ridges = (products[clusters.own, 0].real * shares[:, None]).repeat(2, axis=1)
        widths, free = np.full(len(clusters.starts) - 1, 2), np.ones((count, 2), bool)
        units = np.ones(count, complex)
        return cls._assembled(clusters, widths, products, units, ridges, ridges, free)

    @classmethod
    def _assembled(
        cls,
        clusters: Clusters,
        widths: Ints,
        products: Complexes,
        amplitudes: Complexes,
        priors: Floats,
        ridges: Floats,
        free: Bools,
    ) -> "Hessian":
        layout = clusters.rows, clusters.starts, widths
        sides = (clusters.starts[1:] - clusters.starts[:-1]) * widths
        matrices, variances = np.empty(sides @ sides), np.empty((2, len(free)))
        alone = np.zeros((*free.shape, free.shape[1]))
        waves = np.abs(amplitudes), np.sign(amplitudes + 1e-30), priors, free
        kernels.assemble_and_invert(*layout, products, *waves, matrices, alone, variances)
        return cls(clusters, priors, ridges, free, alone, variances, (*layout, matrices))

    @property
    def labels(self) -> Ints:
        """(N,) of each wave's cluster."""
        return self.clusters.labels

    def solve(self, slopes: Floats) -> Floats:
        """(N, P) Newton's step in the free parameters."""
        return self._times(slopes * self.free) * self.free

    def remaining(self, slopes: Floats) -> Floats:
        """(N, P) the slopes in the held parameters, once the free ones have taken their step."""
        return (slopes - self._times(slopes * self.free)) * ~self.free

    @cached_property
    def marginal(self) -> Floats:
        """(N, P, P) each wave's block, held parameters too, if its neighbours may adjust."""
        blocks = np.zeros(self.alone.shape)
        kernels.marginalise(*self._exchanged, self.free, blocks.ravel())
        return blocks

    def _times(self, vectors: Floats) -> Floats:
        products = np.zeros(vectors.shape)
        kernels.multiply(*self._exchanged, np.ascontiguousarray(vectors), products)
        return products


def _priors(
    sweep: Sweep, waves: Waves, diagonals: Floats, noise: float, together: Floats
) -> tuple[Floats, Floats]:
    """(N, P) priors and ridges, given each unit wave's (N, P − 1) products with itself."""
    level, energies = noise / sweep.comb.tones, np.maximum(diagonals[:, :1], 1e-9)
    powers = energies * np.abs(waves.amplitudes[:, None]) ** 2
    priors, ridges = np.zeros((2, len(waves), diagonals.shape[1] + 1))
    # As if each parameter were known to about a radian: nothing beside a detectable wave.
    turns = np.maximum(diagonals / energies, 1e-6)
    priors[:, PHASE:] = np.maximum(level / 2, 1e-7 * powers) * turns
    priors[:, SIZE] = 1e-7 * energies[:, 0]
    # Two close waves could grow without bound while they cancel.
    ridges[:, SIZE] = energies[:, 0] * np.minimum(level / together, _STIFFEST_RIDGE)
    if ridges.shape[1] == PARAMETERS:  # what the aperture cannot measure stays near a sphere's
        spreads = cubic_spread(waves.focus, waves.aberrations[:, :2])
        ridges[:, ASTIGMATISM] = level / 2 * sweep.aperture.nearest_m**2
        ridges[:, CUBIC] = level / 2 / spreads[:, None] ** 2
    return priors + ridges, ridges


def cubic_spread(focus: Floats, astigmatism: Floats) -> Floats:
    """(N,) of the cubic terms, before any data. An edge met at 45° gives about half as much."""
    return (
        2 * np.abs(focus) * (np.hypot(astigmatism[:, 0], astigmatism[:, 1]) + np.abs(focus) / 30)
        + 1e-6
    )


def downhill(waves: Waves, moments: Complexes) -> Floats:
    """(N, P) minus half the gradient of Σ|residual|² / K."""
    amplitudes = waves.amplitudes + 1e-30  # so that each has a phase
    pulls, slopes = (
        moments * amplitudes.conj()[:, None],
        np.empty((len(waves), moments.shape[1] + 1)),
    )
    slopes[:, SIZE], slopes[:, PHASE:] = pulls[:, 0].real / np.abs(amplitudes), pulls.imag
    return slopes


def lobe_neighbours(sweep: Sweep, waves: Waves, cells: float = 0.7) -> Ints:
    """Pairs (P, 2) of which one lies on a grating lobe of the other."""
    if not len(sweep.aperture.lobes):
        return np.empty((0, 2), int)
    places = sweep.places(waves)
    shifts = sweep.aperture.lobes[:_HIGHEST_LOBES, :2] * (
        sweep.comb.wavenumber * sweep.aperture.spread_m[:2]
    )
    lobes = places[:, None] + np.pad(shifts, ((0, 0), (0, 2)))
    found = cKDTree(places).query(lobes, distance_upper_bound=cells * CELL_RAD)[1]
    one, lobe = np.nonzero(found < len(waves))
    other = found[one, lobe]
    defocus = waves.focus[one] + sweep.aperture.lobes[lobe, 2] - waves.focus[other]
    alike = np.abs(defocus) * sweep.aperture.focus_rad_m < cells * CELL_RAD
    return np.column_stack([one, other])[alike & (one != other)]

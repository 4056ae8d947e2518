"""The fit's Hessian: how well each wave is known, given the waves that overlap it.

Waves within two resolution cells form small clusters, each solved exactly. Farther waves couple
only through the array's sidelobes, which the iterations of `fit` take care of.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Complexes, Floats, Ints
from compop.imaging.sweep import CELL_RAD, Sweep
from compop.imaging.waves import ASTIGMATISM, CUBIC, PHASE, SIZE, Waves

_REACH_CELLS = 1.8
_LARGEST_CLUSTER = 8


@dataclass(frozen=True, eq=False)
class Hessian:
    """Half the Hessian of Σ|residual|² / K by Gauss-Newton, for P parameters of each of N waves."""

    units: Floats  # (N, P) the RMS change of phase, or relative size, for a unit of each parameter
    priors: Floats  # (N, P) stiffness that does not come from the data
    ridges: Floats  # (N, P) the part of that which draws a size or a cubic term toward zero
    free: Bools  # (N, P)
    alone: Floats  # (N, P, P) each wave's block
    clusters: Ints  # (N,) a label
    groups: list[Ints]  # for each size n of cluster, their (C, n) rows
    matrices: list[Floats]  # and their (C, n P, n P) blocks, priors included

    @classmethod
    def of(cls, sweep: Sweep, waves: Waves, noise: float, size: int) -> "Hessian":
        count, clusters = len(waves), _clusters(sweep, waves)
        groups = _by_size(clusters)
        upper = [rows[:, np.array(np.triu_indices(rows.shape[1], 1)).T] for rows in groups]
        own = np.arange(count)[:, None].repeat(2, axis=1)
        pairs = np.concatenate([own, *(each.reshape(-1, 2) for each in upper)])
        blocks = _blocks(waves, pairs, sweep.overlap(waves, pairs, size - 1))

        energies = np.maximum(blocks[:count, SIZE, SIZE], 1e-9)
        powers = energies * np.maximum(np.abs(waves.amplitudes), 1e-12) ** 2
        units = np.sqrt(np.maximum(np.einsum("nii->ni", blocks[:count]) / powers[:, None], 1e-6))
        # As if each parameter were known to about a radian: nothing beside a detectable wave.
        level = noise / sweep.comb.tones
        priors = np.maximum(level / 2, 1e-7 * powers)[:, None] * units**2

        # Two close waves could grow without bound while they cancel.
        shares = blocks[:, PHASE, PHASE] * np.where(np.arange(len(pairs)) < count, 1, 2)
        together = np.maximum(np.bincount(clusters[pairs[:, 0]], shares, count), 1e-12)[clusters]
        ridges = np.zeros((count, size))
        ridges[:, SIZE] = energies * np.minimum(level / together, 0.05)
        ridges[:, SIZE] *= np.bincount(clusters)[clusters] > 1
        spreads = cubic_spread(waves.focus, waves.aberrations[:, :2])
        ridges[:, CUBIC] = level / (2 * spreads[:, None] ** 2)
        priors[:, SIZE] = 1e-7 * energies
        # What the aperture cannot measure stays near a sphere's.
        ridges[:, ASTIGMATISM] = level / 2 * sweep.aperture.nearest_m**2
        priors += ridges
        blocks[:count] += priors[:, :, None] * np.eye(size)
        matrices = _assembled(blocks, groups, count)
        free = waves.free[:, :size]
        return cls(units, priors, ridges, free, blocks[:count], clusters, groups, matrices)

    def solve(self, slopes: Floats) -> Floats:
        """(N, P) Newton's step in the free parameters."""
        steps = np.empty_like(slopes)
        for rows, inverses in zip(self.groups, self._inverses, strict=True):
            solved = inverses @ slopes[rows].reshape(len(rows), -1, 1)
            steps[rows] = solved.reshape(*rows.shape, -1)
        return steps

    def remaining(self, slopes: Floats) -> Floats:
        """(N, P) the slopes in the held parameters, once the free ones have taken their step."""
        left, steps = slopes.copy(), self.solve(slopes)
        for rows, matrices in zip(self.groups, self.matrices, strict=True):
            left[rows] -= (matrices @ steps[rows].reshape(len(rows), -1, 1)).reshape(
                *rows.shape, -1
            )
        return left * ~self.free

    @cached_property
    def size_variances(self) -> Floats:
        """(N,) the inverse's diagonal for each wave's size."""
        variances, size = np.empty(len(self.free)), self.free.shape[1]
        for rows, inverses in zip(self.groups, self._inverses, strict=True):
            variances[rows] = np.einsum("cii->ci", inverses)[:, SIZE::size]
        return variances

    @cached_property
    def marginal(self) -> Floats:
        """(N, P, P) each wave's block, held parameters too, if its neighbours may adjust."""
        marginal, size = self.alone.copy(), self.free.shape[1]
        for rows, matrices, inverses in zip(
            self.groups, self.matrices, self._inverses, strict=True
        ):
            for member in range(rows.shape[1] if rows.shape[1] > 1 else 0):
                own = slice(member * size, (member + 1) * size)
                corner = inverses[:, own, own] + np.eye(size) * ~self.free[rows[:, member], None]
                # The inverse of the others' block alone, by Schur's complement.
                others = inverses - inverses[:, :, own] @ np.linalg.solve(corner, inverses[:, own])
                links = matrices[:, own].copy()
                links[:, :, own] = 0
                marginal[rows[:, member]] -= links @ others @ links.swapaxes(1, 2)
        return marginal

    @cached_property
    def _inverses(self) -> list[Floats]:
        """Of each cluster's free parameters; zero for those that are held."""
        inverses = []
        for rows, matrices in zip(self.groups, self.matrices, strict=True):
            free = self.free[rows].reshape(len(rows), -1)
            both = free[:, :, None] & free[:, None]
            inverses.append(np.linalg.inv(np.where(both, matrices, np.eye(free.shape[1]))) * both)
        return inverses


def cubic_spread(focus: Floats, astigmatism: Floats) -> Floats:
    """(N,) of the cubic terms, before any data. An edge met at 45° gives about half as much."""
    return 2 * np.abs(focus) * np.hypot(*astigmatism.T) + 1e-6


def downhill(waves: Waves, moments: Complexes) -> Floats:
    """(N, P) minus half the gradient of Σ|residual|² / K."""
    turned = moments * np.exp(-1j * np.angle(waves.amplitudes))[:, None]
    return np.column_stack([turned[:, 0].real, turned.imag * np.abs(waves.amplitudes)[:, None]])


def lobe_neighbours(sweep: Sweep, waves: Waves, cells: float = 0.7) -> Ints:
    """Pairs (P, 2) of which one lies on a grating lobe of the other."""
    if not len(sweep.aperture.lobes):
        return np.empty((0, 2), int)
    places = sweep.places(waves)
    shifts = sweep.aperture.lobes[:, :2] * (sweep.comb.wavenumber * sweep.aperture.spread_m[:2])
    lobes = places[:, None] + np.pad(shifts, ((0, 0), (0, 2)))
    found = cKDTree(places).query(lobes, distance_upper_bound=cells * CELL_RAD)[1]
    one, lobe = np.nonzero(found < len(waves))
    other = found[one, lobe]
    defocus = waves.focus[one] + sweep.aperture.lobes[lobe, 2] - waves.focus[other]
    alike = np.abs(defocus) * sweep.aperture.focus_rad_m < cells * CELL_RAD
    return np.column_stack([one, other])[alike & (one != other)]


def _blocks(waves: Waves, pairs: Ints, products: Complexes) -> Floats:
    """(pairs, P, P) the Hessian's block for each pair."""
    bases = [0, *range(products.shape[1])]
    factors = np.repeat(1j * waves.amplitudes[:, None], len(bases), axis=1)
    factors[:, SIZE] = np.exp(1j * np.angle(waves.amplitudes))
    scales = factors[pairs[:, 0], :, None].conj() * factors[pairs[:, 1], None, :]
    return (products[:, bases][:, :, bases] * scales).real.copy()


def _clusters(sweep: Sweep, waves: Waves) -> Ints:
    """Join the closest pairs first, while the clusters stay small."""
    pairs, gaps = sweep.neighbours(waves, _REACH_CELLS)
    labels = list(range(len(waves)))
    members: dict[int, list[int]] = {}
    pairs = pairs[np.argsort(np.sum(gaps**2, axis=1), kind="stable")]
    for one, other in np.concatenate([pairs, lobe_neighbours(sweep, waves)]).tolist():
        first, second = labels[one], labels[other]
        if first != second:
            joined = members.get(first, [first]) + members.get(second, [second])
            if len(joined) <= _LARGEST_CLUSTER:
                members[first] = joined
                for row in joined:
                    labels[row] = first
    return np.array(labels, int)


def _by_size(clusters: Ints) -> list[Ints]:
    order = np.argsort(clusters, kind="stable")
    sizes = np.bincount(clusters)[clusters[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def _assembled(blocks: Floats, groups: list[Ints], count: int) -> list[Floats]:
    """Each cluster's matrix. `blocks` holds the diagonal, then each group's upper triangles."""
    matrices, start, size = [], count, blocks.shape[1]
    for rows in groups:
        clusters, members = rows.shape
        above, beside = np.triu_indices(members, 1)
        upper = blocks[start : start + clusters * len(above)].reshape(
            clusters, len(above), size, size
        )
        start += clusters * len(above)
        whole = np.empty((clusters, members, members, size, size))
        whole[:, np.arange(members), np.arange(members)] = blocks[rows]
        whole[:, above, beside], whole[:, beside, above] = upper, upper.swapaxes(2, 3)
        matrices.append(whole.swapaxes(2, 3).reshape(clusters, members * size, -1))
    return matrices

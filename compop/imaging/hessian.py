"""The fit's Hessian: how well each wave is known, given the waves that overlap it.

Waves within two resolution cells form small clusters, each solved exactly. Farther waves couple
only through the array's sidelobes, which the iterations of `fit` take care of.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Complexes, Floats, Ints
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


@dataclass(frozen=True, eq=False)
class _Clusters:
    """C clusters of n waves, each with P parameters."""

    rows: Ints  # (C, n)
    matrices: Floats  # (C, n P, n P) priors included
    free: Bools  # (C, n P)

    @property
    def size(self) -> int:
        return self.free.shape[1] // self.rows.shape[1]

    @cached_property
    def inverses(self) -> Floats:
        """Of the free parameters' part; zero for those that are held."""
        both = self.free[:, :, None] & self.free[:, None]
        return np.linalg.inv(np.where(both, self.matrices, np.eye(self.free.shape[1]))) * both

    def times(self, matrices: Floats, vectors: Floats, out: Floats) -> None:
        """Multiply these clusters' rows of (N, ≥ P) vectors."""
        products = matrices @ vectors[self.rows, : self.size].reshape(len(self.rows), -1, 1)
        out[self.rows, : self.size] = products.reshape(*self.rows.shape, -1)

    def marginal(self, member: int) -> Floats:
        """(C, P, P) that wave's block, held parameters too, if the others may adjust."""
        own, inverses = slice(member * self.size, (member + 1) * self.size), self.inverses
        if self.rows.shape[1] == 1:
            return self.matrices
        corner = inverses[:, own, own] + np.eye(self.size) * ~self.free[:, own, None]
        # The inverse of the others' block alone, by Schur's complement.
        others = inverses - inverses[:, :, own] @ np.linalg.solve(corner, inverses[:, own])
        links = self.matrices[:, own].copy()
        links[:, :, own] = 0
        return self.matrices[:, own, own] - links @ others @ links.swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Hessian:
    """Half the Hessian of Σ|residual|² / K by Gauss-Newton, for P parameters of each of N waves.

    P is 12 if any wave is curved, but a cluster of spheres fills only the first six.
    """

    priors: Floats  # (N, P) stiffness that does not come from the data
    ridges: Floats  # (N, P) the part of that which draws a size or an aberration toward zero
    free: Bools  # (N, P)
    alone: Floats  # (N, P, P) each wave's block
    labels: Ints  # (N,) of its cluster
    groups: list[_Clusters]

    @classmethod
    def of(cls, sweep: Sweep, waves: Waves, noise: float, *, whole: bool = False) -> "Hessian":
        """If `whole`, every wave has all 12 parameters."""
        labels = _labels(sweep, waves)
        members = np.bincount(labels)[labels]
        aberrated = whole | (np.bincount(labels, waves.curved)[labels] > 0)
        width = PARAMETERS if aberrated.any() else SPHERICAL_PARAMETERS
        priors, ridges = np.zeros((2, len(waves), width))
        alone, free, groups = np.zeros((len(waves), width, width)), waves.free[:, :width], []
        order = np.argsort(labels, kind="stable")
        for size, kind in [(SPHERICAL_PARAMETERS, ~aberrated), (PARAMETERS, aberrated)]:
            if not len(rows := order[kind[order]]):
                continue
            part = waves[rows]
            sets = [
                np.flatnonzero(members[rows] == n).reshape(-1, n) for n in np.unique(members[rows])
            ]
            own = np.arange(len(rows))[:, None].repeat(2, axis=1)
            pairs = np.concatenate(
                [own, *(each[:, _above(each.shape[1]).T].reshape(-1, 2) for each in sets)]
            )
            blocks = _blocks(part, pairs, sweep.overlap(part, pairs, size - 1))
            shares = blocks[:, PHASE, PHASE] * np.where(pairs[:, 0] == pairs[:, 1], 1, 2)
            together = np.bincount(labels[rows[pairs[:, 0]]], shares)[labels[rows]]
            stiffness = _priors(
                sweep,
                part,
                blocks[: len(rows)],
                noise,
                np.where(members[rows] > 1, together, np.inf),
            )
            priors[rows, :size], ridges[rows, :size] = stiffness
            blocks[: len(rows)] += priors[rows, :size, None] * np.eye(size)
            alone[rows, :size, :size] = blocks[: len(rows)]
            for each, matrices in zip(sets, _assembled(blocks, sets, len(rows)), strict=True):
                groups.append(
                    _Clusters(rows[each], matrices, free[rows[each], :size].reshape(len(each), -1))
                )
        return cls(priors, ridges, free, alone, labels, groups)

    def solve(self, slopes: Floats) -> Floats:
        """(N, P) Newton's step in the free parameters."""
        steps = np.zeros_like(slopes)
        for group in self.groups:
            group.times(group.inverses, slopes, steps)
        return steps

    def remaining(self, slopes: Floats) -> Floats:
        """(N, P) the slopes in the held parameters, once the free ones have taken their step."""
        taken, steps = np.zeros_like(slopes), self.solve(slopes)
        for group in self.groups:
            group.times(group.matrices, steps, taken)
        return (slopes - taken) * ~self.free

    @cached_property
    def size_variances(self) -> Floats:
        """(N,) the inverse's diagonal for each wave's size."""
        variances = np.empty(len(self.free))
        for group in self.groups:
            variances[group.rows] = np.einsum("cii->ci", group.inverses)[:, SIZE :: group.size]
        return variances

    @cached_property
    def amplitude_variances(self) -> Floats:
        """(N,) the same, were only the sizes and phases free."""
        variances = np.empty(len(self.free))
        for group in self.groups:
            linear = np.flatnonzero(np.arange(group.free.shape[1]) % group.size <= PHASE)
            inverses = np.linalg.inv(group.matrices[:, linear][:, :, linear])
            variances[group.rows] = np.einsum("cii->ci", inverses)[:, SIZE::2]
        return variances

    @cached_property
    def marginal(self) -> Floats:
        """(N, P, P) each wave's block, held parameters too, if its neighbours may adjust."""
        marginal = np.zeros_like(self.alone)
        for group in self.groups:
            for member, rows in enumerate(group.rows.T):
                marginal[rows, : group.size, : group.size] = group.marginal(member)
        return marginal


def _priors(
    sweep: Sweep, waves: Waves, blocks: Floats, noise: float, together: Floats
) -> tuple[Floats, Floats]:
    """(N, P) priors and ridges, given each wave's block and the energy of its cluster."""
    level, diagonal = noise / sweep.comb.tones, np.einsum("nii->ni", blocks)
    energies = np.maximum(diagonal[:, SIZE], 1e-9)
    powers = energies * np.maximum(np.abs(waves.amplitudes), 1e-12) ** 2
    # As if each parameter were known to about a radian: nothing beside a detectable wave.
    turns = np.maximum(diagonal / powers[:, None], 1e-6)
    priors = np.maximum(level / 2, 1e-7 * powers)[:, None] * turns
    priors[:, SIZE] = 1e-7 * energies
    ridges = np.zeros_like(priors)
    # Two close waves could grow without bound while they cancel.
    ridges[:, SIZE] = energies * np.minimum(level / np.maximum(together, 1e-12), 0.05)
    # What the aperture cannot measure stays near a sphere's.
    ridges[:, ASTIGMATISM] = level / 2 * sweep.aperture.nearest_m**2
    ridges[:, CUBIC] = level / 2 / cubic_spread(waves.focus, waves.aberrations[:, :2])[:, None] ** 2
    return priors + ridges, ridges


def cubic_spread(focus: Floats, astigmatism: Floats) -> Floats:
    """(N,) of the cubic terms, before any data. An edge met at 45° gives about half as much."""
    return 2 * np.abs(focus) * (np.hypot(*astigmatism.T) + np.abs(focus) / 30) + 1e-6


def downhill(waves: Waves, moments: Complexes) -> Floats:
    """(N, P) minus half the gradient of Σ|residual|² / K."""
    turned = moments * np.exp(-1j * np.angle(waves.amplitudes))[:, None]
    return np.column_stack([turned[:, 0].real, turned.imag * np.abs(waves.amplitudes)[:, None]])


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


def _blocks(waves: Waves, pairs: Ints, products: Complexes) -> Floats:
    """(pairs, P, P) the Hessian's block for each pair."""
    one, other = pairs.T
    sizes, turns = np.abs(waves.amplitudes), np.exp(1j * np.angle(waves.amplitudes))
    products *= (turns[one].conj() * turns[other])[:, None, None]
    blocks = np.empty((len(pairs), products.shape[1] + 1, products.shape[1] + 1))
    blocks[:, SIZE, SIZE] = products[:, 0, 0].real
    blocks[:, SIZE, PHASE:] = -products[:, 0].imag * sizes[other, None]
    blocks[:, PHASE:, SIZE] = products[:, :, 0].imag * sizes[one, None]
    blocks[:, PHASE:, PHASE:] = products.real * (sizes[one] * sizes[other])[:, None, None]
    return blocks


def _labels(sweep: Sweep, waves: Waves) -> Ints:
    """Join the closest pairs first, while the clusters stay small."""
    pairs, gaps = sweep.neighbours(waves, _REACH_CELLS)
    labels = list(range(len(waves)))
    members: dict[int, list[int]] = {}
    pairs = pairs[np.argsort(np.sum(gaps**2, axis=1), kind="stable")]
    largest = _LARGEST_CLUSTER
    pairs = np.concatenate([pairs, lobe_neighbours(sweep, waves)])
    if len(sweep.aperture.lobes) and len(waves) <= _FEW_WAVES:
        # A few panels have such high sidelobes that only the delay parts two waves.
        level = sweep.neighbours(waves.but(directions=0 * waves.directions), 2 * _REACH_CELLS)[0]
        pairs, largest = np.concatenate([pairs, level]), 2 * largest
    for one, other in pairs.tolist():
        first, second = labels[one], labels[other]
        if first != second:
            joined = members.get(first, [first]) + members.get(second, [second])
            if len(joined) <= largest:
                members[first] = joined
                for row in joined:
                    labels[row] = first
    return np.array(labels, int)


@cache
def _above(size: int) -> Ints:
    """(2, pairs) a square's upper triangle."""
    return np.array(np.triu_indices(size, 1))


def _assembled(blocks: Floats, groups: list[np.ndarray], count: int) -> list[Floats]:
    """Each cluster's matrix. `blocks` holds the diagonal, then each group's upper triangles."""
    matrices, start, size = [], count, blocks.shape[1]
    for rows in groups:
        clusters, members = rows.shape
        above, beside = _above(members)
        upper = blocks[start : start + clusters * len(above)].reshape(
            clusters, len(above), size, size
        )
        start += clusters * len(above)
        whole = np.empty((clusters, members, members, size, size))
        whole[:, np.arange(members), np.arange(members)] = blocks[rows]
        whole[:, above, beside], whole[:, beside, above] = upper, upper.swapaxes(2, 3)
        matrices.append(whole.swapaxes(2, 3).reshape(clusters, members * size, -1))
    return matrices

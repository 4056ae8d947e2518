"""The fit's curvature: how well each wave is known, given the waves that overlap it.

Waves within two resolution cells form small clusters, each solved exactly. Farther waves couple
only through the array's sidelobes, which the iterations of `fit` take care of.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array

from compop.arrays import Complexes, Floats, Ints
from compop.mirrors.spheres.sweep import CELL_RAD, Sweep
from compop.mirrors.spheres.waves import Waves

# A wave's parameters. The first five are in the order of `Match.moments`.
ACROSS, UP, FOCUS, DELAY, PHASE, SIZE = range(6)
PARAMETERS = 6

_REACH = 1.8 * CELL_RAD
_LARGEST_CLUSTER = 8
_HELD = 1e4  # stiffness of a tied focus, against that of the data


@dataclass(frozen=True, eq=False)
class Curvature:
    """Half the Hessian of Σ|residual|² / K, by Gauss-Newton.

    FOCUS is the change of 1/range beyond that which a change of delay brings at the same clock.
    """

    units: Floats  # (N, 6) the RMS change of phase, or relative size, for a unit of each parameter
    priors: Floats  # (N, 6) stiffness that does not come from the data
    ridges: Floats  # (N,) the cost of |amplitude|², which keeps a close pair from running away
    alone: Floats  # (N, 6, 6) each wave's curvature while the others stand still
    inverse: bsr_array  # (6N, 6N)
    own_blocks: Floats  # (N, 6, 6) the inverse's diagonal
    clusters: Ints  # (N,) a label

    @classmethod
    def of(cls, sweep: Sweep, waves: Waves, noise: float) -> "Curvature":
        count = len(waves)
        clusters = _clusters(sweep, waves)
        groups = _by_size(clusters)
        upper = [rows[:, np.array(np.triu_indices(rows.shape[1], 1)).T] for rows in groups]
        own = np.arange(count)[:, None].repeat(2, axis=1)
        pairs = np.concatenate([own, *(each.reshape(-1, 2) for each in upper)])
        products = sweep.overlap(waves, pairs)
        blocks = _blocks(waves, pairs, products)

        energies = np.maximum(products[:count, PHASE, PHASE].real, 1e-9)
        sizes = np.maximum(np.abs(waves.amplitudes), 1e-12)
        units = np.sqrt(np.einsum("nii->ni", blocks[:count]) / (energies * sizes**2)[:, None])
        units = np.maximum(units, [1e-2, 1e-2, 1e-3, 1e-3, 0, 0])
        shares = blocks[:, PHASE, PHASE] * np.where(np.arange(len(pairs)) < count, 1, 2)
        together = np.bincount(clusters[pairs[:, 0]], shares, count)[clusters]
        ridges = noise / sweep.tones * energies / np.maximum(together, 1e-12)
        ridges = np.minimum(ridges, 0.05 * energies) * (np.bincount(clusters)[clusters] > 1)

        # As if each parameter were known to about a radian: nothing beside a detectable wave.
        stiffness = np.maximum(0.5 * noise / sweep.tones, 1e-5 * energies * sizes**2)
        priors = stiffness[:, None] * units**2
        priors[:, SIZE] = ridges + 1e-5 * energies
        priors[:, FOCUS] += _HELD * waves.tied * energies * (sizes * units[:, FOCUS]) ** 2
        blocks[:count] += priors[:, :, None] * np.eye(PARAMETERS)
        inverse, own_blocks = _inverted(blocks, groups, count)
        return cls(units, priors, ridges, blocks[:count], inverse, own_blocks, clusters)

    @cached_property
    def marginal(self) -> Floats:
        """(N, 6, 6) each wave's curvature when its neighbours are free to make up for it."""
        return np.linalg.inv(self.own_blocks) - self.priors[:, :, None] * np.eye(PARAMETERS)

    @cached_property
    def covariance(self) -> Floats:
        """(N, 6, 6) the inverse of `marginal`, kept finite where the array resolves nothing."""
        loose = self.priors.copy()
        loose[:, FOCUS] = loose[:, PHASE] * self.units[:, FOCUS] ** 2
        stiffness = self.marginal + 0.01 * loose[:, :, None] * np.eye(PARAMETERS)
        return np.linalg.inv(stiffness).astype(float, copy=False)


def downhill(waves: Waves, moments: Complexes) -> Floats:
    """(N, 6) minus half the gradient of Σ|residual|² / K."""
    turned = moments * np.exp(-1j * np.angle(waves.amplitudes))[:, None]
    slopes = np.column_stack([turned.imag * np.abs(waves.amplitudes)[:, None], turned[:, 4].real])
    slopes[:, DELAY] -= slopes[:, FOCUS] / waves.ranges_m**2
    return slopes


def _blocks(waves: Waves, pairs: Ints, products: Complexes) -> Floats:
    """(P, 6, 6) the Hessian's block for each pair."""
    bases = [ACROSS, UP, FOCUS, DELAY, PHASE, PHASE]
    factors = np.repeat(1j * waves.amplitudes[:, None], PARAMETERS, axis=1)
    factors[:, SIZE] = np.exp(1j * np.angle(waves.amplitudes))
    one, other = pairs.T
    scales = factors[one, :, None].conj() * factors[other, None, :]
    blocks = (products[:, bases][:, :, bases] * scales).real.copy()
    blocks[:, DELAY] -= blocks[:, FOCUS] / waves.ranges_m[one, None] ** 2
    blocks[:, :, DELAY] -= blocks[:, :, FOCUS] / waves.ranges_m[other, None] ** 2
    return blocks


def _clusters(sweep: Sweep, waves: Waves) -> Ints:
    """Join the closest pairs first, while the clusters stay small."""
    pairs, gaps = sweep.neighbours(waves, _REACH)
    labels = list(range(len(waves)))
    members: dict[int, list[int]] = {}
    pairs = pairs[np.argsort(np.sum(gaps**2, axis=1), kind="stable")]
    for one, other in np.concatenate([pairs, sweep.lobe_neighbours(waves)]).tolist():
        first, second = labels[one], labels[other]
        if first != second:
            joined = members.get(first, [first]) + members.get(second, [second])
            if len(joined) <= _LARGEST_CLUSTER:
                members[first] = joined
                for row in joined:
                    labels[row] = first
    return np.array(labels, int)


def _by_size(clusters: Ints) -> list[Ints]:
    """For each size of cluster, its (clusters, size) rows."""
    order = np.argsort(clusters, kind="stable")
    sizes = np.bincount(clusters)[clusters[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def _inverted(blocks: Floats, groups: list[Ints], count: int) -> tuple[bsr_array, Floats]:
    """Invert each cluster. `blocks` holds the diagonal, then each group's upper triangles."""
    own_blocks = np.empty((count, PARAMETERS, PARAMETERS))
    rows, columns, parts = [], [], []
    start = count
    for group in groups:
        clusters, size = group.shape
        above, beside = np.triu_indices(size, 1)
        upper = blocks[start : start + clusters * len(above)]
        upper = upper.reshape(clusters, len(above), PARAMETERS, PARAMETERS)
        start += clusters * len(above)
        whole: np.ndarray = np.empty((clusters, size, size, PARAMETERS, PARAMETERS))
        diagonal = np.arange(size)
        whole[:, diagonal, diagonal] = blocks[group]
        whole[:, above, beside], whole[:, beside, above] = upper, upper.swapaxes(2, 3)
        square = whole.swapaxes(2, 3).reshape(clusters, size * PARAMETERS, -1)
        whole = np.linalg.inv(square).reshape(clusters, size, PARAMETERS, size, -1).swapaxes(2, 3)
        own_blocks[group] = whole[:, diagonal, diagonal]
        rows.append(np.repeat(group, size, axis=1).ravel())
        columns.append(np.tile(group, size).ravel())
        parts.append(whole.reshape(-1, PARAMETERS, PARAMETERS))
    all_rows = np.concatenate(rows)
    order = np.argsort(all_rows, kind="stable")
    starts = np.searchsorted(all_rows[order], np.arange(count + 1))
    layout = (np.concatenate(parts)[order], np.concatenate(columns)[order], starts)
    return bsr_array(layout, shape=(PARAMETERS * count,) * 2), own_blocks

"""Aliases. At one tone and from afar, a regular array cannot tell a source from its grating lobes.

The band and the wavefront's curvature can, narrowly. So each wave is tried at its lobes. Waves in
one cell, such as a path and its bounce off the road, are tried together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from compop.arrays import Complexes, Floats, Ints
from compop.imaging.fit import Fit, moved
from compop.imaging.hessian import lobe_neighbours
from compop.imaging.waves import PHASE, SPHERICAL_PARAMETERS, Waves

_MOST_HOPS = 8
_MOST_RIVALS, _MOST_POLISHED, _FEWEST_LOBES = 1500, 100, 20  # at a time
_FEWEST_ANTENNAS = 8  # with fewer, the aliases are too many to try
_SAME_CELL = 0.7
_LARGEST_FAMILY = 12
_ONE_WILL_DO = 0.9  # share of a family's energy


@dataclass(frozen=True, eq=False)
class _Rivals:
    """R rivals, each of one wave or a few that move as one, and the rows that they replace."""

    waves: Waves
    owners: Ints  # (waves,) rising
    replaced: csr_array  # (R, N)

    def __getitem__(self, rivals: Ints) -> "_Rivals":
        counts = np.bincount(self.owners)
        owners = np.repeat(np.arange(len(rivals)), counts[rivals])
        ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
        rows = (np.cumsum(counts) - counts)[rivals][owners] + ranks
        return _Rivals(self.waves[rows], owners, self.replaced[rivals])

    def __len__(self) -> int:
        return self.replaced.shape[0]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each rival's waves."""
        return np.add.reduceat(values, np.searchsorted(self.owners, np.arange(len(self))))


def hopped(fit: Fit) -> Fit:
    """Move waves from lobe to lobe while that explains more.

    Waves on each other's lobes can together mimic one source; where one will do, one is kept.
    """
    if not len(fit.sweep.aperture.lobes) or not len(fit.waves):
        return fit
    families = _grouped(fit, lobe_neighbours(fit.sweep, fit.waves))
    sizes = np.bincount(families.owners)
    if (several := np.flatnonzero((sizes > 1) & (sizes <= _LARGEST_FAMILY))).size:
        families = families[several]
        firsts = np.searchsorted(families.owners, np.arange(len(families)))
        leaders = _Rivals(families.waves[firsts], np.arange(len(families)), families.replaced)
        best, energies, _ = _climbed(fit, leaders)
        enough = energies > _ONE_WILL_DO * _polished(fit, families, 0)[1]
        if enough.any():
            rest = np.setdiff1d(np.arange(len(fit.waves)), families.replaced[enough].indices)
            return Fit(fit.sweep, fit.waves[rest] + best[enough])
    cells = _grouped(fit, fit.sweep.neighbours(fit.waves, _SAME_CELL)[0])
    best, energies, moves = _climbed(fit, cells)
    if not moves.any():
        return fit
    rows = moves[cells.owners]
    together = Fit(fit.sweep, cells.waves.with_rows(rows, best[rows]))
    if moves.sum() == 1 or together.cost < fit.cost:
        return together
    # Several have taken up the same residual, so only the strongest moves.
    rows = cells.owners == np.argmax(energies * moves)
    return Fit(fit.sweep, cells.waves.with_rows(rows, best[rows]))


def best_aliases(fit: Fit) -> tuple[Floats, Floats]:
    """(N, 3) each wave's best lobe or mirror image, and (N,) by what log-likelihood it wins."""
    sweep, waves, aperture = fit.sweep, fit.waves, fit.sweep.aperture
    if len(aperture) < _FEWEST_ANTENNAS:
        return waves.directions, np.zeros(len(waves))
    if not (len(aperture.lobes) or aperture.both_sides):
        return waves.directions, np.full(len(waves), np.inf)
    cells = _grouped(fit, sweep.neighbours(waves, _SAME_CELL)[0])
    rivals, energies = _best_rivals(fit, cells)
    margins = (_polished(fit, cells, 0)[1] - energies)[cells.owners]
    labels = np.asarray(cells.replaced.argmax(axis=0)).ravel()
    rows = np.argsort(np.lexsort([-fit.energies, labels]))
    margins = margins[rows] / fit.levels
    # Waves on each other's lobes can trade places together, which no single move reveals.
    margins[lobe_neighbours(sweep, waves, 1.2).ravel()] = 0
    return rivals.directions[rows], margins


def _grouped(fit: Fit, pairs: Ints) -> _Rivals:
    """The fit's own waves, joined by these pairs; the strongest of each group first."""
    count = len(fit.waves)
    links = csr_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    labels = connected_components(links, directed=False)[1]
    order = np.lexsort([-fit.energies, labels])
    replaced = csr_array((np.ones(count), (labels, np.arange(count))))
    return _Rivals(fit.waves[order], labels[order], replaced)


def _climbed(fit: Fit, start: _Rivals) -> tuple[Waves, Floats, np.ndarray]:
    """Each rival's waves at its best lobe, its energy there, and whether it moved."""
    waves, energies = _polished(fit, start, 2)
    rows, moves = np.arange(len(start)), np.zeros(len(start), bool)
    for _ in range(_MOST_HOPS):
        now = _Rivals(waves, start.owners, start.replaced)[rows]
        rivals, gains = _best_rivals(fit, now)
        better = gains > energies[rows] + fit.background.noise
        rows = rows[better]
        if not len(rows):
            break
        waves = waves.with_rows(np.isin(start.owners, rows), rivals[better[now.owners]])
        energies[rows], moves[rows] = gains[better], True
    return waves, energies, moves


def _best_rivals(fit: Fit, now: _Rivals) -> tuple[Waves, Floats]:
    """Each rival's waves at the best of its aliases, and its energy there."""
    aperture, count = fit.sweep.aperture, len(now)
    lobes = np.pad(
        aperture.lobes[: max(_MOST_RIVALS // count, _FEWEST_LOBES)],
        ((0, aperture.both_sides), (0, 0)),
    )
    tried = now[np.repeat(np.arange(count), len(lobes))]
    shifts = lobes[tried.owners % len(lobes)]
    directions = aperture.shifted(tried.waves.directions, shifts * [1, 1, 0])
    mirrored = ~shifts.any(axis=1)
    directions[mirrored, 2] *= -1
    # In the array's plane, the mirror image is the source.
    directions[mirrored & (np.abs(directions[:, 2]) < 0.02)] *= -1
    visible = np.linalg.norm(tried.waves.directions[:, :2] + shifts[:, :2], axis=1) < 1
    visible |= mirrored
    directions[~visible] = tried.waves.directions[~visible]
    focus = np.maximum(tried.waves.focus + shifts[:, 2], 0)
    waves = tried.waves.but(
        directions=directions,
        focus=focus,
        tied=tried.waves.tied & (np.abs(shifts[:, 2]) * aperture.focus_rad_m < 0.3),
    )
    tried = _Rivals(waves, tried.owners, tried.replaced)

    # Near the array a lobe is not quite where the pattern has it, so the likeliest are polished.
    finalists = min(max(_MOST_POLISHED // count, 3), len(lobes))
    energies = _polished(fit, tried, 0)[1] * (tried.sums(1 * ~visible) == 0)
    ranks = np.argsort(-energies.reshape(count, -1), axis=1)[:, :finalists]
    tried = tried[(np.arange(count)[:, None] * len(lobes) + ranks).ravel()]
    waves, energies = _polished(fit, tried, 2)
    # An alias that has slid back to where it began is none.
    starts = now[np.arange(len(tried)) // finalists].waves
    gaps = fit.sweep.places(waves)[:, :3] - fit.sweep.places(starts)[:, :3]
    bends = (waves.focus - starts.focus) * aperture.focus_rad_m
    energies *= tried.sums(np.sum(gaps**2, axis=1) + bends**2) > 0.5
    best = np.arange(count) * finalists + energies.reshape(count, -1).argmax(axis=1)
    return _Rivals(waves, tried.owners, tried.replaced)[best].waves, energies[best]


def _polished(fit: Fit, rivals: _Rivals, iterations: int) -> tuple[Waves, Floats]:
    """The rivals' waves after Newton's steps, and the energy that each rival would take out."""
    sweep, waves, owners = fit.sweep, rivals.waves, rivals.owners
    membership = csr_array((np.ones(len(waves)), (np.arange(len(waves)), owners)))
    one, other = (membership @ membership.T).nonzero()
    weights = (waves.amplitudes[one].conj() * waves.amplitudes[other])[:, None, None]
    size = SPHERICAL_PARAMETERS - PHASE if iterations else 1

    def gram(size: int) -> Floats:
        products = (sweep.overlap(waves, np.column_stack([one, other]), size) * weights).real
        return np.add.reduceat(products, np.searchsorted(owners[one], np.arange(len(rivals))))

    own = gram(size)
    own += np.eye(size) * (1e-6 * own + 1e-9 * own[:, :1, :1])
    for _ in range(iterations):
        moments = _moments(fit, rivals, waves, size)
        pulls = (moments / moments[:, :1]).imag * own[:, 0, :1]
        steps = np.linalg.solve(own, pulls[..., None])[..., 0]
        lengths = np.sqrt(np.abs(np.sum(steps * pulls, axis=1) / own[:, 0, 0]))
        steps = steps / np.maximum(2 * lengths, 1)[:, None] * (np.arange(size) > 0)
        waves = moved(sweep, waves, np.pad(steps, ((0, 0), (PHASE, 0)))[owners])
    sizes = np.maximum(gram(1)[:, 0, 0], 1e-30)
    factors = _moments(fit, rivals, waves, 1)[:, 0] / sizes
    energies = np.abs(factors) ** 2 * sizes * sweep.comb.tones
    return waves.but(amplitudes=waves.amplitudes * factors[owners]), energies


def _moments(fit: Fit, rivals: _Rivals, waves: Waves, size: int) -> Complexes:
    """(R, size) as `Match.moments`, for each rival's whole signal, with the replaced put back."""
    sweep, (wave, row) = fit.sweep, rivals.replaced[rivals.owners].nonzero()
    moments = sweep.match(fit.compressed, waves).moments[:, :size]
    overlaps = sweep.overlap(waves + fit.waves, np.column_stack([wave, len(waves) + row]), size)
    np.add.at(moments, wave, overlaps[:, :, 0] * fit.waves.amplitudes[row, None])
    return rivals.sums(moments * waves.amplitudes[:, None].conj()) + 1e-30

"""Grating lobes. At one tone and from afar, a regular array cannot tell them from the source.

The band and the wavefront's curvature can, narrowly. So each wave is tried at its lobes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from compop.arrays import Complexes, Floats, Ints
from compop.mirrors.spheres.aperture import Aperture
from compop.mirrors.spheres.fit import Fit, moved
from compop.mirrors.spheres.information import ACROSS, DELAY, PARAMETERS, PHASE, UP
from compop.mirrors.spheres.sweep import CELL_RAD, Sweep
from compop.mirrors.spheres.waves import Waves

_LEAST_LOBE = 0.45  # of the main lobe's power
_MOST_LOBES = 20
_STEP_RAD, _STEPS = 0.55, 120  # the pattern is sampled out to 36 resolution cells
_MOST_HOPS = 12
_FINALISTS = 3
_FEWEST_ANTENNAS = 8  # with fewer, the aliases are too many to try
_LARGEST_FAMILY = 12
_ONE_WILL_DO = 0.9  # share of a family's energy


def grating_lobes(aperture: Aperture, wavelength_m: float) -> Floats:
    """(L, 3) the shifts of direction, nearest first, at which the array's pattern peaks again."""
    phases = 2 * np.pi / wavelength_m * aperture.positions_m[:, :2]
    steps = _STEP_RAD / np.maximum(phases.std(axis=0), 1e-9)
    lines = np.arange(-1, _STEPS + 1), np.arange(-_STEPS, _STEPS + 1)  # the pattern is symmetric
    angles = [np.outer(lines[axis] * steps[axis], phases[:, axis]).astype("f4") for axis in (0, 1)]
    first, second = (np.cos(each) + 1j * np.sin(each) for each in angles)
    sizes = np.abs(first @ second.T) / len(aperture)
    rows, columns = np.nonzero(sizes[1:-1, 1:-1] ** 2 > _LEAST_LOBE)
    around = sliding_window_view(sizes, (3, 3))[rows, columns]
    peaks = around.reshape(-1, 9).argmax(axis=1) == 4
    logs = np.log(np.stack([around[peaks, :, 1], around[peaks, 1]], axis=1) + 1e-9)
    bends = np.maximum(2 * logs[..., 1] - logs[..., 0] - logs[..., 2], 1e-6)
    places = np.column_stack([lines[0][rows[peaks] + 1], lines[1][columns[peaks] + 1]])
    half = (places[:, 0] > 0) | (places[:, 1] > 0)
    shifts = ((places + (logs[..., 2] - logs[..., 0]) / (2 * bends)) * steps)[half]
    lengths = np.linalg.norm(shifts, axis=1)
    order = np.argsort(lengths, kind="stable")[: min(_MOST_LOBES // 2, np.sum(lengths < 2))]
    return np.pad(np.stack([shifts[order], -shifts[order]], 1).reshape(-1, 2), ((0, 0), (0, 1)))


def hopped(fit: Fit) -> Fit:
    """Move each wave from lobe to lobe while that explains more.

    Waves on each other's lobes can together mimic one source; where one will do, one is kept.
    """
    if not len(fit.sweep.lobes) or not len(fit.waves):
        return fit
    rows = np.arange(len(fit.waves))
    families, leaders = _families(fit)
    if len(leaders):
        waves, gains = _climbed(fit, fit.waves[leaders], families)
        enough = gains > _ONE_WILL_DO * _joint_energies(fit, families) - fit.levels[leaders]
        if enough.any():
            rest = np.setdiff1d(rows, families[enough].indices)
            return Fit(fit.sweep, fit.waves[rest] + waves[enough])
    waves = _climbed(fit, fit.waves, _alone(len(rows)))[0]
    return fit if waves is fit.waves else Fit(fit.sweep, waves)


def alias_margins(fit: Fit) -> Floats:
    """(N,) the log-likelihood by which each wave beats its lobes, and its mirror image."""
    sweep, waves = fit.sweep, fit.waves
    if len(sweep.aperture) < _FEWEST_ANTENNAS:
        return np.zeros(len(waves))
    directions = _at_lobes(sweep, waves)
    if sweep.aperture.both_sides:
        mirrored = waves.directions * [1, 1, -1]
        mirrored[np.abs(mirrored[:, 2]) < 0.02] *= -1  # in the array's plane, it is the source
        directions = np.concatenate([directions, mirrored[:, None]], axis=1)
    if not directions.size:
        return fit.energies / fit.levels
    own = _alone(len(waves))
    rivals = _best_rivals(fit, waves, directions, own)[1]
    margins = (_energies(fit, waves, own)[0] - rivals) / fit.levels
    # Waves on each other's lobes can trade places together, which no single move reveals.
    margins[sweep.lobe_neighbours(waves, 1.2 * CELL_RAD).ravel()] = 0
    return margins


def _alone(count: int) -> csr_array:
    return csr_array((np.ones(count), np.arange(count), np.arange(count + 1)), (count, count))


def _families(fit: Fit) -> tuple[csr_array, Ints]:
    """(F, N) the sets of waves that lie on each other's lobes, and the strongest of each."""
    count, pairs = len(fit.waves), fit.sweep.lobe_neighbours(fit.waves)
    links = csr_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    labels = connected_components(links, directed=False)[1]
    order = np.lexsort([-fit.energies, labels])
    _, firsts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    families = csr_array((np.ones(count), (labels, np.arange(count))))
    small = (sizes > 1) & (sizes <= _LARGEST_FAMILY)
    return families[small], order[firsts[small]]


def _joint_energies(fit: Fit, families: csr_array) -> Floats:
    """(F,) what each family takes out of the signal."""
    family, rows = families.nonzero()
    members = fit.waves[rows]
    heard = _energies(fit, members, families[family])[1] + fit.match.amplitudes[rows]
    parts = (heard * members.amplitudes.conj()).real * fit.match.energies[rows]
    return np.bincount(family, parts * fit.sweep.tones, families.shape[0]).astype(float)


def _climbed(fit: Fit, waves: Waves, replaced: csr_array) -> tuple[Waves, Floats]:
    """Each wave at its best lobe, standing in for a row of `replaced`, and its energy there."""
    rows = np.arange(len(waves))
    polished = _polished(fit, waves, replaced)
    energies, amplitudes = _energies(fit, polished, replaced)
    if replaced.nnz > len(waves):
        waves = polished.but(amplitudes=amplitudes)
    for _ in range(_MOST_HOPS):
        directions = _at_lobes(fit.sweep, waves[rows])
        rivals, gains = _best_rivals(fit, waves[rows], directions, replaced[rows])
        better = gains > energies[rows] + fit.background.noise
        rows = rows[better]
        if not len(rows):
            break
        waves, energies[rows] = waves.with_rows(rows, rivals[better]), gains[better]
    return waves, energies


def _at_lobes(sweep: Sweep, waves: Waves) -> Floats:
    """(N, L, 3) directions."""
    count, lobes = len(waves), len(sweep.lobes)
    directions = np.repeat(waves.directions, lobes, axis=0)
    shifted = sweep.aperture.shifted(directions, np.tile(sweep.lobes, (count, 1)))
    return shifted.reshape(count, lobes, 3)


def _best_rivals(
    fit: Fit, waves: Waves, directions: Floats, replaced: csr_array
) -> tuple[Waves, Floats]:
    """Each wave in the best of its (n, L, 3) directions, and its energy there."""
    count, lobes, _ = directions.shape
    rows = np.repeat(np.arange(count), lobes)
    rivals = waves[rows].but(directions=directions.reshape(-1, 3))
    energies = _energies(fit, rivals, replaced[rows])[0].reshape(count, lobes)
    # Near the array a lobe is not quite where the pattern has it, so the likeliest are polished.
    finalists = np.arange(count)[:, None] * lobes + np.argsort(-energies, axis=1)[:, :_FINALISTS]
    stand_ins = replaced[rows[finalists.ravel()]]
    rivals = _polished(fit, rivals[finalists.ravel()], stand_ins)
    energies, amplitudes = _energies(fit, rivals, stand_ins)
    best = np.arange(count) * finalists.shape[1] + energies.reshape(finalists.shape).argmax(axis=1)
    return rivals.but(amplitudes=amplitudes)[best], energies[best]


def _polished(fit: Fit, rivals: Waves, replaced: csr_array) -> Waves:
    """After one Newton step in direction and delay."""
    moments, free = _moments(fit, rivals, replaced, True)[0], [ACROSS, UP, DELAY, PHASE]
    own = fit.sweep.overlap(rivals, np.arange(len(rivals))[:, None].repeat(2, axis=1)).real
    pulls = (moments / moments[:, PHASE:]).imag * own[:, PHASE, PHASE:]
    stiffness = own[:, free][:, :, free] + 1e-3 * np.eye(len(free))
    steps = np.zeros((len(rivals), PARAMETERS))
    steps[:, free] = np.linalg.solve(stiffness, pulls[:, free, None])[..., 0]
    lengths = np.sqrt(np.abs(np.sum(steps[:, :5] * pulls, axis=1) / own[:, PHASE, PHASE]))
    return moved(fit.sweep, rivals, steps / np.maximum(2 * lengths, 1)[:, None])


def _energies(fit: Fit, rivals: Waves, replaced: csr_array) -> tuple[Floats, Complexes]:
    """The energy and amplitude of each rival, were it to stand in for a row of `replaced`."""
    moments, energies = _moments(fit, rivals, replaced, False)
    amplitudes = moments[:, -1] / energies
    return np.abs(amplitudes) ** 2 * energies * fit.sweep.tones, amplitudes


def _moments(
    fit: Fit, rivals: Waves, replaced: csr_array, derivatives: bool
) -> tuple[Complexes, Floats]:
    """As `Match.moments`, or its last column, and `Match.energies`, with the replaced put back."""
    sweep, (rival, row) = fit.sweep, replaced.nonzero()
    match = sweep.match(fit.compressed, rivals)
    pairs = np.column_stack([rival, len(rivals) + row])
    overlaps = sweep.overlap(rivals + fit.waves, pairs, derivatives=derivatives)[:, :, -1]
    moments = match.moments[:, -overlaps.shape[1] :] + 1e-30
    np.add.at(moments, rival, overlaps * fit.waves.amplitudes[row, None])
    return moments, match.energies

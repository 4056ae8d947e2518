"""Which peaks become waves, and which waves stay."""

import numpy as np

from compop.arrays import Bools, Floats
from compop.mirrors.spheres.clocks import neighbour_rows
from compop.mirrors.spheres.fit import Fit
from compop.mirrors.spheres.noise import detection_threshold, surprise
from compop.mirrors.spheres.patterns import SHAPE_PRICE
from compop.mirrors.spheres.scan import CELLS_PER_BLOCK, Peaks
from compop.mirrors.spheres.sweep import CELL_RAD, Sweep
from compop.mirrors.spheres.waves import Shape, Waves

_LEAST_SURPRISE = 10.0  # of a candidate
_LEAST_WORTH = 7.0  # over the clutter, of a wave that is kept on trial
_FALSE_SHARE = 0.5  # of the waves taken on trial
_LOBE_GHOST = 0.3  # share of the strongest candidate's energy
_OFF_PEAK = 0.85  # share of its energy that a candidate shows before it is refined
# Share of a wave's energy that errors in its model may put one cell away; by `Shape`.
_SKIRTS = np.array([0.002, 0.004, 0.01, 0.03, 0.03, 0.03])
_NEW_SKIRT = 0.25  # the same for a candidate, whose shape is not known yet
_UNRESOLVED = 0.08  # the same within its main lobe, for a source to be reported
_FAR_FRINGES = 0.02  # the same for the fringes of an edge, which reach several cells
_CROWDED_LOAD = 0.05  # waves for each range cell and antenna


def least_gain(antennas: int) -> float:
    """The least ratio of a peak to its delay's level that `admitted` could accept."""
    return float(-0.85 * antennas * np.expm1(-_LEAST_SURPRISE / (antennas - 1)))


def admitted(fit: Fit, peaks: Peaks, least_energy: float) -> Waves:
    """The peaks worth fitting, with their amplitudes.

    In clutter, few peaks are certain. A share of false ones is let in (Benjamini and Hochberg),
    as they fade once the true ones are subtracted.
    """
    sweep, waves, antennas = fit.sweep, peaks.waves, len(fit.sweep.aperture)
    if not len(waves):
        return waves
    match = sweep.match(fit.compressed, waves)
    scales = match.energies * sweep.tones
    energies = np.abs(match.amplitudes) ** 2 * scales
    levels = np.maximum(match.levels * antennas - energies, 0) / (antennas - 1)
    strong = energies > _OFF_PEAK * least_energy * fit.background.kept(waves)
    strong &= surprise(energies, levels, antennas) > _LEAST_SURPRISE
    waves = waves.but(amplitudes=match.amplitudes)[strong]
    scales, energies, levels = scales[strong], energies[strong], levels[strong]
    if not len(waves):
        return waves
    both = skirts(sweep, fit.waves + waves, np.append(fit.energies, energies), len(fit.waves))
    floors = np.maximum(
        _OFF_PEAK * least_energy * fit.background.kept(waves), both[len(fit.waves) :]
    )
    if len(sweep.lobes):
        # A wave on the wrong lobe must have its chance to move before ghosts make up for it.
        floors = np.maximum(floors, _LOBE_GHOST * np.max(energies * (energies > floors)))
    order = np.argsort(-energies, kind="stable")
    order = order[energies[order] > floors[order]]
    waves = waves[order]

    # What is left of a stronger candidate's sidelobe is no candidate.
    floors = np.maximum(floors, 0.4 * energies)[order]
    amplitudes = sweep.pursue(waves, np.sqrt(floors / scales[order]))
    surprises = surprise(np.abs(amplitudes) ** 2 * scales[order], levels[order], antennas)
    ranked = np.argsort(-surprises, kind="stable")[: np.count_nonzero(amplitudes)]
    ordered = surprises[ranked]
    false = peaks.busy_blocks * CELLS_PER_BLOCK * ordered**1.5 * np.exp(-ordered)
    ranks = np.arange(1, len(ranked) + 1)
    shares = np.minimum.accumulate((false / ranks)[::-1])[::-1]
    waves = waves.but(amplitudes=amplitudes)[ranked]
    return waves[shares < _FALSE_SHARE]


def skirts(sweep: Sweep, waves: Waves, energies: Floats, settled: int) -> Floats:
    """(N,) the energy that could be a stronger neighbour's. Rows from `settled` on are new."""
    pairs, gaps = sweep.neighbours(waves, 6 * CELL_RAD, depth=4.0)
    swap = energies[pairs[:, 0]] < energies[pairs[:, 1]]
    strong, weak = np.where(swap[:, None], pairs[:, ::-1], pairs).T
    shares = np.where(strong < settled, _SKIRTS[waves.shapes[strong]], _NEW_SKIRT)
    cells = np.linalg.norm(gaps, axis=1) / CELL_RAD
    floors = np.zeros(len(waves))
    np.maximum.at(floors, weak, energies[strong] * shares / np.maximum(cells, 1) ** 1.5)
    return floors


def survivors(fit: Fit, needed: Floats) -> Bools:
    """(N,) the waves that are worth `needed`. Of a cluster, only the weakest goes at a time."""
    curvature, waves = fit.curvature, fit.waves
    worth = fit.worths / needed
    ghosts = fit.energies < 0.7 * skirts(fit.sweep, waves, fit.energies, len(waves))
    # Two waves that share one source are each worth nothing while the other stays.
    order = np.lexsort([worth, curvature.clusters])
    weakest = np.zeros(len(waves), bool)
    weakest[order[np.unique(curvature.clusters[order], return_index=True)[1]]] = True
    return ~(ghosts | (fit.energies < needed) | (weakest & (worth < 1)))


def certain(fit: Fit, threshold: float) -> Bools:
    """(N,) the waves that neither noise nor clutter is likely to have made."""
    background, waves = fit.background, fit.waves
    needed = background.needed(waves, fit.match.levels, threshold)
    needed += SHAPE_PRICE * fit.levels * (waves.shapes != Shape.PLAIN)
    # A wave that stands alone could have been anywhere in space, with any clock.
    alone = neighbour_rows(fit.sweep, waves)[:, 1] == len(waves)
    everywhere = len(fit.sweep.tiles) * CELLS_PER_BLOCK * max(fit.sweep.tones / 8, 1) * 16
    needed += alone * fit.levels * max(detection_threshold(everywhere) - threshold, 0)
    # In a crowd, weak waves may be clutter that the fit has picked up: they still count as clutter.
    doubtful = np.where(fit.worths < 1.3 * needed, fit.energies, 0)
    picked = background.density(waves, np.minimum(doubtful, 3 * needed))
    picked *= np.clip(background.load(waves) / _CROWDED_LOAD - 1, 0, 1)
    picked *= 1 - 0.75 * background.noise / fit.levels
    clear = fit.energies > _overshadowed(fit)
    return clear & (fit.worths > needed + threshold * picked)


def _overshadowed(fit: Fit) -> Floats:
    """(N,) the energy that could be what a stronger wave's model misses, near it or far out."""
    floors = np.zeros(len(fit.waves))
    pairs, _ = fit.sweep.neighbours(fit.waves, 1.3 * CELL_RAD)
    hosts, others = np.concatenate([pairs, pairs[:, ::-1]]).T
    np.maximum.at(floors, others, _UNRESOLVED * fit.energies[hosts])

    pairs, gaps = fit.sweep.neighbours(fit.waves, 20 * CELL_RAD, depth=16.0)
    hosts, others = np.concatenate([pairs, pairs[:, ::-1]]).T
    cells = np.tile(np.linalg.norm(gaps, axis=1), 2) / CELL_RAD
    shares = _FAR_FRINGES / np.maximum(cells / 7, 1) ** 2
    # Fringes on one side of the aperture seem, from its centre, a little off in delay.
    shares *= np.tile(np.abs(gaps[:, 3]), 2) / CELL_RAD < 0.3 + 0.025 * cells
    shares *= np.isin(fit.waves.shapes[hosts], [Shape.FRINGED, Shape.PATCHED])
    np.maximum.at(floors, others, shares * fit.energies[hosts])
    return floors


def on_trial(fit: Fit, threshold: float) -> Floats:
    """(N,) the energy that keeps a wave in the fit while the search goes on."""
    return np.maximum(_OFF_PEAK * threshold * fit.background.noise, _LEAST_WORTH * fit.levels)

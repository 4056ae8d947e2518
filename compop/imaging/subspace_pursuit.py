"""Delays shared by so many sources that none stands out of the others' sidelobes.

There a greedy search stalls. Instead, many guesses are fitted at once and the poorest thrown out,
again and again (Dai and Milenkovic, 2009). A guess counts for more where sure sources stand thick.
"""

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Floats
from compop.imaging.backprojection import scan
from compop.imaging.detection import on_trial, survivors
from compop.imaging.fit import Fit, refine
from compop.imaging.regions import blocks_near
from compop.imaging.waves import Waves

_MOST_ROUNDS = 20
_FEW_SOURCES = 30  # too few to tell where the others are: it is the array that is small
_GUESSES, _FEW_GUESSES = 1.25, 0.25  # in a round, for each receive antenna
_SURE, _WORTH_KEEPING, _WORTH_GUESSING = 16.0, 12.0, 4.0  # energies over the background
_MOST_REMOTENESS = 6.0
_LEFT = 0.08  # share of the signal at a delay that is unexplained, if that delay is crowded
_LEAST_LOAD = 0.01


def crowded(fit: Fit) -> Waves:
    """The sure waves at whose delay many are found, and yet much of the signal is left."""
    if not len(fit.waves):
        return fit.waves
    background, waves = fit.background, fit.waves
    left = background.clutter(waves, fit.match.levels)
    thick = left > _LEFT * (left + background.density(waves, fit.energies))
    return waves[thick & (background.load(waves) > _LEAST_LOAD) & _sure(fit) & waves.tied]


def untangled(start: Fit, threshold: float) -> Fit:
    """With the sources of its crowded delays; or `start` itself, if guessing does not pay."""
    if not len(crowded(start)):
        return start
    best = fit = start
    most, idle = _sure(start).sum(), 0
    for _ in range(_MOST_ROUNDS):
        sure = fit.waves[_sure(fit)]
        guesses = _guesses(fit, sure, threshold)
        if not len(guesses):
            break
        fit = refine(Fit(fit.sweep, fit.waves + guesses), iterations=3, patience=0.2, hasty=True)
        needed = (_WORTH_KEEPING + _remoteness(fit.waves, sure)) * fit.levels
        kept = survivors(fit, np.maximum(needed, on_trial(fit, threshold)))
        if not kept.any():
            break
        fit = refine(Fit(fit.sweep, fit.waves[kept]), iterations=2, patience=0.2, hasty=True)
        idle += 1
        if (count := _sure(fit).sum()) > 1.01 * most:
            best, most, idle = fit, count, 0
        if idle == 3:
            break
    return best


def _sure(fit: Fit) -> Bools:
    return fit.worths > _SURE * fit.levels


def _guesses(fit: Fit, sure: Waves, threshold: float) -> Waves:
    sweep, least_energy = fit.sweep, 0.8 * threshold * fit.background.noise
    few = len(sure) < _FEW_SOURCES
    if not len(about := crowded(fit)):
        return about
    blocks = blocks_near(sweep, about, 3.0 if few else 0.4)
    gain = min(_WORTH_GUESSING, len(sweep.aperture) / 6)
    peaks, _ = scan(sweep, fit.profiles, blocks, least_energy, gain, in_delay=True)
    match = sweep.match(fit.compressed, peaks)
    energies = np.abs(match.amplitudes) ** 2 * match.energies * sweep.comb.tones
    count = int((_FEW_GUESSES if few else _GUESSES) * len(sweep.aperture))
    order = np.argsort(_remoteness(peaks, sure) - energies / match.levels, kind="stable")
    order = order[energies[order] > least_energy][: 2 * count]
    peaks = peaks.but(amplitudes=match.amplitudes)[order]
    amplitudes = sweep.cancel(peaks, 0.65 * np.abs(peaks.amplitudes))
    return peaks.but(amplitudes=amplitudes)[amplitudes != 0][:count]


def _remoteness(waves: Waves, sure: Waves) -> Floats:
    """(N,) −ln of how likely a source is at each wave, by its distance to the third sure one."""
    if len(sure) < _FEW_SOURCES:
        return np.zeros(len(waves))
    tree = cKDTree(sure.positions_m)
    usual_m = np.median(tree.query(sure.positions_m, [4])[0]) + 1e-9
    return np.minimum(
        (tree.query(waves.positions_m, [3])[0][:, 0] / usual_m) ** 2, _MOST_REMOTENESS
    )

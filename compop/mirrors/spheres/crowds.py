"""Delays shared by so many sources that none stands out of the others' sidelobes.

There a greedy search stalls. Instead, many guesses are fitted at once and the poorest thrown out,
again and again (subspace pursuit; Dai and Milenkovic, 2009). A vehicle's antennas stand close
together, so a guess counts for more the nearer it is to sources that are already sure.
"""

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Floats
from compop.mirrors.spheres.admission import on_trial, survivors
from compop.mirrors.spheres.fit import Fit, refine
from compop.mirrors.spheres.regions import blocks_near
from compop.mirrors.spheres.scan import scan, scan_profiles
from compop.mirrors.spheres.waves import Waves

_MOST_ROUNDS = 20
_FEW_SOURCES = 30  # too few to tell where the others are: it is the array that is small
_GUESSES, _FEW_GUESSES = 1.25, 0.25  # in a round, for each receive antenna
_SURE, _WORTH_KEEPING, _WORTH_GUESSING = 16.0, 12.0, 4.0  # energies over the background
_SPACING_M = 0.35  # to the third nearest antenna of a crowded vehicle
_MOST_REMOTENESS = 6.0
_LEFT = 0.08  # share of the signal at a delay that is unexplained, if that delay is crowded
_LEAST_LOAD = 0.01


def crowded(fit: Fit, waves: Waves) -> Bools:
    """(N,) where many waves have been found, and yet much of the signal at that delay is left."""
    sweep = fit.sweep
    clutter = fit.background.clutter(waves, sweep.match(fit.compressed, waves).levels)
    left = clutter > _LEFT * sweep.match(sweep.compressed, waves).levels
    return left & (fit.background.load(waves) > _LEAST_LOAD)


def is_crowded(fit: Fit) -> bool:
    """Whether that is so at any sure wave."""
    return bool(len(sure := _sure(fit)) and crowded(fit, sure).any())


def untangled(start: Fit, threshold: float) -> Fit:
    """With the sources of its crowded delays; or `start` itself, if guessing does not pay."""
    best = fit = start
    most, idle = len(_sure(start)), 0
    for _ in range(_MOST_ROUNDS):
        sure = _sure(fit)
        guesses = _guesses(fit, sure, threshold)
        if not len(guesses):
            break
        fit = refine(Fit(fit.sweep, fit.waves + guesses), iterations=3, patience=0.2, hasty=True)
        needed = (_WORTH_KEEPING + _remoteness(fit.waves, sure)) * fit.levels
        kept = survivors(fit, np.maximum(needed, on_trial(fit, threshold)))
        fit = refine(Fit(fit.sweep, fit.waves[kept]), iterations=2, patience=0.2, hasty=True)
        idle += 1
        if (count := len(_sure(fit))) > 1.01 * most:
            best, most, idle = fit, count, 0
        if idle == 3:
            break
    return best


def _sure(fit: Fit) -> Waves:
    return fit.waves[fit.worths > _SURE * fit.levels] if len(fit.waves) else fit.waves


def _guesses(fit: Fit, sure: Waves, threshold: float) -> Waves:
    sweep, least_energy = fit.sweep, 0.8 * threshold * fit.background.noise
    few = len(sure) < _FEW_SOURCES
    about = sure[crowded(fit, sure)] if len(sure) else sure
    if not len(about):
        return about
    blocks, profiles = (
        blocks_near(sweep, about, 3.0 if few else 0.4),
        scan_profiles(sweep, fit.residual),
    )
    gain = min(_WORTH_GUESSING, len(sweep.aperture) / 6)
    peaks = scan(sweep, profiles, blocks, least_energy, gain, 3000).waves
    match = sweep.match(fit.compressed, peaks)
    energies = np.abs(match.amplitudes) ** 2 * match.energies * sweep.tones
    count = int((_FEW_GUESSES if few else _GUESSES) * len(sweep.aperture))
    order = np.argsort(_remoteness(peaks, sure) - energies / match.levels, kind="stable")
    peaks = peaks.but(amplitudes=match.amplitudes)[
        order[energies[order] > least_energy][: 2 * count]
    ]
    amplitudes = sweep.pursue(peaks, 0.65 * np.abs(peaks.amplitudes))
    return peaks.but(amplitudes=amplitudes)[amplitudes != 0][:count]


def _remoteness(waves: Waves, sure: Waves) -> Floats:
    """(N,) −ln of how likely a source is at each wave, given where the sure ones are."""
    if len(sure) < _FEW_SOURCES:
        return np.zeros(len(waves))
    distances_m = cKDTree(sure.positions_m).query(waves.positions_m, [3])[0][:, 0]
    return np.minimum((distances_m / _SPACING_M) ** 2, _MOST_REMOTENESS)

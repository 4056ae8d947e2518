"""Which peaks become waves, which waves stay, and how sure each is to be a path."""

import numpy as np
from scipy.spatial import cKDTree

from compop.arrays import Bools, Floats, Ints
from compop.imaging.backprojection import CELLS_PER_BLOCK
from compop.imaging.cluster_kernels import raise_floors
from compop.imaging.fit import Fit
from compop.imaging.noise import detection_threshold, surprise
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves

FALSE_ALARMS = 1e-3  # expected sources made of noise in one capture, away from any true one
_NEARBY_FALSE_ALARMS = 1e-2  # and beside the true ones, where a search is far smaller
_NEARBY_M, _USUAL_RANGE_M = 1.0, 30.0
_PEAKS = 30  # of a rough wave's image

_LEAST_SURPRISE = 10.0  # of a candidate
_LEAST_WORTH = 7.0  # over the clutter, of a wave that is kept on trial
_FALSE_SHARE = 0.5  # of the waves taken on trial
_LOBE_GHOST = 0.3  # share of the strongest candidate's energy
_OFF_PEAK = 0.85  # share of its energy that a candidate shows before it is refined
# Share of a wave's energy that errors in its model may put one cell away; and of a candidate's,
# whose shape is not known yet.
_SKIRT, _NEW_SKIRT = 0.002, 0.25
_STEP_SKIRT = 0.15  # the same for a wave of which half is in shadow
_LINE_CELLS = 24  # along which a sphere may catch parts of one astigmatic wave


def nearby_threshold(blocks: int) -> float:
    """The SNR that noise is unlikely to reach in so many blocks about the sources."""
    return detection_threshold(blocks * CELLS_PER_BLOCK, _NEARBY_FALSE_ALARMS)


def lone_threshold(sweep: Sweep) -> float:
    """The same in all directions, at all delays, with any clock."""
    aperture = sweep.aperture
    wavenumber, depths = sweep.comb.wavenumber, sweep.comb.tones * sweep.slots
    sides = np.sort(np.maximum(wavenumber * aperture.spread_m * np.sqrt(12) / (2 * np.pi), 0.5))
    directions = np.pi * sides[1] * sides[2] * (1 if aperture.flat else 4)
    curvatures = 1 + aperture.focus_rad_m / aperture.nearest_m
    return detection_threshold(directions * depths * curvatures, FALSE_ALARMS)


def least_gain(antennas: int) -> float:
    """The least ratio of a peak to its delay's level that `admitted` could accept."""
    return float(-_OFF_PEAK * antennas * np.expm1(-_LEAST_SURPRISE / (antennas - 1)))


def strengths(fit: Fit, peaks: Waves) -> tuple[Waves, Floats, Floats]:
    """The peaks with their amplitudes; their energies; and the levels that each would leave."""
    match, antennas = fit.sweep.match(fit.compressed, peaks), len(fit.sweep.aperture)
    energies = np.abs(match.amplitudes) ** 2 * match.energies * fit.sweep.comb.tones
    levels = np.maximum(match.levels * antennas - energies, 0) / (antennas - 1)
    return peaks.but(amplitudes=match.amplitudes), energies, levels


def stronger_first(pairs: Ints, energies: Floats) -> Ints:
    """(2, P) of (P, 2)."""
    swap = energies[pairs[:, 0]] < energies[pairs[:, 1]]
    return np.where(swap[:, None], pairs[:, ::-1], pairs).T


def admitted(fit: Fit, peaks: Waves, busy_blocks: int, least_energy: float) -> Waves:
    """The peaks worth fitting, with their amplitudes.

    In clutter, few peaks are certain. A share of false ones is let in (Benjamini and Hochberg),
    as they fade once the true ones are subtracted.
    """
    sweep, antennas = fit.sweep, len(fit.sweep.aperture)
    if not len(peaks):
        return peaks
    peaks, energies, levels = strengths(fit, peaks)
    floors = _OFF_PEAK * least_energy * fit.background.kept(peaks)
    rows = np.flatnonzero(
        (energies > floors) & (surprise(energies, levels, antennas) > _LEAST_SURPRISE)
    )
    if not len(rows):
        return peaks[rows]
    rows = rows[np.argsort(-energies[rows], kind="stable")]
    waves, energies, levels = peaks[rows], energies[rows], levels[rows]
    scales = energies / np.abs(waves.amplitudes) ** 2

    # What is left of a stronger candidate's sidelobe is no candidate.
    floors = np.maximum(floors[rows], 0.4 * energies)
    if len(sweep.aperture.lobes):
        # A wave on the wrong lobe must have its chance to move before ghosts make up for it.
        floors = np.maximum(floors, _LOBE_GHOST * energies[0])
    amplitudes = sweep.cancel(waves, np.sqrt(floors / scales))
    rows = np.flatnonzero(amplitudes)
    waves, levels = waves.but(amplitudes=amplitudes)[rows], levels[rows]
    energies = np.abs(waves.amplitudes) ** 2 * scales[rows]

    clear = energies > skirts(fit, waves, energies)[len(fit.waves) :]
    # With no clock to vouch for them, a row of peaks may be one astigmatic wave.
    loose = np.flatnonzero(clear & ~waves.tied)
    pairs, _ = sweep.neighbours(waves[loose], _LINE_CELLS, depth=2 * _LINE_CELLS)
    clear[loose[pairs.max(axis=1)]] = False

    surprises = surprise(energies, levels, antennas)
    ranked = np.flatnonzero(clear)[np.argsort(-surprises[clear], kind="stable")]
    false = busy_blocks * CELLS_PER_BLOCK * surprises[ranked] ** 1.5 * np.exp(-surprises[ranked])
    shares = np.minimum.accumulate((false / np.arange(1, len(ranked) + 1))[::-1])[::-1]
    return waves[ranked[shares < _FALSE_SHARE]]


def skirts(fit: Fit, new: Waves, new_energies: Floats) -> Floats:
    """The energy that could be a stronger neighbour's, at the fit's waves and then the new."""
    sweep, envelopes = fit.sweep, fit.waves.envelopes[:, : len(fit.sweep.aperture)]
    waves = fit.waves.but(envelopes=envelopes[:, :0]) + new
    energies, floors = np.append(fit.energies, new_energies), np.zeros(len(waves))

    def spread(hosts: Waves, shares: Floats, cells: float, depth: float, power: float) -> None:
        pairs, gaps = sweep.neighbours(hosts, cells, depth)
        raise_floors(pairs, gaps, energies, energies * shares, power, floors)

    shares = np.repeat([_SKIRT, _NEW_SKIRT], [len(fit.waves), len(new)])
    spread(waves, shares, 6, 4.0, 1.5)
    if len(sweep.aperture.lobes):  # a misfit shows at every lobe, so only the delay parts them
        spread(waves.but(directions=0 * waves.directions), shares, 1.5, 1.0, 2.0)
    # An envelope may have steps, whose image falls as the angle squared.
    if len(uneven := np.flatnonzero(fit.waves.uneven)):
        shares = np.zeros(len(waves))
        shares[uneven] = np.minimum(envelopes[uneven].var(axis=1), _STEP_SKIRT)
        spread(waves, shares, _LINE_CELLS, 3 * _LINE_CELLS, 2.0)
    return floors


def on_trial(fit: Fit, threshold: float) -> Floats:
    """(N,) the energy that keeps a wave in the fit while the search goes on."""
    return np.maximum(_OFF_PEAK * threshold * fit.background.noise, _LEAST_WORTH * fit.levels)


def survivors(fit: Fit, needed: Floats) -> Bools:
    """(N,) the waves that are worth `needed`."""
    labels, waves = fit.hessian.labels, fit.waves
    skirt = 0.7 * skirts(fit, Waves.none(), np.empty(0))
    kept = fit.energies > np.maximum(needed, skirt)
    # Two waves that share one source are each worth nothing while the other stays, so only the
    # faintest of a cluster goes at a time.
    needless = fit.worths < needed + fit.levels * waves.prices / 2
    rows = np.flatnonzero(needless & ~np.isin(labels, labels[~kept]))
    rows = rows[np.argsort(fit.energies[rows], kind="stable")]
    kept[rows[np.unique(labels[rows], return_index=True)[1]]] = False
    return kept


def interference(fit: Fit) -> Floats:
    """(N,) the level that stronger neighbours' random envelopes make at each wave."""
    sweep, waves, levels = fit.sweep, fit.waves, np.zeros(len(fit.waves))
    if not waves.roughness[:, 0].any():
        return levels
    pairs, gaps = sweep.neighbours(waves, 6, depth=6.0)
    strong, weak = stronger_first(pairs, fit.energies)
    # About π n² modes of the aperture lie within n cells.
    powers = sweep.modes.powers(waves.roughness[strong], np.pi * np.sum(gaps[:, :3] ** 2, axis=1))
    powers *= np.abs(waves.amplitudes[strong] * np.sinc(gaps[:, 3])) ** 2
    np.add.at(levels, weak, powers * sweep.comb.tones)
    return levels


def log_odds(fit: Fit, nearby: float) -> tuple[Floats, Bools]:
    """(N,) that each wave is a path, and whether the rate of false alarms allows it.

    A wave beside a rough one has lower odds, but is allowed unless that could well have made it.
    """
    sweep, waves = fit.sweep, fit.waves
    if not len(waves):
        return np.empty(0), np.empty(0, bool)
    levels, others = fit.background.doubted(waves, fit.match.levels, nearby), interference(fit)
    # Whatever a shape was free to gain by chance does not count.
    scores, lone = fit.worths / levels - waves.prices / 2, lone_threshold(sweep)
    turns = 2 * np.pi * waves.delays_m / sweep.comb.wrap_m
    circle_m = np.column_stack([np.cos(turns), np.sin(turns)]) * sweep.comb.wrap_m / (2 * np.pi)
    bearings_m = waves.directions * np.minimum(waves.ranges_m, _USUAL_RANGE_M)[:, None]
    places_m = np.column_stack([bearings_m, circle_m])
    beside = cKDTree(places_m[scores > lone]).query(places_m)[0] < _NEARBY_M
    thresholds = np.where(beside, nearby, lone)
    odds = scores - thresholds - np.log(np.where(beside, _NEARBY_FALSE_ALARMS, FALSE_ALARMS))
    # A peak of a random envelope passes x times its level with a chance of exp(−x).
    ratios = fit.energies / (others + 1e-30)
    return np.minimum(odds, ratios - np.log(_PEAKS)), (scores > thresholds) & (
        ratios > np.log(_PEAKS)
    )

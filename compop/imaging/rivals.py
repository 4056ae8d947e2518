"""Other explanations of a whole cluster, for the errors that no test of one wave would show.

Close waves can make up for each other: a satellite for a wrong focus, or an envelope for a wave
that is missing. So each doubtful cluster is refitted from a plainer start, and the evidence
decides.
"""

from dataclasses import replace

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.imaging.beams import price_of_wave
from compop.imaging.detection import on_trial, stronger_first, survivors
from compop.imaging.fit import UNRESOLVED_CELLS, Fit, converge, moved
from compop.imaging.hessian import Clusters
from compop.imaging.selection import ENVELOPE_CELLS, split
from compop.imaging.waves import DELAY, FOCUS, PHASE, SPHERICAL_PARAMETERS, Waves

_SATELLITE_CELLS, _SATELLITE_SHARE = 1.4, 0.1
_MOST_SPLITS, _LARGEST_GROUP = 2, 16
_HALF_GAPS_RAD = 0.08, 0.25  # RMS
_SURE_TAPER = 15.0  # log-likelihood
_ROUGH = 3.0


def without_satellites(fit: Fit) -> Fit:
    """Where a cluster can do without its faint members, once the rest are refitted freely."""
    satellites, labels = _satellites(fit), fit.hessian.labels
    if not satellites.any():
        return fit
    doubted = np.isin(labels, labels[satellites])
    start = fit.waves[doubted & ~satellites]
    trial = converge(_refitting(fit, doubted, start.but(tied=np.zeros(len(start), bool))), 5)
    return _best_of(fit, labels, doubted, trial)


def without_envelopes(fit: Fit, threshold: float) -> Fit:
    """Where a few even waves explain a cluster better than its uneven ones."""
    sweep, waves = fit.sweep, fit.waves
    shares = sweep.modes.share(waves.roughness)
    # A fainter envelope is no more than the noise and clutter that even waves would have to fit.
    rough = shares * fit.energies > _ROUGH * len(sweep.aperture) * fit.levels
    # An envelope can also stand in for the difference between one wave and two in its place.
    paired = sweep.neighbours(waves, UNRESOLVED_CELLS)[0].ravel()
    rough[paired] |= shares[paired] > 0
    if len(sweep.aperture.lobes):  # on a few panels, close pairs are the rule
        rough |= waves.uneven | (waves.slopes_m != 0) | _satellites(fit)
    if not rough.any():
        return fit
    pairs = sweep.neighbours(waves, ENVELOPE_CELLS, depth=1.5 * ENVELOPE_CELLS)[0]
    pairs = np.concatenate([pairs[rough[pairs].any(axis=1)], fit.hessian.clusters.pairs])
    labels = Clusters.joining(pairs, len(waves), _LARGEST_GROUP).labels
    doubted = np.isin(labels, labels[rough])
    start = fit.waves[doubted & ~_satellites(fit)]
    even = start.but(
        envelopes=start.envelopes[:, :0],
        roughness=0 * start.roughness,
        slopes_m=0 * start.slopes_m,
        prices=start.prices * start.curved,
        tied=np.zeros(len(start), bool),  # the clock was fitted to the shapes that are in doubt
    )
    trial = converge(_refitting(fit, doubted, even), 4)
    if len(sweep.aperture.lobes):  # where `split` might put the second wave on a grating lobe
        trial = _halved(trial)
    for _ in range(_MOST_SPLITS):
        if (more := split(trial)) is trial:
            break
        trial = converge(more, 6)
    if 0 < (kept := survivors(trial, on_trial(trial, threshold))).sum() < len(kept):
        trial = converge(Fit(trial.sweep, trial.waves[kept]), 3)
    return _best_of(fit, labels, doubted, trial)


def _halved(fit: Fit) -> Fit:
    """With each tapered wave as two close ones, since those lie along the taper that they make."""
    waves, alone, along = fit.waves, fit.hessian.alone, slice(DELAY, FOCUS)
    pulls = (fit.match.moments[:, 1:4] * waves.amplitudes[:, None].conj()).real
    tapers = np.linalg.solve(alone[:, along, along], pulls[..., None])[..., 0]
    gains = np.sum(tapers * pulls, axis=1)
    tapered = gains * fit.sweep.comb.tones > _SURE_TAPER * fit.levels
    if not tapered.any():
        return fit
    steps = np.zeros((tapered.sum(), SPHERICAL_PARAMETERS))
    steps[:, along] = (
        tapers[tapered] * np.sqrt(alone[tapered, PHASE, PHASE] / gains[tapered])[:, None]
    )
    halves = waves[tapered].but(amplitudes=waves.amplitudes[tapered] / 2)
    for turn_rad in _HALF_GAPS_RAD:
        one, other = (moved(fit.sweep, halves, sign * turn_rad * steps) for sign in (1, -1))
        trial = converge(Fit(fit.sweep, waves[~tapered] + one + other), 10)
        fit = min(fit, trial, key=lambda each: each.cost)
    return fit


def _satellites(fit: Fit) -> Bools:
    pairs, gaps = fit.sweep.neighbours(fit.waves, _SATELLITE_CELLS)
    hosts, faint = stronger_first(pairs, fit.energies)
    # The image of a misfit is the fainter, the farther it stands.
    shares = fit.energies[faint] / fit.energies[hosts] * np.sum(gaps**2, axis=1)
    return np.isin(np.arange(len(fit.waves)), faint[shares < _SATELLITE_SHARE])


def _refitting(fit: Fit, doubted: Bools, start: Waves) -> Fit:
    """A fit of `start` to what the undoubted waves leave."""
    return Fit(replace(fit.sweep, samples=fit.sweep.subtract(fit.waves[~doubted])[0]), start)


def _best_of(fit: Fit, labels: Ints, doubted: Bools, trial: Fit) -> Fit:
    """Each doubted cluster as it is, or as the trial's waves that lie nearest it."""
    sweep, old, labels = fit.sweep, fit.waves[doubted], labels[doubted]
    gaps = sweep.places(trial.waves)[:, None, :3] - sweep.places(old)[:, :3]
    late = sweep.comb.wrapped(trial.waves.delays_m[:, None] - old.delays_m) * sweep.comb.spread
    nearest = np.argmin(np.sum(gaps**2, axis=2) + late**2, axis=1)
    # The change of signal, cluster by cluster.
    change = old + trial.waves.but(amplitudes=-trial.waves.amplitudes)
    owners = np.append(labels, labels[nearest])
    levels = fit.levels[doubted][np.append(np.arange(len(old)), nearest)]
    energies = np.append(fit.energies[doubted], trial.energies)
    prices = price_of_wave(energies / levels) + change.prices
    prices[: len(old)] *= -1
    costs = np.bincount(owners, added_costs(fit, change, owners) / levels + prices)
    if not (wins := costs < 0).any():
        return fit
    beaten = np.flatnonzero(doubted)[wins[labels]]
    kept = np.delete(np.arange(len(fit.waves)), beaten)
    return Fit(sweep, fit.waves[kept] + trial.waves[wins[labels[nearest]]])


def added_costs(fit: Fit, change: Waves, owners: Ints) -> Floats:
    """(N,) whose sum over one owner is |residual + its waves|² − |residual|²."""
    sweep, amplitudes = fit.sweep, change.amplitudes
    one, other = np.nonzero(owners[:, None] == owners)
    products = sweep.overlap(change, np.column_stack([one, other]), 1)[:, 0, 0]
    own = np.bincount(one, (amplitudes[one].conj() * products * amplitudes[other]).real)
    heard = sweep.match(fit.compressed, change).moments[:, 0]
    return (own + 2 * (amplitudes.conj() * heard).real) * sweep.comb.tones

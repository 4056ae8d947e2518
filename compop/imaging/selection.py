"""Which waves are curved or uneven, which are really two, and which are a neighbour's ghosts.

Left alone, an uneven wave would be explained by ghost sources beside the true one. So each wave is
given its shape before the residual is searched again, and ghosts that got in first are absorbed.
"""

import numpy as np

from compop.arrays import Floats, Ints, Samples
from compop.imaging.autofocus import phasors
from compop.imaging.beams import Beams, price_of_wave
from compop.imaging.detection import stronger_first
from compop.imaging.envelopes import energy
from compop.imaging.fit import Fit, refine
from compop.imaging.sweep import CELL_RAD
from compop.imaging.waves import Waves

_SMOOTH_MODES = 12  # that are tested: about two cells' worth of directions
_SUSPICION = 4.0  # standard deviations of unevenness
ENVELOPE_CELLS = 5  # how far an envelope spreads a wave's image
_MOST_VALUES = 100_000  # beams times antennas, at a time
_PASSES = 3
_SLIGHT_BEND_RAD = 0.3
_SPARSE_LOAD = 0.015  # waves for each range cell and antenna; with more, what is left is theirs
_PANEL_CELLS = 20  # within which curved waves may have met one panel
_STEEPEST_SLOPE = 0.2  # RMS over the band; beyond this it is two waves
_PRICE_OF_SLOPE = 11.0


def reshaped(fit: Fit, *, shapes: bool, review: bool = False) -> Fit:
    """Give each wave that leaves more unevenness than noise would its best explanation.

    A `review` adds all that have a shape, which may have been given in clutter that is now gone.
    Without `shapes`, a wave can only become two.
    """
    fit = _sloped(fit)
    unevenness, shaped = _unevenness(fit), fit.waves.prices > 0
    # What no shape fitted before will not be fitted now, unless much has changed.
    waiting = unevenness > _SUSPICION * (1 + 2 * (fit.waves.examined & shaped & (not review)))
    # In a crowd, what is left beside a wave is the others', until they are found.
    crowded = fit.background.load(fit.waves) > 2 * _SPARSE_LOAD
    waiting &= review | ~crowded | (fit.levels < 2 * fit.background.noise)
    # A wave that was found beside a curved one has its astigmatism, without having paid for it.
    bends = np.hypot(*fit.waves.aberrations[:, :2].T) * fit.sweep.aperture.focus_rad_m
    waiting |= review & (shaped | (fit.waves.curved & (bends < _SLIGHT_BEND_RAD)))
    rows = np.flatnonzero(waiting)[np.argsort(-fit.energies[waiting], kind="stable")]
    noise = fit.background.noise * fit.background.kept(fit.waves)
    for _ in range(_PASSES):
        if not len(rows):
            break
        now = _apart(fit, rows)
        old, like = fit.waves[now], _likenesses(fit, now)
        beams = Beams(fit.sweep, old, fit.match.values[now], noise[now], like)
        best = beams.explain(twins=True, shapes=shapes)
        waves, twins = beams.applied(best, random=shapes, final=review)
        waves = waves.but(examined=old.examined & (waves.curved == old.curved))
        fit = Fit(fit.sweep, fit.waves.with_rows(now, waves) + twins[twins.amplitudes != 0])
        rows = rows[~np.isin(rows, now)]
    return fit


def split(fit: Fit) -> Fit:
    """With a second wave beside each that is the better for it; or the fit itself."""
    rows: Ints = np.flatnonzero(_unevenness(fit) > _SUSPICION)
    if not len(rows := _apart(fit, rows[np.argsort(-fit.energies[rows], kind="stable")])):
        return fit
    old = fit.waves[rows]
    noise = fit.background.noise * fit.background.kept(old)
    beams = Beams(fit.sweep, old, fit.match.values[rows], noise, old)
    waves, twins = beams.applied(beams.as_twins(), random=False)
    return Fit(fit.sweep, fit.waves.with_rows(rows, waves) + twins)


def merged(fit: Fit, *, shapes: bool, review: bool = False) -> Fit:
    """Drop the weak neighbours that a shaped wave explains as well as they do.

    Only new pairs are tried, unless this is a `review`, in which any wave may be the host.
    """
    if not (review or fit.waves.prices.any()):
        return fit
    trial_hosts, trials, ghosts = _ghost_trials(fit, review)
    if not len(trials):
        return fit
    sweep, waves = fit.sweep, fit.waves[trial_hosts]
    heard = _heard_in_beam(fit, trial_hosts[trials], ghosts)
    residuals = fit.match.values[trial_hosts]
    np.add.at(residuals, trials, heard)
    noise = fit.background.noise * fit.background.kept(waves)
    beams = Beams(sweep, waves, residuals, noise, _likenesses(fit, trial_hosts))
    best = beams.explain(twins=False, shapes=shapes)

    # What lies at another delay than the host's is lost with the ghost.
    levels, energies = fit.levels[ghosts], fit.energies[ghosts]
    lost = np.maximum(energies - sweep.comb.tones * energy(heard), 0)
    savings = np.bincount(
        trials,
        price_of_wave(energies / levels) + fit.waves.prices[ghosts] - lost / levels,
        len(waves),
    )
    # A host's first trial is of itself alone.
    _, firsts, host_of = np.unique(trial_hosts, return_index=True, return_inverse=True)
    gains = (best.costs[firsts][host_of] - best.costs + savings) * (shapes | ~best.rough)
    order = np.argsort(-gains, kind="stable")[: np.sum(gains > 0)]
    winners = order[np.unique(trial_hosts[order], return_index=True)[1]]
    if not len(winners):
        return fit
    waves = fit.waves.with_rows(
        trial_hosts[winners], beams.applied(best, random=shapes)[0][winners]
    )
    return Fit(sweep, waves[np.delete(np.arange(len(waves)), ghosts[np.isin(trials, winners)])])


def _unevenness(fit: Fit) -> Floats:
    """(N,) by how many deviations the residual near each wave exceeds that at its delay."""
    sweep, values = fit.sweep, fit.match.values[:, : len(fit.sweep.aperture)]
    smooth = sweep.modes.project(values, _SMOOTH_MODES)
    near, modes = energy(smooth) * sweep.comb.tones, smooth.shape[1]
    rest = (energy(values) * sweep.comb.tones - near) / (values.shape[1] - modes)
    levels = np.maximum(rest, fit.background.noise * fit.background.kept(fit.waves))
    # A part of an astigmatic wave may leave the rest evenly spread.
    spread = ~fit.waves.tied | (fit.background.load(fit.waves) < _SPARSE_LOAD)
    spread &= (rest - fit.background.noise) * values.shape[1] > fit.energies
    spread &= ~fit.waves.examined
    spread &= rest > fit.background.noise * (1 + _SUSPICION / np.sqrt(values.shape[1]))
    return np.where(spread, np.inf, (near / levels - modes + 1) / np.sqrt(modes))


def _likenesses(fit: Fit, rows: Ints) -> Waves:
    """For each row, the nearest curved wave that is even and firm, or else itself."""
    waves = fit.waves
    suitable = waves.curved & (waves.roughness[:, 0] == 0)
    suitable[rows] = False
    if not len(models := np.flatnonzero(suitable)):
        return waves[rows]
    gaps = fit.sweep.places(waves[rows])[:, None, :2] - fit.sweep.places(waves[models])[:, :2]
    cells = np.linalg.norm(gaps, axis=2) / CELL_RAD
    return waves[np.where(cells.min(axis=1) < _PANEL_CELLS, models[cells.argmin(axis=1)], rows)]


def _apart(fit: Fit, rows: Ints) -> Ints:
    """The first of any rows so close that each would take up the same residual."""
    pairs, _ = fit.sweep.neighbours(fit.waves[rows], ENVELOPE_CELLS, depth=1.5 * ENVELOPE_CELLS)
    return np.delete(rows, pairs.max(axis=1))[: _MOST_VALUES // len(fit.sweep.aperture)]


def _ghost_trials(fit: Fit, review: bool) -> tuple[Ints, Ints, Ints]:
    """Each trial's host (T,), and (P,) pairs of a trial and a ghost that it would absorb."""
    sweep, energies, able = fit.sweep, fit.energies, (fit.waves.prices > 0) | review
    # An astigmatic wave's image is a line, of about this many cells either way.
    blurs = np.hypot(*fit.waves.aberrations[:, :2].T) * 12 * sweep.aperture.spread_m[0] ** 2
    blurs /= sweep.comb.wavelength_m
    reach = ENVELOPE_CELLS + blurs.max()
    pairs, gaps = sweep.neighbours(fit.waves, reach, depth=2 * reach)
    strong, weak = stronger_first(pairs, energies)
    cells = np.maximum(np.linalg.norm(gaps, axis=1) - np.maximum(blurs[strong], blurs[weak]), 1)
    # The image of an edge falls as the square of the angle.
    claims = (
        energies[strong] / (energies[weak] * cells**2) * able[strong] * (cells < ENVELOPE_CELLS)
    )
    if not review:
        claims *= np.isin(strong, strong[~fit.waves.examined[weak] | ~fit.waves.examined[strong]])
    order = np.argsort(-claims, kind="stable")[: np.sum(claims >= 1)]
    order = order[: _MOST_VALUES // (2 * len(sweep.aperture))]
    order = order[np.unique(weak[order], return_index=True)[1]]
    weak, host_of = weak[order], np.arange(len(energies))
    host_of[weak] = strong[order]
    for _ in range(4):  # a ghost's ghosts are its host's
        host_of = host_of[host_of]
    # Each host is tried alone, with each ghost, and with each ghost and all that are weaker.
    weak = weak[np.lexsort([energies[weak], host_of[weak]])]
    hosts, each = host_of[weak], np.arange(len(weak))
    last, member = np.nonzero(np.tril(hosts[:, None] == hosts))
    several = np.flatnonzero(np.bincount(last, minlength=len(weak)) > 1)
    shared, alone = np.isin(last, several), np.unique(hosts)
    trials = len(alone) + np.append(each, len(weak) + np.searchsorted(several, last[shared]))
    return (
        np.concatenate([alone, hosts, hosts[several]]),
        trials,
        np.append(weak, weak[member[shared]]),
    )


def _heard_in_beam(fit: Fit, hosts: Ints, others: Ints) -> Samples:
    """(P, padded M) what each of the others adds to its host's `Match.values`."""
    sweep, host, other = fit.sweep, fit.waves[hosts], fit.waves[others]
    geometry = sweep.geometry(other)
    gaps_m = sweep.geometry(host)[:, 0] - geometry[:, 0]
    shares = sweep.comb.band_mean(gaps_m + (host.delays_m - other.delays_m)[:, None])
    heard = other.widened(gaps_m.shape[1]).envelopes * phasors(sweep.comb.wavenumber * gaps_m)
    return (heard * geometry[:, 1] * shares * other.amplitudes[:, None]).astype(np.complex64)


def _sloped(fit: Fit) -> Fit:
    """Let a wave's amplitude rise or fall across the band, where it surely does."""
    waves, spread = fit.waves, fit.sweep.comb.spread
    tilts = -(fit.match.moments[:, 1] / waves.amplitudes).real / (fit.match.energies * spread)
    sure = tilts**2 * fit.energies > _PRICE_OF_SLOPE * fit.levels
    slopes = np.clip(waves.slopes_m * spread + sure * tilts, -_STEEPEST_SLOPE, _STEEPEST_SLOPE)
    if not slopes.any():
        return fit
    # Two close waves make a slope by their delays, and would cancel each other's.
    slopes[fit.sweep.neighbours(waves, 1.0)[0].ravel()] = 0
    if np.allclose(slopes, waves.slopes_m * spread):
        return fit
    return refine(Fit(fit.sweep, waves.but(slopes_m=slopes / spread)), 2, patience=0.2, hasty=True)

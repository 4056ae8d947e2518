"""Waves that do not reach the aperture evenly: shadows, fringes, tapers, curved fronts and twins.

Left alone, each of these would be explained by ghost sources beside the true one. So each wave is
given its shape before the residual is searched again, and ghosts that got in first are absorbed.
"""

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.spheres.beams import TWINS, Beams
from compop.mirrors.spheres.explanations import PRICES, STEEPEST_TAPER, explain
from compop.mirrors.spheres.fit import Fit, refine
from compop.mirrors.spheres.information import DELAY
from compop.mirrors.spheres.sweep import CELL_RAD, Samples
from compop.mirrors.spheres.waves import Shape, Waves

SHAPE_PRICE = 6.0  # the SNR that a faint wave may gain by chance, from the choice of its shape
_LARGE_CHANGE = 80.0  # in units of the background
_SUSPICION = 4.0  # standard deviations of unevenness
_MOST_VALUES = 600_000  # waves times antennas, at a time
_PRICE_OF_SLOPE = 11.0
_PRICE_OF_SATELLITE = 14.0
_UNMODELLED = 0.15  # share of a ghost's energy that the true shape's model may still miss


def suspects(fit: Fit, review: bool = False) -> Bools:
    """(N,) the waves that leave more unevenness than noise would, or than was last tolerated.

    A `review` adds all that have a shape, which may have been given in clutter that is now gone.
    """
    terms = fit.sweep.aperture.smooth.shape[1]
    least = np.maximum(terms - 2 + _SUSPICION * np.sqrt(terms), 2 * fit.waves.tolerated)
    doubted = fit.unevenness > _levels(fit) * least
    if doubted.mean() < 0.01:  # so few that they may be chance
        doubted = fit.unevenness > _levels(fit) * (least + 2.5 * np.sqrt(terms))
    return doubted | (review & (fit.waves.shapes != Shape.PLAIN))


def reshaped(fit: Fit, clock_ranges_m: Floats, review: bool = False) -> Fit:
    """Give each suspect its best explanation. `clock_ranges_m` is as for `Beams`."""
    if not len(fit.waves):
        return fit
    sloped = _sloped(fit)
    rows = _one_at_a_time(fit, np.flatnonzero(suspects(fit, review)))
    if not len(rows):
        return fit if sloped is fit.waves else Fit(fit.sweep, sloped)
    leftovers, levels = fit.match.values[rows], _levels(fit)[rows]
    beams = Beams(fit.sweep, sloped[rows], leftovers, levels, clock_ranges_m[rows])
    best = explain(beams)
    gains = _present_costs(fit, rows) - best.costs
    waves, twins = beams.applied(best)
    unchanged = sloped[rows].but(tolerated=fit.unevenness[rows] / levels)
    waves = waves.but(tolerated=beams.unevenness(best)).with_rows(gains < 0, unchanged[gains < 0])
    twins = twins[gains[best.shapes == TWINS] >= 0]
    shaped = Fit(fit.sweep, sloped.with_rows(rows, waves) + twins)
    # After a large change, the delays and the neighbours must follow before the next search.
    return refine(shaped, iterations=2, patience=0.2) if gains.max() > _LARGE_CHANGE else shaped


def _one_at_a_time(fit: Fit, rows: Ints) -> Ints:
    """Close neighbours would each take up the same residual, so only the strongest is reshaped."""
    rows = rows[np.argsort(-fit.energies[rows], kind="stable")]
    pairs, _ = fit.sweep.neighbours(fit.waves[rows], 2.5 * CELL_RAD, depth=4.0)
    return np.delete(rows, pairs.max(axis=1))[: _MOST_VALUES // len(fit.sweep.aperture)]


def _present_costs(fit: Fit, rows: Ints) -> Floats:
    """(n,) as `Explanations.costs`, of the shapes that these waves have."""
    left = np.sum(np.abs(fit.match.values[rows, : len(fit.sweep.aperture)]) ** 2, axis=1)
    return fit.sweep.tones * left / _levels(fit)[rows] + PRICES[fit.waves.shapes[rows]]


def absorbed(fit: Fit) -> Fit:
    """Drop the weak neighbours that a strong wave's shape explains as well as they do."""
    hosts, trials, satellites = _satellite_trials(fit)
    if not len(hosts):
        return fit
    sweep, levels = fit.sweep, _levels(fit)[hosts]
    heard = _heard_in_beam(fit, hosts[trials], satellites)
    leftovers = fit.match.values[hosts]
    np.add.at(leftovers, trials, heard)
    clock_ranges_m = np.where(fit.waves.tied, fit.waves.ranges_m, np.nan)
    beams = Beams(sweep, fit.waves[hosts], leftovers, levels, clock_ranges_m[hosts])
    best = explain(beams, twins=False)

    # What lies at another delay than the host's is lost with the satellite.
    lost = fit.energies[satellites] - sweep.tones * np.sum(np.abs(heard) ** 2, axis=1)
    faint = fit.energies[satellites] < 0.1 * fit.energies[hosts[trials]]
    excused = _UNMODELLED * fit.energies[satellites] * faint
    savings = (excused - lost) / levels[trials] + _PRICE_OF_SATELLITE
    gains = _present_costs(fit, hosts) + np.bincount(trials, savings) - best.costs
    order = np.argsort(-gains, kind="stable")[: np.sum(gains > 0)]
    winners = order[np.unique(hosts[order], return_index=True)[1]]
    if not len(winners):
        return fit
    waves = fit.waves.with_rows(hosts[winners], beams.applied(best)[0][winners])
    kept = np.setdiff1d(np.arange(len(waves)), satellites[np.isin(trials, winners)])
    return refine(Fit(sweep, waves[kept]), iterations=3, patience=0.2)


def in_shadow(fit: Fit, peaks: Waves, threshold: float) -> Waves:
    """The faint peaks that pass the threshold once the antennas that they miss are left out."""
    sweep, peaks = fit.sweep, peaks[: _MOST_VALUES // len(fit.sweep.aperture)]
    if not len(peaks):
        return peaks
    match = sweep.match(fit.compressed, peaks)
    peaks = peaks.but(amplitudes=match.amplitudes)
    leftovers = match.values - peaks.amplitudes[:, None].astype(np.complex64) * peaks.weights
    energies = np.abs(peaks.amplitudes) ** 2 * match.energies * sweep.tones
    others = match.levels - energies / len(sweep.aperture)
    levels = fit.background.noise + fit.background.clutter(peaks, others)
    beams = Beams(sweep, peaks, leftovers, levels, peaks.ranges_m)
    gains = beams.shadows(np.arange(len(peaks)), beams.data, beams.falls)[1]
    rows = np.flatnonzero((gains > SHAPE_PRICE) & (energies / levels + gains > threshold))
    if not len(rows):
        return peaks[:0]
    beams = Beams(sweep, peaks[rows], leftovers[rows], levels[rows], peaks.ranges_m[rows])
    waves = beams.applied(explain(beams, twins=False))[0]
    # A broad beam has several peaks.
    pairs, _ = sweep.neighbours(waves, 1.5 * CELL_RAD)
    return waves[np.setdiff1d(np.arange(len(waves)), pairs.max(axis=1))]


def _satellite_trials(fit: Fit) -> tuple[Ints, Ints, Ints]:
    """Each trial's host (T,), and (P,) pairs of a trial and a satellite that it would absorb."""
    energies = fit.energies
    pairs, gaps = fit.sweep.neighbours(fit.waves, 5 * CELL_RAD, depth=8.0)
    swap = energies[pairs[:, 0]] < energies[pairs[:, 1]]
    strong, weak = np.where(swap[:, None], pairs[:, ::-1], pairs).T
    cells = np.linalg.norm(gaps, axis=1) / CELL_RAD
    claims = energies[strong] / (energies[weak] * np.maximum(cells, 1) ** 1.5)
    order = np.argsort(-claims, kind="stable")[: np.sum(claims >= 1)]
    order = order[: _MOST_VALUES // (4 * len(fit.sweep.aperture))]
    order = order[np.unique(weak[order], return_index=True)[1]]
    weak, host_of = weak[order], np.arange(len(energies))
    host_of[weak] = strong[order]
    for _ in range(4):  # a satellite's satellites are its host's
        host_of = host_of[host_of]
    strong = host_of[weak]

    # One trial for each satellite, and one for all that are at a host's delay.
    gaps_m = fit.sweep.wrapped(fit.waves.delays_m[weak] - fit.waves.delays_m[strong])
    level = np.flatnonzero(np.abs(gaps_m) < 0.3 * fit.sweep.cell_m)
    hosts, groups, counts = np.unique(strong[level], return_inverse=True, return_counts=True)
    shared = counts[groups] > 1
    together = len(weak) + np.cumsum(counts > 1)[groups[shared]] - 1
    trials = np.append(np.arange(len(weak)), together)
    return np.append(strong, hosts[counts > 1]), trials, np.append(weak, weak[level[shared]])


def _heard_in_beam(fit: Fit, hosts: Ints, others: Ints) -> Samples:
    """(P, padded M) what each of the others adds to its host's `Match.values`."""
    sweep, host, other = fit.sweep, fit.waves[hosts], fit.waves[others]
    excess_m, ranges_m = sweep.excess_m(other), other.ranges_m[:, None]
    gaps_m = sweep.excess_m(host) - excess_m
    shares = sweep.band_mean(gaps_m + (host.delays_m - other.delays_m)[:, None])
    shares *= ranges_m / (ranges_m + excess_m)
    heard = other.weights.copy()
    heard[:, : len(sweep.aperture)] *= (
        other.amplitudes[:, None] * shares * np.exp(1j * sweep.wavenumber * gaps_m)
    )
    return heard


def _levels(fit: Fit) -> Floats:
    """(N,) the background at each wave, apart from its own unevenness."""
    antennas, terms = len(fit.sweep.aperture), fit.sweep.aperture.smooth.shape[1]
    rest = (fit.match.levels * antennas - fit.unevenness) / max(antennas - terms, 1)
    return np.maximum(rest, fit.background.noise * fit.background.kept(fit.waves))


def _sloped(fit: Fit) -> Waves:
    """Let a wave's amplitude rise or fall across the band, where it surely does."""
    waves, spread = fit.waves, fit.sweep.band_spread
    tilts = -(fit.match.moments[:, DELAY] / waves.amplitudes).real / (fit.match.energies * spread)
    sure = tilts**2 * fit.energies > _PRICE_OF_SLOPE * fit.levels
    if not sure.any():
        return waves
    steepest_m = STEEPEST_TAPER / spread
    return waves.but(
        slopes_m=np.clip(waves.slopes_m + sure * tilts / spread, -steepest_m, steepest_m)
    )

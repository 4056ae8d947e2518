"""Grating lobes. At one tone and from afar, a regular array cannot tell them from the source.

The band and the wavefront's curvature can, narrowly. So each wave is tried at its lobes.
"""

import numpy as np

from compop.arrays import Complexes, Floats, Ints
from compop.imaging.aperture import FARTHEST_M, Aperture
from compop.imaging.fit import Fit
from compop.imaging.scan import Blocks, scan, scan_profiles
from compop.imaging.sweep import CELL_RAD, Sweep
from compop.imaging.waves import Waves

_LEAST_LOBE = 0.45  # of the main lobe's power
_MOST_LOBES = 12
_TILES = 40
_MOST_HOPS = 6


def grating_lobes(aperture: Aperture, centre_hz: float) -> Floats:
    """(L, 3) the shifts of direction, nearest first, at which the array's pattern peaks again."""
    sweep = Sweep(
        aperture, centre_hz * np.array([1, 1 + 1e-6]), np.ones((len(aperture), 2), complex)
    )
    centres = sweep.tiles.centres
    tiles = np.argsort(np.linalg.norm(centres[:, :2], axis=1) + 9 * (centres[:, 2] < 0))[:_TILES]
    flat = Waves.plain(aperture, np.eye(3)[2:], np.array([FARTHEST_M]), np.zeros(1), tied=True)
    signal = sweep.synthesise(flat.but(amplitudes=np.ones(1, complex)))
    blocks = Blocks(tiles, np.zeros(len(tiles)), np.full((len(tiles), 16), FARTHEST_M), False)
    least_energy = _LEAST_LOBE * signal.size
    waves = scan(sweep, scan_profiles(sweep, signal), blocks, least_energy, 0, 20_000).waves
    _, rows = np.unique(waves.directions.round(9), axis=0, return_index=True)
    waves = waves[rows].but(ranges_m=np.full(len(rows), FARTHEST_M))
    powers = np.abs(sweep.match(sweep.compress(signal), waves).amplitudes) ** 2
    shifts = (waves.directions * [1, 1, 0])[powers > _LEAST_LOBE]
    places = shifts * sweep.wavenumber * aperture.spread_m
    lobes: list[int] = []
    for row in np.argsort(np.linalg.norm(shifts, axis=1) / powers[powers > _LEAST_LOBE] ** 2):
        taken = np.vstack([np.zeros(3), places[lobes]])
        if np.linalg.norm(taken - places[row], axis=1).min() > CELL_RAD:
            lobes.append(row)
            if len(lobes) == _MOST_LOBES:
                break
    return shifts[lobes]


def hopped(fit: Fit) -> Fit:
    """Move each wave from lobe to lobe while that explains more."""
    if not len(fit.sweep.lobes) or not len(fit.waves):
        return fit
    start, rows = fit.waves, np.arange(len(fit.waves))
    waves, energies = start, _energies(fit, rows, start)[0] + fit.levels
    for _ in range(_MOST_HOPS):
        rivals, gains = _best_rivals(fit, rows, waves[rows], _at_lobes(fit.sweep, waves[rows]))
        better = gains > energies[rows]
        rows = rows[better]
        if not len(rows):
            break
        waves, energies[rows] = waves.with_rows(rows, rivals[better]), gains[better]
    return fit if waves is start else Fit(fit.sweep, waves)


def alias_margins(fit: Fit) -> Floats:
    """(N,) the log-likelihood by which each wave beats its lobes, and its mirror image."""
    sweep, waves, rows = fit.sweep, fit.waves, np.arange(len(fit.waves))
    directions = _at_lobes(sweep, waves)
    if sweep.aperture.both_sides:
        directions = np.concatenate([directions, (waves.directions * [1, 1, -1])[:, None]], axis=1)
        # In the array's own plane, the mirror image is the source.
        apart = np.abs(waves.directions[:, 2]) > 0.02
        directions[~apart, -1] *= -1
    if not directions.size:
        return fit.energies / fit.levels
    rivals = _best_rivals(fit, rows, waves, directions)[1]
    return (_energies(fit, rows, waves)[0] - rivals) / fit.levels


def _at_lobes(sweep: Sweep, waves: Waves) -> Floats:
    """(N, L, 3) directions."""
    count, lobes = len(waves), len(sweep.lobes)
    directions = np.repeat(waves.directions, lobes, axis=0)
    shifted = sweep.aperture.shifted(directions, np.tile(sweep.lobes, (count, 1)))
    return shifted.reshape(count, lobes, 3)


def _best_rivals(fit: Fit, rows: Ints, waves: Waves, directions: Floats) -> tuple[Waves, Floats]:
    """Of the (n, L, 3) directions, the best for each of the fit's `rows`, and its energy."""
    best, most = waves, np.zeros(len(rows))
    for lobe in directions.swapaxes(0, 1):
        rivals = waves.but(directions=lobe)
        energies, amplitudes = _energies(fit, rows, rivals)
        wins = np.flatnonzero(energies > most)
        best = best.with_rows(wins, rivals.but(amplitudes=amplitudes)[wins])
        most[wins] = energies[wins]
    return best, most


def _energies(fit: Fit, rows: Ints, rivals: Waves) -> tuple[Floats, Complexes]:
    """What each rival would take out of the residual, were it to stand in for the wave in its row."""
    sweep, own, count = fit.sweep, fit.waves[rows], len(rows)
    match = sweep.match(fit.compressed, rivals)
    pairs = np.column_stack([np.arange(count), count + np.arange(count)])
    shared = sweep.overlap(rivals + own, pairs, derivatives=False)[:, 0, 0] * own.amplitudes
    amplitudes = match.amplitudes + shared / match.energies
    return np.abs(amplitudes) ** 2 * match.energies * sweep.tones, amplitudes

"""Small sweeps, and the signals of waves in them, straight from the distances."""

from dataclasses import replace

import numpy as np

from compop.imaging.aperture import Aperture
from compop.imaging.comb import Comb
from compop.imaging.fit import Fit
from compop.imaging.sweep import Sweep
from compop.imaging.waves import DELAY, PARAMETERS, Waves, tangents
from tests.support.signals import random_array


def sweep_of(rng, tones=64, depth_m=0.0, antennas=50, slots=1):
    tones_hz = 57e9 + 3e9 / tones * np.arange(tones)
    aperture = Aperture.of(random_array(rng, antennas, depth_m=depth_m), None, tones_hz)
    samples = (rng.normal(size=(antennas, slots, tones, 2)) @ [1, 1j]).astype("c8")
    comb, gains = Comb(tones_hz, aperture.reach_m, np.inf), rng.uniform(0.8, 1.2, antennas)
    return Sweep(aperture, comb, samples, np.ones(tones, bool), gains, np.zeros((antennas, 3)))


def some_waves(rng, sweep, count=4, spread=0.4, astigmatism=0.0):
    directions = sweep.aperture.in_front(rng.normal(size=(count, 3)) * spread + [0.3, 0, 1])
    ranges_m = 8 + spread * rng.uniform(-10, 40, count)
    waves = Waves.spherical(
        directions, 1 / ranges_m, ranges_m - 9.7, np.arange(count) % sweep.slots
    )
    return waves.but(
        amplitudes=rng.normal(size=(count, 2)) @ [1, 1j],
        aberrations=rng.normal(size=(count, 6)) * astigmatism * [1, 1, 0.1, 0.1, 0.1, 0.1],
        curved=np.full(count, astigmatism > 0),
    )


def unit_signals(sweep, waves):
    """(N, M, slots, K) straight from the distances."""
    positions_m, comb = sweep.aperture.positions_m, sweep.comb
    distances_m = np.linalg.norm(waves.positions_m[:, None] - positions_m, axis=2)
    tapers = waves.ranges_m[:, None] / distances_m
    a, b = (tangents(waves.directions) @ positions_m.T).swapaxes(0, 1) * tapers
    terms = np.array([(a * a - b * b) / 2, a * b, a**3, a * a * b, a * b * b, b**3])
    excess_m = (
        distances_m - waves.ranges_m[:, None] + np.einsum("pnm,np->nm", terms, waves.aberrations)
    )
    delays_m = excess_m + waves.delays_m[:, None]
    phases = comb.wavenumber * excess_m[..., None] + comb.offsets * delays_m[..., None]
    gains = waves.widened(len(a.T)).envelopes[:, : len(a.T)] * tapers * sweep.gains
    signals = (
        gains[..., None] * (1 + waves.slopes_m[:, None, None] * comb.offsets) * np.exp(-1j * phases)
    )
    return signals[:, :, None] * np.eye(sweep.slots)[waves.slots, None, :, None]


def phase_rates(sweep, waves):
    """(N, 11, M, 1, K) ∂phase/∂ each parameter but the size, by differences."""
    signals, rates = unit_signals(sweep, waves), []
    for steps in 1e-7 * np.eye(PARAMETERS)[DELAY:]:
        other = waves.stepped(np.tile(steps, (len(waves), 1)))
        rates.append(np.angle(unit_signals(sweep, other) / signals) / 1e-7)
    return np.stack([np.ones_like(rates[0]), *rates], axis=1)


def holding(sweep, waves):
    samples = np.tensordot(waves.amplitudes, unit_signals(sweep, waves), 1).astype("c8")
    return Fit(replace(sweep, samples=samples), waves[:0])

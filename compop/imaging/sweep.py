"""One comb of tones at one aperture: the signal that waves make, and how well they match data."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from compop.arrays import Bools, Complexes, Floats, Ints, Samples, Singles
from compop.compiled import in_chunks
from compop.imaging import wave_kernels as kernels
from compop.imaging.aperture import Aperture
from compop.imaging.cluster_kernels import close_pairs
from compop.imaging.comb import Comb
from compop.imaging.envelopes import Modes
from compop.imaging.fourier import Transform
from compop.imaging.overlap_kernels import cancel, overlap
from compop.imaging.signal_kernels import TAPS, correlate, subtract
from compop.imaging.waves import PARAMETERS, SPHERICAL_PARAMETERS, Waves
from compop.simd import WIDTH

CELL_RAD = np.pi / np.sqrt(3)  # one resolution cell, as an RMS difference of phase
_PAIRS_PER_CHUNK = 1 << 14  # of a wave and an antenna: enough to repay waking a thread
_SLOT_GAP = 1e6  # between the places of two slots: farther than any reach


@dataclass(frozen=True, eq=False)
class Match:
    """How a residual correlates with each of N waves. Sums over tones are divided by K."""

    values: Samples  # (N, padded M) at each antenna, with the wave's own phase removed
    moments: Complexes  # (N, 5 or 11) with the wave times ∂phase/∂ each parameter but the size
    energies: Floats  # (N,) of the wave at unit amplitude
    levels: Floats  # (N,) the power of white noise that would give these values

    @property
    def amplitudes(self) -> Complexes:
        """(N,) what each wave, alone, would take out of the residual."""
        return self.moments[:, 0] / self.energies


@dataclass(frozen=True, eq=False)
class Sweep:
    """Samples, and all that it takes to model them."""

    aperture: Aperture
    comb: Comb
    samples: Samples  # (M, slots, K) near unit power, and freed of the 1/f law
    live: Bools  # (K,) the other tones are set aside, and their samples are zero
    gains: Floats  # (M,)
    shifts_m: Floats  # (M, 3) of the antennas from their stated places

    @cached_property
    def antennas(self) -> Singles:
        """(5, padded M) as the kernels take them."""
        positions_m = self.aperture.positions_m + self.shifts_m
        rows = np.vstack([positions_m.T, np.sum(positions_m**2, axis=1), self.gains])
        return np.pad(rows, ((0, 0), (0, -len(positions_m) % WIDTH))).astype(np.float32, order="C")

    @cached_property
    def modes(self) -> Modes:
        return Modes.of(self.aperture.positions_m, self.gains)

    @property
    def slots(self) -> int:
        return self.samples.shape[1]

    def places(self, waves: Waves) -> Floats:
        """(N, 4) direction and delay, scaled so that a distance is an RMS difference of phase.

        The last column is periodic, as `neighbours` knows.
        """
        places = np.empty((len(waves), 4))
        places[:, :3] = waves.directions * (self.comb.wavenumber * self.aperture.spread_m)
        places[:, 3] = waves.delays_m % self.comb.wrap_m * self.comb.spread
        if self.slots > 1:
            places[:, 0] += _SLOT_GAP * waves.slots
        return places

    def neighbours(self, waves: Waves, cells: float, depth: float = 1.0) -> tuple[Ints, Floats]:
        """Pairs (P, 2) within so many resolution cells, and (P, 4) their gaps in cells.

        Delays count `depth` times over.
        """
        places = self.places(waves)
        order, room = places[:, 0].argsort(kind="stable"), 8 * len(places)
        scales = self.comb.wrap_m * self.comb.spread, float(depth), float(cells * CELL_RAD)
        while True:
            pairs, gaps = np.empty((room, 2), np.int64), np.empty((room, 4))
            count = close_pairs(places[order], order, *scales, pairs, gaps)
            if count <= room:
                return pairs[:count], gaps[:count] / CELL_RAD
            room = count

    def subtract(self, waves: Waves) -> tuple[Samples, Samples]:
        """What the waves leave of the samples; and that compressed, as `match` takes it."""
        comb, padded = self.comb, self.antennas.shape[1]
        residual = np.empty(self.samples.shape, np.complex64)
        profiles = np.empty((padded, self.slots * comb.bins), np.complex64)
        profiles[len(residual) :] = 0
        amplitudes = waves.amplitudes.astype(np.complex64)
        sources = self.antennas, self._table(waves), waves.envelopes, amplitudes, comb.taps
        rows = (each.reshape(-1, comb.tones) for each in (self.samples, residual))
        transforms = self._to_live_tones, comb.compression, *rows, profiles.reshape(-1, comb.bins)
        # An antenna's transforms cost about as much as a wave for every other bin.
        pairs = WIDTH * (len(waves) + self.slots * comb.period) // 2
        work = partial(subtract, *sources, *comb.rates, *transforms)
        in_chunks(work, padded // WIDTH, 1 + _PAIRS_PER_CHUNK // pairs)
        return residual, profiles

    def synthesise(self, waves: Waves) -> Samples:
        """(M, slots, K) the sum of the waves."""
        silence = replace(self, samples=np.zeros_like(self.samples))
        return silence.subtract(waves.but(amplitudes=-waves.amplitudes))[0]

    def cell_powers(self, residual: Samples) -> Floats:
        """(slots · K,) the power at each of the comb's `cell_bins`, summed over the antennas."""
        cells = self._to_cells.apply(residual.reshape(-1, self.comb.tones))
        parts = cells.view(np.float32).reshape(len(residual), -1)
        powers = np.einsum("mk,mk->k", parts, parts).astype(float)
        return powers[::2] + powers[1::2]

    def match(self, compressed: Samples, waves: Waves, *, aberrations: bool = False) -> Match:
        """Correlate a compressed residual with each wave."""
        comb, count = self.comb, len(waves)
        values = np.empty((count, len(compressed)), np.complex64)
        moments, sums = np.empty((count, _rates(aberrations)), complex), np.empty((count, 2))
        sources = self.antennas, self._table(waves), waves.envelopes, comb.taps, *comb.rates
        work = partial(correlate, *sources, compressed, values, moments, sums)
        in_chunks(work, count, 1 + _PAIRS_PER_CHUNK // len(compressed))
        energies = np.maximum(sums[:, 0], 1e-9)
        return Match(values, moments, energies, comb.tones * sums[:, 1] / energies)

    def geometry(self, waves: Waves, *, aberrations: bool = False) -> Singles:
        """(N, 5 or 11, padded M) the excess path, the amplitude, and the path's derivatives."""
        geometry = np.empty((len(waves), _rates(aberrations), self.antennas.shape[1]), np.float32)
        kernels.tabulate(self.antennas, self._table(waves), geometry)
        return geometry

    def overlap(self, waves: Waves, pairs: Ints, size: int, sizes: Ints | None = None) -> Complexes:
        """(P, size, size) inner products of pairs of unit waves, ordered as `Match.moments`.

        If `sizes` are given, each pair has only so many rows and columns, and the rest are zero.
        """
        comb, products = self.comb, np.zeros((len(pairs), size, size), complex)
        gaps_m = waves.delays_m[pairs[:, 0]] - waves.delays_m[pairs[:, 1]]
        sources = self.antennas, self._table(waves), waves.envelopes
        sizes = np.full(len(pairs), size) if sizes is None else sizes
        gaps = comb.wrapped(gaps_m), comb.wrap_signs(gaps_m / comb.wrap_m)
        band = 1 / comb.wavelength_m, np.sqrt(3) * comb.spread
        pairs = np.ascontiguousarray(pairs, np.int64)
        work = partial(overlap, *sources, pairs, sizes, *gaps, *band, products)
        in_chunks(work, len(pairs), 1 + 2 * _PAIRS_PER_CHUNK // len(self.aperture))
        return products

    def cancel(self, waves: Waves, floors: Floats) -> Complexes:
        """(N,) each amplitude less what earlier rows explain, or 0 if then under its floor."""
        comb, table = self.comb, self._table(waves)
        signs = table[:, kernels.SIGN]
        amplitudes = waves.amplitudes * signs
        table[:, kernels.BIN] += TAPS // 2 - 1
        for slot in np.unique(waves.slots):
            rows = waves.slots == slot
            shape = self.antennas.shape[1], comb.bins + comb.response.shape[1]
            left, model = amplitudes[rows], np.zeros(shape, np.complex64)
            sources = self.antennas, table[rows], left, floors[rows]
            cancel(*sources, comb.response, *comb.rates, model)
            amplitudes[rows] = left
        return amplitudes * signs

    @cached_property
    def _to_live_tones(self) -> Transform:
        return self.comb.to_tones.weighted(after=self.live.astype(float))

    @cached_property
    def _to_cells(self) -> Transform:
        """Under a window that keeps a loud delay from the quiet ones, and noise at its level."""
        window = np.sin(np.pi * (np.arange(self.comb.tones) + 0.5) / self.comb.tones) * self.live
        return self.comb.to_cells.weighted(window / np.sqrt(window @ window))

    def _table(self, waves: Waves) -> Singles:
        comb, table = self.comb, np.empty((len(waves), kernels.COLUMNS), np.float32)
        columns = waves.directions, waves.focus, waves.aberrations, waves.delays_m, waves.slots
        first_bin, wrap_sign = comb.margin - (TAPS // 2 - 1), 1 if comb.tones % 2 else -1
        grid = comb.wrap_m, comb.period, first_bin, comb.bins, wrap_sign
        arrays = map(np.ascontiguousarray, (*columns, waves.slopes_m))
        if not kernels.fill_table(*arrays, self.aperture.limits, *grid, table):
            raise FloatingPointError("a source's position is not finite")
        return table


def _rates(aberrations: bool) -> int:
    return (PARAMETERS if aberrations else SPHERICAL_PARAMETERS) - 1

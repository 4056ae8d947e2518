"""One comb of tones at one aperture: the signal that waves make, and how well they match data.

Both directions are non-uniform FFTs through each antenna's delay profile, so a wave costs eight
bins an antenna, however many tones there are.
"""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from compop.arrays import Complexes, Floats, Ints
from compop.compiled import in_chunks
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.mirrors.spheres import source_kernels as kernels
from compop.mirrors.spheres.aperture import Aperture, Tiles, tile_directions
from compop.mirrors.spheres.lanes import WIDTH
from compop.mirrors.spheres.source_kernels import OFFSETS, TAPS
from compop.mirrors.spheres.waves import Waves, tangents

Samples = NDArray[np.complex64]

CELL_RAD = np.pi / np.sqrt(3)  # one resolution cell, as an RMS difference of phase
RESPONSE_CELLS = 24
MOST_BINS = 8192  # to which a narrow band's profiles are interpolated
_PAIRS_PER_CHUNK = 1 << 16  # of a source and an antenna: enough to repay starting a thread


@dataclass(frozen=True, eq=False)
class Match:
    """How a residual correlates with each of N waves. Sums over tones are divided by K."""

    values: Samples  # (N, padded M) at each antenna, with the wave's own phase removed
    moments: Complexes  # (N, 5) with the wave times ∂phase/∂(two angles, 1/range, delay, phase)
    energies: Floats  # (N,) of the wave at unit amplitude
    levels: Floats  # (N,) the power of white noise that would give these values

    @property
    def amplitudes(self) -> Complexes:
        """(N,) what each wave, alone, would take out of the residual."""
        return self.moments[:, 4] / self.energies


class Sweep:
    """Samples (M, K) on evenly spaced tones, scaled to unit power and freed of the 1/f law."""

    def __init__(
        self,
        aperture: Aperture,
        frequencies_hz: Floats,
        samples: Complexes,
        widest_bin_m: float = np.inf,
        lobes: Floats | None = None,  # (L, 3) as `aliases.grating_lobes`
    ) -> None:
        self.aperture = aperture
        self.lobes = np.empty((0, 3)) if lobes is None else lobes
        self.tones = len(frequencies_hz)
        centre_hz = (frequencies_hz[0] + frequencies_hz[-1]) / 2
        step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / (self.tones - 1)
        self.wavelength_m = float(SPEED_OF_LIGHT_M_S / centre_hz)
        self.wavenumber = 2 * np.pi / self.wavelength_m
        self.wrap_m = float(SPEED_OF_LIGHT_M_S / step_hz)
        self.cell_m = self.wrap_m / self.tones  # the range resolution
        self.offsets = (np.arange(self.tones) - (self.tones - 1) / 2) * 2 * np.pi / self.wrap_m
        self.band_spread = float(np.std(self.offsets))  # rad/m

        peak = float(np.abs(samples).max()) or 1.0
        levelled = samples / peak * (frequencies_hz / centre_hz)
        rms = float(np.sqrt(np.mean(np.abs(levelled) ** 2))) or 1.0
        self.scale = peak * rms
        self.samples: Samples = np.ascontiguousarray(levelled / rms, np.complex64)

        fine = int(min(self.wrap_m / widest_bin_m, MOST_BINS))
        self.period = scipy.fft.next_fast_len(max(2 * self.tones, TAPS, fine))
        self.bin_m = self.wrap_m / self.period
        # Profiles run on past both ends of a wrap, so that no kernel needs a modulo.
        self.margin = int(aperture.radius_m / self.bin_m) + TAPS
        self.bins = -(-(self.period + 2 * self.margin + WIDTH + TAPS) // TAPS) * TAPS
        self._rates = (1 / self.wavelength_m, 1 / self.bin_m)
        turns = (np.arange(self.bins) - self.margin) * (self.tones - 1) / (2 * self.period)
        self._to_centre = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self._taps = (_taps() * np.array([1, 1 / self.bin_m])[:, None, None]).astype(np.float32)
        self._untaper = (1 / _kernel_spectrum(self.offsets * self.bin_m)).astype(np.float32)

    @cached_property
    def tiles(self) -> Tiles:
        return tile_directions(self.aperture, self.wavelength_m, self.cell_m)

    @cached_property
    def compressed(self) -> Samples:
        return self.compress(self.samples)

    @cached_property
    def focus_rad_m(self) -> float:
        """RMS change of phase over the aperture for a unit change of 1/range."""
        return self.wavenumber * self.aperture.bulge_m2

    def places(self, waves: Waves) -> Floats:
        """(N, 4) direction and delay, scaled so that a distance is an RMS difference of phase.

        The last column is periodic, as `neighbours` knows.
        """
        bearings = waves.directions * (self.wavenumber * self.aperture.spread_m)
        return np.column_stack([bearings, waves.delays_m % self.wrap_m * self.band_spread])

    def neighbours(self, waves: Waves, reach: float, depth: float = 1.0) -> tuple[Ints, Floats]:
        """Pairs (P, 2) within `reach` of `places`, and their (P, 4) differences.

        Delays count `depth` times over.
        """
        period = self.wrap_m * self.band_spread
        places = self.places(waves)
        scales = np.array([1, 1, 1, depth])
        box = [0, 0, 0, period * depth * (1 + 1e-12)]
        tree = cKDTree(places * scales, boxsize=box, balanced_tree=False)
        pairs = tree.query_pairs(reach, output_type="ndarray")
        gaps = places[pairs[:, 0]] - places[pairs[:, 1]]
        gaps[:, 3] -= period * np.round(gaps[:, 3] / period)
        return pairs, gaps

    def lobe_neighbours(self, waves: Waves, reach: float = 0.7 * CELL_RAD) -> Ints:
        """Pairs (P, 2) of which one lies on a grating lobe of the other."""
        if not len(self.lobes):
            return np.empty((0, 2), int)
        places, pairs = self.places(waves), []
        tree = cKDTree(places)
        for shift in self.lobes * (self.wavenumber * self.aperture.spread_m):
            _, rows = tree.query(places + np.append(shift, 0), distance_upper_bound=reach)
            pairs.append(np.column_stack([np.arange(len(rows)), rows])[rows < len(rows)])
        return np.concatenate(pairs)

    def wrapped(self, delays_m: Floats) -> Floats:
        """The same delays within ± half a wrap."""
        return delays_m - self.wrap_m * np.round(delays_m / self.wrap_m)

    def wrap_signs(self, wraps: Floats) -> Floats:
        """What whole wraps of delay do to a signal: the centre may lie between two tones."""
        return 1 - 2 * (np.round(wraps) * (self.tones - 1) % 2)

    def bins_of(self, delays_m: Floats) -> Floats:
        return delays_m % self.wrap_m / self.bin_m + self.margin

    def profiles(self, residual: Samples, window: NDArray[np.floating] | None = None) -> Samples:
        """(M, bins) range compression; a wave of unit amplitude peaks at 1."""
        scaled = residual * np.asarray((1 if window is None else window) / self.tones, np.float32)
        periodic = scipy.fft.ifft(scaled, self.period, norm="forward")
        profiles = np.empty((self.aperture.packed.shape[1], self.bins), np.complex64)
        profiles[len(residual) :] = 0
        for here, there in self._periods:
            np.multiply(periodic[:, there], self._to_centre[here], profiles[: len(residual), here])
        return profiles

    def compress(self, residual: Samples) -> Samples:
        """Profiles in the form that `match` interpolates."""
        return self.profiles(residual, self._untaper)

    def residual(self, waves: Waves) -> Samples:
        """(M, K) the samples less the waves."""
        return self.samples - self.synthesise(waves) if len(waves) else self.samples

    def synthesise(self, waves: Waves) -> Samples:
        """(M, K) the sum of the waves."""
        grid = np.empty((self.aperture.packed.shape[1], self.bins), np.complex64)
        amplitudes = (waves.amplitudes * self._signs(waves)).astype(np.complex64)
        table = self._table(waves)
        sources = self.aperture.packed, table, waves.weights, amplitudes
        work = partial(kernels.spread, *sources, self._taps, *self._rates, grid)
        in_chunks(work, len(grid) // WIDTH, 1 + _PAIRS_PER_CHUNK // (WIDTH * len(waves) + 1))
        grid *= self._to_centre.conj()
        periodic = np.zeros((len(self.aperture), self.period), np.complex64)
        for here, there in self._periods:
            periodic[:, there] += grid[: len(periodic), here]
        return scipy.fft.fft(periodic, overwrite_x=True)[:, : self.tones] * self._untaper

    def match(self, compressed: Samples, waves: Waves) -> Match:
        """Correlate a compressed residual with each wave."""
        values = np.empty((len(waves), len(compressed)), np.complex64)
        moments, sums = np.empty((len(waves), 5), complex), np.empty((len(waves), 2))
        table = self._table(waves)
        work = partial(
            kernels.correlate,
            self.aperture.packed,
            table,
            waves.weights,
            self._taps,
            *self._rates,
            compressed,
            values,
            moments,
            sums,
        )
        in_chunks(work, len(waves), 1 + _PAIRS_PER_CHUNK // len(compressed))
        signs = self._signs(waves)
        values[signs < 0] *= -1
        energies = np.maximum(sums[:, 0], 1e-9)
        moments *= signs[:, None]
        return Match(values, moments, energies, self.tones * sums[:, 1] / energies)

    def overlap(self, waves: Waves, pairs: Ints, *, derivatives: bool = True) -> Complexes:
        """(P, 5, 5) inner products of pairs of unit waves, ordered as `Match.moments`.

        Without derivatives, (P, 1, 1).
        """
        size = 5 if derivatives else 1
        products = np.empty((len(pairs), size, size), complex)
        gaps_m = waves.delays_m[pairs[:, 0]] - waves.delays_m[pairs[:, 1]]
        kernels.overlap(
            self.aperture.packed,
            self._table(waves),
            waves.weights,
            np.ascontiguousarray(pairs, np.int64),
            self.wrapped(gaps_m),
            1 / self.wavelength_m,
            np.sqrt(3) * self.band_spread,
            products,
        )
        products *= self.wrap_signs(gaps_m / self.wrap_m)[:, None, None]
        return products

    def pursue(self, waves: Waves, floors: Floats) -> Complexes:
        """(N,) each amplitude less what earlier rows explain, or 0 if then under its floor."""
        signs = self._signs(waves)
        amplitudes = waves.amplitudes * signs
        table = self._table(waves)
        table[:, kernels.BIN] += TAPS // 2 - 1
        length = self.bins + self._response.shape[1]
        model = np.zeros((self.aperture.packed.shape[1], length), np.complex64)
        present = np.ascontiguousarray(self.aperture.present[0].real)
        kernels.pursue(
            self.aperture.packed,
            table,
            present,
            amplitudes,
            floors,
            self._response,
            *self._rates,
            model,
        )
        return amplitudes * signs

    def excess_m(self, waves: Waves) -> Floats:
        """(N, M) how much farther each antenna is from the source than the centre is."""
        positions_m, ranges_m = self.aperture.positions_m, waves.ranges_m[:, None]
        gaps = np.sum(positions_m**2, axis=1) - 2 * waves.positions_m @ positions_m.T
        return np.sqrt(ranges_m**2 + gaps) - ranges_m

    def band_mean(self, delays_m: Floats) -> Floats:
        """The mean over the tones of exp(j (k − k_c) delay): Dirichlet's kernel."""
        near_m = self.wrapped(delays_m)
        signs = self.wrap_signs(delays_m / self.wrap_m)
        return signs * np.sinc(near_m / self.cell_m) / np.sinc(near_m / self.wrap_m)

    def _signs(self, waves: Waves) -> Floats:
        return self.wrap_signs(waves.delays_m // self.wrap_m)

    def _table(self, waves: Waves) -> NDArray[np.float32]:
        table = np.empty((len(waves), 12), np.float32)
        table[:, :3] = waves.directions
        table[:, 3:9] = tangents(waves.directions).reshape(-1, 6)
        table[:, kernels.RANGE] = np.maximum(waves.ranges_m, self.aperture.nearest_m)
        table[:, kernels.BIN] = self.bins_of(waves.delays_m) - (TAPS // 2 - 1)
        table[:, kernels.SLOPE] = waves.slopes_m
        if not np.isfinite(table).all():  # the kernels index memory by these numbers
            raise FloatingPointError("a source's position is not finite")
        return table

    @cached_property
    def _periods(self) -> list[tuple[slice, slice]]:
        """Runs of profile bins, each with its place in one period of the FFT."""
        runs = []
        for start in range(self.margin % self.period - self.period, self.bins, self.period):
            low, high = max(start, 0), min(start + self.period, self.bins)
            runs.append((slice(low, high), slice(low - start, high - start)))
        return runs

    @cached_property
    def _response(self) -> Samples:
        """A wave's profile at 33 offsets within a bin, raised to make up for linear reading."""
        length = TAPS * int(np.ceil(min(RESPONSE_CELLS / self.tones, 3) * self.period / TAPS))
        bins = np.arange(length) - length // 2 - np.linspace(0, 1, 33)[:, None]
        gains = np.sinc(self.offsets * self.bin_m / (2 * np.pi)) ** 2
        profile = self.band_mean(bins * self.bin_m) / gains.mean()
        return (profile * (1 + 1j)).astype(np.complex64)


def _kernel(bins: Floats) -> Floats:
    """The "exponential of semicircle" kernel (Barnett, Magland and af Klinteberg, 2019)."""
    return np.exp(2.3 * TAPS * (np.sqrt(np.maximum(1 - (2 * bins / TAPS) ** 2, 0)) - 1))


def _kernel_spectrum(radians_per_bin: Floats) -> Floats:
    bins = np.arange(-4 * TAPS, 4 * TAPS + 1) / 8
    return np.cos(np.outer(radians_per_bin, bins)) @ _kernel(bins) / 8


@cache
def _taps() -> Floats:
    """(2, F, 16) the kernel, and its derivative with the source's place."""
    bins = np.arange(OFFSETS)[:, None] / OFFSETS + (TAPS // 2 - 1) - np.arange(TAPS)
    slopes = (_kernel(bins + 1e-5) - _kernel(bins - 1e-5)) / 2e-5
    return np.repeat([_kernel(bins), slopes], 2, axis=2)

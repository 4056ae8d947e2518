"""A comb of evenly spaced tones, and the FFTs between its samples and their delay profiles.

With an interpolation kernel on the profiles these make a non-uniform FFT, so a wave costs eight
bins an antenna, however many tones there are.
"""

from functools import cache, cached_property

import numpy as np

from compop.arrays import Floats, Samples
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.imaging.fourier import Transform, fast_length
from compop.imaging.signal_kernels import OFFSETS, TAPS
from compop.simd import WIDTH

_RESPONSE_CELLS = 24  # of a wave's profile, beyond which its sidelobes are under −31 dB
_MOST_BINS = 8192  # to which a narrow band's profiles are interpolated


class Comb:
    """Samples are (M, slots, K). Profiles are (M, slots · bins), slot after slot."""

    def __init__(self, frequencies_hz: Floats, reach_m: float, widest_bin_m: float) -> None:
        """No antenna's path differs from the centre's by more than `reach_m`."""
        self.tones = len(frequencies_hz)
        step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / (self.tones - 1)
        self.wavelength_m = float(2 * SPEED_OF_LIGHT_M_S / (frequencies_hz[0] + frequencies_hz[-1]))
        self.wavenumber = 2 * np.pi / self.wavelength_m
        self.wrap_m = float(SPEED_OF_LIGHT_M_S / step_hz)
        self.cell_m = self.wrap_m / self.tones  # the range resolution
        self.offsets = (np.arange(self.tones) - (self.tones - 1) / 2) * 2 * np.pi / self.wrap_m
        self.spread = float(np.std(self.offsets))  # rad/m

        fine = int(min(self.wrap_m / widest_bin_m, _MOST_BINS))
        self.period = fast_length(max(2 * self.tones, TAPS, fine))
        self.bin_m = self.wrap_m / self.period
        # Profiles run on past both ends of a wrap, so that no kernel needs a modulo.
        self.margin = int(reach_m / self.bin_m) + TAPS
        self.bins = -(-(self.period + 2 * self.margin + 2 * WIDTH) // TAPS) * TAPS
        self.rates = (1 / self.wavelength_m, 1 / self.bin_m)
        self.taps = (_taps() * np.array([1, 1 / self.bin_m])[:, None, None]).astype(np.float32)

        tones, bins = np.arange(self.tones), np.arange(self.bins) - self.margin
        baseband = np.exp(1j * np.pi * bins * (self.tones - 1) / self.period)
        untaper = 1 / _kernel_spectrum(self.offsets * self.bin_m)
        self._to_bins = Transform.of(self.period, tones, -bins).weighted(
            after=baseband.conj() / self.tones
        )
        # From waves that the kernel has spread on a grid; and to profiles that it interpolates.
        self.to_tones = Transform.of(self.period, bins, tones).weighted(baseband, untaper)
        self.compression = self._to_bins.weighted(untaper)
        self.cell_bins = tones * self.period // self.tones  # one in each resolution cell
        self.to_cells = Transform.of(self.period, tones, -self.cell_bins)

    def wrapped(self, delays_m: Floats) -> Floats:
        """The same delays within ± half a wrap."""
        return delays_m - self.wrap_m * np.round(delays_m / self.wrap_m)

    def wrap_signs(self, wraps: Floats) -> Floats:
        """What whole wraps of delay do to a signal: the centre may lie between two tones."""
        return 1 - 2 * (np.round(wraps) * (self.tones - 1) % 2)

    def bins_of(self, delays_m: Floats) -> Floats:
        return delays_m % self.wrap_m / self.bin_m + self.margin

    def band_mean(self, delays_m: Floats) -> Floats:
        """The mean over the tones of exp(j (k − k_c) delay): Dirichlet's kernel."""
        near_m = self.wrapped(delays_m)
        signs = self.wrap_signs(delays_m / self.wrap_m)
        return signs * np.sinc(near_m / self.cell_m) / np.sinc(near_m / self.wrap_m)

    def profiles(self, samples: Samples, window: Floats | float = 1.0) -> Samples:
        """Range compression; under a window of ones, a wave of unit amplitude peaks at 1."""
        rows = self._to_bins.weighted(window).apply(samples.reshape(-1, self.tones))
        return rows.reshape(len(samples), -1)

    @cached_property
    def response(self) -> Samples:
        """A wave's profile at 33 offsets within a bin, raised to make up for linear reading."""
        length = TAPS * int(np.ceil(min(_RESPONSE_CELLS / self.tones, 3) * self.period / TAPS))
        bins = np.arange(length) - length // 2 - np.linspace(0, 1, 33)[:, None]
        profile = self.band_mean(bins * self.bin_m) / self.linear_gains.mean()
        return (profile * (1 + 1j)).astype(np.complex64)

    @property
    def linear_gains(self) -> Floats:
        """(K,) how much reading between bins along a straight line dulls each tone."""
        return np.sinc(self.offsets * self.bin_m / (2 * np.pi)) ** 2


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

"""Where a signal's power lies in delay, so that imaging need only cover that part."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from compop.arrays import Floats

Signal = NDArray[np.complexfloating]  # in single precision where it is large

_FAINTEST = 3e-3  # of the strongest bin
_NOISE_DEVIATIONS = 6.0


@dataclass(frozen=True, eq=False)
class DelayProfile:
    """The bins, each 1/(K step) of delay, that stand above the noise."""

    centre_bin: int  # from 0 to K − 1
    width_bins: int  # 0 if there is only noise
    noise_power: float  # of one sample


def delay_profile(samples: Signal) -> DelayProfile:
    """Find the span of delays in (M, K) samples."""
    antennas, tones = samples.shape
    window = np.hanning(tones + 2)[1:-1].astype(samples.real.dtype)
    power = np.mean(np.abs(fft.ifft(samples * window)) ** 2, axis=0, dtype=np.float64)
    floor = float(np.median(power))
    noise_power = floor * tones**2 / float(window @ window)
    # Delays wrap, so the span is measured about the strongest bin.
    strongest = int(np.argmax(power))
    span = occupied_span(np.roll(power, tones // 2 - strongest), floor, antennas)
    if span is None:
        return DelayProfile(strongest, 0, noise_power)
    centre = (sum(span) // 2 + strongest - tones // 2) % tones
    return DelayProfile(centre, span[1] - span[0] + 1, noise_power)


def occupied_span(power: Floats, floor: float, averaged: int) -> tuple[int, int] | None:
    """The first and last bin above the floor, where each is a mean of `averaged` values."""
    noise_ceiling = floor * (1 + _NOISE_DEVIATIONS / (2 * np.sqrt(averaged))) ** 2
    bins = np.flatnonzero(power > noise_ceiling + _FAINTEST * (power.max() - floor))
    return (int(bins[0]), int(bins[-1])) if len(bins) else None


def gate(
    samples: Signal, frequencies_hz: Floats, centre_bin: int, bins: int
) -> tuple[Signal, Floats]:
    """Keep `bins` delays about one: (..., bins) samples, on fewer tones over the same band.

    The centre's delay is taken out, but for its phase at the first tone.
    """
    tones = len(frequencies_hz)
    bins = min(bins, tones)
    kept = (centre_bin + np.rint(fft.fftfreq(bins, 1 / bins)).astype(int)) % tones
    step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / (tones - 1) * tones / bins
    return fft.fft(fft.ifft(samples)[..., kept]), frequencies_hz[0] + step_hz * np.arange(bins)

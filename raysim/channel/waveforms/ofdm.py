"""OFDM pilots on a comb, one symbol from each transmit antenna in turn: waveforms.md (2)."""

import warnings

import numpy as np
from scipy import fft

from raysim.arrays import Complexes, Floats
from raysim.channel import hardware
from raysim.channel.response import band_amplitudes, band_shapes
from raysim.channel.tones import sum_tones
from raysim.errors import InputWarning
from raysim.scene.model import Radio, Scene
from raysim.scene.waveforms import NR_PREFIX_SHARE, NR_SUBCARRIERS_PER_BLOCK
from raysim.tracing.paths import Paths

_LATE_SHARE = 0.01  # of the power: more than this beyond the cyclic prefix earns a warning


def symbol_starts_s(scene: Scene) -> Floats:
    """(N,) when each transmit antenna's useful symbol begins."""
    symbol_s = scene.radio.comb.duration_s * (1 + NR_PREFIX_SHARE)
    return symbol_s * np.arange(len(scene.tx_positions_m), dtype=np.float64)


def sample_times_s(scene: Scene) -> Floats:
    """(N, F) the instants of each symbol's FFT window."""
    size = _fft_size(scene.radio)
    return symbol_starts_s(scene)[:, None] + scene.radio.comb.duration_s * np.arange(size) / size


def pilot_channels(paths: Paths, scene: Scene, clocks_s: Floats) -> Complexes:
    """(N, M, 1 or 2, K) the channel in mid-symbol; and, if it moves meanwhile, its rate a second.

    `clocks_s` (N,) is how far each antenna's clock is ahead.
    """
    radio, tones_hz = scene.radio, scene.radio.frequencies_hz
    _warn_of_late_paths(paths, NR_PREFIX_SHARE * radio.comb.duration_s)
    shape = len(paths.tx_positions_m), len(paths.rx_positions_m)
    pairs, delay_s = paths.tx.astype(np.int64) * shape[1] + paths.rx, paths.delay_s
    terms = [band_amplitudes(paths)]
    if scene.impairments.motion_within_capture:
        middles_s = symbol_starts_s(scene) + radio.comb.duration_s / 2
        delay_s = delay_s - paths.doppler_hz / paths.centre_hz * middles_s[paths.tx]
        terms.append(terms[0] * 2j * np.pi * paths.doppler_hz[:, None])
    delay_s, shapes = delay_s - clocks_s[paths.tx], band_shapes(paths, tones_hz)
    sums = [sum_tones(pairs, shape[0] * shape[1], delay_s, t, tones_hz, shapes) for t in terms]
    return np.stack(sums, axis=1).reshape(*shape, len(terms), len(tones_hz))


def estimate_channels(
    channels: Complexes,  # (M, 1 or 2, K) of one transmit antenna, from `pilot_channels`
    pilots: Complexes,  # (K,) of unit power
    carrier: Complexes,  # (F,) the oscillators' error at each sample
    scene: Scene,
    noise_power: float,  # of a subcarrier
    random: np.random.Generator,
) -> Complexes:
    """(M, K) least-squares estimates from one symbol.

    The symbol is formed in time, where the faults act, so that they leak between subcarriers.
    """
    radio, size = scene.radio, len(carrier)
    bins = radio.pilot_comb * (np.arange(len(pilots)) - len(pilots) // 2)
    grid = np.zeros((*channels.shape[:2], size), dtype=np.complex128)
    grid[..., bins] = channels * pilots
    symbol, *rate = fft.ifft(grid, norm="ortho").swapaxes(0, 1)
    if rate:
        symbol = symbol + rate[0] * radio.comb.duration_s * (np.arange(size) / size - 0.5)
    samples = hardware.add_noise(symbol * carrier, noise_power, random)
    if scene.impairments.adc_bits is not None:
        samples = hardware.quantise(samples, scene.impairments.adc_bits)
    return np.asarray(fft.fft(samples, norm="ortho")[:, bins] / pilots)


def draw_pilots(count: int, random: np.random.Generator) -> Complexes:
    """(K,) pseudo-random QPSK, as NR's reference signals are."""
    return np.exp(0.5j * np.pi * (random.integers(4, size=count) + 0.5))


def _fft_size(radio: Radio) -> int:
    return 1 << (NR_SUBCARRIERS_PER_BLOCK * (radio.resource_blocks + 1)).bit_length()


def _warn_of_late_paths(paths: Paths, prefix_s: float) -> None:
    first_s = np.full(len(paths.tx_positions_m), np.inf)
    np.minimum.at(first_s, paths.tx, paths.delay_s)
    power = np.abs(paths.gain) ** 2
    if power[paths.delay_s > first_s[paths.tx] + prefix_s].sum() > _LATE_SHARE * power.sum():
        warnings.warn(
            f"over {_LATE_SHARE:.0%} of the power arrives after the cyclic prefix of "
            f"{1e9 * prefix_s:.3g} ns, and its interference is not simulated. Lower numerology.",
            InputWarning,
            stacklevel=2,
        )

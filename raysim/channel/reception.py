"""What the receive antennas hear, before noise: every antenna of every transmitter, summed."""

import numpy as np
from scipy.spatial.distance import cdist

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.hardware import tone_times_s
from raysim.channel.response import band_amplitudes, band_shapes
from raysim.channel.tones import sum_tones
from raysim.scene.model import Scene, Transmitter
from raysim.tracing.paths import Paths


def signature_rows(transmitter: Transmitter) -> tuple[int, ...]:
    """The antennas that send signature tones: as given, or else the two farthest apart."""
    positions_m = transmitter.antennas.positions_m
    if transmitter.signature_antennas or len(positions_m) == 1:
        return transmitter.signature_antennas or (0,)
    # Rounded, so that a symmetric layout picks the same pair wherever it stands.
    blocks = np.array_split(positions_m, 1 + len(positions_m) // 512)
    reach_m = np.concatenate([cdist(block, positions_m).max(axis=1) for block in blocks])
    first = int(np.argmax(reach_m.round(6)))
    second = int(np.argmax(cdist(positions_m[[first]], positions_m).round(6)))
    return tuple(sorted({first, second}))


def first_rows(scene: Scene) -> Ints:
    """(transmitters + 1,) where each transmitter's antennas begin among `Paths.tx`."""
    return np.cumsum([0, *(len(each.antennas.positions_m) for each in scene.transmitters)])


def receive(
    paths: Paths,
    scene: Scene,
    signature_hz: Floats,  # (S, 2)
    tx_weights: Complexes,  # (N,)
    oscillators: Complexes,  # (transmitters, K)
) -> tuple[Complexes, Complexes]:
    """The SFCW samples (M, K) and signature samples (M, S, 2) at the paths' receive antennas."""
    comb_hz, rx_count = scene.radio.frequencies_hz, len(paths.rx_positions_m)
    amplitudes = band_amplitudes(paths)
    if (tx_weights != 1).any():
        amplitudes = amplitudes * tx_weights[paths.tx, None]

    def heard(rows: slice, tones_hz: Floats, clock_s: float, moving: bool = False) -> Complexes:
        motion = None
        if moving:
            motion = (-paths.doppler_hz[rows] / paths.centre_hz, tone_times_s(scene.radio))
        delay_s, shapes = paths.delay_s[rows], band_shapes(paths, tones_hz)
        sums = sum_tones(
            paths.rx[rows], rx_count, delay_s, amplitudes[rows], tones_hz, shapes, motion
        )
        return sums * np.exp(2j * np.pi * tones_hz * clock_s)

    samples = np.zeros((rx_count, len(comb_hz)), dtype=np.complex128)
    signature_samples = np.zeros((rx_count, *signature_hz.shape), dtype=np.complex128)
    paths_from = np.searchsorted(paths.tx, np.arange(len(tx_weights) + 1, dtype=paths.tx.dtype))
    firsts = first_rows(scene)
    for index, transmitter in enumerate(scene.transmitters):
        first, end, clock_s = firsts[index], firsts[index + 1], transmitter.clock_offset_s
        rows = slice(paths_from[first], paths_from[end])
        moving = scene.impairments.motion_within_capture and bool(paths.doppler_hz[rows].any())
        samples += oscillators[index] * heard(rows, comb_hz, clock_s, moving)
        # N_t times the power, so that a signature tone arrives at about the comb's SNR.
        boost = np.sqrt(end - first) * oscillators[index, 0]
        for slot, antenna in enumerate(signature_rows(transmitter)):
            rows = slice(paths_from[first + antenna], paths_from[first + antenna + 1])
            signature_samples[:, slot] += boost * heard(rows, signature_hz[slot], clock_s)
    return samples, signature_samples

"""What the receive antennas hear, before noise: every antenna of every transmitter, by slot."""

import numpy as np
from scipy.spatial.distance import cdist

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel.hardware import slot_starts_s, tone_times_s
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
    oscillators: Complexes,  # (transmitters, slots, K)
) -> tuple[Complexes, Complexes]:
    """The SFCW samples (M, slots, K) and signature samples (M, S, 2) that the paths bring."""
    comb_hz, rx_count = scene.radio.frequencies_hz, len(paths.rx_positions_m)
    amplitudes = band_amplitudes(paths)
    if (tx_weights != 1).any():
        amplitudes = amplitudes * tx_weights[paths.tx, None]

    def heard(
        rows: slice, tones_hz: Floats, clock_s: float, times_s: Floats | None = None
    ) -> Complexes:
        motion = None
        moves = scene.impairments.motion_within_capture and paths.doppler_hz[rows].any()
        if times_s is not None and moves:
            motion = (-paths.doppler_hz[rows] / paths.centre_hz, times_s)
        delay_s, shapes = paths.delay_s[rows], band_shapes(paths, tones_hz)
        sums = sum_tones(
            paths.rx[rows], rx_count, delay_s, amplitudes[rows], tones_hz, shapes, motion
        )
        return sums * np.exp(2j * np.pi * tones_hz * clock_s)

    times_s = slot_starts_s(scene)[:, None] + tone_times_s(scene.radio)
    samples = np.zeros((rx_count, *times_s.shape), dtype=np.complex128)
    signature_samples = np.zeros((rx_count, *signature_hz.shape), dtype=np.complex128)
    paths_from = np.searchsorted(paths.tx, np.arange(len(tx_weights) + 1, dtype=paths.tx.dtype))
    firsts = first_rows(scene)
    for index, transmitter in enumerate(scene.transmitters):
        first, end, clock_s = firsts[index], firsts[index + 1], transmitter.clock_offset_s
        sweeps = [(0, first, end)]
        if scene.radio.access == "orthogonal":
            sweeps = [(antenna, antenna, antenna + 1) for antenna in range(first, end)]
        for slot, low, high in sweeps:
            rows = slice(paths_from[low], paths_from[high])
            sweep = heard(rows, comb_hz, clock_s, times_s[slot])
            samples[:, slot] += oscillators[index, slot] * sweep
        # N_t times the power, so that a signature tone arrives at about the comb's SNR.
        boost = np.sqrt(end - first) * oscillators[index, 0, 0]
        for pair, antenna in enumerate(signature_rows(transmitter)):
            rows = slice(paths_from[first + antenna], paths_from[first + antenna + 1])
            signature_samples[:, pair] += boost * heard(rows, signature_hz[pair], clock_s)
    return samples, signature_samples

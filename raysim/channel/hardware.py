"""What real radios do to the signal. Every draw comes from the seed, each effect from its own
stream, so that turning one on leaves the others as they were."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from raysim.arrays import Complexes, Floats
from raysim.constants import BOLTZMANN_J_K
from raysim.scene.model import Impairments, Radio, Scene

REFERENCE_TEMPERATURE_K = 290.0
ADC_HEADROOM = 4.0  # full scale, in RMS values of I or Q: about 1 Gaussian sample in 16,000 clips


class Stream(IntEnum):
    """The independent random streams. Stored results depend on these numbers."""

    NOISE = 0
    TX_PHASES = 1
    TX_ERRORS = 2
    RX_ERRORS = 3
    RX_POSITIONS = 4
    PHASE_NOISE = 5
    PILOTS = 6


def random_stream(seed: int, stream: Stream, *more: int) -> np.random.Generator:
    """The generator for one effect."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *more)))


def receiver_key(scene: Scene) -> tuple[int, ...]:
    """What sets a named receiver's noise and errors apart from the others'."""
    return () if scene.receiver.name == "receiver" else (zlib.crc32(scene.receiver.name.encode()),)


@dataclass(frozen=True, eq=False)
class Hardware:
    """What stays the same from frame to frame."""

    tx_weights: Complexes  # (N,) each antenna's amplitude: √W, or 1 where no power is given
    rx_weights: Complexes  # (M,)
    rx_position_errors_m: Floats  # (M, 3) stated minus true


def draw_hardware(scene: Scene, seed: int) -> Hardware:
    """One set of radios."""
    faults = scene.impairments
    unknown_phase = np.concatenate(
        [np.full(len(each.antennas.positions_m), each.random_phases) for each in scene.transmitters]
    )
    turns = unknown_phase * random_stream(seed, Stream.TX_PHASES).random(len(unknown_phase))
    tx_errors = _antenna_errors(faults, len(turns), random_stream(seed, Stream.TX_ERRORS))
    rx_shape, own = scene.rx_positions_m.shape, receiver_key(scene)
    return Hardware(
        tx_amplitude(scene.radio) * np.exp(2j * np.pi * turns) * tx_errors,
        _antenna_errors(faults, rx_shape[0], random_stream(seed, Stream.RX_ERRORS, *own)),
        random_stream(seed, Stream.RX_POSITIONS, *own).normal(
            0, faults.rx_position_std_m, rx_shape
        ),
    )


def tx_amplitude(radio: Radio) -> float:
    """Of one antenna's tone: √W, or 1 where no power is given."""
    return 1.0 if radio.tx_power_dbm is None else 10 ** ((radio.tx_power_dbm - 30) / 20)


def _antenna_errors(faults: Impairments, count: int, random: np.random.Generator) -> Complexes:
    gain_db = random.normal(0, faults.antenna_gain_std_db, count)
    phase_deg = random.normal(0, faults.antenna_phase_std_deg, count)
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), np.complex128)


def tone_times_s(radio: Radio) -> Floats:
    """(K,) when each SFCW tone is sent. The signature tones go with the first."""
    return radio.tone_duration_s * np.arange(radio.tones, dtype=np.float64)


def slot_starts_s(scene: Scene) -> Floats:
    """When each sweep begins: one for all antennas, or one for each in turn."""
    radio = scene.radio
    slots = len(scene.tx_positions_m) if radio.access == "orthogonal" else 1
    return radio.tone_duration_s * radio.tones * np.arange(slots, dtype=np.float64)


def oscillator_factors(scene: Scene, seed: int, frame_times_s: Sequence[float]) -> Complexes:
    """(frames, transmitters, slots, K) each transmitter's carrier against the receiver's.

    A frequency offset turns the phase, and loses a sinc in the tone's matched filter. Phase noise
    is a Wiener process whose variance grows by 2π · linewidth a second.
    """
    times_s = np.add.outer(frame_times_s, slot_starts_s(scene)[:, None] + tone_times_s(scene.radio))
    instants_s, instant_of_tone = np.unique(times_s, return_inverse=True)
    elapsed_s = np.diff(instants_s, prepend=instants_s[0])
    step_std = np.sqrt(2 * np.pi * scene.impairments.phase_noise_linewidth_hz * elapsed_s)
    factors = []
    for index, transmitter in enumerate(scene.transmitters):
        walk = np.cumsum(random_stream(seed, Stream.PHASE_NOISE, index).normal(0, step_std))
        offset_hz = transmitter.frequency_offset_hz
        phase = 2 * np.pi * offset_hz * times_s + walk[instant_of_tone].reshape(times_s.shape)
        factors.append(np.sinc(offset_hz * scene.radio.tone_duration_s) * np.exp(1j * phase))
    return np.stack(factors, axis=1)


def noise_power(radio: Radio, clean_samples: Complexes) -> float:
    """Of one sample: below the signal by `snr_db`, or kT₀F over the tone's duration, or none."""
    if radio.snr_db is not None:
        return float(np.mean(np.abs(clean_samples) ** 2) / 10 ** (radio.snr_db / 10))
    if radio.tx_power_dbm is None:
        return 0.0
    density_w_hz = BOLTZMANN_J_K * REFERENCE_TEMPERATURE_K * 10 ** (radio.noise_figure_db / 10)
    return density_w_hz / radio.comb.duration_s


def noise_stream(scene: Scene, seed: int, frame: int) -> np.random.Generator:
    """The generator of one frame's noise."""
    return random_stream(seed, Stream.NOISE, frame, *receiver_key(scene))


def add_noise(samples: Complexes, power: float, random: np.random.Generator) -> Complexes:
    """The samples plus circular Gaussian noise."""
    in_phase_and_quadrature = random.standard_normal((*samples.shape, 2))
    in_phase_and_quadrature *= np.sqrt(power / 2)
    return samples + in_phase_and_quadrature.view(np.complex128)[..., 0]


def quantise(samples: Complexes, bits: int) -> Complexes:
    """I and Q through a mid-rise converter, after one automatic gain for all the samples."""
    if not samples.any():
        return samples
    full_scale = ADC_HEADROOM * np.sqrt(np.mean(np.abs(samples) ** 2) / 2)
    half_levels = 2.0 ** (bits - 1)
    components = np.ascontiguousarray(samples).view(np.float64) * half_levels / full_scale
    codes = np.clip(np.floor(components), -half_levels, half_levels - 1) + 0.5
    return (codes * full_scale / half_levels).view(np.complex128)

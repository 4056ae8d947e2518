"""OFDM and FMCW receivers: from a frame's paths to what they record, and the truth behind it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from raysim.arrays import Complexes, Floats, Ints
from raysim.channel import hardware
from raysim.channel.reception import first_rows
from raysim.channel.waveforms import cells, fmcw, ofdm
from raysim.channel.waveforms.oscillators import Oscillators
from raysim.channel.waveforms.recordings import ChannelEstimates, RadarCube
from raysim.errors import InputError
from raysim.scene.model import Scene
from raysim.simulation.echoes import true_echoes
from raysim.simulation.routes import RouteTally, tallied_truth
from raysim.simulation.truth import Truth
from raysim.tracing.paths import Paths

MOST_SAMPLES = 2**26  # 1 GiB, of which a simulation holds a few copies

# The noise power that a frame asks for, and a function that records it with any noise power.
Heard = tuple[float, Callable[[float], tuple[Any, Truth]]]
# Takes the scene as it stands, its paths in blocks, and the frame's number.
FrontEnd = Callable[[Scene, Iterable[Paths], int], Heard]


class _Receiver:
    """What the waveforms share. It keeps its radios from frame to frame."""

    def __init__(self, scene: Scene, seed: int) -> None:
        radio = scene.radio
        pairs = len(scene.tx_positions_m) * len(scene.rx_positions_m)
        self.per_pair = radio.comb.tones * (radio.chirps if radio.waveform == "fmcw" else 1)
        if pairs * self.per_pair > MOST_SAMPLES:
            raise InputError(
                f'waveform = "{radio.waveform}" would record {pairs * self.per_pair:,} samples, '
                f"and the limit is {MOST_SAMPLES:,}. Use fewer antennas, pilots or chirps."
            )
        self.seed, self.oscillators = seed, Oscillators(scene, seed)
        self.radios = hardware.draw_hardware(scene, seed)

    def hear(
        self, scene: Scene, blocks: Iterable[Paths], synthesise: Callable[..., Complexes]
    ) -> tuple[Complexes, Callable[[float], Truth]]:
        """The clean (N, M, ·, K) samples, and the truth for a noise power."""
        tally, complete = RouteTally(len(scene.rx_positions_m)), True
        parts: list[Complexes] = []
        for paths in blocks:
            tally.add(paths, sum(each.shape[1] for each in parts))
            parts.append(synthesise(paths, scene, clock_offsets_s(scene)))
            complete &= paths.complete
        samples, weights = np.concatenate(parts, axis=1), self.radios.tx_weights
        samples *= np.outer(weights, self.radios.rx_weights)[..., None, None]

        def truth(noise_power: float) -> Truth:
            summed = weights * np.sqrt(self.per_pair)
            return tallied_truth(scene, tally, summed, noise_power, self.seed, complete)

        return samples, truth

    def stated_positions_m(self, scene: Scene) -> Floats:
        return scene.rx_positions_m + self.radios.rx_position_errors_m


class OfdmReceiver(_Receiver):
    """Records `ChannelEstimates`."""

    def __call__(self, scene: Scene, blocks: Iterable[Paths], frame: int) -> Heard:
        channels, truth = self.hear(scene, blocks, ofdm.pilot_channels)
        carriers = self.oscillators.factors(scene, scene.time_s + ofdm.sample_times_s(scene))
        sequence = hardware.random_stream(self.seed, hardware.Stream.PILOTS, frame)
        pilots = ofdm.draw_pilots(channels.shape[-1], sequence)
        sent, facing = hardware.tx_amplitude(scene.radio), scene.receiver.facing

        def record(noise_power: float) -> tuple[ChannelEstimates, Truth]:
            noise = hardware.noise_stream(scene, self.seed, frame)
            estimates = [
                ofdm.estimate_channels(channel, pilots, carrier, scene, noise_power, noise) / sent
                for channel, carrier in zip(channels, carriers, strict=True)
            ]
            recording = ChannelEstimates(
                np.array(estimates),
                scene.radio.frequencies_hz,
                self.stated_positions_m(scene),
                transmitter_rows(scene),
                ofdm.symbol_starts_s(scene),
                noise_power / sent**2,
                scene.time_s,
                None if facing is None else np.array(facing),
            )
            return recording, truth(noise_power)

        return hardware.noise_power(scene.radio, channels[:, :, 0]), record


class RadarReceiver(_Receiver):
    """Records a `RadarCube`."""

    def __call__(self, scene: Scene, blocks: Iterable[Paths], frame: int) -> Heard:
        blocks, radio = list(blocks), scene.radio
        clean, truth = self.hear(scene, blocks, fmcw.dechirp)
        clean *= self.oscillators.factors(scene, scene.time_s + fmcw.sample_times_s(scene))[:, None]
        ahead = cells.unit_vectors(*np.array([scene.receiver.antennas.heading_rad, 0.0]))

        def record(noise_power: float) -> tuple[RadarCube, Truth]:
            cube = hardware.add_noise(
                clean.conj(), noise_power, hardware.noise_stream(scene, self.seed, frame)
            )
            if scene.impairments.adc_bits is not None:
                cube = hardware.quantise(cube, scene.impairments.adc_bits)
            radar = RadarCube(
                cube,
                scene.tx_positions_m,
                self.stated_positions_m(scene),
                fmcw.chirp_times_s(scene),
                np.array(scene.receiver.facing or ahead),
                radio.start_hz,
                radio.slope_hz_s,
                radio.sample_rate_hz,
                noise_power,
                scene.time_s,
            )
            energy = hardware.tx_amplitude(radio) ** 2 * cube.size
            snr_per_power = energy / noise_power if noise_power else np.inf
            echoes = true_echoes(*_central_pair(scene, blocks), scene, radar, snr_per_power)
            return radar, replace(truth(noise_power), echoes=echoes)

        return hardware.noise_power(radio, clean), record


def transmitter_rows(scene: Scene) -> Ints:
    """(N,) each antenna's transmitter."""
    return np.repeat(np.arange(len(scene.transmitters)), np.diff(first_rows(scene)))


def clock_offsets_s(scene: Scene) -> Floats:
    """(N,) each antenna's."""
    return np.array([each.clock_offset_s for each in scene.transmitters])[transmitter_rows(scene)]


def _central_pair(scene: Scene, blocks: list[Paths]) -> tuple[Paths, Ints]:
    """The paths that the radar hears between its two most central antennas."""
    tx, rx = cells.central_row(scene.tx_positions_m), cells.central_row(scene.rx_positions_m)
    for paths in blocks:
        if rx < len(paths.rx_positions_m):
            break
        rx -= len(paths.rx_positions_m)
    heard = fmcw.in_passband(paths, scene, clock_offsets_s(scene))
    return paths, np.flatnonzero(heard & (paths.tx == tx) & (paths.rx == rx))

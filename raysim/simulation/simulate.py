"""From a scene to what the receiver records, and the truth behind it."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from compop.capture import Capture
from compop.progress import Progress, silent
from compop.waveform import signature_frequencies_hz
from raysim.arrays import Complexes, Floats
from raysim.channel import hardware
from raysim.channel.reception import receive, signature_rows
from raysim.errors import InputError, InputWarning, require_type
from raysim.scene.model import Scene, require_scene
from raysim.simulation.front_ends import MOST_SAMPLES, FrontEnd, Heard, OfdmReceiver, RadarReceiver
from raysim.simulation.routes import RouteTally, tallied_truth
from raysim.simulation.truth import Truth
from raysim.threads import meanwhile
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace_in_blocks


class Simulation(NamedTuple):
    """Give an estimator the capture, and keep the truth for scoring."""

    capture: Capture | Any  # with OFDM `ChannelEstimates`, and with FMCW a `RadarCube`
    truth: Truth


def simulate(
    scene: Scene, seed: int = 0, *, paths: Paths | None = None, receiver: str | None = None
) -> Simulation:
    """One noisy capture. Pass `paths = trace(scene)` to trace once for many seeds or SNRs.

    Where there are several receivers, `receiver` names the one that records.
    """
    own = recorded_by(scene, receiver)
    if paths is None:
        return simulate_blocks(own, seed, trace_in_blocks(own))
    _require_paths_of(scene, paths)
    if len(own.transmitters) < len(scene.transmitters):
        raise InputError(f'paths include those that "{own.receiver.name}" sends. Leave them out.')
    own_paths = paths.link(receiver=own.receiver.name) if scene.other_receivers else paths
    return simulate_blocks(own, seed, [own_paths])


def recorded_by(scene: Scene, receiver: str | None) -> Scene:
    """The scene as one receiver records it: the one named, or else the first."""
    require_scene(scene)
    own = scene.heard_by(scene.receiver.name if receiver is None else receiver)
    if receiver is None and scene.other_receivers:
        doubt = f'there are several receivers, and "{own.receiver.name}" records, as the first.'
        warnings.warn(
            f'{doubt} Pick one with the key listener = "NAME".', InputWarning, stacklevel=3
        )
    if any(each.antennas.weights is not None for each in (*own.transmitters, own.receiver)):  # type: ignore[attr-defined]
        doubt = "a capture takes each antenna alone, with no beam. Beams shape channels and maps."
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return own


def simulate_blocks(scene: Scene, seed: int, blocks: Iterable[Paths]) -> Simulation:
    """One capture from paths that come a block of receive antennas at a time, in order."""
    noise_power, record = front_end_of(scene, seed)(scene, blocks, 0)
    return Simulation(*record(noise_power))


def simulate_frames(
    scene: Scene,
    times_s: Sequence[float],
    seed: int = 0,
    *,
    progress: Progress = silent,
    receiver: str | None = None,
) -> Iterator[Simulation]:
    """Phase-coherent captures of a moving scene: the same radios, and fresh noise in each.

    The noise power stays as `snr_db` sets it in the first frame in which anything is heard.
    """
    scene = recorded_by(scene, receiver)
    if np.ndim(times_s) != 1 or len(times_s) == 0 or not np.isfinite(times_s).all():
        raise InputError("times_s must be a list of finite times, one for each frame.")

    def frames() -> Iterator[tuple[Scene, Iterable[Paths]]]:
        for index, time_s in enumerate(times_s):
            progress(f"Simulating frame {index + 1} of {len(times_s)}")
            yield (moved := scene.after(time_s)), trace_in_blocks(moved)

    return record_frames(front_end_of(scene, seed, times_s), frames())


def record_frames(
    front_end: FrontEnd, frames: Iterable[tuple[Scene, Iterable[Paths]]]
) -> Iterator[Simulation]:
    """Record each scene's paths, with the noise of the first frame in which anything is heard."""
    waiting, noise_power = [], 0.0
    for index, (scene, blocks) in enumerate(frames):
        own_power, record = front_end(scene, blocks, index)
        waiting.append(record)
        noise_power = noise_power or own_power
        if noise_power or scene.radio.snr_db is None:
            yield from (Simulation(*each(noise_power)) for each in waiting)
            waiting = []
    yield from (Simulation(*each(noise_power)) for each in waiting)


def front_end_of(scene: Scene, seed: int, times_s: Sequence[float] | None = None) -> FrontEnd:
    """The receiver of the scene's waveform, for frames at those times or for a lone capture."""
    _require_seed(seed)
    if scene.radio.waveform == "ofdm":
        return OfdmReceiver(scene, seed)
    if scene.radio.waveform == "fmcw":
        return RadarReceiver(scene, seed)
    oscillators = hardware.oscillator_factors(scene, seed, [0.0] if times_s is None else times_s)

    def sweep_tones(moved: Scene, blocks: Iterable[Paths], frame: int) -> Heard:
        heard = _hear(moved, seed, blocks, oscillators[frame])
        record = partial(_record, heard, seed, frame, None if times_s is None else moved.time_s)
        return hardware.noise_power(scene.radio, heard.comb), record

    return sweep_tones


class _Heard(NamedTuple):
    """One frame before noise."""

    scene: Scene
    radios: hardware.Hardware
    signature_hz: Floats  # (S, 2)
    # (M, slots · K + 2 S) the signature tones come last, since the receiver treats all tones alike
    samples: Complexes
    tally: RouteTally
    complete: bool

    @property
    def comb(self) -> Complexes:
        return self.samples[:, : -self.signature_hz.size]


def _hear(scene: Scene, seed: int, blocks: Iterable[Paths], oscillators: Complexes) -> _Heard:
    radio, radios = scene.radio, hardware.draw_hardware(scene, seed)
    pairs = max(len(signature_rows(each)) for each in scene.transmitters)
    signature_hz = signature_frequencies_hz(radio.start_hz, radio.step_hz, pairs)
    shape = len(scene.rx_positions_m), oscillators[0].size + signature_hz.size
    if radio.access == "orthogonal" and shape[0] * shape[1] > MOST_SAMPLES:
        raise InputError(
            f'access = "orthogonal" would record {shape[0] * shape[1]:,} samples, and the limit is '
            f"{MOST_SAMPLES:,}. Use fewer antennas or tones."
        )
    samples, tally = np.empty(shape, dtype=np.complex128), RouteTally(shape[0])
    first, complete = 0, True
    for paths in blocks:
        with meanwhile(tally.add, paths, first):
            parts = receive(paths, scene, signature_hz, radios.tx_weights, oscillators)
        count = len(paths.rx_positions_m)
        samples[first : first + count] = np.hstack([each.reshape(count, -1) for each in parts])
        first, complete = first + count, complete and paths.complete
    samples *= radios.rx_weights[:, None]
    return _Heard(scene, radios, signature_hz, samples, tally, complete)


def _record(
    heard: _Heard, seed: int, frame: int, time_s: float | None, noise_power: float
) -> Simulation:
    scene, radio = heard.scene, heard.scene.radio
    noise = hardware.noise_stream(scene, seed, frame)
    samples = hardware.add_noise(heard.samples, noise_power, noise)
    if scene.impairments.adc_bits is not None:
        samples = hardware.quantise(samples, scene.impairments.adc_bits)
    comb, signature = np.split(samples, [-heard.signature_hz.size], axis=1)
    slots = comb.reshape(len(comb), -1, radio.tones)
    capture = Capture(
        scene.rx_positions_m + heard.radios.rx_position_errors_m,
        radio.frequencies_hz,
        slots.sum(axis=1),
        heard.signature_hz,
        signature.reshape(len(comb), -1, 2),
        None if scene.receiver.facing is None else np.array(scene.receiver.facing),
        time_s,
        radio.tone_duration_s if scene.impairments.motion_within_capture else None,
        slots if radio.access == "orthogonal" else None,
    )
    summed = heard.radios.tx_weights * np.sqrt(radio.tones)
    truth = tallied_truth(scene, heard.tally, summed, noise_power, seed, heard.complete)
    return Simulation(capture, truth)


def _require_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {seed!r}, and must be a whole number from 0 to 2**63 − 1.")


def _require_paths_of(scene: Scene, paths: Paths) -> None:
    require_type("paths", paths, Paths, "Get them from raysim.trace or raysim.load_paths.")
    if not (
        np.array_equal(paths.tx_positions_m, scene.tx_positions_m)
        and np.array_equal(paths.rx_positions_m, scene.rx_positions_m)
        and paths.centre_hz == scene.radio.centre_hz
        and paths.object_names == tuple(each.name for each in scene.objects)
    ):
        raise InputError("paths were traced for other antennas, objects or tones. Trace again.")

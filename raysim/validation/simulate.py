"""From a scene to what the receiver records, and the truth behind it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compop.capture import Capture
from compop.progress import Progress, silent
from compop.waveform import signature_frequencies_hz, wrap_clock_offset
from raysim.arrays import Complexes
from raysim.channel import hardware
from raysim.channel.motion import scene_at
from raysim.channel.reception import first_rows, receive, signature_rows
from raysim.errors import InputError, require_type
from raysim.scene.model import Scene, require_scene
from raysim.threads import meanwhile
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace_in_blocks
from raysim.validation.routes import RouteTally
from raysim.validation.truth import TrueVehicle, Truth


class Simulation(NamedTuple):
    """Give an estimator the capture, and keep the truth for scoring."""

    capture: Capture
    truth: Truth


def simulate(scene: Scene, seed: int = 0, *, paths: Paths | None = None) -> Simulation:
    """One noisy capture. Pass `paths = trace(scene)` to trace once for many seeds or SNRs."""
    require_scene(scene)
    if paths is None:
        return simulate_blocks(scene, seed, trace_in_blocks(scene))
    _require_paths_of(scene, paths)
    return simulate_blocks(scene, seed, [paths])


def simulate_blocks(scene: Scene, seed: int, blocks: Iterable[Paths]) -> Simulation:
    """One capture from paths that come a block of receive antennas at a time, in order."""
    _require_seed(seed)
    return _frame(scene, seed, blocks, hardware.oscillator_factors(scene, seed, [0.0])[0])


def simulate_frames(
    scene: Scene, times_s: Sequence[float], seed: int = 0, *, progress: Progress = silent
) -> Iterator[Simulation]:
    """Phase-coherent captures of a moving scene: the same radios, and fresh noise in each."""
    require_scene(scene)
    _require_seed(seed)
    if np.ndim(times_s) != 1 or len(times_s) == 0 or not np.isfinite(times_s).all():
        raise InputError("times_s must be a list of finite times, one for each frame.")
    oscillators = hardware.oscillator_factors(scene, seed, times_s)

    def frame(index: int, time_s: float) -> Simulation:
        progress(f"Simulating frame {index + 1} of {len(times_s)}")
        moved = scene_at(scene, time_s)
        made = _frame(moved, seed, trace_in_blocks(moved), oscillators[index], index)
        return Simulation(made.capture, replace(made.truth, time_s=float(time_s)))

    return (frame(index, time_s) for index, time_s in enumerate(times_s))


def _frame(
    scene: Scene, seed: int, blocks: Iterable[Paths], oscillators: Complexes, index: int = 0
) -> Simulation:
    radio, radios = scene.radio, hardware.draw_hardware(scene, seed)
    slots = max(len(signature_rows(each)) for each in scene.transmitters)
    signature_hz = signature_frequencies_hz(radio.start_hz, radio.step_hz, slots)
    tally = RouteTally(len(scene.rx_positions_m))
    # The signature tones ride in the last columns, since the receiver treats all tones alike.
    heard = np.empty((len(scene.rx_positions_m), radio.tones + 2 * slots), dtype=np.complex128)
    first, complete = 0, True
    for paths in blocks:
        with meanwhile(tally.add, paths, first):
            comb, signature = receive(paths, scene, signature_hz, radios.tx_weights, oscillators)
        heard[first : first + len(comb)] = np.hstack([comb, signature.reshape(len(comb), -1)])
        first, complete = first + len(comb), complete and paths.complete
    heard *= radios.rx_weights[:, None]
    noise_power = hardware.noise_power(radio, heard[:, : radio.tones])
    noise = hardware.random_stream(seed, hardware.Stream.NOISE, index)
    heard = hardware.add_noise(heard, noise_power, noise)
    if scene.impairments.adc_bits is not None:
        heard = hardware.quantise(heard, scene.impairments.adc_bits)
    capture = Capture(
        scene.rx_positions_m + radios.rx_position_errors_m,
        radio.frequencies_hz,
        heard[:, : radio.tones],
        signature_hz,
        heard[:, radio.tones :].reshape(len(heard), slots, 2),
        None if scene.receiver.facing is None else np.array(scene.receiver.facing),
    )
    truth = Truth(
        _true_vehicles(scene, tally, radios.tx_weights, noise_power),
        tuple(tally.mirrors),
        tuple(tally.mirror_objects),
        scene.rx_positions_m,
        radio.step_hz,
        noise_power,
        int(seed),
        0.0,
        complete,
    )
    return Simulation(capture, truth)


def _true_vehicles(
    scene: Scene, tally: RouteTally, tx_weights: Complexes, noise_power: float
) -> tuple[TrueVehicle, ...]:
    per_noise = scene.radio.tones / noise_power if noise_power else np.inf
    snr_per_energy, firsts = np.abs(tx_weights) ** 2 * per_noise, first_rows(scene)
    return tuple(
        TrueVehicle(
            each.name,
            each.antennas.positions_m,
            wrap_clock_offset(each.clock_offset_s, scene.radio.step_hz),
            signature_rows(each),
            tally.routes(slice(firsts[index], firsts[index + 1]), snr_per_energy),
        )
        for index, each in enumerate(scene.transmitters)
    )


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

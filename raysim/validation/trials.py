"""One trial of a task: its frames, and the side knowledge that goes with them."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from compop.estimate import Mirror
from raysim.errors import InputError, InputWarning
from raysim.scene.model import Impairments, Radio, Scene
from raysim.scene.pose import rotation_of
from raysim.simulation.path_lists import list_paths, reference_scene
from raysim.simulation.routes import SAME_PLANE_M
from raysim.simulation.simulate import Simulation, front_end_of, record_frames
from raysim.simulation.truth import Truth
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace_in_blocks
from raysim.validation.bounds.unknowns import mapped_mirrors
from raysim.validation.task import Task

KEPT_PATH_BYTES = 2**30  # of a geometry's frames; later ones are traced again in each trial

Traced = list[list[Paths]]  # the first frames' paths, in blocks


def require_fit(scene: Scene, task: Task) -> None:
    """Refuse a scene that cannot serve the task, and warn of keys that it would not use."""
    task.require_waveform(scene.radio.waveform)
    if task.given != "paths":
        if scene.radio.false_alarms != Radio.false_alarms:
            raise InputError('radio.false_alarms is for a list of paths. Set given to "paths".')
        return
    if scene.radio.comb.tones < 2:
        raise InputError("one tone gives no delay, and so no list of paths. Widen the band.")
    faulty = any(each.random_phases or each.frequency_offset_hz for each in scene.transmitters)
    if faulty or scene.impairments != Impairments():
        doubt = "a list of paths comes from ideal radios: of their faults, only the clock counts."
        warnings.warn(doubt, InputWarning, stacklevel=2)


def trace_trial(scene: Scene, task: Task) -> Traced:
    """What all trials of a geometry share."""
    traced: Traced = []
    size = 0
    for moved in _scenes(scene, task):
        if size > KEPT_PATH_BYTES:
            break
        if traced and not scene.moves:
            traced.append(traced[0])
            continue
        traced.append(list(_trace(moved, task)))
        size += sum(getattr(x, "nbytes", 0) for each in traced[-1] for x in vars(each).values())
    return traced


def simulate_trial(scene: Scene, task: Task, seed: int, traced: Traced) -> Iterator[Simulation]:
    """Each frame, as the estimator is given it, with its truth."""
    front_end = (
        partial(list_paths, seed)
        if task.given == "paths"
        else front_end_of(scene, seed, task.times_s)
    )
    frames = (
        (moved, traced[index] if index < len(traced) else _trace(moved, task))
        for index, moved in enumerate(_scenes(scene, task))
    )
    return record_frames(front_end, frames)


def _scenes(scene: Scene, task: Task) -> Iterator[Scene]:
    return map(scene.after, task.times_s or [0.0])


def _trace(scene: Scene, task: Task) -> Iterable[Paths]:
    # In the blocks that `raysim run` uses, so that a replay takes the same sums.
    return trace_in_blocks(reference_scene(scene) if task.given == "paths" else scene)


def side_knowledge(truths: Sequence[Truth], known: Collection[str]) -> dict[str, Any]:
    """All of the truth that an estimator may ever be told, by name."""
    vehicles = truths[0].vehicles
    knowledge: dict[str, Any] = {}
    if "clock" in known:
        knowledge["clock"] = np.array([each.clock_offset_s for each in vehicles])
    if "map" in known:
        knowledge["map"] = _planes(truths)
    if "layout" in known:
        knowledge["layout"] = tuple(
            (each.points_m - each.position_m) @ rotation_of(np.degrees(each.heading_rad or 0.0))
            for each in vehicles
        )
    return knowledge


def _planes(truths: Sequence[Truth]) -> tuple[Mirror, ...]:
    """Each once, in an order that tells nothing of their strength."""
    planes = np.empty((0, 4))
    for truth in truths:
        for mirror in (truth.mirrors[index] for index in mapped_mirrors(truth)):
            plane = np.append(mirror.normal, mirror.offset_m)
            if not (np.abs(planes - plane) < SAME_PLANE_M).all(axis=1).any():
                planes = np.vstack([planes, plane])
    return tuple(Mirror(each[:3], float(each[3])) for each in planes[np.lexsort(planes.T)])

"""Call any estimator in the same way: what it takes, and a checked answer."""

import copy
import inspect
import random
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from compop.tracks import Tracks
from raysim.errors import InputError
from raysim.validation.answers import BadAnswer, as_estimate
from raysim.validation.metrics.detections import as_detections
from raysim.validation.metrics.poses import as_poses
from raysim.validation.task import KNOWN, Task

Estimator = Callable[..., Any]


class Takes(NamedTuple):
    """What an estimator's parameters ask for, of all that a task offers."""

    known: tuple[str, ...] = ()
    all_frames: bool = False  # it is a tracker: its first parameter is called `frames`


class Checked:
    """An estimator whose answer is valid, and depends on nothing but what it is given."""

    def __init__(self, function: Estimator, name: str, task: Task | None = None) -> None:
        self._function, self._name, self._task = function, name, task or Task()
        self.takes = _takes(function, name, self._task)

    def __call__(self, recording: Any, knowledge: Mapping[str, Any] | None = None) -> Any:
        """Its answer for one frame."""
        (answer,) = self.answers([recording], knowledge or {})
        return answer

    def answers(self, frames: Sequence[Any], knowledge: Mapping[str, Any]) -> list[Any]:
        """One for each frame. Only a tracker takes several."""
        frames, kind = copy.deepcopy(list(frames)), self._task.answer
        with _global_generators_seeded(_seed_of(frames[0])):
            if not self.takes.all_frames:
                return [checked_answer(self._function(frames[0], **knowledge), kind, self._name)]
            count, track = len(frames), self._function(frames, **knowledge)
            if isinstance(track, Tracks):
                track = _frame_by_frame(track, kind)
            if not isinstance(track, Iterable) or isinstance(track, Mapping | str):
                raise BadAnswer(f"returned {type(track).__name__}, not an answer for each frame")
            # Checked as they come, since a filter may yield the state that it goes on to change.
            answers = [
                checked_answer([] if each is None else each, kind, self._name)
                for _, each in zip(range(count + 1), track, strict=False)
            ]
        if len(answers) != count:
            found = "more" if len(answers) > count else len(answers)
            raise BadAnswer(f"returned {found} answers for {count} frames")
        return answers


def checked_answer(answer: object, kind: str, method: str = "") -> Any:
    """An `Estimate`, `Poses` or `Detections`, by the task's kind of answer. Raises `BadAnswer`."""
    if kind == "antennas":
        return as_estimate(answer, method)
    return as_poses(answer) if kind == "pose" else as_detections(answer)


def _frame_by_frame(tracks: Tracks, kind: str) -> Iterator[Any]:
    for frame in range(len(tracks.times_s)):
        ids = [index for index, each in enumerate(tracks.tracks) if frame in each.frames]
        yield replace(as_poses(tracks.at(frame)), ids=ids) if kind == "pose" else tracks.at(frame)


def _takes(function: object, name: str, task: Task) -> Takes:
    if not callable(function):
        raise InputError(f'estimator "{name}" is a {type(function).__name__}, not a function.')
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled functions may have no signature
        return Takes()
    first, named = (
        next(iter(signature.parameters), ""),
        dict(list(signature.parameters.items())[1:]),
    )
    takes_any = any(each.kind == each.VAR_KEYWORD for each in named.values())
    known = tuple(each for each in task.known if takes_any or each in named)
    try:
        signature.bind(None, **dict.fromkeys(known))
    except TypeError as error:
        lacking = [k for k in KNOWN if k in named and k not in known and f"'{k}'" in str(error)]
        if lacking:
            raise InputError(
                f'estimator "{name}" needs to know the {lacking[0]}. Add --known {lacking[0]} to '
                f'a sweep, or in Python known="{lacking[0]}".'
            ) from None
        raise InputError(
            f'estimator "{name}" must take one argument, the capture: {error}. '
            "Give its other arguments defaults."
        ) from None
    return Takes(known, task.frames > 1 and first == "frames")


def _seed_of(recording: Any) -> int:
    samples = getattr(recording, next(iter(getattr(recording, "SHAPES", ["samples"]))))
    # In single precision, so that another machine's last bits give the same seed.
    return zlib.crc32(np.ascontiguousarray(samples, dtype=np.complex64).data)


@contextmanager
def _global_generators_seeded(seed: int) -> Iterator[None]:
    """Make `np.random.*` and `random.*` repeat, whatever ran before in this process."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002

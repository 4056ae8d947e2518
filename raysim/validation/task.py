"""What an estimator is given, what it is told besides, and what it answers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

from raysim.errors import InputError

Given = Literal["capture", "estimates", "cube", "paths"]
Answer = Literal["antennas", "pose", "detections"]

KNOWN = ("clock", "map", "layout")
FRAME_INTERVAL_S = 0.01
MAX_FRAMES = 100_000

RECORDED = {"sfcw": "capture", "ofdm": "estimates", "fmcw": "cube"}  # by waveform
_USUAL_ANSWER = {"capture": "antennas", "estimates": "pose", "paths": "pose", "cube": "detections"}


@dataclass(frozen=True)
class Task:
    """The terms of a sweep or a data set. Its defaults are those of files that state none."""

    given: str = "capture"
    answer: str = "antennas"
    known: tuple[str, ...] = ()
    frames: int = 1
    frame_interval_s: float | None = None

    @classmethod
    def of_record(cls, record: Mapping[str, Any]) -> "Task":
        """From what sweep.json or dataset.json holds."""
        stated = {each.name: record[each.name] for each in fields(cls) if each.name in record}
        return replace(cls(**stated), known=tuple(record.get("known", ())))

    @property
    def times_s(self) -> list[float] | None:
        """Of the frames; None for a lone one."""
        if self.frame_interval_s is None:
            return None
        return [float(f"{frame * self.frame_interval_s:.15g}") for frame in range(self.frames)]

    def require_waveform(self, waveform: str) -> None:
        """Refuse a scene whose radios do not record what is to be given."""
        if self.given == RECORDED[waveform] or (self.given == "paths" and waveform != "fmcw"):
            return
        wanted = next((name for name, each in RECORDED.items() if each == self.given), "ofdm")
        raise InputError(
            f'given is "{self.given}", and the scene has waveform = "{waveform}". '
            f'Set radio.waveform = "{wanted}", or leave given out.'
        )


def checked_task(
    waveform: str,
    given: str | None = None,
    answer: str | None = None,
    known: str | Iterable[str] = (),
    frames: int = 1,
    frame_interval_s: float | None = None,
) -> Task:
    """The task that the options ask for. What they leave out follows from the waveform."""
    given = _one_of("given", RECORDED[waveform] if given is None else given, get_args(Given))
    if answer == "track":
        raise InputError('a track is a pose in each frame. Set answer to "pose", and give frames.')
    answer = _one_of("answer", _USUAL_ANSWER[given] if answer is None else answer, get_args(Answer))
    if (given == "cube") != (answer == "detections"):
        raise InputError('the answer to a radar\'s cube is "detections", and to nothing else.')
    words = [known] if isinstance(known, str) or not isinstance(known, Iterable) else known
    names = {_one_of("known", x.strip(), KNOWN) for each in words for x in str(each).split(",")}
    if names and given == "cube":
        raise InputError("a radar's cube states its own clock and antennas. Leave known out.")
    if type(frames) is not int or not 1 <= frames <= MAX_FRAMES:
        raise InputError(f"frames is {frames!r}, and must be a count from 1 to {MAX_FRAMES:,}.")
    if frames == 1 and frame_interval_s is not None:
        raise InputError("a frame interval needs more than one frame. Give frames too.")
    if frames > 1:
        frame_interval_s = FRAME_INTERVAL_S if frame_interval_s is None else frame_interval_s
        if not (isinstance(frame_interval_s, int | float) and 0 < frame_interval_s < math.inf):
            raise InputError(
                f"the frame interval is {frame_interval_s!r}, and must be a positive time."
            )
        frame_interval_s = float(frame_interval_s)
    task = Task(given, answer, tuple(x for x in KNOWN if x in names), frames, frame_interval_s)
    task.require_waveform(waveform)
    return task


def _one_of(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}, and must be one of: {', '.join(choices)}.")
    return value

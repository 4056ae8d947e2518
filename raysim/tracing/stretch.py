"""Neighbouring frames of a drive, which share what they can of their work: motion.md."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from raysim.arrays import Floats
from raysim.scene.model import Scene
from raysim.scene.motion.steps import with_fields

Found = TypeVar("Found")

LONGEST_M = 8.0  # a longer one has more candidates, which every frame must solve
FEWEST_FRAMES, MOST_FRAMES = 3, 200


@dataclass(frozen=True, eq=False)
class Stretch:
    """Where the antennas are in F frames, in world coordinates."""

    tx_m: Floats  # (F, N, 3)
    rx_m: Floats  # (F, M, 3)
    _found: dict[Hashable, Any] = field(default_factory=dict)

    def shared(self, key: Hashable, search: Callable[[], Found]) -> Found:
        """What the first frame found under that key."""
        if key not in self._found:
            self._found[key] = search()
        return self._found[key]


def stretches_of(scene: Scene, times_s: Sequence[float]) -> Iterator[Stretch | None]:
    """For each frame, the run of frames in which no antenna strays far from where it began."""
    run: list[tuple[Floats, Floats]] = []
    antennas = with_fields(scene, objects=(), absent_objects=())  # so that no mesh is moved
    for later in map(antennas.after, times_s):
        places_m = later.tx_positions_m, later.rx_positions_m
        gone_m = np.abs(np.vstack(places_m) - np.vstack(run[0])).max() if run else 0.0
        if gone_m > LONGEST_M or len(run) == MOST_FRAMES:
            yield from _closed(run)
            run = []
        run.append(places_m)
    yield from _closed(run)


def _closed(run: list[tuple[Floats, Floats]]) -> list[Stretch | None]:
    tx_m, rx_m = map(np.array, zip(*run, strict=True))
    return [Stretch(tx_m, rx_m) if len(run) >= FEWEST_FRAMES else None] * len(run)

"""A moving scene, traced at one time after another."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.model import Scene, require_scene
from raysim.tracing.candidates.stretches import Stretch
from raysim.tracing.paths import Paths
from raysim.tracing.trace import trace_along

_LONGEST_STRETCH_M = 8.0  # a longer one has more candidates, which every frame must solve
_FEWEST_FRAMES, _MOST_FRAMES = 3, 200
_MOST_REPORTS = 20  # each may be a line of a log

Progress = Callable[[str], None]


def silent(_: str) -> None:
    """Report no progress."""


def trace_frames(
    scene: Scene, times_s: Sequence[float], *, progress: Progress = silent
) -> Iterator[tuple[Scene, Paths]]:
    """The scene and its paths at each of the times, which count from the scene's own."""
    require_scene(scene)
    if np.ndim(times_s) != 1 or len(times_s) == 0 or not np.isfinite(times_s).all():
        raise InputError("times_s must be a list of finite times, one for each frame.")

    def frames() -> Iterator[tuple[Scene, Paths]]:
        paths = None
        for index, (time_s, stretch) in enumerate(
            zip(times_s, stretches_of(scene, times_s), strict=True)
        ):
            if index % (1 + len(times_s) // _MOST_REPORTS) == 0:
                progress(f"Tracing frame {index + 1} of {len(times_s)}")
            moved = scene.after(time_s)
            paths = trace_along(moved, stretch) if paths is None or scene.moves else paths
            yield moved, paths

    return frames()


def stretches_of(scene: Scene, times_s: Sequence[float]) -> Iterator[Stretch | None]:
    """For each frame, the run of frames in which no antenna strays far from where it began."""
    run: list[tuple[Floats, Floats]] = []
    for time_s in times_s:
        places_m = scene.antennas_after_m(time_s)
        gone_m = np.abs(np.vstack(places_m) - np.vstack(run[0])).max() if run else 0.0
        if gone_m > _LONGEST_STRETCH_M or len(run) == _MOST_FRAMES:
            yield from _closed(run)
            run = []
        run.append(places_m)
    yield from _closed(run)


def _closed(run: list[tuple[Floats, Floats]]) -> list[Stretch | None]:
    tx_m, rx_m = map(np.array, zip(*run, strict=True))
    return [Stretch(tx_m, rx_m) if len(run) >= _FEWEST_FRAMES else None] * len(run)

"""A moving scene, traced at one time after another."""

from collections.abc import Iterator, Sequence

import numpy as np

from compop.progress import Progress, silent
from raysim.errors import InputError
from raysim.scene.model import Scene, require_scene
from raysim.tracing.paths import Paths
from raysim.tracing.stretch import stretches_of
from raysim.tracing.trace import trace_along

_MOST_REPORTS = 20  # each may be a line of a log


def trace_frames(
    scene: Scene, times_s: Sequence[float], *, progress: Progress = silent
) -> Iterator[tuple[Scene, Paths]]:
    """The scene and its paths at each of the times, which count from the scene's own."""
    require_scene(scene)
    if np.ndim(times_s) != 1 or len(times_s) == 0 or not np.isfinite(times_s).all():
        raise InputError("times_s must be a list of finite times, one for each frame.")

    def frames() -> Iterator[tuple[Scene, Paths]]:
        paths, stretches = None, stretches_of(scene, times_s)
        for index, (time_s, stretch) in enumerate(zip(times_s, stretches, strict=True)):
            if index % (1 + len(times_s) // _MOST_REPORTS) == 0:
                progress(f"Tracing frame {index + 1} of {len(times_s)}")
            moved = scene.after(time_s)
            paths = trace_along(moved, stretch) if paths is None or scene.moves else paths
            yield moved, paths

    return frames()

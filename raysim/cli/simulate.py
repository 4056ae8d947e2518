"""`raysim simulate`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from compop.terminal import print_rows, working
from raysim.cli.notices import warn_if_facing_away, warn_of_gaps
from raysim.cli.options import SceneArgument, SeedOption, SetOption, open_scene
from raysim.errors import InputError

INTERVAL_S = 0.01


def simulate(
    scene: SceneArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="The capture: .npz, .mat, .sigmf or .sigmf-meta."),
    ] = Path("capture.npz"),
    seed: SeedOption = 0,
    frames: Annotated[
        int, typer.Option(min=1, help="Write this many numbered, phase-coherent captures.")
    ] = 1,
    frame_interval_s: Annotated[
        float | None, typer.Option(help=f"The time between frames.  [default: {INTERVAL_S}]")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Make a noisy capture, with its truth beside it."""
    from raysim.validation.series import Series

    series = Series(output, frames)
    if frame_interval_s is None:
        frame_interval_s = INTERVAL_S
    elif frames == 1:
        raise InputError("--frame-interval-s needs more than one frame. Add --frames N.")
    if not 0 < frame_interval_s < math.inf:
        raise InputError(f"--frame-interval-s is {frame_interval_s}, and must be a positive time.")
    loaded = open_scene(scene, settings)
    arrived, complete = False, True
    with working() as progress, series.writing() as add:
        from raysim.validation.simulate import simulate_frames

        times_s = [frame * frame_interval_s for frame in range(frames)]
        for made in simulate_frames(loaded, times_s, seed, progress=progress):
            add(made.capture, made.truth)
            arrived |= made.truth.anything_arrived
            complete &= made.truth.complete
    warn_of_gaps(loaded, arrived, complete)
    warn_if_facing_away(*made)
    more = f" and {frames - 1} more" if frames > 1 else ""
    first = series.captures[0]
    print_rows([("Capture", f"{first}{more}"), ("Truth", f"{series.truth_of(first)}{more}")])

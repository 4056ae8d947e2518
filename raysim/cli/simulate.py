"""`raysim simulate`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compop.terminal import print_rows, working
from raysim.cli.forecast import warn_if_large
from raysim.cli.notices import warn_if_facing_away, warn_of_gaps
from raysim.cli.options import (
    IntervalOption,
    ReceiverOption,
    SceneArgument,
    SeedOption,
    SetOption,
    frame_times_s,
    open_scene,
)
from raysim.cli.rehearsal import scene_rehearsals
from raysim.errors import InputError

if TYPE_CHECKING:
    from raysim.scene.model import Scene
    from raysim.simulation.series import Series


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
    frame_interval_s: IntervalOption = None,
    settings: SetOption = None,
    receiver: ReceiverOption = None,
) -> None:
    """Make a noisy capture, with its truth beside it. Several receivers each get their own."""
    from raysim.files import array_file_suffix
    from raysim.simulation.series import Series

    series = Series(output, frames)
    times_s = frame_times_s(frames, frame_interval_s)
    loaded = open_scene(scene, settings, receiver)
    if loaded.radio.waveform != "sfcw":
        array_file_suffix(output)  # SigMF has no place for them
    warn_if_large(loaded, "simulate", frames)
    names = [each.name for each in loaded.receivers]
    files = [series] if len(names) == 1 else [Series(x, frames) for x in _named(output, names)]
    for name, own in zip(names, files, strict=True):
        _record(loaded.heard_by(name), own, times_s, seed)


def _named(output: Path, names: list[str]) -> list[Path]:
    """capture_NAME.npz for each receiver."""
    stems = [re.sub(r"[^\w-]", "_", name) for name in names]
    if len({stem.casefold() for stem in stems}) < len(stems):
        raise InputError("two receivers' names give one file's name. Pick one with --receiver.")
    return [output.with_stem(f"{output.stem}_{stem}") for stem in stems]


def _record(scene: "Scene", series: "Series", times_s: list[float], seed: int) -> None:
    arrived, complete = False, True
    with working(rehearsals=scene_rehearsals(scene)) as progress, series.writing() as add:
        from raysim.simulation.simulate import simulate_frames

        for made in simulate_frames(scene, times_s, seed, progress=progress):
            add(made.capture, made.truth)
            arrived |= made.truth.anything_arrived
            complete &= made.truth.complete
    warn_of_gaps(scene, arrived, complete)
    if scene.radio.waveform != "fmcw":
        warn_if_facing_away(*made)
    more = f" and {len(times_s) - 1} more" if len(times_s) > 1 else ""
    first = series.captures[0]
    print_rows([("Capture", f"{first}{more}"), ("Truth", f"{series.truth_of(first)}{more}")])

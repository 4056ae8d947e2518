"""`raysim export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from compop.terminal import print_rows
from raysim.cli.options import (
    IntervalOption,
    SceneArgument,
    SetOption,
    default_folder,
    parse_settings,
)
from raysim.cli.sweep_options import (
    AnswerOption,
    FramesOption,
    GivenOption,
    KnownOption,
    LayoutsOption,
    SeedsOption,
    VaryOption,
    parse_seeds,
    parse_vary,
)


def export(
    scene: SceneArgument,
    vary: VaryOption = None,
    layouts: LayoutsOption = None,
    seeds: SeedsOption = "10",
    settings: SetOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The folder to write.  [default: results/SCENE-data]"),
    ] = None,
    kind: Annotated[
        Literal["npz", "mat", "sigmf"], typer.Option("--format", help="Of the captures' files.")
    ] = "npz",
    given: GivenOption = None,
    answer: AnswerOption = None,
    known: KnownOption = None,
    frames: FramesOption = 1,
    frame_interval_s: IntervalOption = None,
) -> None:
    """Write a data set of captures for MATLAB or any language."""
    from raysim.validation.sweep.dataset import CAPTURES, export_dataset
    from raysim.validation.sweep.planning.plan import Plan

    plan = Plan(
        scene,
        parse_vary(vary, layouts),
        parse_seeds(seeds),
        parse_settings(settings),
        given=given,
        answer=answer,
        known=known or (),
        frames=frames,
        frame_interval_s=frame_interval_s,
    )
    folder = output or default_folder(scene, "-data")
    export_dataset(plan, folder, f".{kind}")
    print_rows(
        [
            ("Captures", f"{plan.captures * frames:,} in {folder / CAPTURES}"),
            ("Next", "write each answer, named as its capture, into a folder ANSWERS; then"),
            ("", f"raysim score ANSWERS {folder}"),
        ]
    )

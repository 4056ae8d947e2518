"""`raysim sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from compop.terminal import messages
from raysim.cli.options import (
    AgainstOption,
    CutoffOption,
    IntervalOption,
    SceneArgument,
    SetOption,
    default_folder,
    parse_settings,
)
from raysim.cli.summary import print_result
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
from raysim.errors import InputError

INTERRUPTED = 130


def sweep(
    scene: SceneArgument,
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            "--estimator",
            "--method",
            metavar="[NAME=]SPEC",
            help="default, published, track, direct_path, single_bounce, cfar, or your own: "
            "FILE.py:FUNCTION or MODULE:FUNCTION. Repeat it to compare several.  "
            "[default: default]",
        ),
    ] = None,
    vary: VaryOption = None,
    layouts: LayoutsOption = None,
    seeds: SeedsOption = "10",
    settings: SetOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The folder to write, or to resume.  [default: results/SCENE-sweep]",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Local trials at once.  [default: one a core]"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    timeout_s: Annotated[
        float, typer.Option(help="An estimator that takes longer has failed.")
    ] = 300.0,
    against: AgainstOption = "detectable",
    cutoff_m: CutoffOption = 0.1,
    given: GivenOption = None,
    answer: AnswerOption = None,
    known: KnownOption = None,
    frames: FramesOption = 1,
    frame_interval_s: IntervalOption = None,
) -> None:
    """Score estimators over many settings and seeds.

    Writes results.csv, with a row for each trial, and report.html. The same command resumes.
    """
    from raysim.validation.sweep import running

    folder = output or default_folder(scene, "-sweep")
    try:
        result = running.sweep(
            scene,
            _named(estimator or ["default"]),
            vary=parse_vary(vary, layouts),
            seeds=parse_seeds(seeds),
            overrides=parse_settings(settings),
            output=folder,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            against=against,
            cutoff_m=cutoff_m,
            given=given,
            answer=answer,
            known=known or (),
            frames=frames,
            frame_interval_s=frame_interval_s,
        )
    except KeyboardInterrupt:
        messages.print("Stopped. Finished trials are kept, and the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    print_result(result, folder)


def _named(arguments: list[str]) -> dict[str, str]:
    specs = {}
    for argument in arguments:
        name, _, spec = argument.partition("=")
        if not (name and spec) or Path(argument.rpartition(":")[0]).is_file():
            name = spec = argument
        if name in specs:
            raise InputError(f'--estimator "{name}" is given twice. Give each once.')
        specs[name] = spec
    return specs

"""`raysim run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compop.terminal import counted, estimate_rows, length_text, print_rows, time_text, working
from raysim.cli.notices import warn_if_facing_away, warn_of_gaps
from raysim.cli.options import (
    AgainstOption,
    CutoffOption,
    ReceiverOption,
    SceneArgument,
    SeedOption,
    SetOption,
    default_folder,
    open_scene,
)

if TYPE_CHECKING:
    from raysim.validation.run import Result


def run(
    scene: SceneArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The folder to write.  [default: results/SCENE]"),
    ] = None,
    seed: SeedOption = 0,
    render: Annotated[bool, typer.Option(help="Draw result.png.")] = True,
    estimator: Annotated[
        str,
        typer.Option(
            "--estimator",
            "--method",
            metavar="SPEC",
            help="default, published, or your own: FILE.py:FUNCTION or MODULE:FUNCTION.",
        ),
    ] = "default",
    settings: SetOption = None,
    against: AgainstOption = "detectable",
    cutoff_m: CutoffOption = 0.1,
    receiver: ReceiverOption = None,
) -> None:
    """Trace, simulate, locate, score and draw one scene."""
    from raysim.validation.result_folder import PICTURE, require_replaceable

    loaded = open_scene(scene, settings, receiver)
    folder = output or default_folder(scene)
    require_replaceable(folder, picture=render)
    with working() as progress:
        from raysim.validation import run as job

        result = job.run(
            loaded, seed, estimator=estimator, against=against, cutoff_m=cutoff_m, progress=progress
        )
        result.save(folder)
        if render:
            from raysim.render.show import show

            show(result, folder / PICTURE, progress=progress)
    warn_of_gaps(loaded, result.truth.anything_arrived, result.truth.complete)
    warn_if_facing_away(result.capture, result.truth)
    print_rows([*_rows(result), ("Wrote", str(folder))])


def _rows(result: "Result") -> list[tuple[str, str]]:
    score, truth = result.score, result.truth
    routes = sum(len(each.routes) for each in truth.vehicles)
    antennas = f"{len(truth.points_m)} × {len(truth.rx_positions_m)} antennas"
    rows = [
        ("Scene", f"{result.sketch.name}: {antennas}, {counted(routes, 'route')}"),
        *estimate_rows(result.estimate),
    ]
    if score.estimated_points:
        error = f"Hausdorff {length_text(score.hausdorff_m)}, RMS {length_text(score.rms_error_m)}"
        if score.clock_error_s is not None:
            error += f", clock {time_text(score.clock_error_s)}"
        rows.append(("Error", error))
    counts = f"{score.missed_points} missed of {score.true_points} ({score.against})"
    times = ", ".join(f"{stage} {time_s:.2f} s" for stage, time_s in score.times_s.items())
    return [*rows, ("Antennas", f"{counts}, {score.false_points} false"), ("Time", times)]

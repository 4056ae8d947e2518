"""`raysim run`."""

from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compop.rehearsal import rehearse_locating, rehearse_tracking
from compop.terminal import (
    counted,
    estimate_rows,
    length_text,
    print_rows,
    time_text,
    track_rows,
    working,
)
from raysim.cli.forecast import warn_if_large
from raysim.cli.notices import warn_if_facing_away, warn_of_gaps
from raysim.cli.options import (
    AgainstOption,
    CutoffOption,
    IntervalOption,
    ReceiverOption,
    SceneArgument,
    SeedOption,
    SetOption,
    default_folder,
    frame_times_s,
    open_scene,
)
from raysim.cli.rehearsal import scene_rehearsals
from raysim.errors import InputError

if TYPE_CHECKING:
    from raysim.scene.model import Scene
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
    frames: Annotated[
        int, typer.Option(min=1, help="Follow a moving scene through this many captures.")
    ] = 1,
    frame_interval_s: IntervalOption = None,
    known: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Tell the estimator the target's antenna layout; or yours also clock,map.",
        ),
    ] = None,
) -> None:
    """Trace, simulate, locate, score and draw one scene. With --frames, track it."""
    from raysim.validation.result_folder import PICTURE, require_replaceable

    loaded = open_scene(scene, settings, receiver)
    folder = output or default_folder(scene)
    times_s = frame_times_s(frames, frame_interval_s)
    terms: dict[str, Any] = {"against": against, "cutoff_m": cutoff_m, "known": known or ()}
    warn_if_large(loaded, "run", frames)
    if frames > 1:
        if estimator != "default":
            raise InputError("--frames tracks with the default estimator. Leave --estimator out.")
        _run_frames(loaded, times_s, seed, folder, render, terms)
        return
    require_replaceable(folder, picture=render)
    rehearsals = [rehearse_locating] * (estimator == "default")
    with working(rehearsals=[*rehearsals, *scene_rehearsals(loaded)]) as progress:
        from raysim.validation import run as job

        result = job.run(loaded, seed, estimator=estimator, progress=progress, **terms)
        result.save(folder)
        if render:
            from raysim.render.show import show

            show(result, folder / PICTURE, progress=progress)
    warn_of_gaps(loaded, result.truth.anything_arrived, result.truth.complete)
    warn_if_facing_away(result.capture, result.truth)
    rows = _rows(result)
    if result.score.status == "ambiguous" and estimator == "default" and not known:
        rows.append(("Try", "--known layout, which tells it where the antennas are on the vehicle"))
    print_rows([*rows, ("Wrote", str(folder))])


def _run_frames(
    scene: "Scene",
    times_s: list[float],
    seed: int,
    folder: Path,
    render: bool,
    terms: dict[str, Any],
) -> None:
    from raysim.files import require_writable_folder

    require_writable_folder(folder)
    with working(rehearsals=[rehearse_tracking, *scene_rehearsals(scene)]) as progress:
        from raysim.validation.tracked import PICTURE, run_frames

        tracked = run_frames(scene, times_s, seed, progress=progress, **terms)
        tracked.save(folder)
        if render:
            from raysim.render.charts.tracks import save_track_chart

            save_track_chart(tracked, scene, folder / PICTURE)
    arrived = any(each.anything_arrived for each in tracked.truths)
    warn_of_gaps(scene, arrived, all(each.complete for each in tracked.truths))
    warn_if_facing_away(tracked.last_capture, tracked.truths[-1])
    rows = [
        ("Scene", f"{scene.name}: {counted(len(times_s), 'frame')}"),
        *track_rows(tracked.tracks),
    ]
    placed = [each.rms_error_m or 0.0 for each in tracked.scores if each.position_std_m is not None]
    speeds_m_s = [each for each in tracked.velocity_errors_m_s if each is not None]
    if placed:
        error = f"RMS {length_text(median(placed))} in the median frame"
        error += f", {length_text(max(placed))} at worst"
        rows.append(
            ("Error", error + (f"; velocity {max(speeds_m_s):.2g} m/s" if speeds_m_s else ""))
        )
    print_rows([*rows, ("Wrote", str(folder))])


def _rows(result: "Result") -> list[tuple[str, str]]:
    from compop.metrics import point_errors_m

    score, truth = result.score, result.truth
    routes = sum(len(each.routes) for each in truth.vehicles)
    antennas = f"{len(truth.points_m)} × {len(truth.rx_positions_m)} antennas"
    rows = [
        ("Scene", f"{result.sketch.name}: {antennas}, {counted(routes, 'route')}"),
        *estimate_rows(result.estimate),
    ]
    if score.estimated_points:
        error = f"Hausdorff {length_text(score.hausdorff_m)}, RMS {length_text(score.rms_error_m)}"
        errors_m = point_errors_m(result.estimate.points_m, truth.points_m)
        error += f", median {length_text(median(errors_m))}"
        if score.clock_error_s is not None:
            error += f", clock {time_text(score.clock_error_s)}"
        rows.append(("Error", error))
    counts = f"{score.missed_points} missed of {score.true_points} ({score.against})"
    times = ", ".join(f"{stage} {time_s:.2f} s" for stage, time_s in score.times_s.items())
    return [
        *rows,
        ("Antennas", f"{counts}, {score.false_points} false; paired within {score.cutoff_m:g} m"),
        ("Time", times),
    ]

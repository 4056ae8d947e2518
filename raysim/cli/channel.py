"""`raysim channel`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compop.terminal import print_rows, warn, working
from raysim.cli.forecast import warn_if_large
from raysim.cli.notices import warn_of_gaps
from raysim.cli.options import (
    IntervalOption,
    SceneArgument,
    SetOption,
    frame_times_s,
    open_scene,
    require_outputs,
)
from raysim.cli.rehearsal import scene_rehearsals

if TYPE_CHECKING:
    from pandas import DataFrame

    from raysim.scene.model import Scene

_MOST_LINKS_SHOWN = 12


def channel(
    scene: SceneArgument,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="The table (.csv, .parquet), its charts (.png, .pdf, .svg), or the frequency "
            "responses (.h5). May be repeated.  [default: channel.csv]",
        ),
    ] = None,
    frames: Annotated[int, typer.Option(min=1, max=10**6, help="How many times to trace.")] = 1,
    frame_interval_s: IntervalOption = None,
    settings: SetOption = None,
) -> None:
    """Tabulate path loss, spreads and K-factor for each link."""
    from raysim.channel import exports
    from raysim.channel.frames import trace_frames
    from raysim.channel.statistics import link_rows, link_table
    from raysim.tables import TABLE_SUFFIXES, is_table_name, write_table

    outputs = outputs or [Path("channel.csv")]
    require_outputs(outputs, (*TABLE_SUFFIXES, *exports.HDF5_SUFFIXES))
    times_s, loaded = frame_times_s(frames, frame_interval_s), open_scene(scene, settings)
    responses = [each for each in outputs if each.suffix.lower() in exports.HDF5_SUFFIXES]
    if responses:
        exports.require_small_responses(loaded, frames)
    if frames > 1 and not loaded.moves:
        warn("nothing moves, so all frames are alike. Give a trajectory or a velocity_m_s.")
    rows: list[dict[str, Any]] = []
    warn_if_large(loaded, "channel", frames)
    with working(rehearsals=scene_rehearsals(loaded)) as progress:

        def traced() -> Iterator[Any]:
            for moved, paths in trace_frames(loaded, times_s, progress=progress):
                rows.extend(link_rows(moved, paths))
                yield moved, paths

        if responses:
            labelled = exports.labelled_responses(traced())
        else:
            for _ in traced():
                pass
        table = link_table(rows)
        for output in sorted(outputs, key=lambda each: not is_table_name(each)):
            if is_table_name(output):
                write_table(table, output)
            elif output in responses:
                exports.write_responses(labelled, output)
            else:
                from raysim.render.show import plot

                plot(table, "channel", output)
    _warn(loaded, table)
    print_rows([*_summary(table), ("Wrote", ", ".join(map(str, outputs)))])


def _warn(scene: "Scene", table: "DataFrame") -> None:
    lost = int((table["paths"] == 0).sum())
    warn_of_gaps(scene, lost < len(table), bool(table["complete"].all()))
    if 0 < lost < len(table):
        remedy = "Raise max_bounces"
        if not scene.propagation.diffraction:
            remedy = "Set diffraction = true under [propagation], or raise max_bounces"
        warn(f"{lost} of {len(table)} rows have no path. {remedy}.")


def _summary(table: "DataFrame") -> list[tuple[str, str]]:
    lines = []
    for (sender, listener), rows in table.groupby(["transmitter", "receiver"], sort=False):
        heard = rows[rows["paths"] > 0]
        loss = " to ".join(
            dict.fromkeys(f"{x:.1f}" for x in heard["path_loss_db"].agg(["min", "max"]))
        )
        spread = f"delay spread {1e9 * heard['delay_spread_s'].median():.3g} ns"
        sight = f"in sight {rows['line_of_sight'].mean():.0%} of the time"
        if len(rows) > 1:
            spread = f"median {spread}"
        else:
            sight = "in sight" if rows["line_of_sight"].all() else "in shadow"
        figures = f"path loss {loss} dB, {spread}, {sight}" if len(heard) else "no path"
        lines.append((f"{sender} → {listener}", figures))
    more = [("", f"and {len(lines) - _MOST_LINKS_SHOWN} more")] * (len(lines) > _MOST_LINKS_SHOWN)
    return lines[:_MOST_LINKS_SHOWN] + more

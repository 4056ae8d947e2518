"""`raysim trace`."""

from pathlib import Path
from typing import Annotated

import typer

from compop.terminal import print_rows, working
from raysim.cli.forecast import warn_if_large
from raysim.cli.notices import warn_of_gaps, warn_of_shadows
from raysim.cli.options import SceneArgument, SetOption, open_scene
from raysim.cli.rehearsal import scene_rehearsals


def trace(
    scene: SceneArgument,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The path table to write: .npz, .mat, .csv or .parquet."
        ),
    ] = Path("paths.npz"),
    settings: SetOption = None,
) -> None:
    """Find the paths between every pair of antennas."""
    import numpy as np

    from raysim.files import array_file_suffix, require_writable_file
    from raysim.tables import is_table_name

    require_writable_file(output)
    if not is_table_name(output):
        array_file_suffix(output)
    loaded = open_scene(scene, settings)
    warn_if_large(loaded, "trace")
    with working(rehearsals=scene_rehearsals(loaded)) as progress:
        progress("Tracing")
        from raysim.tracing.trace import trace as trace_scene

        paths = trace_scene(loaded)
    paths.save(output)
    warn_of_gaps(loaded, len(paths) > 0, paths.complete)
    warn_of_shadows(loaded, paths)
    by_bounces = [
        (f"  {bounces}-bounce" if bounces else "  direct", f"{count:,}")
        for bounces, count in enumerate(np.bincount(paths.bounces))
    ]
    turns = zip(paths.KINDS, np.bincount(paths.hit_kinds), strict=False)
    counts = [*turns, ("passage", len(paths.passage_objects))]
    by_kind = ", ".join(
        f"{count:,} {kind}{'' if count == 1 else 's'}" for kind, count in counts if count
    )
    print_rows(
        [
            ("Antennas", f"{len(paths.tx_positions_m)} × {len(paths.rx_positions_m)}"),
            ("Paths", f"{len(paths):,}"),
            *by_bounces,
            *([("On the way", by_kind)] if by_kind else []),
            ("Search", "complete" if paths.complete else "not proven complete"),
            ("Wrote", str(output)),
        ]
    )

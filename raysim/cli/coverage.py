"""`raysim coverage`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compop.terminal import print_rows, warn, working
from raysim.cli.options import SceneArgument, SetOption, parse_settings, require_outputs
from raysim.errors import InputError

if TYPE_CHECKING:
    from raysim.scene.model import Scene

_ARRAYS = (".npz", ".mat")


def coverage(
    scene: SceneArgument,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="The arrays (.npz, .mat), or the map on the 3D scene (.png, .pdf, .html). May be "
            "repeated.  [default: map.npz]",
        ),
    ] = None,
    height_m: Annotated[float, typer.Option(help="The z of the map's plane.")] = 1.5,
    cell_m: Annotated[
        float | None, typer.Option(help="The side of a cell.  [default: about 1% of the region's]")
    ] = None,
    region_m: Annotated[
        str | None,
        typer.Option(metavar="X0,Y0,X1,Y1", help="The corners.  [default: around the scene]"),
    ] = None,
    tolerance_db: Annotated[float, typer.Option(help="For 95% of the cells.")] = 1.0,
    max_rays: Annotated[float, typer.Option(help="Stop at about so many a transmitter.")] = 2e7,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the rays.")] = 0,
    settings: SetOption = None,
) -> None:
    """Map each transmitter's path gain over a plane."""
    import numpy as np

    outputs = outputs or [Path("map.npz")]
    require_outputs(outputs, (*_ARRAYS, ".html"))
    try:
        corners_m = None if region_m is None else [float(each) for each in region_m.split(",")]
    except ValueError:
        raise InputError(f"--region-m is {region_m}. Give four numbers: X0,Y0,X1,Y1.") from None
    loaded = _open(scene, settings)
    with working() as progress:
        from raysim.channel.maps.coverage import coverage as solve

        limits = {"tolerance_db": tolerance_db, "max_rays": max_rays, "seed": seed}
        found = solve(loaded, height_m, cell_m, corners_m, **limits, progress=progress)  # type: ignore[arg-type]
        for output in sorted(outputs, key=lambda each: each.suffix.lower() not in _ARRAYS):
            if output.suffix.lower() in _ARRAYS:
                found.save(output)
            else:
                from raysim.render.show import show

                show(loaded, output, coverage=found, progress=progress)
    heard_db = found.path_gain_db[found.best_transmitter >= 0]
    heard = len(heard_db) / found.path_gain_db.size
    if heard < 1 and not loaded.propagation.diffraction:
        warn("some cells lie in shadow. Set diffraction = true under [propagation] to light them.")
    span = " to ".join(f"{x:.1f}" for x in np.quantile(heard_db, [0.05, 0.95])) if heard else ""
    print_rows(
        [
            (
                "Cells",
                f"{len(found.x_m)} × {len(found.y_m)} of {found.cell_m:g} m, {heard:.0%} reached",
            ),
            *([("Path gain", f"{span} dB, from the 5th to the 95th percentile")] if heard else []),
            (
                "Error",
                f"{found.share_within:.0%} within {tolerance_db:g} dB, by {found.rays:,} rays",
            ),
            ("Wrote", ", ".join(map(str, outputs))),
        ]
    )


def _open(source: str, settings: list[str] | None) -> "Scene":
    """A map needs no receiver, so a scene that has none may stand."""
    from raysim.scene.file.finding import find_scene, read_tables
    from raysim.scene.load import load_scene

    tables, changes = read_tables(find_scene(source)), parse_settings(settings)
    if not any(key.split(".")[0] in ("receiver", "layout") for key in (*tables, *changes)):
        changes["transmitter.0.listens"] = True
    return load_scene(source, changes)

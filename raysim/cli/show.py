"""`raysim show`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from compop.terminal import print_rows, working
from raysim.cli.options import (
    ForwardOption,
    LengthOption,
    SetOption,
    UnitsOption,
    UpOption,
    open_scene,
)
from raysim.errors import InputError


def show(
    subject: Annotated[
        str,
        typer.Argument(help="A scene, a mesh or a result folder; for --plot, also a path table."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A picture (.png .jpg .pdf .svg), an interactive page (.html), an animation "
            "(.gif) or files for ParaView (.vtm .vtp .vtk).  [default: open a window]",
        ),
    ] = None,
    plot: Annotated[
        Literal["delay", "angles", "slices", "range-doppler", "range-angle"] | None,
        typer.Option(
            help="Chart the power-delay profile, angle spectrum, image volume or a radar's map."
        ),
    ] = None,
    duration_s: Annotated[
        float | None, typer.Option(help="The time that a GIF covers.  [default: the drive's, or 2]")
    ] = None,
    frames: Annotated[
        int | None, typer.Option(help="How many frames a GIF has.  [default: 24]")
    ] = None,
    settings: SetOption = None,
    units: UnitsOption = None,
    up: UpOption = None,
    forward: ForwardOption = None,
    length_m: LengthOption = None,
) -> None:
    """Look at a scene, a mesh or a result in 3D."""
    if plot is not None and (duration_s, frames) != (None, None):
        raise InputError("--duration-s and --frames are for a GIF, not a plot. Leave them out.")
    with working("Loading") as progress:
        from raysim.render import show as render

        reading = {"units": units, "up": up, "forward": forward, "length_m": length_m}
        thing = _open(subject, settings, {k: v for k, v in reading.items() if v is not None})
        if plot is None:
            output = render.show(
                thing, output, duration_s=duration_s, frames=frames, progress=progress
            )
        else:
            if output is None and not render.opengl.has_screen():
                output = render.fallback_file(f"{Path(subject).stem}-{plot}")
            figure = render.plot(thing, plot, output, progress=progress)
            if output is None:
                from raysim.render.outputs.plotter import open_figure

                open_figure(figure, plot)
    if output is not None:
        print_rows([("Wrote", str(output))])


def _open(source: str, settings: list[str] | None, reading: dict[str, Any]) -> Any:
    from raysim.render.subjects import is_scene_name, open_mesh
    from raysim.scene.meshes import is_mesh_name

    if settings and not is_scene_name(source):
        raise InputError(f"{source}: --set changes a scene, and this is none. Leave it out.")
    if reading and not is_mesh_name(source):
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(f"{source}: --{flag} is for a mesh, and this is none. Leave it out.")
    if reading:
        return open_mesh(source, **reading)
    return open_scene(source, settings) if settings else source

"""The `compop` command."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from compop import terminal
from compop.errors import InputError
from compop.rehearsal import rehearse_locating, rehearse_shapes, rehearse_tracking
from compop.version import __version__

Box = tuple[float, float, float, float, float, float]
HeightOption = Annotated[
    float | None, typer.Option(help="Height of the array's centre above a level road.")
]
RegionOption = Annotated[
    Box | None,
    typer.Option(metavar="X0 Y0 Z0 X1 Y1 Z1", help="Two corners of a box around the vehicle."),
]
LayoutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="The target's antennas in its own frame (x,y,z CSV or .npy); gives its pose.",
    ),
]


def new_app(summary: str) -> typer.Typer:
    """A command line with subcommands, `-h` and `--version`."""
    app = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )

    def print_version(wanted: bool) -> None:
        if wanted:
            print(__version__)
            raise typer.Exit

    version_option = typer.Option("--version", help="Print the version.", callback=print_version)

    @app.callback()
    def options(_version: Annotated[bool, version_option] = False) -> None:
        """Options that stand before any subcommand."""

    return app


app = new_app("Find vehicles' antennas from the tones that a receive array recorded.")


@app.command()
def locate(
    capture: Annotated[Path, typer.Argument(help="A capture: .npz, .mat or SigMF.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The estimate: .json.")] = Path(
        "estimate.json"
    ),
    method: Annotated[
        Literal["default", "published"],
        typer.Option(help="Maximum likelihood, or the paper's steps as it gives them."),
    ] = "default",
    receiver_height_m: HeightOption = None,
    search_region_m: RegionOption = None,
    antenna_layout_m: LayoutOption = None,
) -> None:
    """Locate every vehicle in a capture.

    Each may be in plain view, or be heard only by way of surfaces that are not known.
    """
    from compop.capture import load_capture
    from compop.io.files import require_json_name, require_writable_file

    require_writable_file(output)
    require_json_name(output)
    recorded = load_capture(capture)
    known = _known(receiver_height_m, search_region_m, antenna_layout_m)
    rehearsals = [rehearse_shapes, rehearse_locating] * (method == "default")
    with terminal.working("Locating", rehearsals) as progress:
        from compop.estimator import locate as locate_vehicles

        try:
            estimate = locate_vehicles(recorded, method=method, progress=progress, **known)
        except InputError as error:
            raise InputError(f"{capture}: {error}") from None
    estimate.save(output)
    terminal.print_rows([*terminal.estimate_rows(estimate), ("Wrote", str(output))])


@app.command()
def track(
    captures: Annotated[list[Path], typer.Argument(help="Captures, in order of time.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The tracks: .json.")] = Path(
        "track.json"
    ),
    frame_interval_s: Annotated[
        float | None, typer.Option(help="The time between frames.  [default: as they state]")
    ] = None,
    receiver_height_m: HeightOption = None,
    search_region_m: RegionOption = None,
    antenna_layout_m: LayoutOption = None,
) -> None:
    """Follow every vehicle through a series of captures.

    Files named *.truth.npz or *.truth.mat are passed over, so drive_*.npz will do.
    """
    from compop.capture import load_capture
    from compop.io.files import require_json_name, require_writable_file

    require_writable_file(output)
    require_json_name(output)
    files = [each for each in captures if not each.stem.endswith(".truth")]
    for each in files:  # a bad file is found now, and not after the frames before it
        load_capture(each)
    known = _known(receiver_height_m, search_region_m, antenna_layout_m)
    with terminal.working("Tracking", [rehearse_shapes, rehearse_tracking]) as progress:
        from compop.tracker import track as follow

        frames = map(load_capture, files)
        tracks = follow(frames, frame_interval_s=frame_interval_s, progress=progress, **known)
    tracks.save(output)
    terminal.print_rows([*terminal.track_rows(tracks), ("Wrote", str(output))])


def _known(height_m: float | None, box: Box | None, layout: Path | None) -> dict[str, Any]:
    import numpy as np

    from compop.io.layout_file import read_layout

    return {
        "receiver_height_m": height_m,
        "search_region_m": None if box is None else np.sort(np.reshape(box, (2, 3)), 0),
        "antenna_layout_m": None if layout is None else read_layout(layout),
    }


def main() -> None:
    """The entry point."""
    terminal.run_command(app, InputError)

"""The `compop` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from compop import terminal
from compop.errors import InputError
from compop.version import __version__

Box = tuple[float, float, float, float, float, float]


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
    receiver_height_m: Annotated[
        float | None, typer.Option(help="Height of the array's centre above a level road.")
    ] = None,
    search_region_m: Annotated[
        Box | None,
        typer.Option(metavar="X0 Y0 Z0 X1 Y1 Z1", help="Two corners of a box around the vehicle."),
    ] = None,
    antenna_layout_m: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The target's antennas in its own frame (x,y,z CSV or .npy); gives its pose.",
        ),
    ] = None,
) -> None:
    """Locate every vehicle in a capture.

    Each may be in plain view, or be heard only through mirrors that are not known.
    """
    import numpy as np

    from compop.capture import load_capture
    from compop.files import require_json_name, require_writable_file
    from compop.layout_file import read_layout

    require_writable_file(output)
    require_json_name(output)
    recorded = load_capture(capture)
    layout_m = None if antenna_layout_m is None else read_layout(antenna_layout_m)
    region_m = None if search_region_m is None else np.sort(np.reshape(search_region_m, (2, 3)), 0)
    with terminal.working("Locating") as progress:
        from compop.estimator import locate as locate_vehicles

        try:
            estimate = locate_vehicles(
                recorded,
                method=method,
                receiver_height_m=receiver_height_m,
                search_region_m=region_m,
                antenna_layout_m=layout_m,
                progress=progress,
            )
        except InputError as error:
            raise InputError(f"{capture}: {error}") from None
    estimate.save(output)
    terminal.print_rows([*terminal.estimate_rows(estimate), ("Wrote", str(output))])


def main() -> None:
    """The entry point."""
    terminal.run_command(app, InputError)

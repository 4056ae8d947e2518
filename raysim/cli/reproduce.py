"""`raysim reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from compop.terminal import print_rows, working
from raysim.errors import InputError
from raysim.experiments import SUMMARIES


def reproduce(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help=f"{', '.join(SUMMARIES)}, or all.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for NAME.png and NAME.csv.")
    ] = Path("results", "reproduce"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer cases and trials.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise and the arrays.")] = 0,
    listing: Annotated[bool, typer.Option("--list", help="List the experiments.")] = False,
) -> None:
    """Run the paper's experiments: a figure and its table for each."""
    if listing:
        print("\n".join(f"{each:<15}{summary}" for each, summary in SUMMARIES.items()))
        return
    if name != "all" and name not in SUMMARIES:
        fault = "name an experiment" if name is None else f'no experiment is named "{name}"'
        raise InputError(f"{fault}. Choose from {', '.join(SUMMARIES)}, or all.")
    from raysim.files import require_writable_folder

    require_writable_folder(output)
    names = [each for each in SUMMARIES if name in (each, "all")]
    with working() as progress:
        from raysim.experiments import outcome

        for number, each in enumerate(names, start=1):
            progress(f"Running {each} ({number} of {len(names)})")
            outcome.reproduce(each, output, quick=quick, seed=seed)
    print_rows([(each, f"{output / each}.png and .csv") for each in names])

"""`raysim new`."""

from pathlib import Path
from typing import Annotated

import typer

from compop.terminal import print_rows
from raysim.errors import InputError

_USUAL = "junction"


def new(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="A shipped scene to copy, or the name of your own new scene."
        ),
    ],
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="SCENE",
            help=f"The shipped scene to copy.  [default: NAME if it is one, else {_USUAL}]",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The new file.  [default: NAME.toml]")
    ] = None,
) -> None:
    """Write a commented copy of a shipped scene to start from."""
    from raysim.files import written_whole
    from raysim.scene.file.finding import shipped_scenes
    from raysim.scene.file.template import commented

    shipped, name = shipped_scenes(), name.removesuffix(".toml")
    source = _source(name, source, list(shipped), names_the_file=output is None)
    path = output or Path(f"{name}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: needs a name that ends in .toml.")
    with written_whole(path) as partial:
        if path.exists():
            raise InputError(f"{path}: exists, and is not replaced. Name another file with -o.")
        partial.write_text(commented(shipped[source].read_text("utf-8")), "utf-8")
    print_rows([("Wrote", f"{path}, a copy of {source}"), ("Next", f"raysim show {path}")])


def _source(name: str, source: str | None, shipped: list[str], names_the_file: bool) -> str:
    from difflib import get_close_matches

    if source is None:
        stem = Path(name).name
        # A longer name, such as my_junction, is the user's own; one as long is a slip.
        slips = [each for each in get_close_matches(stem, shipped, cutoff=0.8) if each not in stem]
        source = stem if stem in shipped or slips or not names_the_file else _USUAL
    if source not in shipped:
        meant = "".join(f' Did you mean "{x}"?' for x in get_close_matches(source, shipped, 1))
        raise InputError(
            f'no shipped scene is named "{source}".{meant} Choose one with --from: '
            f"{', '.join(shipped)}."
        )
    return source

"""Arguments that `sweep` and `export` share."""

from typing import Annotated, Any, Literal

import typer

from raysim.errors import InputError

VaryOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUES",
        help="Values for a key of the scene: radio.snr_db=0,10,20 or 0,5,...,30 or 1..4. "
        "Repeat it for every combination of several keys.",
    ),
]
LayoutsOption = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Draw N random layouts of a scene that has a [layout], such as street.",
    ),
]
SeedsOption = Annotated[
    str, typer.Option(metavar="N", help="How many noise seeds, or which: 100..149 or 3,7.")
]
GivenOption = Annotated[
    Literal["capture", "estimates", "cube", "paths"] | None,
    typer.Option(help="What an estimator gets.  [default: what the scene's waveform records]"),
]
AnswerOption = Annotated[
    Literal["antennas", "pose", "detections"] | None,
    typer.Option(
        help="What it answers.  [default: antennas for a capture, detections for a cube, "
        "and otherwise a pose]"
    ),
]
KnownOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="What it is told besides: any of clock,map,layout."),
]
FramesOption = Annotated[
    int, typer.Option(min=1, metavar="N", help="The frames in each trial, for a tracker.")
]


def parse_vary(vary: list[str] | None, layouts: int | None) -> dict[str, list[Any]]:
    """What `--vary` and `--layouts` ask for."""
    from raysim.validation.sweep.planning.variations import LAYOUT_KEY, parse_variations

    drawn = [f"{LAYOUT_KEY}=0..{layouts - 1}"] if layouts else []
    return parse_variations([*(vary or []), *drawn])


def parse_seeds(text: str) -> Any:
    """A count, or a list."""
    from raysim.validation.sweep.planning.variations import parse_values

    try:
        return int(text) if text.strip().isdecimal() else parse_values(text)
    except ValueError as error:
        raise InputError(f"--seeds {text}: {error}.") from None

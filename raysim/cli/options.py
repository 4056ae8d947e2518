"""Arguments that several subcommands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from raysim.errors import InputError
from raysim.validation.task import FRAME_INTERVAL_S

if TYPE_CHECKING:
    from raysim.scene.model import Scene

SceneArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENE",
        help="A scene file, or a shipped scene: paper, paper-los, junction, crossing, highway, "
        "parking, street, traffic, drive, roadside, radar.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the scene, such as radio.snr_db=20. May be repeated.",
    ),
]
ReceiverOption = Annotated[
    str | None,
    typer.Option("--receiver", metavar="NAME", help="Which of the scene's receivers listens."),
]
IntervalOption = Annotated[
    float | None, typer.Option(help=f"The time between frames.  [default: {FRAME_INTERVAL_S}]")
]
UnitsOption = Annotated[
    str | None, typer.Option(help="The mesh file's unit: m, cm, mm, um, km, in or ft.")
]
UpOption = Annotated[
    str | None, typer.Option(metavar="AXIS", help="The mesh file's axis that points up.")
]
ForwardOption = Annotated[
    str | None,
    typer.Option(metavar="AXIS", help="The mesh file's axis that the vehicle faces, as -y."),
]
LengthOption = Annotated[float | None, typer.Option(help="Scale the mesh to this length.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Seeds the noise and the radios' errors.")]
AgainstOption = Annotated[
    Literal["detectable", "all"], typer.Option(help="Which true antennas must be found.")
]
CutoffOption = Annotated[
    float, typer.Option(help="A point farther than this from its antenna is false.")
]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """The overrides that `--set` asks for."""
    from raysim.validation.sweep.planning.variations import parse_value

    overrides = {}
    for setting in settings or []:
        key, _, value = setting.partition("=")
        try:
            if not key.strip() or not value.strip():
                raise ValueError("write KEY=VALUE, such as radio.snr_db=20")
            overrides[key.strip()] = parse_value(value.strip())
        except ValueError as error:
            raise InputError(f"--set {setting}: {error}.") from None
    return overrides


def open_scene(source: str, settings: list[str] | None, receiver: str | None = None) -> "Scene":
    """Load SCENE with its `--set` changes, and with that receiver alone if one is named."""
    from raysim.scene.load import load_scene

    scene = load_scene(source, parse_settings(settings))
    return scene if receiver is None else scene.heard_by(receiver)


def frame_times_s(frames: int, interval_s: float | None) -> list[float]:
    """The times that `--frames` and `--frame-interval-s` ask for."""
    if interval_s is None:
        interval_s = FRAME_INTERVAL_S
    elif frames == 1:
        raise InputError("--frame-interval-s needs more than one frame. Add --frames N.")
    if not 0 < interval_s < math.inf:
        raise InputError(f"--frame-interval-s is {interval_s}, and must be a positive time.")
    return [float(f"{frame * interval_s:.15g}") for frame in range(frames)]


def require_outputs(outputs: list[Path], suffixes: tuple[str, ...]) -> None:
    """Refuse, before any work, files that cannot be made. Any may also be a picture."""
    from raysim.files import require_writable_file

    suffixes = (*suffixes, ".png", ".jpg", ".jpeg", ".pdf", ".svg")
    for output in outputs:
        require_writable_file(output)
        if output.suffix.lower() not in suffixes:
            raise InputError(f"{output}: the name must end in one of {', '.join(suffixes)}.")


def default_folder(scene: str, ending: str = "") -> Path:
    """results/SCENE, by the file's name: a name inside the file could lead anywhere."""
    from raysim.scene.file.finding import name_of

    return Path("results", name_of(Path(scene)) + ending)

"""Arguments that several subcommands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from raysim.errors import InputError

if TYPE_CHECKING:
    from raysim.scene.model import Scene

SceneArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENE",
        help="A scene file, or a shipped scene: paper, paper-los, junction, highway, parking, "
        "street.",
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
    from raysim.validation.sweep.variations import parse_value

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


def open_scene(source: str, settings: list[str] | None) -> "Scene":
    """Load SCENE with its `--set` changes."""
    from raysim.scene.load import load_scene

    return load_scene(source, parse_settings(settings))


def default_folder(scene: str, ending: str = "") -> Path:
    """results/SCENE, by the file's name: a name inside the file could lead anywhere."""
    from raysim.scene.files import name_of

    return Path("results", name_of(Path(scene)) + ending)

"""Arguments that several subcommands share."""

import tomllib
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


def parse_value(text: str) -> Any:
    """A TOML value. `none` removes the key, and a bare word needs no quotes."""
    if text.strip().lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """The overrides that `--set` asks for."""
    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, such as radio.snr_db=20.")
        overrides[key.strip()] = parse_value(value)
    return overrides


def open_scene(source: str, settings: list[str] | None) -> "Scene":
    """Load SCENE with its `--set` changes."""
    from raysim.scene.load import load_scene

    return load_scene(source, parse_settings(settings))

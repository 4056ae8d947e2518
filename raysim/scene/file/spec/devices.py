"""`[[transmitter]]` and `[[receiver]]`: where the antennas are, and what they are like."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from raysim.scene.antennas.fields import POLARISATION_NAMES
from raysim.scene.checking.limits import MAX_ANTENNAS, MAX_SPREAD_ANTENNAS
from raysim.scene.checking.values import (
    PLAIN,
    WHOLE,
    AntennaPoints,
    Direction,
    Flag,
    Index,
    Indices,
    Length,
    Name,
    NonNegative,
    Real,
    known_name,
    one_of,
    whole,
)
from raysim.scene.file.spec.motion import Placed
from raysim.scene.file.spec.patterns import BeamSpec, PatternSource
from raysim.scene.file.spec.table import FileName, Posed, Table

SIDES = {"front": (1, 0, 0), "rear": (-1, 0, 0), "left": (0, 1, 0), "right": (0, -1, 0)}
SIDES["top"] = (0, 0, 1)

Count = Annotated[int, whole(1, MAX_ANTENNAS), WHOLE]
SpreadCount = Annotated[int, whole(1, MAX_SPREAD_ANTENNAS), WHOLE]
Sizes = Annotated[tuple[Length, ...], PLAIN]


class FileLayout(Table):
    """A table of x, y and z in a file."""

    layout: Literal["file"] = "file"
    file: FileName
    units: Name | None = None
    """The table's unit of length, where its header gives none. By default metres."""


class GridLayout(Table):
    """Rows and columns in the device's y-z plane, centred on it and facing +x."""

    layout: Literal["grid"]
    rows: Count
    columns: Count
    spacing_m: Length | None = None
    """By default half a wavelength at the band's centre."""
    size_m: Sizes | None = None
    """Width and height between the outermost antennas, in place of `spacing_m`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (count := self.rows * self.columns) > MAX_ANTENNAS:
            raise ValueError(f"has {count:,} antennas. The limit is {MAX_ANTENNAS:,} a device.")
        if self.size_m is not None and self.spacing_m is not None:
            raise ValueError("has both size_m and spacing_m. Keep one.")
        if self.size_m is not None and len(self.size_m) != 2:
            raise ValueError("a grid needs size_m = [width, height].")
        return self


class RandomLayout(Table):
    """Uniformly random places, centred on the device and facing +x."""

    layout: Literal["random"]
    count: Count
    size_m: Sizes
    """Width and height of a flat array in the y-z plane; or depth, width and height."""
    seed: Index = 0

    @model_validator(mode="after")
    def _is_flat_or_solid(self) -> Self:
        if len(self.size_m) not in (2, 3):
            raise ValueError("needs size_m = [width, height], or [depth, width, height].")
        return self


class BoxLayout(Table):
    """Evenly over the six faces of an imaginary box, centred on the device."""

    layout: Literal["box"]
    count: SpreadCount
    size_m: Sizes
    """Length, width and height."""
    seed: Index = 0

    @model_validator(mode="after")
    def _is_solid(self) -> Self:
        if len(self.size_m) != 3:
            raise ValueError("a box needs size_m = [length, width, height].")
        return self


class SurfaceLayout(Table):
    """Evenly over the outer skin of the object that the device is `on`, facing out."""

    layout: Literal["surface"]
    count: SpreadCount
    side: Annotated[Name, one_of(SIDES)] | None = None
    """Use only the skin that faces this way."""
    standoff_m: Length = 0.02
    """Distance from the skin."""
    mast_m: NonNegative | None = None
    """Height of a transmitter's two signature antennas above the roof. 0 gives no masts."""
    seed: Index = 0


class ModulesLayout(SurfaceLayout):
    """In small groups at random places on the object: its skin, its mirrors, behind its glass."""

    layout: Literal["modules"]  # type: ignore[assignment]


_LAYOUTS = ("file", "grid", "random", "box", "surface", "modules")


def _kind_of_antennas(value: Any) -> str:
    if isinstance(value, Table):
        value = vars(value)
    if isinstance(value, Mapping):
        return f"<{value.get('layout', 'file')}>"
    return "<name>" if isinstance(value, str | PathLike) else "<points>"


def _known_layout(value: Any) -> Any:
    if isinstance(value, Mapping):
        if "layout" not in value and "file" not in value:
            raise ValueError(f"needs a layout: {', '.join(_LAYOUTS)}.")
        try:
            known_name(str(value.get("layout", "file")), _LAYOUTS)
        except ValueError as error:
            raise ValueError(f"layout {error}") from None
    return value


AntennaSource = Annotated[
    Annotated[FileName, Tag("<name>")]
    | Annotated[AntennaPoints, Tag("<points>")]
    | Annotated[FileLayout, Tag("<file>")]
    | Annotated[GridLayout, Tag("<grid>")]
    | Annotated[RandomLayout, Tag("<random>")]
    | Annotated[BoxLayout, Tag("<box>")]
    | Annotated[SurfaceLayout, Tag("<surface>")]
    | Annotated[ModulesLayout, Tag("<modules>")],
    Discriminator(_kind_of_antennas),
    BeforeValidator(_known_layout),
]


Polarisation = Annotated[Name, one_of(POLARISATION_NAMES)]


class PanelSpec(Posed):
    """A panel or module: antennas with a pose of their own, in the device's frame."""

    antennas: AntennaSource
    pattern: PatternSource | None = None
    """By default the device's."""
    polarisation: Polarisation | None = None
    """By default the device's."""

    @model_validator(mode="after")
    def _is_not_on_the_skin(self) -> Self:
        if isinstance(self.antennas, SurfaceLayout):
            raise ValueError('a panel has no skin. Give layout "surface" to the device.')
        return self


def _list_of_panels(value: Any) -> Any:
    return [value] if isinstance(value, Mapping) else value


class DeviceSpec(Placed):
    """Antennas with a pose: in the world, or in the frame of the object that they are `on`."""

    antennas: AntennaSource | None = None
    """A file of x, y and z; a list of points; or a table with a `layout`."""
    on: Name | None = None
    """The object that carries the antennas, moves them and shades them."""
    pattern: PatternSource | None = None
    """By default "patch" for a layout on an object, and otherwise "isotropic"."""
    polarisation: Polarisation = "vertical"
    backing_radius_m: NonNegative | None = None
    """The carrier's skin this near an antenna adds no image of it."""
    panel: Annotated[tuple[PanelSpec, ...], BeforeValidator(_list_of_panels)] | None = None
    """Further antennas, each panel with its own place and heading."""
    beam: BeamSpec | None = None
    """Steer all the antennas as one beam, in channels and maps."""

    @model_validator(mode="after")
    def _suits_its_carrier(self) -> Self:
        if self.antennas is None and not self.panel:
            raise ValueError("antennas: is missing. Add it.")
        on_skin = isinstance(self.antennas, SurfaceLayout)
        if self.on is None and (on_skin or self.backing_radius_m is not None):
            key = f'layout "{self.antennas.layout}"' if on_skin else "backing_radius_m"  # type: ignore[union-attr]
            raise ValueError(f'{key} needs a body. Add on = "NAME", the name of an object.')
        if self.on is not None and (any(self.velocity_m_s) or self.trajectory is not None):
            key = "velocity_m_s" if self.trajectory is None else "the trajectory"
            raise ValueError(f'it moves with "{self.on}". Give {key} to that object.')
        if on_skin and any((*self.position_m, self.yaw_deg, self.pitch_deg, self.roll_deg)):
            raise ValueError(
                f'antennas on the surface stay on it. Give position_m and angles to "{self.on}".'
            )
        return self

    @property
    def least_count(self) -> int:
        """How many antennas there are; 1 for a file, which is not read yet."""
        return sum(map(_least_count, [self.antennas, *(p.antennas for p in self.panel or ())]))


def _least_count(antennas: Any) -> int:
    if isinstance(antennas, str | FileLayout | None):
        return int(antennas is not None)
    if isinstance(antennas, GridLayout):
        return antennas.rows * antennas.columns
    return vars(antennas)["count"] if isinstance(antennas, Table) else len(antennas)


class TransmitterSpec(DeviceSpec):
    """A vehicle's transmit antennas, which share one clock."""

    name: Name
    signature_antennas: Indices = ()
    """Rows of the antennas, from 0. By default the masts, or else the two farthest apart."""
    clock_offset_s: Real = 0.0
    """How far its clock is ahead of the receiver's."""
    random_phases: Flag = False
    """Give each antenna its own phase, drawn from the simulation's seed."""
    frequency_offset_hz: Real = 0.0
    """How far its carrier is above the receiver's."""
    listens: Flag | None = None
    """It is also a receiver of the same name, which hears the other transmitters."""


class ReceiverSpec(DeviceSpec):
    """A receive array, such as the sensing vehicle's."""

    name: Name | None = None
    """Needed where there are several."""
    facing: Direction | None = None
    """The half-space that a flat array listens to: a hint for the estimator, not a pattern."""

    @model_validator(mode="after")
    def _has_no_masts(self) -> Self:
        if isinstance(self.antennas, SurfaceLayout) and self.antennas.mast_m is not None:
            raise ValueError(
                "antennas.mast_m is for a transmitter's signature antennas. Remove it."
            )
        return self

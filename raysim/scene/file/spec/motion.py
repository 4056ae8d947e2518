"""`trajectory`, `[traffic]` and `[origin]`: how things move, and where on earth."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from raysim.scene.checking.values import AT_REST, PLAIN, Name, Real, Vector, number, one_of
from raysim.scene.file.spec.table import FileName, Posed, Table
from raysim.scene.motion.trajectory import Trajectory
from raysim.scene.objects.vehicles import PEOPLE, VEHICLES

Column = Annotated[tuple[Real, ...], PLAIN]


class TrajectoryFile(Table):
    """A table of `time_s`, x and y in a file."""

    file: FileName
    units: Name | None = None
    """The table's unit of length, where its header gives none. By default metres."""


class TrajectoryColumns(Table):
    """The columns themselves, in seconds, metres and degrees."""

    time_s: Column
    x: Column
    y: Column
    z: Column | None = None
    yaw_deg: Column | None = None
    """By default it faces the way it goes."""
    pitch_deg: Column | None = None
    roll_deg: Column | None = None

    @model_validator(mode="after")
    def _is_a_trajectory(self) -> Self:
        for key, column in vars(self).items():
            if column is not None and len(column) != len(self.time_s):
                raise ValueError(
                    f"{key} has {len(column)} values for {len(self.time_s)} times. "
                    "Give one for each."
                )
        self.trajectory()
        return self

    def trajectory(self) -> Trajectory:
        """What the columns describe."""
        rows: Any = list(zip(self.x, self.y, self.z or [0.0] * len(self.x), strict=True))
        times_s, *angles_deg = (vars(self)[key] for key in ("time_s", *_ANGLES))
        return Trajectory(times_s, rows, *angles_deg)


_ANGLES = ("yaw_deg", "pitch_deg", "roll_deg")


def _as_columns(value: Any) -> Any:
    """A Trajectory, a pandas frame or a list of rows, as columns."""
    if isinstance(value, Trajectory):
        places = dict(zip("xyz", value.positions_m.T, strict=True))
        return places | {key: getattr(value, key) for key in ("time_s", *_ANGLES)}
    if hasattr(value, "to_dict"):
        value = value.to_dict("list")
    if isinstance(value, list | tuple) and value and all(isinstance(x, Mapping) for x in value):
        value = {key: [row.get(key) for row in value] for row in value for key in row}
    if isinstance(value, Mapping):
        return {key[0] if key in ("x_m", "y_m", "z_m") else key: v for key, v in value.items()}
    if not isinstance(value, str | PathLike | Table):
        raise ValueError('must be "FILE.csv", or { time_s = [...], x = [...], y = [...] }.')
    return value


def _kind_of_trajectory(value: Any) -> str:
    if isinstance(value, str | PathLike):
        return "<name>"
    return "<file>" if "file" in (vars(value) if isinstance(value, Table) else value) else "<own>"


TrajectorySource = Annotated[
    Annotated[FileName, Tag("<name>")]
    | Annotated[TrajectoryFile, Tag("<file>")]
    | Annotated[TrajectoryColumns, Tag("<own>")],
    Discriminator(_kind_of_trajectory),
    BeforeValidator(_as_columns),
]


class Placed(Posed):
    """A thing with a pose, that may move."""

    velocity_m_s: Vector = AT_REST
    """In world axes."""
    trajectory: TrajectorySource | None = None
    """A table of `time_s`, x and y, and perhaps z and `yaw_deg`. The pose then counts from it."""

    @model_validator(mode="after")
    def _moves_one_way(self) -> Self:
        if self.trajectory is not None and any(self.velocity_m_s):
            raise ValueError("has both velocity_m_s and a trajectory. Keep one.")
        return self


class TraceSpec(Table):
    """Vehicles that follow a trace from SUMO."""

    file: FileName
    """A floating-car trace, from `sumo --fcd-output`."""
    routes: FileName | tuple[FileName, ...] = ()
    """The files that define its vehicle types, for their classes and sizes."""
    network: FileName | None = None
    """Its .net.xml, which places it on the earth, beside buildings from a map."""
    types: dict[Name, Annotated[Name, one_of((*VEHICLES, *PEOPLE, "box"))]] = Field(
        default_factory=dict
    )
    """From SUMO's types to built-in shapes, where their classes do not tell."""


class OriginSpec(Table):
    """The place on earth at which x and y are zero. x runs east, and y north."""

    latitude_deg: Annotated[float, number(ge=-90, le=90), PLAIN]
    longitude_deg: Annotated[float, number(ge=-180, le=180), PLAIN]

"""The antennas of one device, in the world."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import InstanceOf, PlainValidator

from raysim.arrays import Complexes, Floats, Ints
from raysim.errors import InputError
from raysim.scene.antennas.fields import DUAL, Orientations, Patterns, Polarisations, Weights
from raysim.scene.antennas.patterns import Pattern, require_polarisable
from raysim.scene.checking.values import (
    AT_REST,
    AntennaPoints,
    Name,
    NonNegative,
    Real,
    Vector,
    as_points,
    check_fields,
)
from raysim.scene.motion.steps import rigid_velocities_m_s, step_of, with_fields
from raysim.scene.motion.trajectory import State, Trajectory

_ONE_EACH = ("positions_m", "orientations", "pattern", "polarisation", "weights")


@dataclass(frozen=True, eq=False)
class Antennas:
    """The antennas of one device.

    A dual polarisation doubles them: all with the first polarisation, then all with the second.
    With a `trajectory`, their own or their carrier's, give them in the frame that follows it.
    """

    positions_m: AntennaPoints  # (N, 3)
    # (N, 3, 3) columns: each antenna's boresight, left and up. None is the world's x, y and z.
    orientations: Orientations | None = None
    pattern: Patterns = "isotropic"  # a name, a Pattern or a function; or one for each antenna
    polarisation: Polarisations = "vertical"  # one name, or one for each antenna
    velocity_m_s: Vector = AT_REST
    mounted_on: Name | None = None  # the object that carries and shades them
    # The carrier's skin this near an antenna is part of its pattern, and adds no image of it.
    backing_radius_m: NonNegative = 0.0
    trajectory: InstanceOf[Trajectory] | None = None
    weights: Weights | None = None  # (N,) join the antennas into one beam, in channels and maps
    state: InstanceOf[State] | None = None  # where their scene has put them, along the trajectory
    heading_rad: Real = 0.0  # of their device, from +x toward +y; a pose is scored against it

    def __post_init__(self) -> None:
        check_fields(self)
        count = len(self.positions_m)
        if isinstance(self.polarisation, str) and self.polarisation in DUAL:
            both = tuple(each for each in DUAL[self.polarisation] for _ in range(count))
            self._require_one_each(count, but="weights")
            doubled = self._rows(np.tile(np.arange(count), 2), but="weights")
            vars(self).update(doubled, polarisation=both)
        self._require_one_each(len(self.positions_m))
        require_polarisable(self.patterns, self.polarisations)

    def _listed(self, but: str = "") -> dict[str, Any]:
        values = {name: getattr(self, name) for name in _ONE_EACH if name != but}
        return {name: v for name, v in values.items() if isinstance(v, tuple | np.ndarray)}

    def _require_one_each(self, count: int, but: str = "") -> None:
        for name, values in self._listed(but).items():
            if len(values) != count:
                raise InputError(
                    f"Antennas.{name} has {len(values)} entries for {count} antennas. "
                    "Give one for each."
                )

    def _rows(self, rows: Ints, but: str = "") -> dict[str, Any]:
        return {
            name: tuple(values[row] for row in rows) if isinstance(values, tuple) else values[rows]
            for name, values in self._listed(but).items()
        }

    def take(self, rows: Ints) -> "Antennas":
        """Some of them."""
        return replace(self, **self._rows(np.asarray(rows)))

    @property
    def patterns(self) -> tuple[str | Pattern, ...]:
        """(N,) each antenna's pattern, or its name."""
        own = self.pattern
        return own if isinstance(own, tuple) else (own,) * len(self.positions_m)

    @property
    def polarisations(self) -> tuple[str, ...]:
        """(N,) the name of each antenna's polarisation."""
        own = self.polarisation
        return own if isinstance(own, tuple) else (own,) * len(self.positions_m)

    @property
    def velocities_m_s(self) -> Floats:
        """(N, 3) with what turning adds."""
        return rigid_velocities_m_s(self, self.positions_m)

    @property
    def moves(self) -> bool:
        """Whether they have a trajectory or a velocity."""
        return self.trajectory is not None or any(self.velocity_m_s)

    @property
    def present(self) -> bool:
        """False while their vehicle is not on the road. They then have no paths."""
        return self.state is None or self.state.present


def axes_of(antennas: Antennas) -> Floats:
    """(N, 3, 3) each antenna's orientation."""
    axes = np.eye(3) if antennas.orientations is None else antennas.orientations
    return np.full((len(antennas.positions_m), 3, 3), axes, dtype=np.float64)


def ports_of(antennas: Antennas) -> tuple[Ints, Complexes]:
    """(N,) each antenna's port, and its weight in that, with unit power in each port.

    With no weights every antenna is a port. With them, those of one polarisation make one.
    """
    count, weights = len(antennas.positions_m), antennas.weights
    if weights is None:
        return np.arange(count), np.ones(count, dtype=np.complex128)
    ports = np.unique(antennas.polarisations, return_inverse=True)[1]
    powers = np.bincount(ports, np.abs(weights) ** 2)
    return ports, weights / np.sqrt(np.where(powers > 0, powers, 1.0))[ports]


def moved_antennas(antennas: Antennas, time_s: float, elapsed_s: float) -> tuple[Antennas, Floats]:
    """The antennas at `time_s`, and the (3, 3) rotation that they have undergone."""
    motion, _, fields = step_of(antennas, time_s, elapsed_s)
    if not np.array_equal(motion.rotation, np.eye(3)):
        fields["orientations"] = motion.rotation @ axes_of(antennas)
        x, y, _ = motion.rotation @ [np.cos(antennas.heading_rad), np.sin(antennas.heading_rad), 0]
        fields["heading_rad"] = float(np.arctan2(y, x))
    positions_m = motion.place(antennas.positions_m)
    return with_fields(antennas, positions_m=positions_m, **fields), motion.rotation


def _as_antennas(value: Any) -> Antennas:
    return value if isinstance(value, Antennas) else Antennas(as_points(value))


CheckedAntennas = Annotated[Antennas, PlainValidator(_as_antennas)]  # bare positions will do

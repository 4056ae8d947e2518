"""The devices at the two ends of a link."""

from dataclasses import dataclass
from typing import Any

from raysim.errors import InputError
from raysim.scene.antennas.array import CheckedAntennas, moved_antennas
from raysim.scene.checking.values import Direction, Flag, Indices, Name, Real, check_fields
from raysim.scene.motion.steps import with_fields
from raysim.scene.objects.scene_object import SceneObject


@dataclass(frozen=True, eq=False)
class Transmitter:
    """A vehicle's transmit antennas, which share one clock."""

    name: Name
    antennas: CheckedAntennas
    signature_antennas: Indices = ()  # rows of antennas; empty: the two farthest apart
    clock_offset_s: Real = 0.0
    random_phases: Flag = False  # give each antenna its own phase, drawn from the seed
    frequency_offset_hz: Real = 0.0

    def __post_init__(self) -> None:
        check_fields(self)
        rows, count = self.signature_antennas, len(self.antennas.positions_m)
        if any(row >= count for row in rows):
            raise InputError(
                f"signature_antennas names row {max(rows)}, and there are {count} antennas. "
                f"Give rows from 0 to {count - 1}."
            )
        if len(set(rows)) < len(rows):
            raise InputError(f"signature_antennas {list(rows)} repeats a row. Name each once.")


@dataclass(frozen=True, eq=False)
class Receiver:
    """A receive array, such as the sensing vehicle's."""

    antennas: CheckedAntennas
    facing: Direction | None = None  # a hint for the estimator, not a pattern
    name: Name = "receiver"
    half_duplex: Flag = False  # it does not hear the transmitter of the same name

    def __post_init__(self) -> None:
        check_fields(self)


def moved_device(device: Any, carrier: SceneObject | None, time_s: float, elapsed_s: float) -> Any:
    """A transmitter or a receiver at `time_s`. With no trajectory, it follows its carrier's."""
    antennas = device.antennas
    if antennas.trajectory is None and carrier and carrier.trajectory:
        antennas = with_fields(antennas, trajectory=carrier.trajectory, state=carrier.state)
    antennas, rotation = moved_antennas(antennas, time_s, elapsed_s)
    if isinstance(device, Receiver) and device.facing is not None:
        device = with_fields(device, facing=tuple((rotation @ device.facing).tolist()))
    return with_fields(device, antennas=antennas)

"""A scene as the tracer sees it: everything loaded, placed and in world coordinates."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from raysim.arrays import Floats
from raysim.em.materials import Material
from raysim.geometry.mesh import Mesh

Vector = tuple[float, float, float]
AT_REST: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Radio:
    """The stepped-frequency comb, and its noise: by `snr_db`, by a link budget, or none."""

    start_hz: float = 57e9
    step_hz: float = 11.72e6
    tones: int = 256
    snr_db: float | None = None
    tx_power_dbm: float | None = None  # of one antenna's SFCW tone
    noise_figure_db: float = 0.0
    tone_duration_s: float = 1e-6  # sets a sample's noise bandwidth, and the sweep's length

    @property
    def frequencies_hz(self) -> Floats:
        """(K,) the SFCW tones."""
        return self.start_hz + self.step_hz * np.arange(self.tones, dtype=np.float64)

    @property
    def stop_hz(self) -> float:
        """The last tone."""
        return self.start_hz + self.step_hz * (self.tones - 1)

    @property
    def centre_hz(self) -> float:
        """Midway between the first and the last tone."""
        return 0.5 * (self.start_hz + self.stop_hz)


@dataclass(frozen=True)
class Propagation:
    """Which paths to find, and by which physics."""

    max_bounces: int = 2
    model: Literal["physical", "mirror"] = "physical"
    atmosphere: bool = False


@dataclass(frozen=True)
class Impairments:
    """How the radios fall short of ideal. Everything is off by default."""

    motion_within_capture: bool = False  # each tone sees the scene at its own time
    phase_noise_linewidth_hz: float = 0.0
    antenna_gain_std_db: float = 0.0
    antenna_phase_std_deg: float = 0.0
    rx_position_std_m: float = 0.0  # error, on each axis, of the positions a capture states
    adc_bits: int | None = None


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A body that reflects and blocks."""

    name: str
    mesh: Mesh
    materials: tuple[Material, ...]  # one for each of mesh.part_names
    velocity_m_s: Vector = AT_REST
    crease_deg: float = 30.0  # faces that meet at less than this may be one curved surface


@dataclass(frozen=True, eq=False)
class Antennas:
    """The antennas of one device."""

    positions_m: Floats  # (N, 3)
    # (N, 3, 3) columns: each antenna's boresight, left and up. None is the world's x, y and z.
    orientations: Floats | None = None
    pattern: str = "isotropic"
    polarisation: str = "vertical"
    velocity_m_s: Vector = AT_REST
    mounted_on: str | None = None  # the object that carries and shades them
    # The carrier's skin this near an antenna is part of its pattern, and adds no image of it.
    backing_radius_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Transmitter:
    """A vehicle's transmit antennas, which share one clock."""

    name: str
    antennas: Antennas
    signature_antennas: tuple[int, ...] = ()  # rows of antennas; empty: the two farthest apart
    clock_offset_s: float = 0.0
    random_phases: bool = False  # give each antenna its own phase, drawn from the seed
    frequency_offset_hz: float = 0.0


@dataclass(frozen=True, eq=False)
class Receiver:
    """The sensing vehicle's array."""

    antennas: Antennas
    facing: Vector | None = None  # a hint for the estimator, not a pattern


@dataclass(frozen=True, eq=False)
class Scene:
    """Objects, radios and settings."""

    transmitters: tuple[Transmitter, ...]
    receiver: Receiver
    objects: tuple[SceneObject, ...] = ()
    radio: Radio = field(default_factory=Radio)
    propagation: Propagation = field(default_factory=Propagation)
    impairments: Impairments = field(default_factory=Impairments)
    name: str = "scene"

    @property
    def tx_positions_m(self) -> Floats:
        """(N, 3) the antennas of all transmitters in order: the rows that `Paths.tx` counts."""
        return np.concatenate([each.antennas.positions_m for each in self.transmitters])

    @property
    def rx_positions_m(self) -> Floats:
        """(M, 3)"""
        return self.receiver.antennas.positions_m

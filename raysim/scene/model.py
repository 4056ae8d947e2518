"""A scene as the tracer sees it: everything loaded, placed and in world coordinates.

Each class checks its fields when it is made, and takes lists for arrays and tuples.
"""

import warnings
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import InstanceOf, PlainValidator

from raysim.arrays import Floats
from raysim.em.catalogue import find_material
from raysim.errors import InputError, InputWarning, require_type
from raysim.scene import limits
from raysim.scene.checks import (
    CheckedMaterials,
    CheckedMesh,
    Orientations,
    Patterns,
    Polarisation,
    is_only_named,
    require_at_most,
    require_few_antennas,
    require_unique_names,
)
from raysim.scene.messages import within
from raysim.scene.part_materials import VEHICLE, vehicle_material
from raysim.scene.values import (
    PLAIN,
    WHOLE,
    AntennaPoints,
    CreaseAngle,
    Decibels,
    Direction,
    Flag,
    Indices,
    Name,
    NonNegative,
    Positive,
    Real,
    Vector,
    as_points,
    check_fields,
    number,
    suggestion,
    whole,
)

AT_REST: Vector = (0.0, 0.0, 0.0)
_LOWEST_HZ = 1e6  # anything lower was meant as GHz or MHz
_LOWEST_STEP_HZ = 1e3


@dataclass(frozen=True)
class Radio:
    """The stepped-frequency comb, and its noise: by `snr_db`, by a link budget, or none."""

    start_hz: Positive = 57e9
    """The first tone."""
    step_hz: Positive = 11.72e6
    tones: Annotated[int, whole(1, limits.MAX_TONES), WHOLE] = 256
    snr_db: Decibels | None = None
    """Mean power of a sample, all paths and antennas summed, over the noise power."""
    tx_power_dbm: Decibels | None = None
    """Of one antenna's tone. With `noise_figure_db`, in place of `snr_db`."""
    noise_figure_db: Annotated[float, number(ge=0, le=300), PLAIN] = 0.0
    tone_duration_s: Positive = 1e-6
    """Sets a sample's noise bandwidth, and the length of the sweep."""
    access: Literal["shared", "orthogonal"] = "shared"
    """Whether all transmit antennas sweep at once, or each in a slot of its own."""

    def __post_init__(self) -> None:
        check_fields(self)
        if self.start_hz < _LOWEST_HZ:
            raise InputError(f"start_hz is {self.start_hz:g} Hz. Give it in hertz: 57 GHz is 57e9.")
        if self.step_hz < _LOWEST_STEP_HZ and self.tones > 1:
            doubt = f"step_hz is only {self.step_hz:g} Hz. It is in hertz: 10 MHz is 10e6."
            warnings.warn(doubt, InputWarning, stacklevel=3)
        if self.snr_db is not None and self.tx_power_dbm is not None:
            raise InputError("snr_db and tx_power_dbm both set the noise. Keep one.")
        if self.noise_figure_db and self.tx_power_dbm is None:
            raise InputError("noise_figure_db needs tx_power_dbm. Add that, in place of snr_db.")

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

    max_bounces: Annotated[int, whole(0, limits.MAX_BOUNCES), WHOLE] = 2
    """The most turns of a path: reflections, diffractions and scatterings."""
    model: Literal["physical", "mirror"] = "physical"
    """With "mirror", every flat facet is an ideal mirror, whatever its size."""
    atmosphere: Flag = False
    """Absorption by oxygen and water vapour (ITU-R P.676)."""
    diffraction: Flag = False
    """Waves bend round edges and bodies, so that shadows are not silent."""
    transmission: Flag = False
    """Waves pass through closed solids and thick walls, with their loss and delay."""
    floor_db: Annotated[float, number(gt=0, le=1000), PLAIN] | None = None
    """Paths this far below free space may be dropped. By default 100, and with "mirror" none."""
    scattering: Flag = False
    """Rough surfaces scatter what they take from the specular ray."""
    scattered_paths: Annotated[int, whole(1, limits.MAX_SCATTERED_PATHS), WHOLE] = 500_000
    """About how many scattered paths a trace may hold, for all pairs of antennas together."""
    scattering_seed: Annotated[int, whole(0), WHOLE] = 0
    """Fixes the scatterers to the surfaces."""

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Impairments:
    """How the radios fall short of ideal. Everything is off by default."""

    motion_within_capture: Flag = False
    """Each tone sees the scene at its own time."""
    phase_noise_linewidth_hz: NonNegative = 0.0
    antenna_gain_std_db: NonNegative = 0.0
    antenna_phase_std_deg: NonNegative = 0.0
    rx_position_std_m: NonNegative = 0.0
    """Error, on each axis, of the positions that a capture states."""
    adc_bits: Annotated[int, whole(1, 32), WHOLE] | None = None

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A body that reflects and blocks."""

    name: Name
    mesh: CheckedMesh
    # One for each of mesh.part_names, or one for all. A scene looks up those given by name.
    materials: CheckedMaterials
    velocity_m_s: Vector = AT_REST
    crease_deg: CreaseAngle = 30.0  # faces that meet at less than this may be one curved surface

    def __post_init__(self) -> None:
        check_fields(self)
        parts, given = len(self.mesh.part_names), len(self.materials)
        if given == 1:
            object.__setattr__(self, "materials", self.materials * parts)
        elif given != parts:
            raise InputError(
                f'object "{self.name}" has {parts} parts and {given} materials. '
                "Give one material, or one for each of mesh.part_names."
            )


@dataclass(frozen=True, eq=False)
class Antennas:
    """The antennas of one device."""

    positions_m: AntennaPoints  # (N, 3)
    # (N, 3, 3) columns: each antenna's boresight, left and up. None is the world's x, y and z.
    orientations: Orientations | None = None
    pattern: Patterns = "isotropic"  # one name, or one for each antenna
    polarisation: Polarisation = "vertical"
    velocity_m_s: Vector = AT_REST
    mounted_on: Name | None = None  # the object that carries and shades them
    # The carrier's skin this near an antenna is part of its pattern, and adds no image of it.
    backing_radius_m: NonNegative = 0.0

    def __post_init__(self) -> None:
        check_fields(self)
        count = len(self.positions_m)
        for name, values in (("orientations", self.orientations), ("pattern", self.patterns)):
            if values is not None and len(values) != count:
                raise InputError(
                    f"Antennas.{name} has {len(values)} entries for {count} antennas. "
                    "Give one for each."
                )

    @property
    def patterns(self) -> tuple[str, ...]:
        """(N,) the name of each antenna's pattern."""
        if isinstance(self.pattern, str):
            return (self.pattern,) * len(self.positions_m)
        return self.pattern


def _as_antennas(value: Any) -> Antennas:
    return value if isinstance(value, Antennas) else Antennas(as_points(value))


CheckedAntennas = Annotated[Antennas, PlainValidator(_as_antennas)]  # bare positions will do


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
    """The sensing vehicle's array."""

    antennas: CheckedAntennas
    facing: Direction | None = None  # a hint for the estimator, not a pattern

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, eq=False)
class Scene:
    """Objects, radios and settings."""

    transmitters: tuple[InstanceOf[Transmitter], ...]
    receiver: InstanceOf[Receiver]
    objects: tuple[InstanceOf[SceneObject], ...] = ()
    radio: InstanceOf[Radio] = field(default_factory=Radio)
    propagation: InstanceOf[Propagation] = field(default_factory=Propagation)
    impairments: InstanceOf[Impairments] = field(default_factory=Impairments)
    name: Name = "scene"

    def __post_init__(self) -> None:
        check_fields(self)
        if not self.transmitters:
            raise InputError("the scene has no transmitter. Add one.")
        require_unique_names("transmitter", [each.name for each in self.transmitters])
        require_unique_names("object", [each.name for each in self.objects])
        self._check_carriers()
        self._check_size()
        object.__setattr__(self, "objects", tuple(map(self._with_materials, self.objects)))

    def _with_materials(self, body: SceneObject) -> SceneObject:
        """The object with the materials that it only names looked up in this scene's band."""
        if not any(map(is_only_named, body.materials)):
            return body
        materials = list(body.materials)
        with within(f'object "{body.name}"'):
            for index, (part, given) in enumerate(
                zip(body.mesh.part_names, materials, strict=True)
            ):
                if is_only_named(given):
                    name = vehicle_material(part) if given.name == VEHICLE else given.name
                    materials[index] = find_material(name, self.radio.start_hz, self.radio.stop_hz)
        return replace(body, materials=tuple(materials))

    def _check_carriers(self) -> None:
        names = [each.name for each in self.objects]
        for antennas in (self.receiver.antennas, *(each.antennas for each in self.transmitters)):
            if (carrier := antennas.mounted_on) is not None and carrier not in names:
                raise InputError(
                    f'mounted_on: no object is named "{carrier}". {suggestion(carrier, names)}'
                )

    def _check_size(self) -> None:
        require_few_antennas(len(self.tx_positions_m), len(self.rx_positions_m), self.radio.tones)
        triangles = sum(len(each.mesh.faces) for each in self.objects)
        require_at_most(triangles, limits.MAX_TRIANGLES, "triangles")

    @property
    def tx_positions_m(self) -> Floats:
        """(N, 3) the antennas of all transmitters in order: the rows that `Paths.tx` counts."""
        return np.concatenate([each.antennas.positions_m for each in self.transmitters])

    @property
    def rx_positions_m(self) -> Floats:
        """(M, 3)"""
        return self.receiver.antennas.positions_m


def require_scene(scene: object) -> None:
    """Refuse a scene's name or tables where the scene itself is needed."""
    require_type("scene", scene, Scene, "Get one from raysim.load_scene.")

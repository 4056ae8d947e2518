"""A scene as the tracer sees it: everything loaded, placed and in world coordinates.

Each class checks its fields when it is made, and takes lists for arrays and tuples.
"""

import warnings
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import InstanceOf

from raysim.arrays import Floats
from raysim.em.catalogue import find_material
from raysim.errors import InputError, InputWarning, require_type
from raysim.scene.antennas.array import Antennas
from raysim.scene.antennas.radios import Receiver, Transmitter, moved_device
from raysim.scene.checking import limits
from raysim.scene.checking.contents import (
    is_only_named,
    require_at_most,
    require_few_antennas,
    require_unique_names,
)
from raysim.scene.checking.messages import within
from raysim.scene.checking.values import (
    PLAIN,
    WHOLE,
    Decibels,
    Flag,
    Name,
    NonNegative,
    Positive,
    Real,
    check_fields,
    number,
    suggestion,
    whole,
)
from raysim.scene.meshes.part_materials import VEHICLE, vehicle_material
from raysim.scene.motion.steps import with_fields
from raysim.scene.objects.scene_object import SceneObject, moved_object
from raysim.scene.waveforms import NR_MAX_BLOCKS, Comb, comb_of, require_sound_waveform

__all__ = [
    "Antennas",
    "Impairments",
    "Propagation",
    "Radio",
    "Receiver",
    "Scene",
    "SceneObject",
    "Transmitter",
    "require_scene",
]

_LOWEST_HZ = 1e6  # anything lower was meant as GHz or MHz
_LOWEST_STEP_HZ = 1e3


@dataclass(frozen=True)
class Radio:
    """The waveform, and its noise: by `snr_db`, by a link budget, or none."""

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
    waveform: Literal["sfcw", "ofdm", "fmcw"] = "sfcw"
    """Stepped tones, 5G NR pilots or a radar's chirps. With the last two, antennas take turns."""
    numerology: Annotated[int, whole(0, 6), WHOLE] = 3
    """OFDM: subcarriers are 15 kHz times 2 to this power apart."""
    resource_blocks: Annotated[int, whole(1, NR_MAX_BLOCKS), WHOLE] = 264
    """OFDM: of 12 subcarriers each."""
    pilot_comb: Annotated[int, whole(1, 12), WHOLE] = 4
    """OFDM: one subcarrier in this many carries a pilot."""
    slope_hz_s: Positive = 30e12
    """FMCW: how fast a chirp rises from `start_hz`, which it passes at its first sample."""
    sample_rate_hz: Positive = 10e6
    """FMCW: complex samples a second."""
    samples_per_chirp: Annotated[int, whole(2, limits.MAX_TONES), WHOLE] = 256
    chirps: Annotated[int, whole(1, limits.MAX_TONES), WHOLE] = 64
    """FMCW: from each transmit antenna."""
    chirp_interval_s: Positive = 40e-6
    """FMCW: from one chirp's start to that of the next, which the next antenna sends."""
    false_alarms: Annotated[float, number(gt=0, le=1000), PLAIN] = 0.1
    """The mean number of false paths in a path list, which sets the detection threshold."""

    def __post_init__(self) -> None:
        check_fields(self)
        require_sound_waveform(self)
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
    def comb(self) -> Comb:
        """The step, count and duration of the samples, whatever the waveform."""
        return comb_of(self)

    @property
    def frequencies_hz(self) -> Floats:
        """(K,) the SFCW tones, the OFDM pilots, or a chirp's frequency at each sample."""
        return self.start_hz + self.comb.step_hz * np.arange(self.comb.tones, dtype=np.float64)

    @property
    def stop_hz(self) -> float:
        """The last tone."""
        return self.start_hz + self.comb.step_hz * (self.comb.tones - 1)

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
    search: Literal["auto", "exhaustive", "launched"] = "auto"
    """How paths are sought. "auto" launches rays only in a city whose walls let waves through."""
    launched_rays: Annotated[int, whole(100, limits.MAX_LAUNCHED_RAYS), WHOLE] = 2000
    """From each group of antennas, and ten times as many in shadow. More find more weak paths."""
    reciprocal_scattering: bool = False
    """Each scattered path is the geometric mean of both ways: the same from either end."""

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
class Scene:
    """Objects, radios and settings, at one moment.

    `receiver` may be a list, whose first stays there; `receivers` has them all.
    """

    transmitters: tuple[InstanceOf[Transmitter], ...]
    receiver: InstanceOf[Receiver]
    objects: tuple[InstanceOf[SceneObject], ...] = ()
    radio: InstanceOf[Radio] = field(default_factory=Radio)
    propagation: InstanceOf[Propagation] = field(default_factory=Propagation)
    impairments: InstanceOf[Impairments] = field(default_factory=Impairments)
    name: Name = "scene"
    other_receivers: tuple[InstanceOf[Receiver], ...] = ()
    time_s: Real = 0.0  # on the clock of its trajectories
    absent_objects: tuple[InstanceOf[SceneObject], ...] = ()  # traffic of other times

    def __post_init__(self) -> None:
        if isinstance(self.receiver, list | tuple) and self.receiver:
            vars(self).update(receiver=self.receiver[0], other_receivers=self.receiver[1:])
        check_fields(self)
        if not self.transmitters:
            raise InputError("the scene has no transmitter. Add one.")
        bodies = self.objects + self.absent_objects
        require_unique_names("transmitter", [each.name for each in self.transmitters])
        require_unique_names("receiver", [each.name for each in self.receivers])
        require_unique_names("object", [each.name for each in bodies])
        self._check_carriers()
        vars(self).update(objects=tuple(map(self._with_materials, bodies)), absent_objects=())
        if any(each.trajectory for each in self._movers):
            vars(self).update(self._moved(self.time_s, 0.0))
        self._check_size()

    @property
    def receivers(self) -> tuple[Receiver, ...]:
        """All of them, in order."""
        return self.receiver, *self.other_receivers

    @property
    def moves(self) -> bool:
        """Whether anything has a trajectory or a velocity."""
        return any(each.moves for each in self._movers)

    def after(self, elapsed_s: float) -> "Scene":
        """The scene that much later. Objects that have not moved are shared with this one."""
        if elapsed_s == 0:
            return self
        if not np.isfinite(elapsed_s):
            raise InputError(f"the time is {elapsed_s}, and must be a finite number of seconds.")
        time_s = self.time_s + float(elapsed_s)
        later = with_fields(self, time_s=time_s, **self._moved(time_s, elapsed_s))
        later._check_size()
        return later

    def heard_by(self, name: str) -> "Scene":
        """The scene with that receiver alone, and the transmitters that it hears."""
        named = {each.name: each for each in self.receivers}
        if name not in named:
            raise InputError(f'no receiver is named "{name}". {suggestion(str(name), named)}')
        heard = [t for t in self.transmitters if not (named[name].half_duplex and t.name == name)]
        if not heard:
            raise InputError(f'"{name}" does not hear itself. Add another transmitter.')
        return with_fields(
            self, transmitters=tuple(heard), receiver=named[name], other_receivers=()
        )

    @staticmethod
    def links(transmitter: Transmitter, receiver: Receiver) -> bool:
        """Whether both are on the road, and are not one half-duplex radio."""
        is_itself = receiver.half_duplex and receiver.name == transmitter.name
        return transmitter.antennas.present and receiver.antennas.present and not is_itself

    @property
    def _antennas(self) -> list[Antennas]:
        return [each.antennas for each in self.transmitters] + [r.antennas for r in self.receivers]

    @property
    def _movers(self) -> list[SceneObject | Antennas]:
        return [*self.objects, *self.absent_objects, *self._antennas]

    def _moved(self, time_s: float, elapsed_s: float) -> dict[str, Any]:
        """The fields that differ at `time_s`."""
        bodies = {each.name: each for each in self.objects + self.absent_objects}

        def moved(device: Any) -> Any:
            return moved_device(device, bodies.get(device.antennas.mounted_on), time_s, elapsed_s)

        present, absent = [], []
        for body in bodies.values():
            if body.trajectory is None or body.trajectory.is_present(time_s):
                present.append(moved_object(body, time_s, elapsed_s))
            else:
                absent.append(body)
        return {
            "transmitters": tuple(map(moved, self.transmitters)),
            "receiver": moved(self.receiver),
            "other_receivers": tuple(map(moved, self.other_receivers)),
            "objects": tuple(present),
            "absent_objects": tuple(absent),
        }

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
        names = [each.name for each in self.objects + self.absent_objects]
        for antennas in self._antennas:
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
        """(M, 3) those of all receivers: the rows that `Paths.rx` counts."""
        return np.concatenate([each.antennas.positions_m for each in self.receivers])


def require_scene(scene: object) -> None:
    """Refuse a scene's name or tables where the scene itself is needed."""
    require_type("scene", scene, Scene, "Get one from raysim.load_scene.")

"""A scene as the tracer sees it: everything loaded, placed and in world coordinates.

Each class checks its fields when it is made, and takes lists for arrays and tuples.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import InstanceOf

from raysim.arrays import Floats
from raysim.em.catalogue import find_material
from raysim.errors import InputError, require_type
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
    Name,
    Real,
    check_fields,
    suggestion,
)
from raysim.scene.meshes.part_materials import VEHICLE, vehicle_material
from raysim.scene.motion.steps import with_fields
from raysim.scene.objects.scene_object import SceneObject, moved_object
from raysim.scene.settings import Impairments, Propagation, Radio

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

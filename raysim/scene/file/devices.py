"""From a `[[transmitter]]` or `[[receiver]]` table to antennas in the world."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from raysim.arrays import Floats
from raysim.geometry.mesh import Mesh
from raysim.scene.antennas.array import axes_of
from raysim.scene.antennas.pattern_files import read_pattern
from raysim.scene.antennas.patterns import UPRIGHT, Pattern
from raysim.scene.antennas.steering import direction_of, steering_weights
from raysim.scene.checking.messages import within
from raysim.scene.checking.values import Vector
from raysim.scene.file.antenna_layouts import Array, lay_out
from raysim.scene.file.spec.devices import (
    DeviceSpec,
    GridLayout,
    PanelSpec,
    RandomLayout,
    ReceiverSpec,
    SurfaceLayout,
    TransmitterSpec,
)
from raysim.scene.file.spec.patterns import BeamSpec, PatternFile
from raysim.scene.model import Antennas, Receiver, Transmitter
from raysim.scene.motion.trajectory import Trajectory
from raysim.scene.pose import WORLD, Pose

BACKING_RADIUS_M = 0.3


@dataclass(frozen=True, eq=False)
class Carrier:
    """What a device rides on. With no mesh, it is only the device's own motion."""

    mesh: Mesh | None  # in its own frame
    pose: Pose  # in the world, or else in the frame that follows the trajectory
    velocity_m_s: Vector
    trajectory: Trajectory | None


class Mounting:
    """Places the devices of one scene, and reads each pattern file once."""

    def __init__(self, centre_hz: float, time_s: float) -> None:
        self.centre_hz, self.time_s = centre_hz, time_s
        self._read_pattern = cache(read_pattern)

    def transmitter(
        self, spec: TransmitterSpec, carrier: Carrier
    ) -> tuple[Transmitter, Receiver | None]:
        """The transmitter, and the receiver that it also is."""
        antennas, array = self._antennas(spec, carrier)
        signatures = spec.signature_antennas or tuple(range(array.masts))
        clock = spec.clock_offset_s, spec.random_phases, spec.frequency_offset_hz
        listener = Receiver(antennas, _facing(spec, array, carrier), spec.name, half_duplex=True)
        return Transmitter(
            spec.name, antennas, signatures, *clock
        ), listener if spec.listens else None

    def receiver(self, spec: ReceiverSpec, carrier: Carrier) -> Receiver:
        """Like `position_m`, its `facing` is in its carrier's axes."""
        antennas, array = self._antennas(spec, carrier)
        return Receiver(antennas, _facing(spec, array, carrier), spec.name or "receiver")

    def _antennas(self, spec: DeviceSpec, carrier: Carrier) -> tuple[Antennas, Array]:
        """Its own antennas and then each panel's; and its own layout, where that is all."""
        pose = carrier.pose.carrying(Pose.of(spec))
        parts = [] if spec.antennas is None else [self._part(spec, spec, pose, carrier)]
        for index, panel in enumerate(spec.panel or ()):
            with within(f"panel.{index}"):
                parts.append(self._part(spec, panel, pose.carrying(Pose.of(panel)), carrier))
        antennas, array = parts[0]
        if spec.panel:
            antennas = _joined([each for each, _ in parts])
            facing = array.facing if len(parts) == 1 else None
            turn = Pose.of(spec.panel[0]).rotation
            array = replace(array, facing=None if facing is None else turn @ facing)
        by_default_m = 0.0 if spec.on is None else BACKING_RADIUS_M
        antennas = replace(
            antennas,
            velocity_m_s=carrier.velocity_m_s,
            mounted_on=spec.on,
            backing_radius_m=by_default_m
            if spec.backing_radius_m is None
            else spec.backing_radius_m,
            trajectory=carrier.trajectory,
            weights=self._weights(spec.beam, antennas, pose, carrier) if spec.beam else None,
            heading_rad=float(np.arctan2(pose.rotation[1, 0], pose.rotation[0, 0])),
        )
        return antennas, array

    def _part(
        self, device: DeviceSpec, part: DeviceSpec | PanelSpec, pose: Pose, carrier: Carrier
    ) -> tuple[Antennas, Array]:
        with within("antennas"):
            array = lay_out(part, carrier.mesh, self.centre_hz)
        faces_out = isinstance(part.antennas, SurfaceLayout | GridLayout | RandomLayout)
        usual = "patch" if device.on is not None and faces_out else "isotropic"
        with within("pattern"):
            pattern = self._pattern(part.pattern or device.pattern or usual)
        count, looks_one_way = len(array.positions_m), pattern not in UPRIGHT
        frames = np.tile(np.eye(3), (count, 1, 1)) if array.frames is None else array.frames
        if looks_one_way and array.boresights is not None:
            frames = _frames_facing(array.boresights)
        frames = pose.rotation @ frames
        patterns = ("dipole",) * array.masts + (pattern,) * (count - array.masts)
        antennas = Antennas(
            pose.place(array.positions_m),
            orientations=None if (frames == np.eye(3)).all() else frames,
            pattern=patterns if array.masts and looks_one_way else pattern,
            polarisation=part.polarisation or device.polarisation,
        )
        return antennas, array

    def _pattern(self, source: Any) -> str | Pattern:
        if not isinstance(source, PatternFile):
            return source
        axes = {"forward": source.forward, "up": source.up}
        return self._read_pattern(source.file, self.centre_hz, gain_dbi=source.gain_dbi, **axes)

    def _weights(self, beam: BeamSpec, antennas: Antennas, pose: Pose, carrier: Carrier) -> Any:
        if beam.toward_m is not None:
            frame = carrier.trajectory.state(self.time_s).pose if carrier.trajectory else WORLD
            aim_m = frame.step_to(WORLD).place(np.array(beam.toward_m))
            return steering_weights(antennas, self.centre_hz, toward_m=aim_m)
        x, y, z = pose.rotation @ direction_of(beam.azimuth_deg or 0.0, beam.elevation_deg or 0.0)
        angles_deg = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return steering_weights(antennas, self.centre_hz, *angles_deg)


def _joined(parts: list[Antennas]) -> Antennas:
    return Antennas(
        np.concatenate([each.positions_m for each in parts]),
        np.concatenate([axes_of(each) for each in parts]),
        tuple(pattern for each in parts for pattern in each.patterns),
        tuple(name for each in parts for name in each.polarisations),
    )


def _facing(spec: DeviceSpec, array: Array, carrier: Carrier) -> Any:
    facing = getattr(spec, "facing", None)
    if facing is None and array.facing is not None:
        facing = Pose.of(spec).rotation @ array.facing
    return None if facing is None else tuple(carrier.pose.rotation @ facing)


def _frames_facing(boresights: Floats) -> Floats:
    """(N, 3, 3) columns boresight, left and up, with up as near to +z as it can be."""
    left = np.cross([0.0, 0.0, 1.0], boresights)
    left[np.linalg.norm(left, axis=1) < 1e-6] = (0.0, 1.0, 0.0)
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    return np.stack([boresights, left, np.cross(boresights, left)], axis=2)

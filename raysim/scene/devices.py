"""From a `[[transmitter]]` or `[receiver]` table to antennas in the world."""

from dataclasses import dataclass

import numpy as np

from raysim.arrays import Floats
from raysim.geometry.mesh import Mesh
from raysim.scene.antenna_layouts import Array, lay_out
from raysim.scene.messages import within
from raysim.scene.model import Antennas, Receiver, Transmitter
from raysim.scene.pose import WORLD, Pose
from raysim.scene.spec.devices import (
    DeviceSpec,
    GridLayout,
    RandomLayout,
    ReceiverSpec,
    SurfaceLayout,
    TransmitterSpec,
)
from raysim.scene.values import Vector

BACKING_RADIUS_M = 0.3


@dataclass(frozen=True, eq=False)
class Carrier:
    """An object, as a device that rides on it needs to know it."""

    mesh: Mesh  # in its own frame
    pose: Pose
    velocity_m_s: Vector


def place_transmitter(
    spec: TransmitterSpec, carrier: Carrier | None, centre_hz: float
) -> Transmitter:
    """The transmitter as the tracer sees it."""
    array = _array(spec, carrier, centre_hz)
    return Transmitter(
        spec.name,
        _antennas(spec, array, carrier),
        spec.signature_antennas or tuple(range(array.masts)),
        spec.clock_offset_s,
        spec.random_phases,
        spec.frequency_offset_hz,
    )


def place_receiver(spec: ReceiverSpec, carrier: Carrier | None, centre_hz: float) -> Receiver:
    """The receiver as the tracer sees it. Like `position_m`, `facing` is in its carrier's axes."""
    array = _array(spec, carrier, centre_hz)
    facing = spec.facing
    if facing is None and array.facing is not None:
        facing = tuple(Pose.of(spec).rotation @ array.facing)
    if facing is not None and carrier is not None:
        facing = tuple(carrier.pose.rotation @ facing)
    return Receiver(_antennas(spec, array, carrier), facing)


def _array(spec: DeviceSpec, carrier: Carrier | None, centre_hz: float) -> Array:
    with within("antennas"):
        return lay_out(spec, carrier.mesh if carrier else None, centre_hz)


def _antennas(spec: DeviceSpec, array: Array, carrier: Carrier | None) -> Antennas:
    pose = (carrier.pose if carrier else WORLD).carrying(Pose.of(spec))
    count = len(array.positions_m)
    pattern = spec.pattern or _default_pattern(spec)
    # Only a patch looks one way. Other patterns stay upright, so that "vertical" is vertical.
    frames = np.tile(np.eye(3), (count, 1, 1))
    if pattern == "patch" and array.boresights is not None:
        frames = _frames_facing(array.boresights)
    frames = pose.rotation @ frames
    patterns = ("dipole",) * array.masts + (pattern,) * (count - array.masts)
    by_default_m = BACKING_RADIUS_M if carrier else 0.0
    return Antennas(
        pose.place(array.positions_m),
        orientations=None if (frames == np.eye(3)).all() else frames,
        pattern=patterns if array.masts and pattern == "patch" else pattern,
        polarisation=spec.polarisation,
        velocity_m_s=(carrier or spec).velocity_m_s,
        mounted_on=spec.on,
        backing_radius_m=by_default_m if spec.backing_radius_m is None else spec.backing_radius_m,
    )


def _default_pattern(spec: DeviceSpec) -> str:
    faces_out = isinstance(spec.antennas, SurfaceLayout | GridLayout | RandomLayout)
    return "patch" if spec.on is not None and faces_out else "isotropic"


def _frames_facing(boresights: Floats) -> Floats:
    """(N, 3, 3) columns boresight, left and up, with up as near to +z as it can be."""
    left = np.cross([0.0, 0.0, 1.0], boresights)
    left[np.linalg.norm(left, axis=1) < 1e-6] = (0.0, 1.0, 0.0)
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    return np.stack([boresights, left, np.cross(boresights, left)], axis=2)

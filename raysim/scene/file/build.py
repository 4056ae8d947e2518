"""From a checked scene file to the scene: read the meshes, place the objects, mount the radios."""

import warnings
from collections.abc import Set
from functools import lru_cache
from typing import Any

from raysim.errors import InputError, InputWarning
from raysim.scene.checking.contents import require_at_most
from raysim.scene.checking.limits import MAX_OBJECTS, MAX_TRIANGLES
from raysim.scene.checking.messages import within
from raysim.scene.checking.values import suggestion
from raysim.scene.file.bodies import own_mesh, place_object
from raysim.scene.file.buildings import place_buildings
from raysim.scene.file.copies import require_few_copies
from raysim.scene.file.devices import Carrier, Mounting
from raysim.scene.file.doubts import doubts
from raysim.scene.file.own_materials import MaterialLibrary
from raysim.scene.file.spec.devices import DeviceSpec, SurfaceLayout
from raysim.scene.file.spec.motion import Placed, TrajectoryColumns, TrajectoryFile
from raysim.scene.file.spec.scene import SceneSpec, receiver_label
from raysim.scene.file.traffic import place_traffic
from raysim.scene.geography import Geography
from raysim.scene.meshes import read_mesh_file
from raysim.scene.model import Receiver, Scene, SceneObject
from raysim.scene.motion.table import read_trajectory
from raysim.scene.motion.trajectory import Trajectory
from raysim.scene.pose import WORLD, Pose

_FILES_KEPT = 16  # a car park is a few models, each placed many times


def build_scene(spec: SceneSpec, label: str, drawn_deg: Set[float] = frozenset()) -> Scene:
    """The scene that `spec` describes. `label` names its file in warnings."""
    library = MaterialLibrary(spec.material, spec.radio)
    origin = spec.origin
    geography = Geography(None if origin is None else (origin.latitude_deg, origin.longitude_deg))
    objects, carriers = _objects(spec, label, library, geography)
    time_s = spec.time_s or 0.0
    if spec.traffic is not None:
        with within("traffic"):
            vehicles, driven, start_s = place_traffic(
                spec.traffic, library, geography, label, spec.propagation.scattering
            )
        objects, carriers = objects + vehicles, driven | carriers
        time_s = start_s if spec.time_s is None else time_s
    require_at_most(len(objects), MAX_OBJECTS, "objects")
    transmitters, receivers = _devices(spec, carriers, geography, time_s)
    settings = spec.radio, spec.propagation, spec.impairments
    scene = Scene(transmitters, receivers, tuple(objects), *settings, spec.name, time_s=time_s)
    if spec.listener is not None:
        scene = scene.heard_by(spec.listener)
    for doubt in doubts(spec, scene, drawn_deg):
        warnings.warn(f"{label}: {doubt}", InputWarning, stacklevel=3)
    return scene


def _objects(
    spec: SceneSpec, label: str, library: MaterialLibrary, geography: Geography
) -> tuple[list[SceneObject], dict[str, Carrier]]:
    devices = spec.devices().values()
    ridden = {device.on for device in devices}
    covered = {device.on for device in devices if isinstance(device.antennas, SurfaceLayout)}
    placed: dict[str, list[SceneObject]] = {each.name: [] for each in spec.object}
    carriers: dict[str, Carrier] = {}
    names, triangles, scatters = set(placed), 0, spec.propagation.scattering
    read = lru_cache(_FILES_KEPT)(read_mesh_file)
    meshes = [each for each in spec.object if not each.is_buildings]
    require_few_copies(meshes, read, _FILES_KEPT, MAX_TRIANGLES)
    # Maps come first, since the first of them sets the origin.
    for each in sorted(spec.object, key=lambda each: not each.is_buildings):
        where = f'object "{each.name}"'
        with within(where):
            if each.is_buildings:
                bodies = place_buildings(each, library, geography, names, f"{label}: {where}")
                names.update(body.name for body in bodies)
            else:
                mesh, slabs = own_mesh(each, read, f"{label}: {where}", each.name in covered)
                if not len(mesh.faces) and each.name not in ridden:
                    continue  # a Sionna scene with no shapes is free space
                trajectory = _trajectory(each, geography)
                bodies = [place_object(each, mesh, slabs, library, trajectory, scatters)]
                if each.name in ridden:
                    carriers[each.name] = Carrier(
                        mesh, Pose.of(each), each.velocity_m_s, trajectory
                    )
            triangles += sum(len(body.mesh.faces) for body in bodies)
            require_at_most(triangles, MAX_TRIANGLES, "triangles so far")
            placed[each.name] = bodies
    return [body for bodies in placed.values() for body in bodies], carriers


def _devices(
    spec: SceneSpec, carriers: dict[str, Carrier], geography: Geography, time_s: float
) -> tuple[Any, Any]:
    """The transmitters; and the receivers, followed by the transmitters that listen."""

    def carrier_of(device: DeviceSpec) -> Carrier:
        if device.on is None:
            return Carrier(None, WORLD, device.velocity_m_s, _trajectory(device, geography))
        if device.on in carriers:
            return carriers[device.on]
        if any(each.name == device.on for each in spec.object):
            raise InputError(f'on: "{device.on}" is a whole map. Give position_m in its place.')
        names = [*(each.name for each in spec.object), *carriers]
        raise InputError(f'on: no object is named "{device.on}". {suggestion(device.on, names)}')

    mounting, transmitters = Mounting(spec.radio.centre_hz, time_s), []
    receivers: list[Receiver] = []
    for sender in spec.transmitter:
        with within(f'transmitter "{sender.name}"'):
            transmitters.append(mounting.transmitter(sender, carrier_of(sender)))
    for each in spec.receivers:
        with within(receiver_label(each.name)):
            receivers.append(mounting.receiver(each, carrier_of(each)))
    return [each for each, _ in transmitters], receivers + [r for _, r in transmitters if r]


def _trajectory(thing: Placed, geography: Geography) -> Trajectory | None:
    with within("trajectory"):
        match source := thing.trajectory:
            case str():
                return read_trajectory(source, geography=geography)
            case TrajectoryFile():
                return read_trajectory(source.file, source.units, geography)
            case TrajectoryColumns():
                return source.trajectory()
    return None

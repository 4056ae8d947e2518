"""From a checked scene file to the scene: read the meshes, place the objects, mount the radios."""

import warnings
from collections.abc import Set
from functools import lru_cache

from raysim.errors import InputWarning
from raysim.scene.bodies import own_mesh, place_object
from raysim.scene.checks import require_at_most
from raysim.scene.copies import require_few_copies
from raysim.scene.devices import Carrier, place_receiver, place_transmitter
from raysim.scene.doubts import doubts
from raysim.scene.limits import MAX_TRIANGLES
from raysim.scene.meshes import read_mesh_file
from raysim.scene.messages import within
from raysim.scene.model import Scene, SceneObject
from raysim.scene.own_materials import MaterialLibrary
from raysim.scene.pose import Pose
from raysim.scene.spec.devices import SurfaceLayout
from raysim.scene.spec.scene import SceneSpec

_FILES_KEPT = 16  # a car park is a few models, each placed many times


def build_scene(spec: SceneSpec, label: str, drawn_deg: Set[float] = frozenset()) -> Scene:
    """The scene that `spec` describes. `label` names its file in warnings."""
    objects, carriers = _objects(spec, label)
    centre_hz = spec.radio.centre_hz
    transmitters = []
    for each in spec.transmitter:
        with within(f'transmitter "{each.name}"'):
            transmitters.append(place_transmitter(each, carriers.get(each.on), centre_hz))
    assert spec.receiver is not None  # the file is refused without one
    with within("receiver"):
        receiver = place_receiver(spec.receiver, carriers.get(spec.receiver.on), centre_hz)
    settings = spec.radio, spec.propagation, spec.impairments
    scene = Scene(tuple(transmitters), receiver, tuple(objects), *settings, name=spec.name)
    for doubt in doubts(spec, scene, drawn_deg):
        warnings.warn(f"{label}: {doubt}", InputWarning, stacklevel=3)
    return scene


def _objects(spec: SceneSpec, label: str) -> tuple[list[SceneObject], dict[str | None, Carrier]]:
    library = MaterialLibrary(spec.material, spec.radio)
    devices = spec.devices().values()
    ridden = {device.on for device in devices}
    covered = {device.on for device in devices if isinstance(device.antennas, SurfaceLayout)}
    objects: list[SceneObject] = []
    carriers: dict[str | None, Carrier] = {}
    triangles = 0
    read = lru_cache(_FILES_KEPT)(read_mesh_file)
    require_few_copies(spec.object, read, _FILES_KEPT, MAX_TRIANGLES)
    for each in spec.object:
        where = f'object "{each.name}"'
        with within(where):
            mesh, slabs = own_mesh(each, read, f"{label}: {where}", each.name in covered)
            if not len(mesh.faces) and each.name not in ridden:
                continue  # a Sionna scene with no shapes is free space
            triangles += len(mesh.faces)
            require_at_most(triangles, MAX_TRIANGLES, "triangles so far")
            objects.append(place_object(each, mesh, slabs, library))
        if each.name in ridden:
            carriers[each.name] = Carrier(mesh, Pose.of(each), each.velocity_m_s)
    return objects, carriers

"""From `[traffic]` to vehicles that follow their trajectories."""

import re
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from raysim.errors import InputError, InputWarning
from raysim.geometry.mesh import Mesh
from raysim.scene.checking.values import AT_REST, suggestion
from raysim.scene.file.bodies import own_mesh, place_object
from raysim.scene.file.devices import Carrier
from raysim.scene.file.own_materials import MaterialLibrary
from raysim.scene.file.spec.motion import TraceSpec
from raysim.scene.file.spec.objects import ObjectSpec
from raysim.scene.geography import Geography
from raysim.scene.meshes import read_mesh_file
from raysim.scene.motion import sumo
from raysim.scene.motion.steps import with_fields
from raysim.scene.motion.sumo import VehicleType
from raysim.scene.objects.scene_object import SceneObject
from raysim.scene.objects.vehicles import PEOPLE, VEHICLES
from raysim.scene.pose import Pose

_CLEARANCE = 0.05  # of its height, under a vehicle that is a box
_OTHER_WORDS = {"car": "passenger", "van": "delivery", "lorry": "truck", "bike": "bicycle"}


def place_traffic(
    spec: TraceSpec, library: MaterialLibrary, geography: Geography, label: str, scatters: bool
) -> tuple[list[SceneObject], dict[str, Carrier], float]:
    """Every vehicle of the trace; each as a device would ride on it; and the trace's first time."""
    location = None if spec.network is None else sumo.read_location(Path(spec.network))
    drivers, start_s = sumo.read_trace(Path(spec.file), location, geography)
    types = _types(spec, {each.type for each in drivers}, label)

    @cache
    def model(kind: VehicleType) -> tuple[SceneObject, Mesh, Pose]:
        """One body for all of a type, with its front at the origin; its own mesh; and its pose."""
        table = ObjectSpec.checked({"name": kind.shape, "shape": kind.shape} | _keys(kind))
        body = place_object(
            table, *own_mesh(table, read_mesh_file, None, False), library, None, scatters
        )
        body = _stretched(body, kind.size_m) if kind.shape in VEHICLES else body
        pose = Pose(np.eye(3), np.array([-kind.size_m[0] / 2, 0, 0]))
        joints = tuple(each.moved(pose) for each in body.joints)
        mesh = body.mesh.moved(pose.rotation, pose.position_m)
        return replace(body, mesh=mesh, joints=joints), body.mesh, pose

    objects, carriers = [], {}
    for name, kind, trajectory in drivers:
        body, mesh, pose = model(types[kind])
        objects.append(with_fields(body, name=name, trajectory=trajectory))
        carriers[name] = Carrier(mesh, pose, AT_REST, trajectory)
    return objects, carriers, start_s


def _types(spec: TraceSpec, used: set[str], label: str) -> dict[str, VehicleType]:
    defined = dict(sumo.DEFAULT_TYPES)
    for file in [spec.routes] if isinstance(spec.routes, str) else spec.routes:
        defined |= sumo.read_types(Path(file))
    # SUMO writes "car@id" for a vehicle whose type was changed as it ran.
    plain = {name: name if name in defined else name.partition("@")[0] for name in used}
    for name in spec.types.keys() - plain.values():
        raise InputError(f'types: no vehicle is a "{name}". {suggestion(name, plain.values())}')
    types, guessed = {}, {}
    for name, own in sorted(plain.items()):
        if own in defined:
            types[name] = defined[own]._replace(shape=spec.types.get(own, defined[own].shape))
        elif own in spec.types:
            shape = spec.types[own]
            usual = next((x for x in sumo.CLASSES.values() if x.shape == shape), sumo.CAR)
            types[name] = usual._replace(shape=shape)
        else:
            guessed[own] = _class_by_name(own)
            types[name] = sumo.CLASSES[guessed[own]]
    if guessed:
        listing = ", ".join(f'"{name}" as {kind}' for name, kind in list(guessed.items())[:8])
        warnings.warn(
            f"{label}: traffic: a trace holds no sizes, so its types are taken by their names: "
            f'{listing}. Add routes = "FILE.rou.xml", which defines them.',
            InputWarning,
            stacklevel=2,
        )
    return types


def _class_by_name(name: str) -> str:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    named = [_OTHER_WORDS.get(word, word) for word in reversed(words)]
    return next((word for word in named if word in sumo.CLASSES), "passenger")


def _keys(kind: VehicleType) -> dict[str, object]:
    if kind.shape == "box":
        (length_m, width_m, height_m), lift_m = kind.size_m, _CLEARANCE * kind.size_m[2]
        size_m = length_m, width_m, height_m - lift_m
        return {"size_m": size_m, "position_m": (0, 0, lift_m), "material": "car_paint"}
    return {"height_m": kind.size_m[2]} if kind.shape in PEOPLE else {}


def _stretched(body: SceneObject, size_m: tuple[float, float, float]) -> SceneObject:
    """The vehicle at that length, width and height. Its wheels stay round."""
    mesh, (low_m, high_m) = body.mesh, body.mesh.bounds_m
    foot_m = np.array([*(low_m[:2] + high_m[:2]) / 2, low_m[2]])
    scales = np.array(size_m) / (high_m - low_m)
    vertices_m, face_scales = (
        (mesh.vertices_m - foot_m) * scales,
        np.tile(scales, (len(mesh.faces), 1)),
    )
    joints = []
    for joint in body.joints:
        pivot_m, corners = (joint.pivot_m - foot_m) * scales, np.unique(mesh.faces[joint.faces])
        face_scales[joint.faces] = scales[[2, 1, 2]]
        vertices_m[corners] = (
            pivot_m + (mesh.vertices_m[corners] - joint.pivot_m) * scales[[2, 1, 2]]
        )
        joints.append(replace(joint, pivot_m=pivot_m, rad_per_m=joint.rad_per_m / scales[2]))
    normals = mesh.corner_normals
    if normals is not None:
        normals = normals / face_scales[:, None]
        normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
    mesh = replace(mesh, vertices_m=vertices_m, corner_normals=normals)
    return replace(body, mesh=mesh, joints=tuple(joints))

"""What can be shown, and how a name leads to it."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raysim.errors import InputError, InputWarning
from raysim.geometry.mesh import Mesh
from raysim.scene.load import load_scene
from raysim.scene.meshes import is_mesh_name, names_a_vehicle, read_mesh_file, shape_warnings
from raysim.scene.meshes.part_materials import VEHICLE, map_parts
from raysim.scene.model import Scene
from raysim.tracing.path_files import load_paths
from raysim.tracing.paths import Paths
from raysim.validation.run import RESULT_FILES, Result, is_result_folder, load_result

_PATH_SUFFIXES = (".npz", ".mat")
_OTHER_SUFFIXES = (".json", ".csv", ".npy", ".png", ".sigmf", ".sigmf-meta", ".vtk", ".vtp")


@dataclass(frozen=True, eq=False)
class NamedMesh:
    """A mesh that is shown alone."""

    name: str
    mesh: Mesh
    materials: tuple[str, ...]  # one for each part


Subject = Scene | Result | Paths | Mesh | NamedMesh | str | os.PathLike[str]


def open_subject(subject: Subject) -> Scene | Result | Paths | NamedMesh:
    """The thing itself, whether it was given or named."""
    if isinstance(subject, Scene | Result | Paths | NamedMesh):
        return subject
    if isinstance(subject, Mesh):
        return NamedMesh("mesh", subject, map_parts(subject.part_names, VEHICLE))
    if not isinstance(subject, str | os.PathLike):
        raise InputError(
            f"a {type(subject).__name__} cannot be shown. Give a scene, a mesh or a result."
        )
    source = os.fspath(subject)
    if is_scene_name(source):
        return load_scene(source)
    if is_result_folder(source):
        return load_result(source)
    if is_mesh_name(source):
        return open_mesh(source)
    if is_result_folder(Path(source).parent) and Path(source).name in RESULT_FILES.values():
        raise InputError(f"{source}: is one part of a result. Show its folder.")
    if Path(source).suffix.lower() not in _PATH_SUFFIXES:
        raise InputError(f"{source}: cannot be shown. Give a scene, a mesh or a result's folder.")
    return load_paths(source)


def is_scene_name(source: str) -> bool:
    """Whether the name is of nothing else that can be shown."""
    is_table = Path(source).suffix.lower() in (*_PATH_SUFFIXES, *_OTHER_SUFFIXES)
    return not (is_table or is_mesh_name(source) or is_result_folder(source))


def open_mesh(source: str, **reading: Any) -> NamedMesh:
    """A mesh file, with the materials that it gives, or else those that its part names suggest."""
    file = read_mesh_file(source, **reading)
    if not len(file.mesh.faces):
        raise InputError(f"{source}: has no shapes, so there is nothing to show.")
    vehicle = reading.get("forward") is not None or names_a_vehicle(Path(source).stem, file.mesh)
    for doubt in shape_warnings(file, vehicle):
        warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=2)
    guessed = map_parts(file.mesh.part_names, VEHICLE)
    slabs = file.slabs or (None,) * len(guessed)
    materials = [slab.name if slab else guess for slab, guess in zip(slabs, guessed, strict=True)]
    return NamedMesh(Path(source).name, file.mesh, tuple(materials))

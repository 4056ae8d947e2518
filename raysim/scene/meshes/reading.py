"""A mesh file, brought into metres with z up."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.scene.meshes.frames import unit_length_m, upright_rotation


@dataclass(frozen=True, eq=False)
class MeshFile:
    """A mesh, and how it was read."""

    mesh: Mesh
    unit_m: float  # what one unit of the file has become
    rotation: Floats  # (3, 3) rows: our x, y and z in the file's axes
    notes: tuple[str, ...] = ()  # what was left out or mended


def read_mesh_file(
    path: str | Path,
    units: str | None = None,
    up: str | None = None,
    *,
    forward: str | None = None,
    length_m: float | None = None,
    on_ground: bool = False,
) -> MeshFile:
    """As `read_mesh`, with an account of the reading."""
    import trimesh

    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    loaded = trimesh.load_mesh(path, process=False, skip_materials=True)
    mesh = Mesh.from_arrays(loaded.vertices, loaded.faces)
    rotation = upright_rotation(up or ("y" if path.suffix in (".gltf", ".glb") else "z"), forward)
    unit_m = unit_length_m(units or "m")
    if length_m is not None:
        unit_m = length_m / np.ptp(mesh.vertices_m @ rotation[0])
    mesh = mesh.moved(rotation, np.zeros(3), unit_m)
    if on_ground:
        low, high = mesh.bounds_m
        mesh = mesh.moved(np.eye(3), -np.array([*(low + high)[:2] / 2, low[2]]))
    return MeshFile(mesh, unit_m, rotation)


def read_mesh(
    path: str | Path,
    units: str | None = None,
    up: str | None = None,
    *,
    forward: str | None = None,
    length_m: float | None = None,
    on_ground: bool = False,
) -> Mesh:
    """Read a mesh file into metres, with z up."""
    return read_mesh_file(
        path, units, up, forward=forward, length_m=length_m, on_ground=on_ground
    ).mesh

"""A mesh file of any format, brought into metres with z up."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.scene.checking import limits
from raysim.scene.meshes.collada import read_collada
from raysim.scene.meshes.contents import Contents, Node, damaged, flatten
from raysim.scene.meshes.gltf import read_gltf
from raysim.scene.meshes.obj import read_obj
from raysim.scene.meshes.part_materials import PART_SEPARATOR
from raysim.scene.meshes.ply import read_ply
from raysim.scene.meshes.sionna import INSTALLED, installed_scene, read_sionna
from raysim.scene.meshes.sionna_materials import Slab
from raysim.scene.meshes.stl import read_stl
from raysim.scene.meshes.threemf import read_3mf
from raysim.scene.reading.text import read_bytes
from raysim.scene.units import unit_length_m, upright_rotation

# Each takes the file's bytes and its folder.
_READERS: dict[str, Callable[[bytes, Path], Contents]] = {
    ".obj": lambda data, _: read_obj(data),
    ".stl": lambda data, _: read_stl(data),
    ".ply": lambda data, _: read_ply(data),
    ".gltf": read_gltf,
    ".glb": read_gltf,
    ".dae": lambda data, _: read_collada(data),
    ".3mf": lambda data, _: read_3mf(data),
    ".xml": read_sionna,
}
# Not read, but plainly meant as meshes.
_OTHER_SUFFIX = re.compile(
    r"\.(fbx|blend|max|3ds|3dm|c4d|skp|ste?p|ige?s|usd[acz]?|off|wrl|x3d|amf|dxf|ifc|vt[kpu]|zip)"
)
# How a missing field, or one of the wrong type or length, shows itself within a reader.
_MALFORMED = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    StopIteration,
    struct.error,
)


@dataclass(frozen=True, eq=False)
class MeshFile:
    """A mesh, and how it was read."""

    mesh: Mesh
    unit_m: float  # what one unit of the file has become
    rotation: Floats  # (3, 3) rows: our x, y and z in the file's axes
    notes: tuple[str, ...] = ()  # what the user should know was left out
    slabs: tuple[Slab | None, ...] = ()  # for each part, the radio material that the file gives it


def mesh_suffixes() -> str:
    """The kinds of mesh file that are read, for a message."""
    return ", ".join(_READERS)


def is_mesh_name(source: str | Path) -> bool:
    """Whether `source` names a mesh file or a Sionna scene, by its form alone."""
    suffix = Path(source).suffix.lower()
    is_a_format = suffix in _READERS or bool(_OTHER_SUFFIX.fullmatch(suffix))
    return is_a_format or str(source).startswith(INSTALLED)


def read_mesh(
    path: str | Path,
    units: str | None = None,
    up: str | None = None,
    *,
    forward: str | None = None,
    length_m: float | None = None,
    on_ground: bool = False,
) -> Mesh:
    """Read an OBJ, STL, PLY, glTF, GLB, DAE or 3MF file into metres, with z up.

    `units` and `up` override what the file declares; a file that declares neither is in metres
    with z up. `up` and `forward` are axes of the file, such as "y" or "-z", and become +z and +x.
    `length_m` scales the mesh to that extent along x. `on_ground` centres its footprint on the
    origin, with its lowest point at z = 0.
    """
    return read_mesh_file(
        path, units, up, forward=forward, length_m=length_m, on_ground=on_ground
    ).mesh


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
    name = str(path)
    path = installed_scene(name[len(INSTALLED) :]) if name.startswith(INSTALLED) else Path(path)
    data = read_bytes(path)
    try:
        given_unit_m = None if units is None else unit_length_m(units)
        with np.errstate(all="ignore"):  # non-finite coordinates are refused once placed
            contents = _read_contents(path, data)
            del data
            unit_m = given_unit_m or contents.unit_m or 1.0
            rotation = upright_rotation(up or contents.up or "+z", forward)
            to_world = np.eye(4)
            to_world[:3, :3] = unit_m * rotation
            if contents.is_free_space:
                nothing = Mesh.from_arrays(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64))
                return MeshFile(replace(nothing, part_names=()), unit_m, rotation, contents.notes)
            mesh = flatten(Node(children=[contents.root], transform=to_world))
        _check_geometry(mesh)
        scale = 1.0 if length_m is None else _scale_to_length(mesh, length_m)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(
            f"{path}: {damaged('a node contains itself, or is nested too deeply')}"
        ) from None
    vertices_m = mesh.vertices_m
    vertices_m *= scale
    if on_ground:
        low, high = mesh.bounds_m
        vertices_m -= [*(low[:2] + high[:2]) / 2, low[2]]
    slabs = tuple(contents.slabs.get(part.split(PART_SEPARATOR)[-1]) for part in mesh.part_names)
    return MeshFile(mesh, unit_m * scale, rotation, contents.notes, slabs)


def _read_contents(path: Path, data: bytes) -> Contents:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        remedy = "Unpack it first" if path.suffix.lower() == ".zip" else "Export it as one of them"
        raise InputError(
            f'"{path.suffix}" is not among the mesh formats, {mesh_suffixes()}. {remedy}.'
        )
    if not data or data.isspace():
        raise InputError("the file is empty. Download or export it again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the mesh. Run git lfs pull.")
    if data[:200].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise InputError("this is a web page, not the mesh. Download the raw file.")
    try:
        return reader(data, path.parent)
    except InputError:
        raise
    except _MALFORMED as error:
        detail = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise damaged(f"it is not valid {path.suffix[1:].upper()} ({detail})") from None


def _check_geometry(mesh: Mesh) -> None:
    finite = np.isfinite(mesh.vertices_m).all(axis=1)
    if not finite.all():
        raise InputError(
            f"{np.count_nonzero(~finite):,} of its {finite.size:,} vertices are not finite (NaN or "
            "infinity). Repair the mesh or its transforms, and export it again."
        )
    reach_m = np.abs(mesh.vertices_m).max()
    if reach_m > limits.MAX_COORDINATE_M:
        raise InputError(
            f"it reaches {reach_m:.3g} m from the origin, and the limit is "
            f"{limits.MAX_COORDINATE_M:.0e} m. Check its units, or remove the stray vertices."
        )
    for start in range(0, len(mesh.faces), 10_000):
        a, b, c = mesh.vertices_m[mesh.faces[start : start + 10_000].T]
        if np.cross(b - a, c - a).any():
            return
    raise InputError("none of its faces has any area. Export surfaces, not points or lines.")


def _scale_to_length(mesh: Mesh, length_m: float) -> float:
    if not 0 < length_m <= limits.MAX_COORDINATE_M:
        raise InputError(f"length_m = {length_m} is not a length. Give a positive number.")
    extent_m = float(np.ptp(mesh.vertices_m[:, 0]))
    if extent_m == 0:
        raise InputError("length_m cannot scale it, as it is flat along x. Set forward.")
    return length_m / extent_m

"""From an `[[object]]` table to its mesh and materials, and then to its place in the world."""

import warnings
from collections.abc import Callable, Container
from itertools import zip_longest
from pathlib import Path

from raysim.errors import InputError, InputWarning
from raysim.geometry.mesh import Mesh
from raysim.scene import primitives
from raysim.scene.figures import figure_of
from raysim.scene.meshes import MeshFile, names_a_vehicle, shape_warnings
from raysim.scene.meshes.sionna_materials import Slab
from raysim.scene.model import SceneObject
from raysim.scene.own_materials import MaterialLibrary, finished
from raysim.scene.part_materials import VEHICLE, map_parts
from raysim.scene.pose import Pose
from raysim.scene.spec.objects import SHAPES, ObjectSpec
from raysim.scene.vehicles import PEOPLE, VEHICLES

Slabs = tuple[Slab | None, ...]  # for each part, the material that its file declares; or empty


def own_mesh(
    spec: ObjectSpec, read: Callable[..., MeshFile], where: str | None, wears_antennas: bool
) -> tuple[Mesh, Slabs]:
    """The object's mesh in its own frame. `where` heads any warning; with None, none is given."""
    if isinstance(spec.mesh, Mesh):
        return spec.mesh, ()
    if spec.mesh is None:
        return _shape(spec), ()
    path = Path(spec.mesh)
    if path.name in SHAPES and not path.exists():
        raise InputError(f'there is no file "{path.name}". Write shape = "{path.name}".')
    file = read(
        path,
        spec.units,
        spec.up,
        forward=spec.forward,
        length_m=spec.length_m,
        on_ground=bool(spec.on_ground),
    )
    if where is not None:
        for doubt in shape_warnings(file, wears_antennas or _seems_a_vehicle(spec, file.mesh)):
            warnings.warn(f"{where}: {doubt}", InputWarning, stacklevel=2)
    return file.mesh, file.slabs


def place_object(
    spec: ObjectSpec, mesh: Mesh, slabs: Slabs, library: MaterialLibrary
) -> SceneObject:
    """The object as the tracer sees it."""
    names = _material_names(spec, mesh, slabs, library.own)
    band_hz = library.radio.start_hz, library.radio.stop_hz
    found = {
        name: name.material(*band_hz, spec.extrapolate)
        if isinstance(name, Slab)
        else library.find(name, spec.extrapolate)
        for name in dict.fromkeys(names)
    }
    found = {name: finished(each, spec) for name, each in found.items()}
    pose = Pose.of(spec)
    return SceneObject(
        spec.name,
        mesh.moved(pose.rotation, pose.position_m),
        tuple(found[name] for name in names),
        spec.velocity_m_s,
        spec.crease_deg,
    )


def _shape(spec: ObjectSpec) -> Mesh:
    if spec.shape in VEHICLES + PEOPLE:
        return figure_of(spec).mesh
    sizes_m = spec.size_m or filter(None, (spec.radius_m, spec.height_m))
    return primitives.PRIMITIVES[str(spec.shape)](*sizes_m)


def _seems_a_vehicle(spec: ObjectSpec, mesh: Mesh) -> bool:
    """Whether the table speaks of a whole vehicle. A part of one, or a car park, does not."""
    return spec.material == VEHICLE or spec.forward is not None or names_a_vehicle(spec.name, mesh)


def _material_names(
    spec: ObjectSpec, mesh: Mesh, slabs: Slabs, own: Container[str]
) -> list[str | Slab]:
    fallback = spec.material or (VEHICLE if spec.shape in VEHICLES + PEOPLE else "")
    chosen = map_parts(mesh.part_names, fallback, spec.materials)
    # A file names ITU's materials without defining them, so the scene's own of that name go first.
    declared = [each and each.among(own) for each in slabs]
    names = [name or slab or "" for name, slab in zip_longest(chosen, declared)]
    if "" in names:
        part = mesh.part_names[names.index("")]
        subject = f'part "{part}" has' if spec.materials else "it has"
        raise InputError(
            f'{subject} no material. Add one, such as material = "metal" or "concrete"; or '
            f'"{VEHICLE}", which picks paint, glass and rubber by the names of the parts.'
        )
    return names

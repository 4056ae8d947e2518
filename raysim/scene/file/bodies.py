"""From an `[[object]]` table to its mesh and materials, and then to its place in the world."""

import warnings
from collections.abc import Callable, Container
from itertools import zip_longest
from pathlib import Path

import numpy as np

from raysim.em.materials import Material
from raysim.errors import InputError, InputWarning
from raysim.geometry.mesh import Mesh
from raysim.scene.file.built_in import figure_of, own_joints
from raysim.scene.file.own_materials import MaterialLibrary, finished
from raysim.scene.file.spec.objects import SHAPES, ObjectSpec
from raysim.scene.meshes import MeshFile, names_a_vehicle, shape_warnings
from raysim.scene.meshes.part_materials import VEHICLE, map_parts
from raysim.scene.meshes.sionna_materials import Slab
from raysim.scene.model import SceneObject
from raysim.scene.motion.steps import with_fields
from raysim.scene.motion.trajectory import Trajectory
from raysim.scene.objects import primitives
from raysim.scene.objects.vehicles import PEOPLE, VEHICLES
from raysim.scene.pose import Pose

_LONGEST_COPY_M = 30.0  # what is larger is no vehicle, and its own mesh is not worth keeping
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
    spec: ObjectSpec,
    mesh: Mesh,
    slabs: Slabs,
    library: MaterialLibrary,
    trajectory: Trajectory | None = None,
    scatters: bool = False,
) -> SceneObject:
    """The object in the world, or else in the frame that follows its trajectory."""
    names = _material_names(spec, mesh, slabs, library.own)
    found = {name: object_material(spec, name, library) for name in dict.fromkeys(names)}
    pose, moves = Pose.of(spec), trajectory is not None or any(spec.velocity_m_s)
    # Most of a wheel's Doppler is in what it scatters, so wheels turn where surfaces scatter.
    rolls = scatters and (spec.shape in VEHICLES or (moves and _seems_a_vehicle(spec, mesh)))
    body = SceneObject(
        spec.name,
        mesh.moved(pose.rotation, pose.position_m),
        tuple(found[name] for name in names),
        spec.velocity_m_s,
        spec.crease_deg,
        trajectory,
        tuple(each.moved(pose) for each in own_joints(spec, mesh, rolls)),
    )
    is_small = np.ptp(mesh.bounds_m, axis=0).max() < _LONGEST_COPY_M
    return with_fields(body, placement=(mesh, pose)) if is_small else body


def object_material(spec: ObjectSpec, name: str | Slab, library: MaterialLibrary) -> Material:
    """A material, with what the object's own keys change in it."""
    if isinstance(name, Slab):
        material = name.material(library.radio.start_hz, library.radio.stop_hz, spec.extrapolate)
    else:
        material = library.find(name, spec.extrapolate)
    return finished(material, spec)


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

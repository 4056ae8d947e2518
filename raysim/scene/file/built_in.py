"""From an `[[object]]` table to the built-in vehicle or person that it names, and its joints."""

import numpy as np

from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.scene.file.spec.objects import ObjectSpec
from raysim.scene.motion.joints import Joint
from raysim.scene.objects.vehicles import (
    DOOR_RADII_M,
    GLASS_RADII_M,
    PEOPLE,
    VEHICLES,
    Radii,
    figure,
)
from raysim.scene.objects.vehicles.pieces import Figure


def figure_of(spec: ObjectSpec) -> Figure:
    """At its size, and as curved as the table asks."""
    name = str(spec.shape)
    if spec.height_m is not None:
        person = figure(name)
        return person.scaled(spec.height_m / person.mesh.bounds_m[1, 2])
    doors_m, glass_m = _pair(spec.door_radii_m), _pair(spec.glass_radii_m)
    if not (spec.curved or doors_m or glass_m):
        return figure(name, spec.length_m)
    usual_m = DOOR_RADII_M[name]
    scale = 1.0 if spec.length_m is None else spec.length_m / 2 / figure(name).mesh.bounds_m[1, 0]
    doors_m = doors_m or (scale * usual_m[0], scale * usual_m[1])
    if glass_m is None and name in GLASS_RADII_M:  # in proportion, so that the cabin still fits
        along, up = (a / b for a, b in zip(GLASS_RADII_M[name], usual_m, strict=True))
        glass_m = along * doors_m[0], up * doors_m[1]
    return figure(name, spec.length_m, doors_m, glass_m)


def own_joints(spec: ObjectSpec, mesh: Mesh, by_default: bool) -> tuple[Joint, ...]:
    """The wheels and limbs that move, in the mesh's own frame."""
    wanted = (by_default or spec.shape in PEOPLE) if spec.articulated is None else spec.articulated
    if not wanted or spec.shape not in (None, *VEHICLES, *PEOPLE):
        return ()
    if spec.shape is not None:
        hinges = figure_of(spec).hinges
    else:
        from raysim.scene.objects.vehicles.wheels import (
            find_wheels,  # SciPy's graphs are slow to import
        )

        hinges = find_wheels(mesh)
    if spec.articulated and not hinges:
        raise InputError(
            "articulated: the mesh has no loose, round piece that stands on the ground as a wheel "
            "does. Check up and forward, or remove the key."
        )
    return tuple(
        Joint(faces, np.array([x_m, 0.0, z_m]), np.array([0.0, 1.0, 0.0]), *motion)
        for (_, x_m, z_m, *motion), faces in hinges.items()
    )


def _pair(radii_m: tuple[float, ...] | None) -> Radii | None:
    return None if radii_m is None else (radii_m[0], radii_m[1])

"""Simple shapes. A plane and a sphere are centred on the origin; the rest stand on it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.mesh import Mesh

_SPHERE_SUBDIVISIONS = 3  # 1,280 triangles
_CYLINDER_SIDES = 64
_BOX_SIDES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def split_quads(quads: Ints) -> Ints:
    """(2Q, 3) triangles from (Q, 4) quadrilaterals."""
    return np.asarray(quads)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _rectangle(corners_m: list[list[float]]) -> Mesh:
    return Mesh.from_arrays(np.array(corners_m), split_quads(np.array([[0, 1, 2, 3]])))


def plane(length_m: float, width_m: float) -> Mesh:
    """A level rectangle, its length along x."""
    x, y = length_m / 2, width_m / 2
    return _rectangle([[-x, -y, 0], [x, -y, 0], [x, y, 0], [-x, y, 0]])


def wall(length_m: float, height_m: float) -> Mesh:
    """An upright rectangle with no thickness, its length along x."""
    x = length_m / 2
    return _rectangle([[-x, 0, 0], [x, 0, 0], [x, 0, height_m], [-x, 0, height_m]])


def box(length_m: float, width_m: float, height_m: float) -> Mesh:
    """A closed box."""
    corners = np.array([[x, y, z] for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (0, 1)])
    sides = np.array(_BOX_SIDES)
    return Mesh.from_arrays(corners * [length_m, width_m, height_m], split_quads(sides))


def sphere(radius_m: float) -> Mesh:
    """An icosphere that carries the true sphere's normals."""
    from trimesh.creation import icosphere  # slow to import, and few scenes need it

    unit = icosphere(_SPHERE_SUBDIVISIONS)
    mesh = Mesh.from_arrays(radius_m * np.asarray(unit.vertices), np.asarray(unit.faces))
    return replace(mesh, corner_normals=mesh.triangles_m / radius_m)


def cylinder(radius_m: float, height_m: float) -> Mesh:
    """An upright, closed cylinder that carries the true one's normals."""
    count = _CYLINDER_SIDES
    angles = 2 * np.pi * np.arange(count) / count
    outward = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    up = np.array([0.0, 0.0, 1.0])
    vertices_m = np.vstack([radius_m * outward, radius_m * outward + height_m * up])
    here = np.arange(count)
    ahead = np.roll(here, -1)
    side = split_quads(np.column_stack([here, ahead, ahead + count, here + count]))
    fan = np.column_stack([np.zeros(count - 2, dtype=np.int64), here[1:-1], here[2:]])
    cap_normals: Floats = np.broadcast_to(up, (len(fan), 3, 3))
    mesh = Mesh.from_arrays(vertices_m, np.vstack([side, fan[:, ::-1], fan + count]))
    normals = np.concatenate([outward[side % count], -cap_normals, cap_normals])
    return replace(mesh, corner_normals=normals)


PRIMITIVES: dict[str, Callable[..., Mesh]] = {
    shape.__name__: shape for shape in (plane, wall, box, sphere, cylinder)
}

"""Warnings about meshes whose size or attitude suggests the wrong units or axes."""

import re

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.geometry.mesh import Mesh
from raysim.scene.meshes.reading import MeshFile
from raysim.scene.units import UNITS_M, axis_name

_VEHICLE_LENGTHS_M = (1.5, 30.0)  # a bicycle to a road train
_CAR_LENGTH_M = 4.5
_OBJECT_SIZES_M = (0.01, 20_000.0)
_VEHICLE_WORD = re.compile(r"car|vehicle|sedan|hatchback|suv|van|bus|truck|lorry|pickup")
_WHEEL_WORD = re.compile(r"(?<!steering)(?<!steering.)wheel|tyre|(?<!en)tire", re.IGNORECASE)
_SAMPLES, _CELLS = 40_000, 8  # for judging symmetry
_SYMMETRIC = 0.06  # the most of its area that a symmetric body's mirror image may miss


def names_a_vehicle(name: str, mesh: Mesh) -> bool:
    """Whether an object's or a file's name, or wheels among its parts, tell of a whole vehicle."""
    if _VEHICLE_WORD.fullmatch(name.lower().rstrip("0123456789_- ")):
        return True
    # A street with parked cars has wheels too.
    least, middle, _ = np.sort(np.ptp(mesh.bounds_m, axis=0))
    return middle < 2.5 * least and _wheel_faces(mesh) is not None


def _wheel_faces(mesh: Mesh) -> Ints | None:
    """The faces named as wheels, unless they are all there is, or as small as a steering wheel."""
    parts = [at for at, name in enumerate(mesh.part_names) if _WHEEL_WORD.search(name)]
    if not 0 < len(parts) < len(mesh.part_names):
        return None
    faces = np.flatnonzero(np.isin(mesh.face_parts, parts))
    if not len(faces):
        return None
    span_m = np.ptp(mesh.vertices_m[mesh.faces[faces, 0]], axis=0).max()
    return faces if span_m > 0.4 * np.ptp(mesh.bounds_m, axis=0).max() else None


def shape_warnings(file: MeshFile, vehicle: bool) -> list[str]:
    """What was left out or looks wrong, each with its likely fix. Of a `vehicle`, more is known."""
    if not len(file.mesh.faces):
        return list(file.notes)
    extents_m = np.ptp(file.mesh.bounds_m, axis=0)
    if vehicle:
        return [*file.notes, *_size(file, extents_m.max()), *_attitude(file, _asymmetry(file.mesh))]
    doubts = []
    if _has_vehicle_proportions(file.mesh, extents_m):
        asymmetry = _asymmetry(file.mesh)
        if np.count_nonzero(asymmetry < _SYMMETRIC) == 1:
            # Many a building has this shape too, but few are as long as a car in inches.
            doubts = _size(file, extents_m.max()) if extents_m.max() > 120 else []
            if doubts or extents_m.max() < _VEHICLE_LENGTHS_M[1]:
                doubts += _attitude(file, asymmetry, may_lie_across=True)
    doubts = [each.replace("the vehicle", "if this is a vehicle, it", 1) for each in doubts]
    if not doubts and not _OBJECT_SIZES_M[0] <= extents_m.max() <= _OBJECT_SIZES_M[1]:
        doubts = [f"the mesh is {extents_m.max():,.5g} m across. If that is wrong, set units."]
    return [*file.notes, *doubts]


def _has_vehicle_proportions(mesh: Mesh, extents_m: Floats) -> bool:
    least, middle, length = np.sort(extents_m)
    return len(mesh.faces) >= 200 and middle < 1.7 * least and 1.5 * middle < length < 5 * middle


def _size(file: MeshFile, length_m: float) -> list[str]:
    shortest_m, longest_m = _VEHICLE_LENGTHS_M
    if shortest_m <= length_m <= longest_m:
        return []
    lengths_m = {unit: length_m / file.unit_m * UNITS_M[unit] for unit in ("m", "cm", "mm", "in")}
    fitting = [unit for unit, each in lengths_m.items() if 3.0 <= each <= 20.0]
    fitting.sort(key=lambda unit: abs(np.log(lengths_m[unit] / _CAR_LENGTH_M)))
    fixes = [f'units = "{unit}" (which makes it {lengths_m[unit]:.3g} m)' for unit in fitting]
    fixes.append("length_m to its real length")
    return [f"the vehicle is {float(f'{length_m:.3g}'):,g} m long. Set {', or '.join(fixes)}."]


def _attitude(file: MeshFile, asymmetry: Floats, may_lie_across: bool = False) -> list[str]:
    """A vehicle is longest from front to back, and alike on its left and right."""
    mesh = file.mesh
    lengthwise = int(np.ptp(mesh.bounds_m, axis=0).argmax())
    sideways, upward = sorted({0, 1, 2} - {lengthwise}, key=lambda axis: asymmetry[axis])
    if lengthwise != 2 and asymmetry[upward] < max(_SYMMETRIC, 2 * asymmetry[sideways]):
        upward = 2  # nothing speaks against it
    wheels = _wheel_faces(mesh)
    # Wheels lie in the lower half, and so does most of a body's area.
    heights_m = _surface_points(mesh, wheels)[:, upward]
    sign = 1.0 if heights_m.mean() <= mesh.bounds_m[:, upward].mean() else -1.0
    up = f'up = "{axis_name(sign * file.rotation[upward])}"'
    letter = axis_name(file.rotation[lengthwise])[1]
    forward = f'forward = "+{letter}" or "-{letter}", whichever way it faces'
    fix = up if letter == "x" else f"{up}, and {forward}"
    if upward != 2:
        attitude = "stands on its end" if lengthwise == 2 else "lies on its side"
        return [f"the vehicle {attitude}. Set {fix}."]
    if sign < 0 and wheels is not None:
        return [f"the vehicle is upside down. Set {fix}."]
    if lengthwise == 1 and not may_lie_across:
        return [f"the vehicle lies along y, and should face +x. Set {forward}."]
    return []


def _asymmetry(mesh: Mesh) -> Floats:
    """(3,) the share of the area that is elsewhere after mirroring along each axis."""
    low, high = mesh.bounds_m
    shares = (_surface_points(mesh) - low) / np.where(high > low, high - low, 1.0)
    # Soft cells, so that a wall on the border of two does not fall into one by chance.
    nodes = np.linspace(0, 1, _CELLS)
    x, y, z = np.maximum(1 - (_CELLS - 1) * np.abs(shares.T[..., None] - nodes), 0)
    density = (x[:, :, None] * y[:, None, :]).reshape(len(x), -1).T @ z / len(x)
    density = density.reshape(_CELLS, _CELLS, _CELLS)
    return np.array([np.abs(density - np.flip(density, axis)).sum() / 2 for axis in range(3)])


def _surface_points(mesh: Mesh, faces: Ints | None = None) -> Floats:
    """(N, 3) points spread by area over some faces, or all. Always the same ones."""
    random = np.random.default_rng(0)
    faces = np.arange(len(mesh.faces)) if faces is None else faces
    if len(faces) > 10 * _SAMPLES:
        faces = random.choice(faces, 10 * _SAMPLES)
    corners = mesh.vertices_m[mesh.faces[faces]]
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.cumsum(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1))
    chosen = np.searchsorted(areas, areas[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    return np.einsum("nc,nck->nk", random.dirichlet(np.ones(3), _SAMPLES), corners[chosen])

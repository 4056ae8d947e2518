"""A mesh in figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raysim.geometry.mesh import Mesh
from raysim.scene.meshes import names_a_vehicle, read_mesh_file, shape_warnings
from raysim.scene.meshes.part_materials import vehicle_material
from raysim.scene.units import axis_name

Report = dict[str, Any]  # plain data, fit for JSON

_FACES_AT_ONCE = 500_000


def inspect_mesh(
    path: str | Path,
    units: str | None = None,
    up: str | None = None,
    *,
    forward: str | None = None,
    length_m: float | None = None,
) -> Report:
    """Read a mesh file as a scene would, and describe it.

    A part's material is the one that the file declares, or else the one that "vehicle" picks.
    """
    file = read_mesh_file(path, units, up, forward=forward, length_m=length_m)
    mesh, declared = file.mesh, any(file.slabs)
    materials = [
        slab.name if slab else None if declared else vehicle_material(part)
        for part, slab in zip(mesh.part_names, file.slabs, strict=True)
    ]
    vehicle = forward is not None or names_a_vehicle(Path(path).stem, mesh)
    return {
        "format": 1,
        "mesh": str(path),
        "unit_m": file.unit_m,
        "up": axis_name(file.rotation[2]),
        "forward": axis_name(file.rotation[0]),
        "materials_from": "file" if declared else "vehicle",
        **describe_mesh(mesh, materials),
        "warnings": shape_warnings(file, vehicle),
    }


def describe_mesh(mesh: Mesh, materials: Sequence[str | None]) -> Report:
    """Size, triangles and area, of the whole and of each part."""
    areas_m2 = np.empty(len(mesh.faces))
    for start in range(0, len(areas_m2), _FACES_AT_ONCE):
        rows = slice(start, start + _FACES_AT_ONCE)
        areas_m2[rows] = Mesh.from_arrays(mesh.vertices_m, mesh.faces[rows]).face_areas_m2
    counts = np.bincount(mesh.face_parts, minlength=len(mesh.part_names)).tolist()
    part_areas_m2 = np.bincount(mesh.face_parts, areas_m2, len(mesh.part_names)).tolist()
    parts = zip(mesh.part_names, materials, counts, part_areas_m2, strict=True)
    bounds_m = mesh.bounds_m
    return {
        "triangles": len(mesh.faces),
        "degenerate_triangles": int(np.count_nonzero(areas_m2 == 0)),
        "area_m2": float(areas_m2.sum()),
        "extents_m": np.ptp(bounds_m, axis=0).tolist(),
        "bounds_m": bounds_m.tolist(),
        "materials": dict(zip(mesh.part_names, materials, strict=True)),
        "parts": [
            {"name": name, "material": material, "triangles": count, "area_m2": area_m2}
            for name, material, count, area_m2 in parts
        ],
    }

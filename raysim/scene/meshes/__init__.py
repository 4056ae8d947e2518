"""Mesh files: OBJ, STL, PLY, glTF, GLB, DAE and 3MF."""

from raysim.scene.meshes.plausibility import names_a_vehicle, shape_warnings
from raysim.scene.meshes.reading import MeshFile, is_mesh_name, read_mesh, read_mesh_file
from raysim.scene.units import UNITS_M

__all__ = [
    "UNITS_M",
    "MeshFile",
    "is_mesh_name",
    "names_a_vehicle",
    "read_mesh",
    "read_mesh_file",
    "shape_warnings",
]

"""Warnings about meshes whose size or attitude suggests the wrong units or axes."""

import numpy as np

from raysim.arrays import Floats
from raysim.scene.meshes.frames import UNITS_M, axis_name
from raysim.scene.meshes.reading import MeshFile

_VEHICLE_LENGTHS_M = (1.5, 30.0)  # a bicycle to a road train
_CAR_LENGTH_M = 4.5
_OBJECT_SIZES_M = (0.01, 20_000.0)


def shape_warnings(file: MeshFile, vehicle: bool) -> list[str]:
    """What looks wrong, each with its likely fix. Of a `vehicle`, much more is expected."""
    extents_m = np.ptp(file.mesh.bounds_m, axis=0)
    if vehicle:
        return [
            *file.notes,
            *_vehicle_size(file, extents_m.max()),
            *_vehicle_attitude(file, extents_m),
        ]
    if _OBJECT_SIZES_M[0] <= extents_m.max() <= _OBJECT_SIZES_M[1]:
        return []
    return [f"the mesh is {extents_m.max():,.4g} m across. If that is wrong, set units."]


def _vehicle_size(file: MeshFile, length_m: float) -> list[str]:
    shortest_m, longest_m = _VEHICLE_LENGTHS_M
    if shortest_m <= length_m <= longest_m:
        return []
    lengths_m = {unit: length_m / file.unit_m * UNITS_M[unit] for unit in ("m", "cm", "mm", "in")}
    fitting = [unit for unit, each in lengths_m.items() if 3.0 <= each <= 20.0]
    fitting.sort(key=lambda unit: abs(np.log(lengths_m[unit] / _CAR_LENGTH_M)))
    fixes = [f'units = "{unit}" (which makes it {lengths_m[unit]:.3g} m)' for unit in fitting]
    fixes.append("length_m to its real length")
    return [f"the vehicle is {length_m:,.5g} m long. Set {', or '.join(fixes)}."]


def _vehicle_attitude(file: MeshFile, extents_m: Floats) -> list[str]:
    lengthwise = int(extents_m.argmax())
    if lengthwise == 2:
        return ["the vehicle stands on its end. Set up."]
    if lengthwise == 1:
        return [f'the vehicle lies across x. Set forward = "{axis_name(file.rotation[1])}".']
    return []

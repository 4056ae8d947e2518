"""The vehicles that a layout may draw, built in or the user's own, with their sizes."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from raysim.errors import InputError
from raysim.scene.file.bodies import own_mesh
from raysim.scene.file.spec.motion import Placed
from raysim.scene.file.spec.objects import ObjectSpec
from raysim.scene.layouts.placing import Model
from raysim.scene.meshes import read_mesh_file
from raysim.scene.meshes.part_materials import VEHICLE
from raysim.scene.objects.vehicles import DOOR_RADII_M, VEHICLES, vehicle

_RADIUS_SPREAD = 1.5  # a curved vehicle's radii are within this factor of the usual ones
_LONGEST_M = 30.0


def model_of(body: str | dict[str, Any]) -> Model:
    """The model that a built-in shape's name or an object's keys describe."""
    keys: dict[str, Any] = {"shape": body} if isinstance(body, str) else dict(body)
    if taken := [key for key in ("name", *Placed.model_fields) if key in keys]:
        raise InputError(f"the layout sets {taken[0]}. Remove it.")
    if keys.get("shape") not in VEHICLES:
        keys.setdefault("material", VEHICLE)
    if isinstance(keys.get("mesh"), str | Path):
        keys.setdefault("on_ground", True)
    spec = ObjectSpec.checked({"name": "vehicle", **keys})
    mesh, _ = own_mesh(spec, read_mesh_file, None, wears_antennas=False)
    size_m = np.ptp(mesh.bounds_m, axis=0)
    if size_m.max() > _LONGEST_M:
        raise InputError(
            f"it is {size_m.max():,.0f} m across, which is no vehicle's size. Give a table with "
            'its units, such as { mesh = "car.obj", units = "cm" }.'
        )
    return Model(spec.shape or "vehicle", keys, size_m)


def perhaps_curved(model: Model, share: float, rng: np.random.Generator) -> Model:
    """In that share of draws, a built-in vehicle gets radii, unless its own keys speak of them."""
    curved, factors = rng.random() < share, _RADIUS_SPREAD ** rng.uniform(-1, 1, 2)
    stated = {"curved", "door_radii_m", "glass_radii_m"} & model.keys.keys()
    if not curved or stated or model.name not in VEHICLES:
        return model
    scale = model.size_m[0] / _usual_length_m(model.name)
    radii_m = (scale * factors * DOOR_RADII_M[model.name]).round(2).tolist()
    return model._replace(keys=model.keys | {"door_radii_m": radii_m})


@cache
def _usual_length_m(name: str) -> float:
    return float(np.ptp(vehicle(name).vertices_m[:, 0]))

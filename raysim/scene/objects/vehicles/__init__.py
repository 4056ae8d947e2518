"""The built-in vehicles and people."""

from functools import lru_cache

import numpy as np

from raysim.geometry.mesh import Mesh
from raysim.scene.objects.vehicles.pieces import Figure, Radii

VEHICLES = ("sedan", "suv", "van", "bus", "truck")
PEOPLE = ("pedestrian", "cyclist")
# What `curved = true` gives. They are assumed.
DOOR_RADII_M = {
    "sedan": (15.0, 3.0),
    "suv": (20.0, 4.0),
    "van": (60.0, 10.0),
    "bus": (300.0, 25.0),
    "truck": (15.0, 20.0),
}
GLASS_RADII_M = {"sedan": (12.0, 1.5), "suv": (16.0, 2.0)}  # the others' glass is flush


def vehicle(name: str, length_m: float | None = None) -> Mesh:
    """A vehicle that faces +x, standing on the origin, scaled to `length_m` if that is given."""
    return figure(name, length_m).mesh


def figure(
    name: str,
    length_m: float | None = None,
    door_radii_m: Radii | None = None,
    glass_radii_m: Radii | None = None,
) -> Figure:
    """A vehicle or a person, with the parts that move. A side with no radii is flat."""
    plain = _modelled(name, None, None)
    scale = 1.0 if length_m is None else length_m / float(np.ptp(plain.mesh.vertices_m[:, 0]))
    doors, glass = (
        None if radii_m is None else (radii_m[0] / scale, radii_m[1] / scale)
        for radii_m in (door_radii_m, glass_radii_m)
    )
    return _modelled(name, doors, glass).scaled(scale)


@lru_cache(32)
def _modelled(name: str, door_radii_m: Radii | None, glass_radii_m: Radii | None) -> Figure:
    # These import SciPy's splines, which most scenes do without.
    from raysim.scene.objects.vehicles import cars, commercial, design, people

    if name in PEOPLE:
        return people.pedestrian() if name == "pedestrian" else people.cyclist()
    designs = (cars.SEDAN, cars.SUV, commercial.VAN, commercial.BUS, commercial.TRUCK)
    drawing = dict(zip(VEHICLES, designs, strict=True))[name]
    return design.build(drawing, door_radii_m, glass_radii_m)

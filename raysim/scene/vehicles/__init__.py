"""The built-in vehicles."""

from functools import cache

import numpy as np

from raysim.geometry.mesh import Mesh

VEHICLES = ("sedan", "suv", "van", "bus", "truck")


def vehicle(name: str, length_m: float | None = None) -> Mesh:
    """A vehicle that faces +x, standing on the origin, scaled to `length_m` if that is given."""
    mesh = _modelled(name)
    scale = 1.0 if length_m is None else length_m / np.ptp(mesh.vertices_m[:, 0])
    return mesh.moved(np.eye(3), np.zeros(3), scale)


@cache
def _modelled(name: str) -> Mesh:
    # These import SciPy's splines, which most scenes do without.
    from raysim.scene.vehicles import cars, commercial, design

    designs = (cars.SEDAN, cars.SUV, commercial.VAN, commercial.BUS, commercial.TRUCK)
    return design.build(dict(zip(VEHICLES, designs, strict=True))[name])

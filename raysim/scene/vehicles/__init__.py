"""The built-in vehicles."""

from raysim.geometry.mesh import Mesh

VEHICLES: tuple[str, ...] = ()


def vehicle(name: str, length_m: float | None = None) -> Mesh:
    """A vehicle that faces +x, standing on the origin."""
    raise KeyError(name)

"""From an `[[object]]` table to the built-in vehicle or person that it names."""

from raysim.scene.spec.objects import ObjectSpec
from raysim.scene.vehicles import DOOR_RADII_M, GLASS_RADII_M, Radii, figure
from raysim.scene.vehicles.pieces import Figure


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


def _pair(radii_m: tuple[float, ...] | None) -> Radii | None:
    return None if radii_m is None else (radii_m[0], radii_m[1])

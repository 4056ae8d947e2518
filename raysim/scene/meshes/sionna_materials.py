"""The radio materials of Sionna RT's scene files."""

from collections.abc import Container
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from raysim.em.catalogue import find_material
from raysim.em.materials import Layer, Material, Medium, Scattering
from raysim.errors import InputError

_DEFAULT_THICKNESS_M = 0.1  # Sionna's
_SHARES = ("scattering_coefficient", "xpd_coefficient")


@dataclass(frozen=True)
class Slab:
    """A material that a file declares: one medium, with air behind it."""

    name: str  # of the ITU-R P.2040 material, unless a medium is given
    thickness_m: float
    medium: Medium | None = None
    scattering: Scattering | None = None  # where the file states none, what is typical of the name

    def among(self, defined: Container[str]) -> "Slab | str":
        """The name by which a scene defines a material that the file only names; or else itself."""
        names = () if self.medium else (f"itu_{self.name}", self.name)
        return next((name for name in names if name in defined), self)

    def material(self, start_hz: float, stop_hz: float, extrapolate: bool = False) -> Material:
        """The material in a band."""
        medium, scattering = self.medium, self.scattering
        if medium is None:
            found = find_material(self.name, start_hz, stop_hz, extrapolate=extrapolate)
            medium = found.substrate or found.layers[0].medium
            scattering = scattering or found.scattering
        return Material(
            self.name,
            None,
            (Layer(medium, self.thickness_m),),
            scattering=scattering or Scattering(),
        )


def read_slab(bsdf: Element) -> Slab | None:
    """The radio material of a <bsdf>, or None if it describes only a look."""
    slab = _smooth_slab(bsdf)
    if slab is None or parameter(bsdf, _SHARES[0]) is None:
        return slab
    coefficient, crossed = (_number(bsdf, name, 0.0) for name in _SHARES)
    if max(coefficient, crossed) > 1:
        raise InputError(f'material "{bsdf.get("id")}": {" and ".join(_SHARES)} are at most 1.')
    return replace(slab, scattering=Scattering(coefficient, cross_polarisation=crossed))


def _smooth_slab(bsdf: Element) -> Slab | None:
    name = bsdf.get("id", "").removeprefix("mat-")
    thickness_m = _number(bsdf, "thickness", _DEFAULT_THICKNESS_M)
    # Blender exports optical materials, which Sionna recognises by this prefix.
    if name.startswith(("itu_", "itu-")):
        return Slab(parameter(bsdf, "type") or name[4:].partition(".")[0], thickness_m)
    if bsdf.get("type") == "itu-radio-material":
        itu_type = parameter(bsdf, "type")
        if not itu_type:
            raise InputError(f'material "{name}" has no type. Give one, such as "concrete".')
        return Slab(itu_type, thickness_m)
    if bsdf.get("type") == "radio-material":
        permittivity = _number(bsdf, "relative_permittivity", 1.0)
        return Slab(name, thickness_m, Medium(permittivity, _number(bsdf, "conductivity", 0.0)))
    return None


def unused_constants(bsdf: Element) -> list[str]:
    """The electrical constants that it states, which an ITU material has no use for."""
    names = [each.get("name", "") for each in bsdf.iter() if each is not bsdf]
    return [name for name in names if "permittivity" in name or "conductivity" in name]


def parameter(plugin: Element, name: str) -> str | None:
    """The value of a plugin's own parameter."""
    return next((each.get("value") for each in plugin if each.get("name") == name), None)


def _number(bsdf: Element, name: str, default: float) -> float:
    text = parameter(bsdf, name)
    try:
        value = default if text is None else float(text)
    except ValueError:
        value = np.nan
    if not 0 <= value < np.inf:
        raise InputError(
            f'material "{bsdf.get("id")}": {name} is "{text}". Give a number that is not negative.'
        )
    return value

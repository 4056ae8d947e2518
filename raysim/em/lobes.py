"""How a rough surface spreads what it scatters. To add a lobe, add its shape to `LOBES`."""

from collections.abc import Callable
from functools import cache

import numpy as np

from raysim.arrays import Floats

# Of the cosines of the scattered ray from the normal and from the specular ray, and an exponent.
Shape = Callable[[Floats, Floats, float], Floats]

LOBES: dict[str, Shape] = {
    "lambertian": lambda from_normal, _, __: from_normal,
    "directive": lambda _, from_specular, exponent: ((1 + from_specular) / 2) ** exponent,
}
HIGHEST_EXPONENT = 100.0  # the quadrature below is good to 0.1% up to here

_INCIDENCE_COSINES = np.linspace(0.0, 1.0, 129)
_NODES = 48


def lobe(
    name: str, exponent: float, cos_incidence: Floats, from_normal: Floats, from_specular: Floats
) -> Floats:
    """The share of the scattered power in a steradian: f of scattering.md (2)."""
    total = np.interp(cos_incidence, _INCIDENCE_COSINES, _totals(name, exponent))
    return LOBES[name](from_normal, from_specular, exponent) / total


@cache
def _totals(name: str, exponent: float) -> Floats:
    """The shape's integral over the hemisphere, at each angle of incidence."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    polar, azimuth = (nodes[:, None] + 1) * np.pi / 4, (np.arange(_NODES) + 0.5) * np.pi / _NODES
    solid_angles = weights[:, None] * np.sin(polar) * np.pi**2 / (2 * _NODES)
    cosines = _INCIDENCE_COSINES[:, None, None]
    level = np.sqrt(1 - cosines**2) * np.sin(polar) * np.cos(azimuth)
    from_normal, from_specular = np.broadcast_arrays(np.cos(polar), cosines * np.cos(polar) + level)
    return (LOBES[name](from_normal, from_specular, exponent) * solid_angles).sum(axis=(1, 2))

"""Patterns as tables over the sphere: docs/antennas.md.

To add a built-in one, write its function of θ and φ and name it in `TABULATED`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raysim.arrays import Complexes, Floats
from raysim.em.antennas import CLOSED_FORMS
from raysim.errors import InputError

# Keeps even the kink where TR 38.901's element meets its floor within 0.1 dB.
STEP_DEG = 0.5
_MOSTLY = 0.9  # of the power at the peak, for a pattern to count as vertically polarised


@dataclass(frozen=True, eq=False)
class Pattern:
    """An antenna's far field on an even grid, scaled so that |e_theta|² + |e_phi|² is its gain.

    Rows run from θ = 0, straight up, to 180°. Columns run from φ = 0, the boresight, toward the
    left, and end at 360°, where the first is repeated. Phases go with exp(+jωt).
    """

    e_theta: Complexes  # (rows, columns)
    e_phi: Complexes
    name: str = "table"

    def __post_init__(self) -> None:
        fields = [np.asarray(each) for each in (self.e_theta, self.e_phi)]
        if fields[0].shape != fields[1].shape or fields[0].ndim != 2 or min(fields[0].shape) < 3:
            raise InputError("a pattern needs e_theta and e_phi on one grid of at least 3 × 3.")
        if any(each.dtype.kind not in "iufc" or not np.isfinite(each).all() for each in fields):
            raise InputError(f'the pattern "{self.name}" holds values that are not finite numbers.')
        vars(self).update(e_theta=fields[0].astype(complex), e_phi=fields[1].astype(complex))
        if not self.gains.any():
            raise InputError(f'the pattern "{self.name}" is zero everywhere.')

    @classmethod
    def from_function(cls, function: Callable[[Floats, Floats], Any], name: str = "") -> "Pattern":
        """Sample `function(theta_rad, phi_rad)`, which takes arrays, with φ from −π to π.

        It returns the pair (e_theta, e_phi), or one amplitude √gain for a vertical antenna.
        """
        theta_rad, phi_rad = sphere_grid(round(180 / STEP_DEG) + 1, round(360 / STEP_DEG) + 1)
        name = name or getattr(function, "__name__", "function")
        with np.errstate(all="ignore"):
            # Just off the poles, where formulas such as a dipole's divide by sin θ.
            off_poles_rad = np.clip(theta_rad, 1e-6, np.pi - 1e-6)
            fields = function(
                off_poles_rad, np.where(phi_rad > np.pi, phi_rad - 2 * np.pi, phi_rad)
            )
        if not isinstance(fields, tuple | list) and np.shape(fields) != (2, *theta_rad.shape):
            fields = -np.asarray(fields), 0.0
        try:
            e_theta, e_phi = (np.broadcast_to(each, theta_rad.shape) for each in fields)
        except ValueError:
            raise InputError(
                f'the pattern "{name}" must return e_theta and e_phi, each shaped like its angles.'
            ) from None
        return cls(e_theta, e_phi, name)

    @cached_property
    def gains(self) -> Floats:
        """On the grid, as ratios."""
        return np.abs(self.e_theta) ** 2 + np.abs(self.e_phi) ** 2

    @property
    def efficiency(self) -> float:
        """The mean gain over the sphere: 1 for a lossless antenna."""
        sines = np.sin(np.linspace(0, np.pi, len(self.gains)))
        return float(np.average(self.gains[:, :-1].mean(axis=1), weights=sines))

    def fields(self, theta_rad: ArrayLike, phi_rad: ArrayLike) -> tuple[Complexes, Complexes]:
        """e_theta and e_phi in any directions, linear between the grid's as in the tracer."""
        from scipy.ndimage import map_coordinates

        rows, columns = np.subtract(self.e_theta.shape, 1)
        theta, phi = np.broadcast_arrays(np.asarray(theta_rad), np.asarray(phi_rad))
        at = [theta.ravel() / np.pi * rows, phi.ravel() / (2 * np.pi) % 1 * columns]
        e_theta, e_phi = (
            map_coordinates(each, at, order=1, mode="nearest").reshape(theta.shape)
            for each in (self.e_theta, self.e_phi)
        )
        return e_theta, e_phi

    def save(self, path: Any) -> None:
        """Write a CSV table that `pattern = { file = ... }` reads back."""
        from raysim.files import written_whole

        angles_deg = np.degrees(sphere_grid(*self.e_theta.shape))
        parts = self.e_theta.real, self.e_theta.imag, self.e_phi.real, self.e_phi.imag
        header = "theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im"
        rows = np.column_stack([each.ravel() for each in (*angles_deg, *parts)])
        with written_whole(path) as partial:
            np.savetxt(partial, rows, "%.10g", ",", header=header, comments="")


def sphere_grid(rows: int, columns: int) -> tuple[Floats, Floats]:
    """θ and φ of a pattern's entries."""
    theta_rad, phi_rad = np.meshgrid(
        np.linspace(0, np.pi, rows), np.linspace(0, 2 * np.pi, columns), indexing="ij"
    )
    return theta_rad, phi_rad


def sphere_axes(theta_rad: Floats, phi_rad: Floats) -> Floats:
    """(3, ..., 3) the unit vectors r̂, θ̂ and φ̂."""
    sin, cos, x, y = np.sin(theta_rad), np.cos(theta_rad), np.cos(phi_rad), np.sin(phi_rad)
    axes = [sin * x, sin * y, cos], [cos * x, cos * y, -sin], [-y, x, 0 * x]
    return np.moveaxis(np.array(axes), 1, -1)


def turned(pattern: Pattern, rotation: Floats) -> Pattern:
    """The same antenna in other axes: the rows of `rotation`, in its present ones."""

    def fields(theta_rad: Floats, phi_rad: Floats) -> tuple[Complexes, Complexes]:
        outward, *across = sphere_axes(theta_rad, phi_rad) @ rotation
        x, y, z = np.moveaxis(outward, -1, 0)
        own_rad = np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)
        field = np.einsum("c...,c...j->...j", pattern.fields(*own_rad), sphere_axes(*own_rad)[1:])
        return (field * across[0]).sum(axis=-1), (field * across[1]).sum(axis=-1)

    return Pattern.from_function(fields, pattern.name)


def tr38901(theta_rad: Floats, phi_rad: Floats) -> Floats:
    """The element of 3GPP TR 38.901, Table 7.3-1: 8 dBi, 65° wide, and 30 dB down at most."""
    loss_db = 12 * ((np.degrees(theta_rad) - 90) / 65) ** 2 + 12 * (np.degrees(phi_rad) / 65) ** 2
    return 10 ** ((8 - np.minimum(loss_db, 30)) / 20)


TABULATED = {"tr38901": tr38901}
PATTERN_NAMES = (*CLOSED_FORMS, *TABULATED)
UPRIGHT = ("isotropic", "dipole")  # they look no way, and stay upright wherever they are mounted


def table_of(pattern: str | Pattern) -> Pattern | None:
    """None for a pattern that the tracer has in closed form."""
    if isinstance(pattern, Pattern):
        return pattern
    return _built_in(pattern) if pattern in TABULATED else None


@cache
def _built_in(name: str) -> Pattern:
    return Pattern.from_function(TABULATED[name])


def require_polarisable(patterns: Sequence[str | Pattern], polarisations: Sequence[str]) -> None:
    """Refuse to call a table horizontal, slanted or circular unless it starts as vertical."""
    used = set(zip(patterns, polarisations, strict=True))
    for pattern, polarisation in used:
        as_tabulated = (pattern, "vertical") in used and polarisation in ("vertical", "horizontal")
        if isinstance(pattern, Pattern) and not as_tabulated:
            peak = pattern.gains.argmax()
            if abs(pattern.e_theta.flat[peak]) ** 2 < _MOSTLY * pattern.gains.flat[peak]:
                raise InputError(
                    f'the pattern "{pattern.name}" has a polarisation of its own, and cannot be '
                    f'made {polarisation}. Leave polarisation out, or give "dual".'
                )

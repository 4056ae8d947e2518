"""Radio materials: a half-space, or a stack of layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raysim.arrays import Bools, Complexes, Floats
from raysim.constants import VACUUM_PERMITTIVITY_F_M


@dataclass(frozen=True)
class Medium:
    """A uniform medium in the form of ITU-R P.2040: ε' = a·f^b and σ = c·f^d, with f in GHz."""

    permittivity: float  # a
    conductivity_s_m: float = 0.0  # c
    permittivity_exponent: float = 0.0  # b
    conductivity_exponent: float = 0.0  # d
    # Cole-Cole terms Δε / (1 + (j2πfτ)^(1 − α)) that add to it, as Δε, τ in seconds and α.
    relaxations: tuple[tuple[float, float, float], ...] = ()

    @classmethod
    def from_loss_tangent(cls, permittivity: float, loss_tangent: float) -> "Medium":
        """A medium whose ε''/ε' is the same at every frequency."""
        conductivity_at_1_ghz = 2e9 * np.pi * VACUUM_PERMITTIVITY_F_M * permittivity * loss_tangent
        return cls(permittivity, conductivity_at_1_ghz, conductivity_exponent=1.0)

    def complex_permittivity(self, frequencies_hz: Floats) -> Complexes:
        """Relative permittivity η = ε' − jσ/(2πf ε₀), shaped like `frequencies_hz`."""
        ghz = frequencies_hz / 1e9
        conductivity_s_m = self.conductivity_s_m * ghz**self.conductivity_exponent
        loss = conductivity_s_m / (2 * np.pi * frequencies_hz * VACUUM_PERMITTIVITY_F_M)
        total = self.permittivity * ghz**self.permittivity_exponent - 1j * loss
        for step, time_s, spread in self.relaxations:
            total += step / (1 + (2j * np.pi * frequencies_hz * time_s) ** (1 - spread))
        return total


AIR = Medium(1.0)


@dataclass(frozen=True)
class Layer:
    """A sheet of one medium."""

    medium: Medium
    thickness_m: float


@dataclass(frozen=True)
class Scattering:
    """How a surface scatters when a scene asks for that: docs/scattering.md."""

    coefficient: float = 0.0  # S: the share of the reflected field that is scattered
    pattern: str = "lambertian"  # a key of LOBES
    exponent: float = 4.0  # of a directive lobe
    cross_polarisation: float = 0.0  # the share of the scattered power that changes polarisation
    texture_m: float = 0.0  # an RMS height that the material is not given otherwise
    typical: bool = False  # a built-in guess, which gives way to the user's own figures


@dataclass(frozen=True)
class Material:
    """What a surface is made of, as met from either side.

    `layers` lie on the half-space `substrate`. With no substrate, air is behind them and paths
    may pass through.
    """

    name: str
    substrate: Medium | None
    layers: tuple[Layer, ...] = ()
    roughness_m: float = 0.0  # RMS height
    scattering: Scattering = Scattering()

    def as_traced(self, scatters: bool) -> "Material":
        """With its texture as roughness; or, if nothing scatters, with all its specular ray."""
        if not scatters:
            return replace(self, scattering=Scattering())
        return replace(self, roughness_m=self.roughness_m or self.scattering.texture_m)

    @property
    def is_vacuum(self) -> bool:
        """Whether no wave could tell it from air."""
        media = (self.substrate or AIR, *(layer.medium for layer in self.layers))
        return all(
            (each.permittivity, each.conductivity_s_m, each.permittivity_exponent) == (1, 0, 0)
            for each in media
        )


class MaterialTable(NamedTuple):
    """Materials as arrays for kernels, padded to L layers with layers of no thickness."""

    permittivities: Complexes  # (materials, frequencies, L + 1) the layers, then what is behind
    thicknesses_m: Floats  # (materials, L)
    roughness_m: Floats  # (materials,)
    is_sheet: Bools  # (materials,) whether air is behind the layers


def tabulate(materials: Sequence[Material], frequencies_hz: Floats) -> MaterialTable:
    """Evaluate each material at the (frequencies,) given."""
    depth = max((len(material.layers) for material in materials), default=0)
    permittivities = np.ones((len(materials), len(frequencies_hz), depth + 1), dtype=np.complex128)
    thicknesses_m = np.zeros((len(materials), depth))
    for row, material in enumerate(materials):
        for column, layer in enumerate(material.layers):
            permittivities[row, :, column] = layer.medium.complex_permittivity(frequencies_hz)
            thicknesses_m[row, column] = layer.thickness_m
        permittivities[row, :, -1] = (material.substrate or AIR).complex_permittivity(
            frequencies_hz
        )
    return MaterialTable(
        permittivities,
        thicknesses_m,
        np.array([material.roughness_m for material in materials], dtype=np.float64),
        np.array([material.substrate is None for material in materials], dtype=np.bool_),
    )

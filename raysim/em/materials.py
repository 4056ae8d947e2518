"""Radio materials: a half-space, or a stack of layers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Medium:
    """A uniform medium in the form of ITU-R P.2040: ε' = a·f^b and σ = c·f^d, with f in GHz."""

    permittivity: float  # a
    conductivity_s_m: float = 0.0  # c
    permittivity_exponent: float = 0.0  # b
    conductivity_exponent: float = 0.0  # d


@dataclass(frozen=True)
class Layer:
    """A sheet of one medium."""

    medium: Medium
    thickness_m: float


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

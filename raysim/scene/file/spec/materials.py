"""`[material.NAME]`: the user's own materials."""

from typing import Annotated, Self

from pydantic import model_validator

from raysim.em.lobes import HIGHEST_EXPONENT, LOBES
from raysim.scene.checking.values import (
    PLAIN,
    Flag,
    Length,
    Name,
    NonNegative,
    Positive,
    number,
    one_of,
)
from raysim.scene.file.spec.table import Table

_CONSTANTS = ("conductivity_s_m", "loss_tangent", "permittivity_exponent", "conductivity_exponent")
Exponent = Annotated[float, number(ge=-10, le=10), PLAIN]
Share = Annotated[float, number(ge=0, le=1), PLAIN]


class Finished(Table):
    """A material, or an object, that may say how rough its surface is."""

    roughness_m: NonNegative | None = None
    """RMS height of the surface."""
    scattering_coefficient: Share | None = None
    """S: the share of the reflected field that is scattered, with `propagation.scattering`."""
    scattering_pattern: Annotated[Name, one_of(LOBES)] | None = None
    """The lobe into which it is scattered."""
    scattering_exponent: Annotated[float, number(gt=0, le=HIGHEST_EXPONENT), PLAIN] | None = None
    """Of a directive lobe: the higher, the narrower. By default 4."""
    cross_polarisation: Share | None = None
    """The share of the scattered power that changes between vertical and horizontal."""


class MediumSpec(Table):
    """A medium: a built-in one, or one given by its constants."""

    base: Name | None = None
    """A built-in material to start from."""
    extrapolate: Flag = False
    """Use `base` outside the frequencies for which it is tabulated."""
    permittivity: Positive | None = None
    """Real part, relative to vacuum."""
    conductivity_s_m: NonNegative | None = None
    loss_tangent: NonNegative | None = None
    """In place of `conductivity_s_m`."""
    permittivity_exponent: Exponent | None = None
    """The permittivity goes as the frequency in GHz to this power."""
    conductivity_exponent: Exponent | None = None
    """The conductivity goes as the frequency in GHz to this power."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.base is not None and (extra := self.given("permittivity", *_CONSTANTS)):
            raise ValueError(f"base and {extra[0]} both describe the medium. Keep one.")
        if self.permittivity is None and (extra := self.given(*_CONSTANTS)):
            raise ValueError(f"{extra[0]} needs permittivity. Add it.")
        rivals = self.given("conductivity_s_m", "conductivity_exponent", "permittivity_exponent")
        if self.loss_tangent is not None and rivals:
            raise ValueError(f"loss_tangent and {rivals[0]} cannot be used together. Keep one.")
        if self.extrapolate and self.base is None:
            raise ValueError("extrapolate applies only to a base material. Remove it.")
        return self

    @property
    def has_medium(self) -> bool:
        """Whether a medium is described at all."""
        return bool(self.given("base", "permittivity"))


class LayerSpec(MediumSpec):
    """One coat or sheet."""

    thickness_m: Length

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if not self.has_medium:
            raise ValueError('a layer needs permittivity, or a base such as "glass".')
        return self


class MaterialSpec(Finished, MediumSpec):
    """A half-space, a sheet, or layers on either."""

    thickness_m: Length | None = None
    """Makes the medium a sheet with air behind it, through which paths may pass."""
    layers: tuple[LayerSpec, ...] = ()
    """From the outside in. With no medium behind them they stand in air."""

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if not self.has_medium and (not self.layers or self.thickness_m is not None):
            raise ValueError('needs permittivity, or a base such as "concrete".')
        return self

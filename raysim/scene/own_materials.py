"""From a material's name to the material: the scene's own first, then the built-in ones."""

from collections.abc import Mapping

from raysim.em.catalogue import MATERIAL_NAMES, find_material
from raysim.em.materials import Layer, Material, Medium
from raysim.errors import InputError
from raysim.scene.messages import within
from raysim.scene.model import Radio
from raysim.scene.part_materials import VEHICLE
from raysim.scene.spec.materials import MaterialSpec, MediumSpec
from raysim.scene.values import nearest


class MaterialLibrary:
    """The materials that one scene may name, in its band."""

    def __init__(self, specs: Mapping[str, MaterialSpec], radio: Radio) -> None:
        self.radio = radio
        self.own: dict[str, Material] = {}
        for name, spec in specs.items():
            with within(f"material.{name}"):
                if name == VEHICLE:
                    raise InputError("this name picks materials by part. Choose another.")
                self.own[name] = self._build(name, spec)

    def find(self, name: str, extrapolate: bool = False) -> Material:
        """The material of that name."""
        if name in self.own:
            return self.own[name]
        if name not in MATERIAL_NAMES and (meant := nearest(name, [*self.own, VEHICLE])):
            raise InputError(f'unknown material "{name}". Did you mean "{meant}"?')
        return self._built_in(name, extrapolate)

    def _built_in(self, name: str, extrapolate: bool) -> Material:
        return find_material(name, self.radio.start_hz, self.radio.stop_hz, extrapolate=extrapolate)

    def _build(self, name: str, spec: MaterialSpec) -> Material:
        layers = tuple(Layer(self._medium(each), each.thickness_m) for each in spec.layers)
        substrate = None
        if spec.thickness_m is not None:
            layers += (Layer(self._medium(spec), spec.thickness_m),)
        elif spec.base is not None:
            base = self._built_in(spec.base, spec.extrapolate)
            layers, substrate = layers + base.layers, base.substrate
        elif spec.has_medium:
            substrate = self._medium(spec)
        return Material(name, substrate, layers, spec.roughness_m)

    def _medium(self, spec: MediumSpec) -> Medium:
        if spec.permittivity is None:
            base = self._built_in(str(spec.base), spec.extrapolate)
            media = [layer.medium for layer in base.layers]
            media += [base.substrate] if base.substrate else []
            if len(media) > 1:
                raise InputError(
                    f'base "{spec.base}" has several layers, so it cannot take one thickness_m. '
                    "Give a permittivity."
                )
            return media[0]
        if spec.loss_tangent is not None:
            return Medium.from_loss_tangent(spec.permittivity, spec.loss_tangent)
        return Medium(
            spec.permittivity,
            spec.conductivity_s_m or 0.0,
            spec.permittivity_exponent or 0.0,
            spec.conductivity_exponent or 0.0,
        )

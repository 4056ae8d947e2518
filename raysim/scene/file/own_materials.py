"""From a material's name to the material: the scene's own first, then the built-in ones."""

from collections.abc import Mapping
from dataclasses import replace

from raysim.em.catalogue import MATERIAL_NAMES, find_material
from raysim.em.materials import Layer, Material, Medium, Scattering
from raysim.errors import InputError
from raysim.scene.checking.messages import within
from raysim.scene.checking.values import nearest
from raysim.scene.file.spec.materials import Finished, MaterialSpec, MediumSpec
from raysim.scene.meshes.part_materials import VEHICLE
from raysim.scene.model import Radio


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
        material = Material(name, substrate, layers)
        if spec.base is not None:
            base = self._built_in(spec.base, spec.extrapolate)
            material = replace(base, name=name, substrate=substrate, layers=layers)
        return finished(material, spec)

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


def finished(material: Material, spec: Finished) -> Material:
    """The material with the surface that a table gives it.

    A roughness or a coefficient of the user's own takes the place of all that was only typical.
    """
    if material.scattering.typical and spec.given("roughness_m", "scattering_coefficient"):
        material = replace(material, roughness_m=0.0, scattering=Scattering())
    keys = spec.given(*(key for key in Finished.model_fields if key != "roughness_m"))
    own = {key.removeprefix("scattering_"): getattr(spec, key) for key in keys}
    scattering = replace(
        material.scattering, **own, typical=material.scattering.typical and not own
    )
    if "exponent" in own and scattering.pattern == "lambertian":
        raise InputError('scattering_exponent needs scattering_pattern = "directive". Add it.')
    roughness_m = material.roughness_m if spec.roughness_m is None else spec.roughness_m
    return replace(material, roughness_m=roughness_m, scattering=scattering)

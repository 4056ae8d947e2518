"""The whole scene file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from raysim.errors import InputError
from raysim.scene.checks import require_at_most, require_few_antennas, require_unique_names
from raysim.scene.limits import MAX_OBJECTS
from raysim.scene.messages import shown
from raysim.scene.model import Impairments, Propagation, Radio
from raysim.scene.spec.devices import DeviceSpec, ReceiverSpec, TransmitterSpec
from raysim.scene.spec.layout import StreetSpec, TrafficSpec
from raysim.scene.spec.materials import MaterialSpec
from raysim.scene.spec.objects import ObjectSpec
from raysim.scene.spec.table import Table, settings_keys
from raysim.scene.values import Name, suggestion

FORMAT = 1


def require_known_format(table: Mapping[str, Any]) -> None:
    """Refuse a file of another format, before its keys are held to ours."""
    stated = table.get("format", FORMAT)
    if type(stated) is int and stated > FORMAT:
        raise InputError(
            f"format = {stated} is newer than this version reads ({FORMAT}). Upgrade raysim."
        )
    if isinstance(stated, bool) or stated != FORMAT:
        raise InputError(f"format = {shown(stated)} is not known. Write format = {FORMAT}.")


def _list_of_tables(key: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            raise ValueError(f"must be a list of tables. Write [[{key}]], in double brackets.")
        require_at_most(len(value), MAX_OBJECTS, f"{key}s")
        return value

    return BeforeValidator(check)


def _one_receiver(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise ValueError("must be one table. Write [receiver], in single brackets.")
    return value


def _named_tables(value: Any) -> Any:
    if not isinstance(value, Mapping) or not all(isinstance(v, Mapping) for v in value.values()):
        raise ValueError("must be tables with names. Write [material.NAME], then its keys.")
    return value


class SceneSpec(Table):
    """A raysim scene. Lengths are in metres, z is up, and a vehicle faces +x."""

    format: Literal[1] = 1
    name: Name = "scene"
    """By default the file's name."""
    radio: Annotated[Radio, settings_keys(Radio)] = Field(default_factory=Radio)
    propagation: Annotated[Propagation, settings_keys(Propagation)] = Field(
        default_factory=Propagation
    )
    impairments: Annotated[Impairments, settings_keys(Impairments)] = Field(
        default_factory=Impairments
    )
    material: Annotated[dict[Name, MaterialSpec], BeforeValidator(_named_tables)] = Field(
        default_factory=dict
    )
    """Your own materials, by name. They take the place of built-in ones of the same name."""
    object: Annotated[tuple[ObjectSpec, ...], _list_of_tables("object")] = ()
    transmitter: Annotated[tuple[TransmitterSpec, ...], _list_of_tables("transmitter")] = ()
    receiver: Annotated[ReceiverSpec | None, BeforeValidator(_one_receiver)] = None
    layout: StreetSpec | TrafficSpec | None = None
    """Draws objects and radios at random, for the other tables to add to or change."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.transmitter:
            raise ValueError("there is no transmitter. Add [[transmitter]] with name and antennas.")
        if self.receiver is None:
            raise ValueError("there is no receiver. Add [receiver] with its antennas.")
        names = [each.name for each in self.object]
        require_unique_names("object", names)
        require_unique_names("transmitter", [each.name for each in self.transmitter])
        for where, device in self.devices().items():
            if device.on is not None and device.on not in names:
                raise ValueError(
                    f'{where}: on: no object is named "{device.on}". {suggestion(device.on, names)}'
                )
        transmitting = sum(each.least_count for each in self.transmitter)
        require_few_antennas(transmitting, self.receiver.least_count, self.radio.tones)
        return self

    def devices(self) -> dict[str, DeviceSpec]:
        """The transmitters and the receiver, by what a message calls them."""
        named: dict[str, DeviceSpec] = {f'transmitter "{t.name}"': t for t in self.transmitter}
        return named | ({"receiver": self.receiver} if self.receiver else {})

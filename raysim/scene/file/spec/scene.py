"""The whole scene file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from raysim.errors import InputError
from raysim.scene.checking.contents import (
    require_at_most,
    require_few_antennas,
    require_unique_names,
)
from raysim.scene.checking.limits import MAX_OBJECTS
from raysim.scene.checking.messages import shown
from raysim.scene.checking.values import Name, Real, suggestion
from raysim.scene.file.spec.devices import DeviceSpec, ReceiverSpec, TransmitterSpec
from raysim.scene.file.spec.layout import StreetSpec, TrafficSpec
from raysim.scene.file.spec.materials import MaterialSpec
from raysim.scene.file.spec.motion import OriginSpec, TraceSpec
from raysim.scene.file.spec.objects import ObjectSpec
from raysim.scene.file.spec.table import Table, settings_keys
from raysim.scene.model import Impairments, Propagation, Radio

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


Receivers = Annotated[
    Annotated[ReceiverSpec, Tag("<one>")]
    | Annotated[tuple[ReceiverSpec, ...], _list_of_tables("receiver"), Tag("<several>")],
    Discriminator(lambda value: "<several>" if isinstance(value, list | tuple) else "<one>"),
]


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
    receiver: Receivers | None = None
    layout: StreetSpec | TrafficSpec | None = None
    """Draws objects and radios at random, for the other tables to add to or change."""
    traffic: TraceSpec | None = None
    origin: OriginSpec | None = None
    time_s: Real | None = None
    """The moment described, on the trajectories' clock. By default 0, or the traffic's start."""
    listener: Name | None = None
    """Keep only the receiver of this name."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.transmitter:
            raise ValueError("there is no transmitter. Add [[transmitter]] with name and antennas.")
        listening: list[ReceiverSpec | TransmitterSpec] = [*self.receivers]
        listening += [each for each in self.transmitter if each.listens]
        if not listening:
            raise ValueError("there is no receiver. Add [receiver] with its antennas.")
        if len(self.receivers) > 1 and not all(each.name for each in self.receivers):
            raise ValueError("there are several receivers. Give each a name.")
        names = [each.name for each in self.object]
        require_unique_names("object", names)
        require_unique_names("transmitter", [each.name for each in self.transmitter])
        listeners = [each.name or "receiver" for each in listening]
        require_unique_names("receiver", listeners)
        if self.listener not in (None, *listeners):
            remedy = suggestion(str(self.listener), listeners)
            raise ValueError(f'no receiver is named "{self.listener}". {remedy}')
        for where, device in self.devices().items():
            if device.on is not None and device.on not in names and self.traffic is None:
                raise ValueError(
                    f'{where}: on: no object is named "{device.on}". {suggestion(device.on, names)}'
                )
        counts = (sum(each.least_count for each in end) for end in (self.transmitter, listening))
        require_few_antennas(next(counts), next(counts), self.radio.tones)
        return self

    @property
    def receivers(self) -> tuple[ReceiverSpec, ...]:
        """`[receiver]`, or each `[[receiver]]`."""
        return (self.receiver,) if isinstance(self.receiver, ReceiverSpec) else self.receiver or ()

    def devices(self) -> dict[str, DeviceSpec]:
        """The transmitters and the receivers, by what a message calls them."""
        named: dict[str, DeviceSpec] = {f'transmitter "{t.name}"': t for t in self.transmitter}
        return named | {receiver_label(each.name): each for each in self.receivers}


def receiver_label(name: str | None) -> str:
    """What a message calls a receiver."""
    return "receiver" if name in (None, "receiver") else f'receiver "{name}"'

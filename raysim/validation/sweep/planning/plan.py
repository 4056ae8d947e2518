"""Which captures a sweep makes, and which of them share a geometry."""

import hashlib
import itertools
import math
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from raysim.errors import InputError
from raysim.scene.file.finding import find_scene
from raysim.scene.file.overrides import overridden
from raysim.scene.load import SceneSource, load_scene, resolve_scene, shipped_scenes
from raysim.scene.model import Scene
from raysim.simulation.simulate import recorded_by
from raysim.validation.sweep.fingerprint import fingerprint
from raysim.validation.sweep.planning.radios import Tables, radio_tables, split_tables, with_radios
from raysim.validation.sweep.planning.variations import (
    LAYOUT_KEY,
    checked_variations,
    is_number,
    plain,
)
from raysim.validation.task import checked_task
from raysim.validation.trials import require_fit

MAX_CAPTURES = 10_000_000

Setting = dict[str, Any]  # one value for each varied key

_FILE_KEYS = ("trajectory", "routes", "network", "mesh", "antennas", "file")


@dataclass(frozen=True)
class Draw:
    """One capture to make."""

    number: int  # its place in the results
    setting: Setting
    radios: Tables
    seed: int


@dataclass(frozen=True)
class Batch:
    """The captures that one trace serves."""

    scene: Scene
    draws: tuple[Draw, ...]


class Plan:
    """Every combination of the varied keys, with every seed. Bad input is refused at once."""

    def __init__(
        self,
        source: SceneSource | Scene,
        vary: Mapping[str, Iterable[Any]],
        seeds: int | Iterable[int],
        overrides: Mapping[str, Any],
        **terms: Any,  # those of `checked_task`
    ) -> None:
        self._source = source
        self.vary, self.seeds = checked_variations(vary), _checked_seeds(seeds)
        if LAYOUT_KEY in self.vary and not all(map(_is_seed, self.vary[LAYOUT_KEY])):
            raise InputError(f'vary "{LAYOUT_KEY}": its values must be whole numbers from 0.')
        self.overrides: Setting = plain(overrides)
        for key in self.vary.keys() & self.overrides.keys():
            raise InputError(f'"{key}" is both set and varied. Keep one.')
        self.captures = math.prod(map(len, self.vary.values())) * len(self.seeds)
        if self.captures > MAX_CAPTURES:
            raise InputError(
                f"that is {self.captures:,} captures, and the limit is {MAX_CAPTURES:,}. "
                "Vary less, or use fewer seeds."
            )
        self._settings = [
            dict(zip(self.vary, values, strict=True))
            for values in itertools.product(*self.vary.values())
        ]
        # Drawing a layout takes a while, so until its turn comes the first one stands in for it.
        self._resolved: dict[str, tuple[str, Tables]] = {}  # by stand-in
        self._groups: dict[tuple[str, str], list[int]] = {}  # settings that may share a geometry
        for index, setting in enumerate(self._settings):
            stand_in = self._in_first_layout(setting)
            if (key := fingerprint(stand_in)) not in self._resolved:
                self._resolved[key] = self._resolve(stand_in)
            group = self._resolved[key][0], repr(setting.get(LAYOUT_KEY))
            self._groups.setdefault(group, []).append(index)
        first = self._load(self._settings[0])
        self.name, self.task = first.name, checked_task(first.radio.waveform, **terms)
        require_fit(with_radios(first, self._resolve(self._settings[0])[1]), self.task)
        # The loaded scene also shows a change in a file that a mesh names, such as its materials.
        self._digest = fingerprint((first, self._resolved))
        self._try_other_values()

    @property
    def geometries(self) -> int:
        """How many traces it takes."""
        return len(self._groups)

    def identity(self) -> dict[str, str]:
        """Digests that tell this plan from another, by what a message calls each."""
        return {
            "the varied keys": fingerprint(self.vary),
            "the seeds": fingerprint(self.seeds),
            "the scene": self._digest,
            "what is given, known and answered": repr(self.task),
        }

    def record(self) -> dict[str, Any]:
        """What it takes to make these captures again. The tables are the first setting's."""
        return {
            "name": self.name,
            "scene": self._address(),
            "overrides": self.overrides,
            "vary": self.vary,
            "seeds": self.seeds,
            **asdict(self.task),
            "resolved_scene": self._tables(self._settings[0]),
        }

    def labels(self) -> Iterator[dict[str, Any]]:
        """Each capture's setting and seed, in the order of the results."""
        return ({**setting, "seed": seed} for setting in self._settings for seed in self.seeds)

    def batches(self, done: Container[int]) -> Iterator[Batch]:
        """The captures whose numbers are not `done`. Each scene is loaded when its turn comes."""
        for group in self._groups.values():
            by_geometry: dict[str, list[Draw]] = {}
            for index in group:
                numbered = enumerate(self.seeds, start=index * len(self.seeds))
                if left := [(number, seed) for number, seed in numbered if number not in done]:
                    setting = self._settings[index]
                    geometry, radios = self._resolve(setting)
                    draws = by_geometry.setdefault(geometry, [])
                    draws += [Draw(number, setting, radios, seed) for number, seed in left]
            for draws in by_geometry.values():
                scene = self._load(draws[0].setting)
                self._require_unchanged(draws[0].setting)
                yield Batch(scene, tuple(draws))

    def _in_first_layout(self, setting: Setting) -> Setting:
        return setting | {key: self.vary[key][0] for key in setting.keys() & {LAYOUT_KEY}}

    def _require_unchanged(self, setting: Setting) -> None:
        stand_in = self._in_first_layout(setting)
        if self._resolve(stand_in) != self._resolved[fingerprint(stand_in)]:
            raise InputError(
                f"{self._address() or self.name}: it, or a file that it names, changed during the "
                "sweep. Undo the change, and the same command resumes."
            )

    def _tables(self, setting: Setting) -> Tables:
        if isinstance(self._source, Scene):
            return overridden(radio_tables(self._source), self.overrides | setting)
        return resolve_scene(self._source, self.overrides | setting)

    def _resolve(self, setting: Setting) -> tuple[str, Tables]:
        """The digest of a setting's geometry, and its radios."""
        if isinstance(self._source, Scene):
            return "", self._radios_of_loaded(self._source, self.overrides | setting)
        geometry, radios = split_tables(self._tables(setting))
        return fingerprint(_with_file_digests(geometry)), radios

    def _load(self, setting: Setting) -> Scene:
        if isinstance(self._source, Scene):
            return recorded_by(self._source, None)
        return recorded_by(load_scene(self._source, self.overrides | setting), None)

    @staticmethod
    def _radios_of_loaded(scene: Scene, changes: Setting) -> Tables:
        tables = radio_tables(scene)
        for key, value in changes.items():
            try:
                same = split_tables(overridden(tables, {key: value}))[0] == split_tables(tables)[0]
            except (InputError, KeyError, TypeError, ValueError):
                same = False
            if not same:
                raise InputError(
                    f'cannot set "{key}" in a Scene, where only the noise, the clocks and the '
                    "impairments can change. Pass the scene's file, name or dict instead."
                )
        radios = split_tables(overridden(tables, changes))[1]
        with_radios(scene, radios)  # which checks the values
        return radios

    def _try_other_values(self) -> None:
        """Some faults show only on loading: an unreadable mesh, a material outside its band."""
        tried = {self._resolve(self._settings[0])[0]}
        for key, values in self.vary.items():
            ends = [min(values), max(values)] if all(map(is_number, values)) else values
            for value in ends if key != LAYOUT_KEY else []:
                setting = self._settings[0] | {key: value}
                if (geometry := self._resolve(setting)[0]) not in tried:
                    tried.add(geometry)
                    self.task.require_waveform(self._load(setting).radio.waveform)

    def _address(self) -> str | None:
        """What a command in any folder would call the scene; None if it has no file."""
        if isinstance(self._source, Scene | Mapping):
            return None
        path = find_scene(self._source)
        return path.stem if path in shipped_scenes().values() else str(path.absolute())


def _is_seed(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    given = plain(list(seeds) if isinstance(seeds, Iterable) else seeds)
    if _is_seed(given) and 1 <= given <= MAX_CAPTURES:
        return list(range(given))
    if not (isinstance(given, list) and given and all(map(_is_seed, given))):
        raise InputError(
            f"seeds must be a count from 1 to {MAX_CAPTURES:,}, or a list of whole numbers from 0."
        )
    if len(set(given)) < len(given):
        raise InputError("seeds lists a seed twice. Give each once.")
    return given


def _with_file_digests(node: Any, key: str = "") -> Any:
    """The tables with each file's contents for its name, so that the project's folder may move."""
    if isinstance(node, Mapping):
        return {name: _with_file_digests(each, name) for name, each in node.items()}
    if isinstance(node, list | tuple):
        return [_with_file_digests(each, key) for each in node]
    if key in _FILE_KEYS and isinstance(node, str) and (path := Path(node)).is_file():
        stat = path.stat()
        return _file_digest(path, stat.st_mtime_ns, stat.st_size)
    return node


@lru_cache(maxsize=1024)
def _file_digest(path: Path, _modified_ns: int, _size: int) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None

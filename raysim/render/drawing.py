"""What a picture holds, in world coordinates, whichever library comes to render it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb

from raysim.arrays import Floats, Ints


@dataclass(frozen=True)
class Scale:
    """Turns a quantity into colours."""

    title: str
    key: str  # the quantity's name in VTK files
    stops: tuple[str, ...]
    low: float
    high: float

    @property
    def colour_map(self) -> LinearSegmentedColormap:
        """The stops, evenly spaced."""
        return LinearSegmentedColormap.from_list(self.key, self.stops)


@dataclass(frozen=True, eq=False, kw_only=True)
class Item:
    """Something drawn. Items that share a name share a line of the legend."""

    name: str  # empty to stay out of the legend
    colour: str = "#000000"
    opacity: float = 1.0
    scale: Scale | None = None
    values: Floats | None = None  # one for each dot, segment or face, coloured by `scale`

    def colours(self, count: int) -> Floats:
        """(count, 3) red, green and blue."""
        if self.scale is None or self.values is None:
            return np.tile(to_rgb(self.colour), (count, 1))
        return self.scale.colour_map(Normalize(self.scale.low, self.scale.high)(self.values))[:, :3]


@dataclass(frozen=True, eq=False)
class Surface(Item):
    """Triangles."""

    vertices_m: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    lit: bool = True
    on_floor: bool = False  # lies under everything else


@dataclass(frozen=True, eq=False)
class Lines(Item):
    """Straight segments."""

    segments_m: Floats  # (S, 2, 3)
    width_px: float = 1.0
    on_floor: bool = False


@dataclass(frozen=True, eq=False)
class Dots(Item):
    """Points, whose size does not change with distance."""

    points_m: Floats  # (N, 3)
    size_px: float = 5.0


@dataclass(frozen=True, eq=False)
class Label:
    """Text beside a point."""

    text: str
    position_m: Floats  # (3,)
    colour: str = "#20242a"


@dataclass(frozen=True, eq=False)
class Drawing:
    """One view."""

    title: str
    caption: str
    parts: tuple[Item | Label, ...]
    focus_m: Floats  # (N, 3) what the camera must keep in frame
    azimuth_rad: float  # where the camera stands, seen from the focus
    elevation_rad: float

    @property
    def items(self) -> list[Item]:
        """All but the labels."""
        return [each for each in self.parts if isinstance(each, Item)]

    @property
    def labels(self) -> list[Label]:
        """The text in the picture."""
        return [each for each in self.parts if isinstance(each, Label)]

    @property
    def scales(self) -> list[Scale]:
        """Each colour scale, once."""
        return list(dict.fromkeys(each.scale for each in self.items if each.scale))

    @property
    def legend(self) -> list[Item]:
        """The first item of each name, bar those that a colour scale explains."""
        named: dict[str, Item] = {}
        for each in self.items:
            if each.name and each.scale is None:
                named.setdefault(each.name, each)
        return list(named.values())


def merged(items: Iterable[Item]) -> list[Item]:
    """Plain surfaces and lines that look alike, each as one: a town has thousands."""
    alike: dict[object, list[Any]] = {}
    for each in items:
        look = tuple(v for v in vars(each).values() if not isinstance(v, np.ndarray))
        joins = isinstance(each, Surface | Lines) and each.values is None
        alike.setdefault((type(each), look) if joins else id(each), []).append(each)
    return [own[0] if len(own) == 1 else _joined(own) for own in alike.values()]


def _joined(items: list[Any]) -> Item:
    if isinstance(items[0], Lines):
        return replace(items[0], segments_m=np.concatenate([each.segments_m for each in items]))
    firsts = np.cumsum([0, *(len(each.vertices_m) for each in items)])
    faces = np.concatenate([each.faces + first for each, first in zip(items, firsts, strict=False)])
    return replace(items[0], vertices_m=np.vstack([each.vertices_m for each in items]), faces=faces)


def segments_of(corners_m: Floats) -> Floats:
    """(n − 1, 2, 3) the segments of a line through (n, 3) corners."""
    return np.stack([corners_m[:-1], corners_m[1:]], axis=1)


def dashes(start_m: Floats, end_m: Floats, period_m: float) -> Floats:
    """(S, 2, 3) a dashed line."""
    count = int(np.clip(np.linalg.norm(end_m - start_m) / period_m, 1, 400))
    shares = (np.arange(count)[:, None] + [0.0, 0.6]) / (count - 0.4)
    return start_m + shares[..., None] * (end_m - start_m)


def plane_axes(normal: Floats) -> Iterator[Floats]:
    """Two unit vectors in a plane: a level one, then the one nearest to up."""
    level = np.cross([0.0, 0.0, 1.0], normal)
    level = level / np.linalg.norm(level) if np.linalg.norm(level) > 0.05 else np.eye(3)[0]
    level = level - (level @ normal) * normal
    yield level / np.linalg.norm(level)
    yield np.cross(normal, level) / np.linalg.norm(level)

"""The colours that all pictures share."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from raysim.arrays import Ints

INK = "#20242a"
FAINT_INK = "#6b7480"
GRID = "#bcc2ca"
SHADOW = "#2a3140"
RECEIVER = "#0b5fd6"
TURNS = ("#22b8e6", "#4a5560", "#8a6d1a")  # diffraction, scattering and radiation
BLOCKED = "#c1121f"
MISSED = "#f2c200"
VIRTUAL = "#7b3fc9"
GHOST = "#b99af0"
ESTIMATE = "#00997a"
AMBIGUOUS = "#e8890c"
AXES = ("#d1495b", "#3a9a48", "#2f6fd0")

POWER_STOPS = ("#ffd76a", "#fca339", "#f0602b", "#c9184a")
ERROR_STOPS = ("#35d0a0", "#1f9fb5", "#3562c4", "#7b2ca8", "#e0218a")

_MATERIALS = {
    "asphalt": "#d3d6db",
    "asphalt_concrete": "#d3d6db",
    "brick": "#c4826a",
    "car_glass": "#27394a",
    "car_paint": "#a8c6e6",
    "concrete": "#e2dfd8",
    "glass": "#8fc6d6",
    "marble": "#efe6d2",
    "metal": "#b4bcc7",
    "plasterboard": "#e6dcc3",
    "plastic": "#5d636c",
    "rubber": "#232528",
    "wood": "#bd9560",
}
_OTHER_MATERIALS = ("#b7c99a", "#d9b3c6", "#d8c58a", "#9ccbc0", "#c0b3de", "#dfae92", "#a3b59e")
# Lamps show which way a vehicle faces, and a dark underside keeps its wheel arches from glowing.
_TINTS = {"headlight": "#f6f3dc", "taillight": "#c01818", "underbody": "#2c2f34"}


class Look(NamedTuple):
    """How a part is drawn. A material's own colour sorts first, so the legend shows that."""

    is_tinted: bool
    material: str
    colour: str


def looks_of(part_names: Iterable[str], materials: Iterable[str]) -> tuple[tuple[Look, ...], Ints]:
    """The different looks, and which one each part has."""
    each_part = [_look(str(part), str(m)) for part, m in zip(part_names, materials, strict=True)]
    looks = tuple(sorted(set(each_part)))
    return looks, np.array([looks.index(each) for each in each_part], dtype=np.int64)


def _look(part_name: str, material: str) -> Look:
    if part_name in _TINTS:
        return Look(True, material, _TINTS[part_name])
    by_name = _OTHER_MATERIALS[zlib.crc32(material.encode()) % len(_OTHER_MATERIALS)]
    return Look(False, material, _MATERIALS.get(material, by_name))

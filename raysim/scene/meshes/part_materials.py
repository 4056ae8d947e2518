"""From the names of a mesh's parts to the names of radio materials."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from raysim.errors import InputError

VEHICLE = "vehicle"  # stands where a material would, and picks one for each part by its name
PART_SEPARATOR = " / "  # a part that has both names is called "group / material"

_BODY = "car_paint"
# The first row with a word in the name wins, so "WindowFrame" is painted and "LightGlass" a lamp.
_VEHICLE_WORDS = (
    ("metal", "chrome chrom steel aluminium aluminum alloy rim hubcap felge jante"),
    ("car_paint", "paint carpaint lack frame pillar"),
    ("rubber", "tyre tire rubber tread seal reifen gummi pneu"),
    ("plastic", "plastic lens headlight taillight headlamp taillamp indicator signal wiper trim"),
    ("plastic", "fiberglass fibreglass plexiglass"),
    ("car_glass", "glass window windscreen windshield sunroof glazing glas scheibe vitre vidrio"),
    ("metal", "metal iron mirror exhaust engine axle underside undercarriage underbody plate"),
    ("plastic", "bumper lamp grille grill interior seat dashboard steering leather fabric"),
    ("plastic", "cloth tissue carpet"),
    ("rubber", "wheel"),
    ("wood", "wood"),
    ("plastic", "light"),
    ("skin", "human"),
)
_COLOUR_SHADE = re.compile(r"light (?=gr[ae]y|blue|green|red|brown|yellow)")


def map_parts(
    part_names: Sequence[str], material: str, patterns: Mapping[str, str] | None = None
) -> tuple[str, ...]:
    """The radio material's name for each part.

    `patterns` maps names or globs, of any case, to materials. They are tried in order on a
    part's whole name, its material name and its group name. Other parts get `material`.
    """
    patterns = patterns or {}
    chosen: list[str | None] = [None] * len(part_names)
    for pattern, name in patterns.items():
        matched = [index for index, part in enumerate(part_names) if _matches(part, pattern)]
        if not matched:
            raise InputError(f'"{pattern}" matches no part. {_listing(part_names)}')
        for index in matched:
            chosen[index] = chosen[index] or name
    names = [name or material for name in chosen]
    return tuple(
        vehicle_material(part) if name == VEHICLE else name
        for part, name in zip(part_names, names, strict=True)
    )


def vehicle_material(part_name: str) -> str:
    """What a vehicle's part is likely made of, by its material name, else by its group name."""
    for name in reversed(part_name.split(PART_SEPARATOR)):
        words = _words(name)
        for material, keywords in _VEHICLE_WORDS:
            if any(_has_keyword(words, keyword) for keyword in keywords.split()):
                return material
    return _BODY


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[^A-Za-z]+", " ", name).lower()
    return _COLOUR_SHADE.sub("", spaced).split()


def _has_keyword(words: list[str], keyword: str) -> bool:
    # Short keywords hide in other words: "trim", "entire", "primer".
    if len(keyword) <= 4:
        return keyword in words or f"{keyword}s" in words
    if len(keyword) > 5 or keyword == "glass":
        return any(keyword in word for word in words)
    # Those between begin other words: "metallic", "steelblue".
    return any(word.removesuffix("s").endswith(keyword) for word in words)


def _matches(part_name: str, pattern: str) -> bool:
    pattern = pattern.casefold()
    whole = part_name.casefold()
    names = (whole, *whole.split(PART_SEPARATOR))
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def _listing(part_names: Sequence[str], most: int = 20) -> str:
    names = [f'"{name}"' for name in part_names if name]
    if not names:
        return "The mesh names no parts, so give it one material."
    more = f" and {len(names) - most} more (see raysim inspect)" if len(names) > most else ""
    return f"The parts are {', '.join(names[:most])}{more}."

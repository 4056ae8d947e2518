"""What a map says of a building, and what its tags mean."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from raysim.arrays import Floats
from raysim.errors import InputError

LEVEL_M = 3.0  # OpenStreetMap's customary storey
_TALLEST_M = 1000.0
_CANOPY_M = 0.3
_HEIGHTS = ("height", "height_m", "building:height", "measuredheight", "render_height")
_LEVELS = ("building:levels", "building_levels", "levels", "num_floors", "floors", "storeys")
_FEET = r"(?P<feet>\d+(?:\.\d+)?)\s*(?:'|ft|feet|foot)\s*(?:(?P<inches>\d+(?:\.\d+)?)\s*(?:\"|in))?"
_LENGTH = re.compile(rf"(?P<metres>\d+(?:[.,]\d+)?|\.\d+)\s*(?:m|meters?|metres?)?|{_FEET}")


@dataclass(frozen=True, eq=False)
class Footprint:
    """One building, in its file's coordinates."""

    id: str
    tags: Mapping[str, Any]  # with keys in lower case
    polygons: list[list[Floats]]  # of each: the (V, 2) outer ring, and then those of its courtyards

    def tag(self, *keys: str) -> Any:
        """The value of the first that it has."""
        values = (self.tags.get(key) for key in keys)
        return next((each for each in values if each not in (None, "") and each == each), None)


@dataclass
class Survey:
    """A file's buildings, and what had to be left out or assumed."""

    footprints: list[Footprint] = field(default_factory=list)
    crs: str | None = None  # as the file names it
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def note(self, what: str, example: str) -> None:
        """Count one more building of which `what` is true."""
        self.counts[what] += 1
        self.examples.setdefault(what, example)

    @property
    def notes(self) -> list[str]:
        """A sentence for each."""
        return [
            f"{what}: {self.examples[what]}" + f" and {count - 1:,} more" * (count > 1) + "."
            for what, count in self.counts.items()
        ]


def stands_above_ground(tags: Mapping[str, Any]) -> bool:
    """False for what is marked as no building, or as buried."""
    return tags.get("building") not in ("no", False) and tags.get("location") != "underground"


def heights_m(footprint: Footprint, survey: Survey) -> tuple[float, float | None]:
    """Of its underside, and of its roof if the tags tell."""

    def measure(keys: tuple[str, ...], unit_m: float) -> float | None:
        value = footprint.tag(*keys)
        if value is None:
            return None
        found = _LENGTH.fullmatch(str(value).strip().lower())
        if found is None or (unit_m != 1 and not found["metres"]):
            survey.note("a height or a count of levels that is no number is not used", f'"{value}"')
            return None
        feet = float(found["feet"] or 0) + float(found["inches"] or 0) / 12
        length_m = unit_m * float((found["metres"] or "0").replace(",", ".")) + 0.3048 * feet
        if length_m > _TALLEST_M:
            raise InputError(
                f"{footprint.id} would be {length_m:,.0f} m tall, and the limit is "
                f"{_TALLEST_M:,.0f} m. Give heights in metres above the ground."
            )
        return length_m

    top_m = measure(_HEIGHTS, 1.0)
    if not top_m and (top_m := measure(_LEVELS, LEVEL_M)):
        top_m += measure(("roof:height",), 1.0) or measure(("roof:levels",), LEVEL_M) or 0.0
    base_m = measure(("min_height", "render_min_height"), 1.0)
    return base_m or measure(("building:min_level", "min_floor"), LEVEL_M) or 0.0, top_m or None


def underside_m(footprint: Footprint, base_m: float, top_m: float) -> float:
    """A canopy is only its roof."""
    is_canopy = footprint.tag("building") in ("roof", "carport") and not base_m
    return max(top_m - _CANOPY_M, 0.0) if is_canopy else base_m

"""SUMO's files: a floating-car trace, the types of its vehicles, and its network's place on earth.

SUMO gives the middle of the front bumper, and an angle clockwise from north.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.checking import limits
from raysim.scene.checking.messages import within
from raysim.scene.geography import Geography, to_degrees
from raysim.scene.motion.trajectory import Trajectory
from raysim.scene.reading.compressed import read_packed_text, xml_children


class VehicleType(NamedTuple):
    """A built-in shape, and the length, width and height to give it."""

    shape: str
    size_m: tuple[float, float, float]


# The sizes are SUMO's defaults for each vClass, as its TraCI reports them. Any other is a car's.
CAR = VehicleType("sedan", (5.0, 1.8, 1.5))
CLASSES = {
    **dict.fromkeys(("passenger", "taxi", "private", "evehicle", "hov", "vip", "authority"), CAR),
    **dict.fromkeys(("delivery", "emergency"), VehicleType("van", (6.5, 2.16, 2.86))),
    "truck": VehicleType("truck", (7.1, 2.4, 2.4)),
    "trailer": VehicleType("truck", (16.5, 2.55, 4.0)),
    "bus": VehicleType("bus", (12.0, 2.5, 3.4)),
    "coach": VehicleType("bus", (14.0, 2.6, 4.0)),
    "tram": VehicleType("box", (22.0, 2.4, 3.2)),
    "rail": VehicleType("box", (135.0, 2.84, 3.75)),
    "rail_urban": VehicleType("box", (109.5, 3.0, 3.6)),
    **dict.fromkeys(("rail_electric", "rail_fast"), VehicleType("box", (200.0, 2.95, 3.89))),
    "motorcycle": VehicleType("box", (2.2, 0.9, 1.5)),
    "moped": VehicleType("box", (2.1, 0.78, 1.7)),
    "bicycle": VehicleType("cyclist", (1.6, 0.65, 1.7)),
    "scooter": VehicleType("box", (1.2, 0.5, 1.7)),
    "pedestrian": VehicleType("pedestrian", (0.215, 0.478, 1.719)),
}
DEFAULT_TYPES = {
    "DEFAULT_VEHTYPE": CAR,
    "DEFAULT_TAXITYPE": CAR,
    "DEFAULT_PEDTYPE": CLASSES["pedestrian"],
    "DEFAULT_BIKETYPE": CLASSES["bicycle"],
    "DEFAULT_RAILTYPE": CLASSES["rail"],
}
_IN_DEGREES = re.compile(r'<fcd-output\.geo value="(?:true|1|on|yes|x)"', re.IGNORECASE)
_STEP, _X, _Y, _Z, _ANGLE, _SLOPE, _SPEED = range(7)


class Driver(NamedTuple):
    """One vehicle or person of a trace. Its trajectory is that of its front."""

    name: str
    type: str
    trajectory: Trajectory


class Location(NamedTuple):
    """How a network's metres were made from places on earth."""

    offset_m: Floats  # (2,) added to the projection's
    projection: str


def read_trace(
    path: Path, location: Location | None, geography: Geography
) -> tuple[list[Driver], float]:
    """Those who appear in the trace, and its first time."""
    text = read_packed_text(path, limits.MAX_TRAFFIC_BYTES)
    with within(str(path)):
        times_s, tracks, types = _read_rows(text)
        rows = np.concatenate(list(tracks.values()))
        in_degrees = bool(_IN_DEGREES.search(text[:100_000])) or _crawls(tracks.values(), times_s)
        if in_degrees or location is not None:
            rows = _projected(rows, None if in_degrees else location, geography)
        parts = np.split(rows, np.cumsum([len(each) for each in tracks.values()])[:-1])
        persons = {name for tag, name in tracks if tag == "person"}
        twins = persons & {name for tag, name in tracks if tag == "vehicle"}
        drivers = []
        for (tag, name), own in zip(tracks, parts, strict=True):
            with within(f'{tag} "{name}"'):
                label = f"person {name}" if tag == "person" and name in twins else name
                drivers.append(Driver(label, types[tag, name], _trajectory(own, times_s)))
    return drivers, float(times_s[0])


Key = tuple[str, str]  # "vehicle" or "person", and the id


def _read_rows(text: str) -> tuple[Floats, dict[Key, Floats], dict[Key, str]]:
    if not text.lstrip().startswith("<"):
        raise InputError("this is not XML. Give the file from sumo --fcd-output trace.xml.")
    steps = xml_children(text)
    if (root := next(steps, Element("")).tag) != "fcd-export":
        raise InputError(f"this is <{root}>, not a floating-car trace. Run sumo --fcd-output FILE.")
    times_s: list[float] = []
    rows: dict[Key, list[tuple[float, ...]]] = defaultdict(list)
    types: dict[Key, str] = {}
    for step in (each for each in steps if each.tag == "timestep"):
        times_s.append(_seconds(step.get("time", "")))
        seats = {(each.get("x"), each.get("y")) for each in step.iterfind("vehicle")}
        for each in step:
            rides = each.get("vehicle") or (each.get("x"), each.get("y")) in seats
            if each.tag == "vehicle" or (each.tag == "person" and not rides):
                key = each.tag, each.get("id") or _lacks(each, "id", times_s[-1])
                usual = "DEFAULT_PEDTYPE" if each.tag == "person" else "DEFAULT_VEHTYPE"
                types.setdefault(key, each.get("type", usual))
                rows[key].append((len(times_s) - 1, *_row(each, times_s[-1])))
        if len(rows) > limits.MAX_OBJECTS:
            raise InputError(f"it has over {limits.MAX_OBJECTS:,} vehicles, the limit. Shorten it.")
    if not rows:
        raise InputError("it holds no vehicles. Check SUMO's --begin, --end and routes.")
    return np.array(times_s), {key: np.array(each) for key, each in rows.items()}, types


def _lacks(element: Element, key: str, time_s: float) -> str:
    raise InputError(
        f'at {time_s:g} s, {element.tag} "{element.get("id", "")}" has no number or name for '
        f"{key}. Keep it among --fcd-output.attributes."
    )


def _row(element: Element, time_s: float) -> list[float]:
    row = []
    for key, default in zip(
        ["x", "y", "z", "angle", "slope", "speed"], (None, None, 0, np.nan, 0, 0), strict=True
    ):
        try:
            row.append(float(element.get(key, default)))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            _lacks(element, key, time_s)
        if key in element.attrib and not abs(row[-1]) <= limits.MAX_MAGNITUDE:
            _lacks(element, key, time_s)
    return row


def _seconds(written: str) -> float:
    """From seconds, or from the [days:]hours:minutes:seconds of --human-readable-time."""
    if not re.fullmatch(r"-?\d+(?::\d+){0,3}(?:\.\d*)?", written.strip()):
        raise InputError(f'a timestep has time="{written[:40]}", which is no time.')
    parts = written.split(":")[::-1]
    return sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _crawls(tracks: Iterable[Floats], times_s: Floats) -> bool:
    """Whether the places change far too little for the stated speeds to be in their unit."""
    by_speed_m = by_places = 0.0
    for rows in tracks:
        by_speed_m += rows[1:, _SPEED] @ np.diff(times_s[rows[:, _STEP].astype(int)])
        by_places += np.hypot(*np.diff(rows[:, _X:_Z], axis=0).T).sum()
    return 0 < by_places < 1e-3 * by_speed_m


def _projected(rows: Floats, location: Location | None, geography: Geography) -> Floats:
    """From degrees, or from the network's metres, to the scene's."""

    def to_scene(points: Floats) -> Floats:
        if location is None:
            return geography.to_metres(*points.T)
        return geography.to_metres(*to_degrees(points - location.offset_m, location.projection))

    rows, places = rows.copy(), rows[:, _X:_Z]
    rows[:, _X:_Z] = to_scene(places)
    if location is not None:  # a map's grid north is not true north
        east, north = (to_scene(places + np.array([0.0, 1.0])) - rows[:, _X:_Z]).T
        rows[:, _ANGLE] += np.degrees(np.arctan2(east, north))
    return rows


def _trajectory(rows: Floats, times_s: Floats) -> Trajectory:
    steps = rows[:, _STEP].astype(int)
    gaps = np.diff(steps)
    # A vehicle may be written only every few steps. It is away, as in a teleport, for longer gaps.
    ends = np.flatnonzero(gaps > (gaps.min() if len(gaps) else 1))
    stays = np.column_stack([steps[np.append(0, ends + 1)], steps[np.append(ends, -1)]])
    return Trajectory(
        times_s[steps],
        rows[:, _X:_ANGLE],
        None if np.isnan(rows[:, _ANGLE]).any() else 90 - rows[:, _ANGLE],
        -rows[:, _SLOPE],
        stays_s=times_s[stays],
    )


def read_types(path: Path) -> dict[str, VehicleType]:
    """The vTypes of a route file or an additional file."""
    text, types = read_packed_text(path, limits.MAX_TRAFFIC_BYTES), {}
    with within(str(path)):
        children = xml_children(text)
        next(children, None)
        for each in (found for child in children for found in child.iter("vType")):
            name = each.get("id", "")
            usual = CLASSES.get(each.get("vClass", ""), DEFAULT_TYPES.get(name, CAR))
            sides = zip(("length", "width", "height"), usual.size_m, strict=True)
            length_m, width_m, height_m = (_side_m(each, *side) for side in sides)
            types[name] = VehicleType(usual.shape, (length_m, width_m, height_m))
    return types


def _side_m(element: Element, key: str, default_m: float) -> float:
    written = element.get(key, str(default_m))
    if not re.fullmatch(r"\s*\d*\.?\d+\.?\s*", written) or not 0 < float(written) < 1e4:
        raise InputError(f'vType "{element.get("id")}" has {key}="{written[:40]}". Give metres.')
    return float(written)


def read_location(path: Path) -> Location:
    """The <location> of a network."""
    text = read_packed_text(path, limits.MAX_TRAFFIC_BYTES)
    with within(str(path)):
        found = next((each for each in xml_children(text) if each.tag == "location"), None)
        offset = re.fullmatch(
            r"(-?[\d.]+),(-?[\d.]+)", "" if found is None else found.get("netOffset", "")
        )
        if found is None or offset is None:
            raise InputError("it has no <location> with a netOffset. Give the trace's .net.xml.")
        if (projection := found.get("projParameter", "!")) in ("!", "-", "."):
            raise InputError("it was not made from a map, and has no place on earth. Leave it out.")
    return Location(np.array(offset.groups(), dtype=np.float64), projection)

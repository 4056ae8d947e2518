"""What an estimator answers, and its JSON file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from compop.arrays import Floats
from compop.errors import InputError
from compop.io.files import FORMAT, FilePath, require_known_format, write_json

Status = Literal["located", "assumed_direct", "ambiguous"]


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane normal · x = offset_m."""

    normal: Floats  # (3,) unit
    offset_m: float

    def reflect(self, points_m: Floats) -> Floats:
        """The mirror images of (..., 3) points."""
        heights_m = points_m @ self.normal - self.offset_m
        return points_m - 2 * heights_m[..., None] * self.normal


@dataclass(frozen=True, eq=False)
class Panel:
    """A curved reflector, as it is about the point in the midst of its glints."""

    point_m: Floats  # (3,)
    normal: Floats  # (3,) unit, on the side that reflects
    axes: Floats  # (2, 3) its principal directions, the gentler first
    curvatures_per_m: Floats  # (2,) along them; positive where it is convex
    glints_m: Floats  # (N, 3) where the paths meet it


@dataclass(frozen=True, eq=False)
class Edge:
    """A straight edge, round which paths bend."""

    point_m: Floats  # (3,)
    direction: Floats  # (3,) unit
    glints_m: Floats  # (N, 3) where the paths meet it


@dataclass(frozen=True, eq=False)
class Outline:
    """The upright box around a vehicle's antennas. The body may reach beyond it."""

    centre_m: Floats  # (3,)
    size_m: Floats  # (3,) along the heading, across it, and up
    # From +x toward +y. With a layout this is its +x axis. Without, it is the way that the vehicle
    # moves if that is measured, and otherwise the box's longer axis, whose front is not known.
    heading_deg: float


@dataclass(frozen=True, eq=False)
class VirtualImage:
    """Where a vehicle's antennas appear to be, heard along one route."""

    points_m: Floats  # (N, 3)
    # Indices into the vehicle's mirrors, in the order the wave meets them. Empty for the direct
    # path, and None where the route is not known, or passes a panel or an edge.
    route: tuple[int, ...] | None = None
    # Any known route, as ("mirror", "panel" or "edge", an index into the vehicle's own).
    turns: tuple[tuple[str, int], ...] | None = None


@dataclass(frozen=True, eq=False)
class Pose:
    """Takes a known antenna layout into the world: rotation @ x + position_m."""

    position_m: Floats  # (3,)
    rotation: Floats  # (3, 3)


@dataclass(frozen=True, eq=False)
class Vehicle:
    """One transmitter, told from the others by its clock."""

    points_m: Floats  # (N, 3) its antennas; if ambiguous, one of the answers that fit
    status: Status
    reason: str
    clock_offset_s: float | None = None  # within ±1/(2 step_hz)
    position_std_m: float | None = None  # expected RMS distance of a point from its antenna
    mirrors: tuple[Mirror, ...] = ()
    virtual_images: tuple[VirtualImage, ...] = ()
    # (F, 3) unit vectors along which the data leave an ambiguous vehicle free to move
    free_directions: Floats = field(default_factory=lambda: np.empty((0, 3)))
    pose: Pose | None = None  # only where the antenna layout was given
    point_std_m: Floats | None = None  # (N,) the expected RMS distance of each from its antenna
    point_probability: Floats | None = None  # (N,) that each is an antenna, and no echo or clutter
    velocity_m_s: Floats | None = None  # (3,) where it is measured
    panels: tuple[Panel, ...] = ()
    edges: tuple[Edge, ...] = ()
    outline: Outline | None = None  # unless it is ambiguous


@dataclass(frozen=True, eq=False)
class Estimate:
    """Every vehicle found in a capture; none when nothing is there."""

    vehicles: tuple[Vehicle, ...] = ()
    method: str = ""
    notes: tuple[str, ...] = ()  # on the capture: what was set aside, and the array's errors

    @property
    def points_m(self) -> Floats:
        """(N, 3) the points of all vehicles."""
        return np.concatenate([np.empty((0, 3)), *(each.points_m for each in self.vehicles)])

    def save(self, path: FilePath) -> None:
        """Write the estimate as JSON."""
        write_json(path, asdict(self))


def load_estimate(path: FilePath) -> Estimate:
    """Read an estimate's JSON file. Of a vehicle, only `points_m` and `status` are required."""
    with reading(path, "an estimate") as stored:
        vehicles = tuple(vehicle_from(each) for each in listed(stored["vehicles"]))
        notes = tuple(map(str, listed(stored.get("notes"))))
        return Estimate(vehicles, str(stored.get("method") or ""), notes)


@contextmanager
def reading(path: FilePath, kind: str) -> Iterator[Any]:
    """Yield a JSON file's contents. Whatever proves wrong with them becomes an InputError."""
    try:
        stored = json.loads(Path(path).read_bytes())
        require_known_format(stored.get("format", FORMAT), path)
        yield stored
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except KeyError as error:
        raise InputError(f"{path}: is not {kind}: it lacks the key {error}.") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: is not {kind}: {error}.") from None


def vehicle_from(stored: dict[str, Any]) -> Vehicle:
    """From its table in a JSON file."""
    if stored["status"] not in get_args(Status):
        raise ValueError(f"status {stored['status']!r} is none of {', '.join(get_args(Status))}")
    pose, outline = stored.get("pose"), stored.get("outline")
    count = len(_vectors(stored, "points_m"))
    return Vehicle(
        points_m=_vectors(stored, "points_m"),
        status=stored["status"],
        reason=str(stored.get("reason") or ""),
        clock_offset_s=_optional_number(stored.get("clock_offset_s")),
        position_std_m=_optional_number(stored.get("position_std_m")),
        mirrors=tuple(
            Mirror(_vectors(each, "normal").reshape(3), float(each["offset_m"]))
            for each in listed(stored.get("mirrors"))
        ),
        virtual_images=tuple(
            VirtualImage(
                _vectors(each, "points_m"),
                None if each.get("route") is None else tuple(map(int, listed(each["route"]))),
                None
                if each.get("turns") is None
                else tuple((str(kind), int(index)) for kind, index in each["turns"]),
            )
            for each in listed(stored.get("virtual_images"))
        ),
        free_directions=_vectors({"free_directions": [], **stored}, "free_directions"),
        pose=Pose(_vectors(pose, "position_m").reshape(3), _vectors(pose, "rotation"))
        if pose
        else None,
        point_std_m=_optional_numbers(stored, "point_std_m", count),
        point_probability=_optional_numbers(stored, "point_probability", count),
        velocity_m_s=_optional_numbers(stored, "velocity_m_s", 3),
        panels=tuple(
            Panel(
                _numbers(each, "point_m", 3),
                _numbers(each, "normal", 3),
                _vectors(each, "axes"),
                _numbers(each, "curvatures_per_m", 2),
                _vectors(each, "glints_m"),
            )
            for each in listed(stored.get("panels"))
        ),
        edges=tuple(
            Edge(
                _numbers(each, "point_m", 3),
                _numbers(each, "direction", 3),
                _vectors(each, "glints_m"),
            )
            for each in listed(stored.get("edges"))
        ),
        outline=Outline(
            _numbers(outline, "centre_m", 3),
            _numbers(outline, "size_m", 3),
            float(outline["heading_deg"]),
        )
        if outline
        else None,
    )


def _numbers(stored: dict[str, Any], key: str, count: int) -> Floats:
    values = np.array(stored[key], dtype=np.float64).ravel()
    if len(values) != count or not np.isfinite(values).all():
        raise ValueError(f"{key} must be {count} finite numbers")
    return values


def _optional_numbers(stored: dict[str, Any], key: str, count: int) -> Floats | None:
    return None if stored.get(key) in (None, []) else _numbers(stored, key, count)


def listed(value: Any) -> list[Any]:
    """MATLAB's jsonencode writes a list of one as the item alone."""
    return [] if value is None else value if isinstance(value, list) else [value]


def _optional_number(value: Any) -> float | None:
    return None if value is None or value == [] else float(value)


def _vectors(stored: dict[str, Any], key: str) -> Floats:
    values = np.array(stored[key], dtype=np.float64, ndmin=2)
    if values.size and (values.ndim != 2 or values.shape[1] != 3 or not np.isfinite(values).all()):
        raise ValueError(f"{key} must be finite rows of x, y, z")
    return values.reshape(-1, 3)

"""Turn whatever an estimator answers into an `Estimate` that can be scored, or say why not."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from compop.estimate import (
    Edge,
    Estimate,
    Mirror,
    Outline,
    Panel,
    Pose,
    Status,
    Vehicle,
    VirtualImage,
)
from raysim.arrays import Floats
from raysim.errors import InputError

MAX_POINTS = 100_000  # scoring matches points to antennas, in time and memory that grow with both
MAX_COORDINATE_M = 1e12  # far beyond any map, and still safe to square


class BadAnswer(InputError):
    """An estimator's answer is not a set of positions."""


def as_estimate(answer: object, method: str = "") -> Estimate:
    """Check an `Estimate`, or make one of an (N, 3) array: one located vehicle, none if N is 0.

    The result is rebuilt from plain arrays, so it holds none of the estimator's own classes.
    """
    if isinstance(answer, Estimate):
        try:
            vehicles = tuple(_vehicle(each) for each in answer.vehicles)
            notes = tuple(map(str, answer.notes))
        except (AttributeError, TypeError) as error:
            raise BadAnswer(f"returned a malformed Estimate: {error}") from None
        if sum(len(each.points_m) for each in vehicles) > MAX_POINTS:
            raise BadAnswer(f"returned more than {MAX_POINTS:,} points")
        return Estimate(vehicles, str(answer.method or method), notes)
    points_m = _points(answer, "points")
    if len(points_m) == 0:
        return Estimate((), method)
    return Estimate((Vehicle(points_m, "located", "the estimator gave points alone"),), method)


def as_columns(
    given: Mapping[str, Any], shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, Floats]:
    """Check a table whose rows have these shapes. Its first column sets their count.

    One row may come without its first axis.
    """
    for key in (each for each in given if each not in shapes):
        raise BadAnswer(f"returned {key!r}, which is none of {', '.join(shapes)}")
    columns: dict[str, Floats] = {}
    for key, shape in shapes.items():
        if columns and given.get(key) is None:
            continue
        values = _numbers(given.get(key), key)
        if values.size == 0 or values.shape == shape:
            values = values.reshape(min(values.size, 1), *shape)
        count = len(next(iter(columns.values()), np.atleast_1d(values)))
        if count > MAX_POINTS:
            raise BadAnswer(f"returned {count:,} rows of {key}; the limit is {MAX_POINTS:,}")
        columns[key] = _finite(values, (count, *shape), key)
        if len(shape) == 2 and not _are_covariances(values):
            raise BadAnswer(f"returned {key} that are not symmetric and positive definite")
    return columns


def _are_covariances(matrices: Floats) -> bool:
    slack = 1e-6 * np.abs(matrices).max(axis=(1, 2), keepdims=True)
    is_symmetric = (np.abs(matrices - matrices.mT) <= slack).all()
    return bool(is_symmetric and (np.linalg.eigvalsh(matrices) > 0).all())


def _vehicle(vehicle: Vehicle) -> Vehicle:
    if not isinstance(vehicle.status, str) or vehicle.status not in get_args(Status):
        choices = ", ".join(get_args(Status))
        raise BadAnswer(f"returned the status {vehicle.status!r}; it must be one of {choices}")
    pose = vehicle.pose
    if pose is not None:
        pose = Pose(_finite(pose.position_m, (3,), "pose"), _finite(pose.rotation, (3, 3), "pose"))
    clock_s, std_m = vehicle.clock_offset_s, vehicle.position_std_m
    points_m = _points(vehicle.points_m, "points_m")
    sizes = {"point_std_m": len(points_m), "point_probability": len(points_m), "velocity_m_s": 3}
    given = {key: getattr(vehicle, key) for key in sizes}
    columns: dict[str, Any] = {
        key: _finite(value, (sizes[key],), key) for key, value in given.items() if value is not None
    }
    return Vehicle(
        points_m,
        vehicle.status,
        str(vehicle.reason or ""),
        clock_offset_s=None if clock_s is None else float(_finite(clock_s, (), "clock_offset_s")),
        position_std_m=None if std_m is None else _deviation(std_m),
        mirrors=tuple(_mirror(each) for each in vehicle.mirrors),
        virtual_images=tuple(_image(each) for each in vehicle.virtual_images),
        free_directions=_points(vehicle.free_directions, "free_directions"),
        pose=pose,
        panels=tuple(_panel(each) for each in vehicle.panels),
        edges=tuple(_edge(each) for each in vehicle.edges),
        outline=None if vehicle.outline is None else _outline(vehicle.outline),
        **columns,
    )


def _panel(panel: Panel) -> Panel:
    point_m, normal = _finite([panel.point_m, panel.normal], (2, 3), "a panel's point and normal")
    axes = _finite(panel.axes, (2, 3), "a panel's axes")
    curvatures = _finite(panel.curvatures_per_m, (2,), "a panel's curvatures")
    return Panel(point_m, normal, axes, curvatures, _points(panel.glints_m, "a panel's glints"))


def _edge(edge: Edge) -> Edge:
    point_m, direction = _finite([edge.point_m, edge.direction], (2, 3), "an edge's line")
    return Edge(point_m, direction, _points(edge.glints_m, "an edge's glints"))


def _outline(outline: Outline) -> Outline:
    centre_m, size_m = _finite([outline.centre_m, outline.size_m], (2, 3), "an outline's box")
    return Outline(centre_m, size_m, float(_finite(outline.heading_deg, (), "heading_deg")))


def _mirror(mirror: Mirror) -> Mirror:
    normal = _finite(mirror.normal, (3,), "a mirror's normal")
    offset_m = float(_finite(mirror.offset_m, (), "a mirror's offset_m"))
    length = float(np.linalg.norm(normal))
    if length == 0:
        raise BadAnswer("returned a mirror whose normal is zero")
    return Mirror(normal / length, offset_m / length)


def _image(image: VirtualImage) -> VirtualImage:
    route = None if image.route is None else tuple(int(each) for each in image.route)
    turns = None if image.turns is None else tuple((str(k), int(row)) for k, row in image.turns)
    return VirtualImage(_points(image.points_m, "a virtual image"), route, turns)


def _deviation(value: object) -> float:
    std_m = _numbers(value, "position_std_m")
    if std_m.shape != () or not std_m >= 0:  # infinity is a fair thing to say
        raise BadAnswer("returned a position_std_m that is not one number of zero or more")
    return float(std_m)


def _points(value: object, what: str) -> Floats:
    points = _numbers(value, what)
    if points.shape in {(0,), (0, 0)}:  # the empty list, and MATLAB's []
        points = points.reshape(0, 3)
    if points.ndim != 2 or points.shape[1] != 3:
        hint = "; transpose it" if points.ndim == 2 and len(points) == 3 else ""
        raise BadAnswer(f"returned {what} of shape {points.shape}, not (N, 3){hint}")
    if len(points) > MAX_POINTS:
        raise BadAnswer(f"returned {len(points):,} points; the limit is {MAX_POINTS:,}")
    return _finite(points, points.shape, what)


def _finite(value: object, shape: tuple[int, ...], what: str) -> Floats:
    numbers = _numbers(value, what)
    if numbers.shape != shape:
        raise BadAnswer(f"returned {what} of shape {numbers.shape}, not {shape}")
    if not np.isfinite(numbers).all():
        raise BadAnswer(f"returned {what} with NaN or infinity")
    if (np.abs(numbers) > MAX_COORDINATE_M).any():
        raise BadAnswer(f"returned {what} beyond {MAX_COORDINATE_M:g}")
    return numbers


def _numbers(value: Any, what: str) -> Floats:
    if np.ma.is_masked(value):
        raise BadAnswer(f"returned {what} with masked values")
    try:
        numbers = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):  # ragged, or a tensor that will not convert
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "fiu":
        found = f"an array of {value.dtype}" if hasattr(value, "dtype") else type(value).__name__
        found = "None" if value is None else found
        raise BadAnswer(f"returned {found} as {what}, not real numbers")
    return np.array(numbers, dtype=np.float64)

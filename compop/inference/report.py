"""Turns a verdict into a vehicle of an estimate, in the capture's frame."""

from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import fclusterdata

from compop.arrays import Bools, Floats, Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.estimate import Edge, Mirror, Outline, Panel, Pose, Vehicle, VirtualImage
from compop.geometry.isometry import moved, reflection, unit
from compop.geometry.kernels import BACK, EDGE, PLANE, VALUES
from compop.geometry.surfaces import Surface
from compop.inference.carrier import with_shared_phase
from compop.inference.existence import antenna_probabilities
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.status import VAGUE, Verdict, judge

_HEIGHT_TOLERANCE_M = 0.05
_IMAGE_GAP_M = 1.0  # sources that match nothing are listed as separate images across such a gap
_MEASURED_M_S = 3.0  # a velocity whose deviation is larger says little


def describe(
    seen: Observations, verdict: Verdict, known: Priors, strays: Bools
) -> tuple[Vehicle, Fit, Bools]:
    """The vehicle, its final fit, and which of that fit's antennas it reports.

    `strays` are the sources that no vehicle explains.
    """
    status, reason, free = judge(seen, verdict, strays)
    fit = verdict.fit if status == "ambiguous" else with_shared_phase(seen, verdict.fit)
    model, centre_m = fit.model, seen.image.centre_m
    probability = antenna_probabilities(seen, fit, strays)
    kept = probability > 0.5
    for std_m in (fit.own_std_m, fit.std_m):
        kept &= std_m < max(0.05, VAGUE * np.median(std_m))
    kept = kept if kept.any() else probability == probability.max()
    turns, mirrors, panels, edges = _surfaces(model, centre_m)
    images = [_image(seen, model, column, turns) for column in range(len(model.optics.routes))]
    if note := _note(seen, verdict, known, reason):
        reason = f"{reason.split('. ')[0].rstrip('.')}. {note}"
    vehicle = Vehicle(
        points_m=model.points_m[kept] + centre_m,
        status=status,
        reason=reason,
        clock_offset_s=float(seen.wrapped(model.common[0])) / SPEED_OF_LIGHT_M_S,
        mirrors=mirrors,
        virtual_images=(*images, *clusters(seen.image.positions_m[strays])),
        free_directions=free,
        point_probability=probability[kept],
        panels=panels,
        edges=edges,
    )
    if status == "ambiguous":
        return vehicle, fit, kept
    pose, velocity_m_s = _pose(model, centre_m), _velocity_m_s(seen, fit)
    forward = velocity_m_s if pose is None else pose.rotation[:, 0]
    placed = replace(
        vehicle,
        position_std_m=float(np.sqrt(np.mean(fit.std_m[kept] ** 2))),
        point_std_m=fit.std_m[kept],
        pose=pose,
        velocity_m_s=velocity_m_s,
        outline=outline_of(vehicle.points_m, forward if pose or _is_moving(forward) else None),
    )
    return placed, fit, kept


def _is_moving(velocity_m_s: Floats | None) -> bool:
    return velocity_m_s is not None and bool(np.linalg.norm(velocity_m_s) > 3 * _MEASURED_M_S)


def outline_of(points_m: Floats, forward: Floats | None) -> Outline:
    """The upright box that heads this way; or else the one of least area."""
    if forward is None:
        yaws_rad = np.radians(np.arange(-90, 90, 0.25))
    else:
        yaws_rad = np.arctan2(forward[1:2], forward[:1])
    local_m = (points_m[:, :2] @ [1, 1j])[:, None] * np.exp(-1j * yaws_rad)
    lengths_m, widths_m = np.ptp(local_m.real, axis=0), np.ptp(local_m.imag, axis=0)
    best = np.argmin(np.where(lengths_m >= widths_m, lengths_m * widths_m, np.inf))
    boxed_m = np.column_stack([local_m[:, best].real, local_m[:, best].imag, points_m[:, 2]])
    x_m, y_m, z_m = (boxed_m.min(axis=0) + boxed_m.max(axis=0)) / 2
    level_m = (x_m + 1j * y_m) * np.exp(1j * yaws_rad[best])
    centre_m = np.array([level_m.real, level_m.imag, z_m])
    return Outline(centre_m, np.ptp(boxed_m, axis=0), float(np.degrees(yaws_rad[best])))


def clusters(points_m: Floats) -> list[VirtualImage]:
    """Sources whose route is not known, in groups."""
    if len(points_m) < 2:
        return [VirtualImage(points_m)] * len(points_m)
    groups = fclusterdata(points_m, _IMAGE_GAP_M, criterion="distance")
    return [VirtualImage(points_m[groups == group]) for group in np.unique(groups)]


def _note(seen: Observations, verdict: Verdict, known: Priors, reason: str) -> str | None:
    """What the user gave or measured wrongly, which matters more than the usual remedy."""
    model = verdict.fit.model
    if known.receiver_height_m is not None and model.optics.road is not None:
        depth_m = abs(model.optics.surfaces[model.optics.road].plane[3])
        if abs(depth_m - known.receiver_height_m) > _HEIGHT_TOLERANCE_M:
            return f"The road is heard {depth_m:.2f} m down, not at the given height."
    if model.layout is not None and verdict.unlisted:
        rows = ", ".join(map(str, np.flatnonzero(~model.heard.any(axis=1))))
        return (
            f"An antenna is heard where the layout has none, and not its rows {rows}: check them."
        )
    unposed = known.antenna_layout_m is not None and model.layout is None and verdict.hand == 0
    if unposed and len(model.points_m) > 3 and not seen.image.fault:
        return "The given antenna layout does not fit the antennas that were heard."
    if model.layout is not None and "antenna layout" in reason:  # a remedy that has been tried
        return seen.image.fault or "The layout was used, and one more path would settle it."
    return seen.image.fault


def _pose(model: Model, centre_m: Floats) -> Pose | None:
    if model.layout is None:
        return None
    isometry = model.optics.surfaces[model.layout.pose].isometry
    return Pose(isometry[:3, 3] + centre_m, isometry[:3, :3])


def _velocity_m_s(seen: Observations, fit: Fit) -> Floats | None:
    measured = seen.moving and np.trace(fit.covariance[1:4, 1:4]) < _MEASURED_M_S**2
    return fit.model.common[1:4] if measured else None


def _image(
    seen: Observations, model: Model, column: int, names: dict[int, tuple[str, int]]
) -> VirtualImage:
    route, antennas = model.optics.routes[column], np.flatnonzero(model.heard[:, column])
    sources = model.links[antennas, column]
    apparent_m = model.optics.arriving(model.points_m[antennas], np.full(len(antennas), column))[0]
    lengths_m = seen.lengths_m(sources, model.clock_m, np.linalg.norm(apparent_m, axis=1))
    points_m = lengths_m[:, None] * seen.directions[sources]
    if route and model.optics.kinds[route[-1]] == BACK:
        points_m, route = (
            moved(reflection(model.optics.surfaces[route[-1]].plane), points_m),
            route[:-1],
        )
    if not model.optics.is_known(route):
        return VirtualImage(points_m + seen.image.centre_m)
    turns = tuple(names[each] for each in route)
    mirrors = None if model.optics.bent[column] else tuple(index for _, index in turns)
    return VirtualImage(points_m + seen.image.centre_m, mirrors, turns)


def _surfaces(
    model: Model, centre_m: Floats
) -> tuple[dict[int, tuple[str, int]], tuple[Mirror, ...], tuple[Panel, ...], tuple[Edge, ...]]:
    """What each surface of a known route is called, and those of each kind."""
    optics, names = model.optics, {}
    mirrors: list[Mirror] = []
    panels: list[Panel] = []
    edges: list[Edge] = []
    for index in sorted(
        {each for route in filter(optics.is_known, optics.routes) for each in route}
    ):
        surface = optics.surfaces[index]
        if surface.kind == PLANE:  # its normal toward the receiver
            plane = surface.plane * -np.sign(surface.plane[3])
            names[index] = "mirror", len(mirrors)
            mirrors.append(Mirror(plane[:3], float(plane[3] + plane[:3] @ centre_m)))
        elif surface.is_bend:
            antennas, routes = np.nonzero(model.heard & np.any(optics.turns == index, axis=1))
            glints_m = optics.arriving(model.points_m[antennas], routes).glints_m
            if surface.kind == EDGE:
                direction = unit(np.append(surface.values[2:], 1) @ surface.axes)
                names[index] = "edge", len(edges)
                edges.append(Edge(glints_m.mean(axis=0) + centre_m, direction, glints_m + centre_m))
            else:
                names[index] = "panel", len(panels)
                panels.append(_panel(surface, glints_m, centre_m))
    return names, tuple(mirrors), tuple(panels), tuple(edges)


def _panel(surface: Surface, glints_m: Floats, centre_m: Floats) -> Panel:
    point_m = glints_m[np.argmin(np.linalg.norm(glints_m - glints_m.mean(axis=0), axis=1))]
    place_m, values = surface.axes[:2] @ (point_m - surface.row[:3]), surface.row[VALUES:]
    pairs: Ints = np.array([[0, 1], [1, 2]])
    change = values[6 + pairs] * place_m[0] + values[7 + pairs] * place_m[1]
    slopes = values[1:3] + (values[3 + pairs] + change / 2) @ place_m
    normal = unit(np.append(-slopes, 1) @ surface.axes)
    # The second fundamental form, in an orthonormal basis of the tangent plane.
    basis, triangle = np.linalg.qr((np.column_stack([np.eye(2), slopes]) @ surface.axes).T)
    undo = np.linalg.inv(triangle)
    form = -undo.T @ (values[3 + pairs] + change) @ undo / np.sqrt(1 + slopes @ slopes)
    curvatures, turn = np.linalg.eigh(form)
    return Panel(point_m + centre_m, normal, (basis @ turn).T, curvatures, glints_m + centre_m)

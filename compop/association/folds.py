"""Proposes that part of what passes for a vehicle is its image in a wall close beside it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from compop.association.seeds import find_road
from compop.geometry.isometry import moved
from compop.geometry.routes import MAX_TURNS, Optics
from compop.geometry.surfaces import Surface, flat
from compop.inference.fit import Fit
from compop.inference.model import NONE, Model
from compop.inference.observations import Observations

_SLACK_M = 0.015


def folds(seen: Observations, fit: Fit) -> Iterator[Model]:
    """In each known wall that cuts the vehicle, and in a road."""
    model = fit.model
    if model.layout is not None:
        return
    beyond = model.behind(model.points_m)
    for wall in np.flatnonzero(beyond[model.shared].any(axis=0)).tolist():
        if wall in model.optics.lone_walls:
            yield _folded(model, wall)
    if model.optics.road is None:
        loudest = np.argmax(model.heard * seen.snr[model.links], axis=1)
        sources = model.links[np.arange(len(loudest)), loudest]
        if (plane := find_road(seen, sources, model.points_m)) is not None:
            yield on_a_road(model, flat(plane, np.zeros(3)))


def on_a_road(model: Model, road: Surface) -> Model:
    """With this road, and whatever lay under it brought up."""
    return _folded(model.with_surface(road), len(model.optics.surfaces))


def _folded(model: Model, wall: int) -> Model:
    """Bring the antennas beyond a wall to the receiver's side, with one more turn in each route."""
    surface, routes = model.optics.surfaces[wall], list(model.optics.routes)
    beyond = (model.points_m @ surface.plane[:3] - surface.plane[3]) * surface.plane[3] > 0
    points_m = np.where(beyond[:, None], moved(surface.isometry, model.points_m), model.points_m)
    owners = np.arange(len(points_m))
    if not beyond.all():
        gaps_m, nearest = KDTree(points_m[~beyond]).query(points_m[beyond])
        owners[beyond] = np.where(gaps_m < 4 * _SLACK_M, owners[~beyond][nearest], owners[beyond])
    links = np.hstack(
        [np.where(beyond[:, None], NONE, model.links), np.full_like(model.links, NONE)]
    )
    misfit = list(model.misfit)
    for column, route in enumerate(model.optics.routes):
        own = beyond & model.heard[:, column]
        turns = model.optics.walls(route)
        if turns[:1] == (wall,):
            route = route[: route.index(wall)] + route[route.index(wall) + 1 :]
        else:
            route = (wall, *route)
        if own.any() and len(route) <= MAX_TURNS:
            # The road and an upright wall make one image in either order.
            kind = model.optics.walls(route), len(route)
            route = next((r for r in routes if (model.optics.walls(r), len(r)) == kind), route)
            if route not in routes:
                routes.append(route)
                misfit.append(model.misfit[column])
            links[owners[own], routes.index(route)] = model.links[own, column]
    optics = Optics(model.optics.surfaces, tuple(routes))
    return replace(
        model,
        optics=optics,
        points_m=points_m,
        links=links[:, : len(routes)],
        misfit=np.array(misfit),
    ).tidied()

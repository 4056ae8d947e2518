"""Proposes the simplest route, by way of flat mirrors, that makes a given image."""

from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from compop.arrays import Floats, Ints
from compop.geometry.isometry import bisector, inverse, moved, reflection
from compop.geometry.routes import MAX_TURNS, Route, meets, meets_about, routes_through
from compop.geometry.surfaces import is_road

_OTHER_ORDER = 0.02  # only to break a tie
_PLUMB_RAD = 0.01
_SHIFT = 5.0  # an error that turns an image by a length shifts it by about this many


class Sight(NamedTuple):
    """P antennas, and the O ways in which one image may show them."""

    antennas_m: Floats  # (P, 3)
    images_m: Floats  # (O, P, 3)
    allowed_m: float  # the RMS error that they may have


class Way(NamedTuple):
    """How an image is made."""

    mirrors: "Mirrors"  # with one more, if it takes that
    route: Route
    behind: bool  # it reaches a flat array from behind
    option: int
    error: float  # up to 1


class Mirrors:
    """Some (m, 4) planes, and the plane of the array if that is flat."""

    def __init__(self, planes: Floats, array_normal: Floats | None) -> None:
        self.planes, self.array_normal = planes, array_normal
        self.roads = {row for row, plane in enumerate(planes) if is_road(plane)}

    @cached_property
    def _known_routes(self) -> tuple[list[Route], Floats]:
        """With the isometry of each."""
        reflections, tables = reflection(self.planes), [np.eye(4)[None]]
        for turns in range(1, MAX_TURNS + 1):
            routes = np.array(routes_through(len(self.planes), turns), int).reshape(-1, turns)
            tables.append(reduce(np.matmul, reflections[routes.T[::-1]]))
        return _every_route(len(self.planes)), np.concatenate(tables)

    @cached_property
    def _new_routes(self) -> tuple[list[Route], Floats, Floats]:
        """By one more mirror: with the isometry before it, and the inverse of that after it."""
        routes, sides = _through_one_more(len(self.planes), frozenset(self.roads))
        starts, ends = self._known_routes[1][sides]
        return routes, starts, inverse(ends)

    def way_to(self, sight: Sight) -> Way | None:
        """With the fewest turns and new mirrors. A ray must be able to follow it."""
        options = len(sight.images_m)
        if self.array_normal is not None:
            heights_m = sight.images_m @ self.array_normal[:, None]
            flipped_m = sight.images_m - 2 * heights_m * self.array_normal
            sight = sight._replace(images_m=np.concatenate([sight.images_m, flipped_m]))
        best, least = None, np.inf
        for new in (0, 1):
            if 3 * new > least:  # a new mirror counts as two turns, and is met in a third
                break
            routes, planes, errors = (self._new if new else self._known)(sight)
            chosen, rows = np.nonzero(errors < 1)
            if not len(rows):
                continue
            costs = np.array([len(routes[row]) + 2 * new for row in rows]) + (chosen >= options)
            costs = costs + errors[chosen, rows] / 2
            if new:  # mirrors tend to be upright, or level
                x, y, z, _ = planes[chosen, rows].T
                costs += np.abs(z) * np.hypot(x, y)
            for rank in np.argsort(costs):
                if costs[rank] >= least:
                    break
                option, row = chosen[rank], rows[rank]
                every = np.vstack([self.planes, planes[option, row]]) if new else self.planes
                met, image_m = every[list(routes[row])], sight.images_m[option].mean(axis=0)
                in_order = meets(met, image_m, np.zeros(3))
                cost = costs[rank] + _OTHER_ORDER * (not in_order)
                if cost < least and (in_order or meets_about(met, image_m)):
                    mirrors = Mirrors(every, self.array_normal) if new else self
                    behind, error = bool(option >= options), errors[option, row]
                    best, least = Way(mirrors, routes[row], behind, option % options, error), cost
        return best

    def twin_of(self, way: Way) -> Way | None:
        """The same with the road, or without, if the walls are upright and so commute with it."""
        walls = tuple(each for each in way.route if each not in self.roads)
        if len(self.roads) != 1 or len(walls) >= MAX_TURNS:
            return None
        (road,) = self.roads
        if np.any(np.abs(self.planes[list(walls), :3] @ self.planes[road, :3]) > _PLUMB_RAD):
            return None
        return way._replace(mirrors=self, route=walls if road in way.route else (*walls, road))

    def _known(self, sight: Sight) -> tuple[list[Route], Floats, Floats]:
        routes, isometries = self._known_routes
        gaps_m = moved(isometries, sight.antennas_m) - sight.images_m[:, None]
        return routes, np.empty(0), _errors(gaps_m, sight)

    def _new(self, sight: Sight) -> tuple[list[Route], Floats, Floats]:
        """One more mirror lies midway between the turns before it and those after it."""
        routes, starts, undone = self._new_routes
        start_m, end_m = moved(starts, sight.antennas_m), moved(undone, sight.images_m[:, None])
        planes = bisector(_mean(start_m), _mean(end_m))
        return routes, planes, _errors(moved(reflection(planes), start_m) - end_m, sight)


def _every_route(mirrors: int) -> list[Route]:
    return [each for turns in range(MAX_TURNS + 1) for each in routes_through(mirrors, turns)]


@cache
def _through_one_more(mirrors: int, roads: frozenset[int]) -> tuple[list[Route], Ints]:
    """The routes, and (2, k) where their parts before and after it stand in `_every_route`."""
    rows = {route: row for row, route in enumerate(_every_route(mirrors))}
    sides = [
        (before, after)
        for turns in range(1, MAX_TURNS + 1)
        for cut in range(turns)
        for before in routes_through(mirrors, cut)
        for after in routes_through(mirrors, turns - 1 - cut)
        if turns < MAX_TURNS or roads.intersection(before + after)
    ]
    routes = [(*before, mirrors, *after) for before, after in sides]
    return routes, np.array([(rows[before], rows[after]) for before, after in sides]).T


def _mean(points_m: Floats) -> Floats:
    """(..., 3) of (..., P, 3)."""
    return np.einsum("...pi->...i", points_m) / points_m.shape[-2]


def _errors(gaps_m: Floats, sight: Sight) -> Floats:
    """(...) from (..., P, 3) gaps; what the sight allows is 1."""
    shifts_m = _mean(gaps_m)
    shifts_m2 = np.vecdot(shifts_m, shifts_m)
    turns_m2 = np.einsum("...pi,...pi->...", gaps_m, gaps_m) / gaps_m.shape[-2] - shifts_m2
    return np.sqrt(np.maximum(turns_m2, shifts_m2 / _SHIFT**2)) / sight.allowed_m

"""Proposes the simplest route, by way of flat mirrors, that makes a given image."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from compop.arrays import Floats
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
    def _isometries(self) -> list[Floats]:
        """(k, 4, 4) for the routes of each number of turns."""
        reflections, tables = reflection(self.planes), []
        for turns in range(MAX_TURNS + 1):
            routes = np.array(routes_through(len(self.planes), turns), int)
            tables.append(np.tile(np.eye(4), (len(routes), 1, 1)))
            for column in routes.reshape(len(routes), turns).T:
                tables[-1] = reflections[column] @ tables[-1]
        return tables

    def way_to(self, sight: Sight) -> Way | None:
        """With the fewest turns and new mirrors. A ray must be able to follow it."""
        options = len(sight.images_m)
        if self.array_normal is not None:
            flipped_m = moved(reflection(np.append(self.array_normal, 0)), sight.images_m)
            sight = sight._replace(images_m=np.concatenate([sight.images_m, flipped_m]))
        best, least = None, np.inf
        for turns, new in ((0, 0), (1, 0), (2, 0), (1, 1), (3, 0), (2, 1), (3, 1)):
            if turns + 2 * new > least:
                continue
            routes, planes, errors = (self._new if new else self._known)(sight, turns)
            costs = turns + 2 * new + (np.arange(len(errors)) >= options)[:, None] + errors / 2
            if new:  # mirrors tend to be upright, or level
                costs += np.abs(planes[..., 2]) * np.hypot(planes[..., 0], planes[..., 1])
            for option, row in np.argwhere(errors < 1)[np.argsort(costs[errors < 1])]:
                if costs[option, row] >= least:
                    break
                every = np.vstack([self.planes, planes[option, row]]) if new else self.planes
                met, image_m = every[list(routes[row])], sight.images_m[option].mean(axis=0)
                cost = costs[option, row] + _OTHER_ORDER * (not meets(met, image_m, np.zeros(3)))
                if cost < least and meets_about(met, image_m):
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

    def _known(self, sight: Sight, turns: int) -> tuple[Sequence[Route], Floats, Floats]:
        gaps_m = moved(self._isometries[turns], sight.antennas_m) - sight.images_m[:, None]
        return routes_through(len(self.planes), turns), np.empty(0), _errors(gaps_m, sight)

    def _new(self, sight: Sight, turns: int) -> tuple[Sequence[Route], Floats, Floats]:
        """One more mirror lies midway between the turns before it and those after it."""
        count, routes, starts, ends = len(self.planes), [], [], []
        for cut in range(turns):
            for i, before in enumerate(routes_through(count, cut)):
                for j, after in enumerate(routes_through(count, turns - 1 - cut)):
                    if turns < MAX_TURNS or self.roads.intersection(before + after):
                        routes.append((*before, count, *after))
                        starts.append(self._isometries[cut][i])
                        ends.append(self._isometries[turns - 1 - cut][j])
        start_m = moved(np.reshape(starts, (-1, 4, 4)), sight.antennas_m)
        end_m = moved(inverse(np.reshape(ends, (-1, 4, 4))), sight.images_m[:, None])
        planes = bisector(start_m.mean(axis=-2), end_m.mean(axis=-2))
        return routes, planes, _errors(moved(reflection(planes), start_m) - end_m, sight)


def _errors(gaps_m: Floats, sight: Sight) -> Floats:
    """(...) from (..., P, 3) gaps; what the sight allows is 1."""
    shifts_m = gaps_m.mean(axis=-2)
    shifts_m2 = np.sum(shifts_m**2, axis=-1)
    turns_m2 = np.sum(gaps_m**2, axis=(-1, -2)) / gaps_m.shape[-2] - shifts_m2
    return np.sqrt(np.maximum(turns_m2, shifts_m2 / _SHIFT**2)) / sight.allowed_m

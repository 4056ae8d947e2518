"""Routes from a vehicle to the receiver, and what arrives along them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.compiled import in_chunks
from compop.geometry import kernels
from compop.geometry.isometry import moved
from compop.geometry.kernels import BACK, COPY, EDGE, PLANE
from compop.geometry.surfaces import Surface, is_road

Route = tuple[int, ...]  # the surfaces of a path, in the order the wave meets them
MAX_TURNS = 3
_SLACK_M = 0.3  # the array is not a point
_RATES_PER_CHUNK = 3000  # enough to repay waking a thread
_UNKNOWNS = np.array(kernels.UNKNOWNS)


class Arriving(NamedTuple):
    """N wavefronts at the origin."""

    apparent_m: Floats  # (N, 3) along the direction of arrival, as far as the path is long
    curvatures: Floats  # (N, 3) across, mixed and up, in 1/m
    glints_m: Floats  # (N, 3) where the route meets its panel or edge, if it has one
    jacobian: Floats  # (N, 6, C) of the first two, by the antenna and then by the surfaces


def propagate(
    points_m: Floats, routes: Ints, kinds: Ints, table: Floats, columns: int = 0
) -> Arriving:
    """From (N, 3) antennas along (N, T) routes, with this many columns of the Jacobian."""
    out, jacobian = np.empty((len(points_m), 9)), np.zeros((len(points_m), 6, columns))
    starts = np.concatenate([[3], _UNKNOWNS[kinds]]).cumsum()
    points_m, routes = np.ascontiguousarray(points_m), np.ascontiguousarray(routes)

    def work(start: int, stop: int) -> None:
        own, scratch = slice(start, stop), np.empty((2, 9))
        surfaces = kinds, table.copy(), starts  # the kernel moves them, to take differences
        kernels.wavefronts(points_m[own], routes[own], *surfaces, scratch, out[own], jacobian[own])

    in_chunks(work, len(points_m), _RATES_PER_CHUNK // (columns + 1) + 1)
    return Arriving(out[:, :3], out[:, 3:6], out[:, 6:], jacobian)


@dataclass(frozen=True, eq=False)
class Optics:
    """S surfaces, with U unknowns in all, and R routes by way of them."""

    surfaces: tuple[Surface, ...] = ()
    routes: tuple[Route, ...] = ()

    @cached_property
    def kinds(self) -> Ints:
        """(S,) of the surfaces."""
        return np.array([each.kind for each in self.surfaces], np.int64)

    @cached_property
    def table(self) -> Floats:
        """(S, 22) the surfaces, for the kernel."""
        return np.array([each.row for each in self.surfaces]).reshape(-1, 22)

    @cached_property
    def turns(self) -> Ints:
        """(R, T) the routes, padded with −1."""
        rows = [(*route, *[-1] * (MAX_TURNS + 1 - len(route))) for route in self.routes]
        return np.array(rows, np.int64).reshape(-1, MAX_TURNS + 1)

    @cached_property
    def starts(self) -> Ints:
        """(S + 1,) where each surface's unknowns begin among all."""
        return np.cumsum([0, *(len(each.std) for each in self.surfaces)])

    @cached_property
    def bent(self) -> Bools:
        """(R,) which routes pass a panel or an edge."""
        return np.append(self.kinds >= kernels.QUADRIC, False)[self.turns].sum(axis=1) > 0

    @cached_property
    def road(self) -> int | None:
        """Which surface it is."""
        return next((row for row, each in enumerate(self.surfaces) if each.is_road), None)

    @cached_property
    def lone_walls(self) -> list[int]:
        """The surfaces that make a route alone, or with the road."""
        return sorted({each[0] for each in map(self.walls, self.routes) if len(each) == 1})

    def walls(self, route: Route) -> Route:
        """The route, less the road and the array's own plane."""
        return tuple(filter(self._are_walls.__getitem__, route))

    @cached_property
    def _are_walls(self) -> list[bool]:
        return [not each.is_road and each.kind != BACK for each in self.surfaces]

    def is_known(self, route: Route) -> bool:
        """Whether it is made of real surfaces, and so says where the vehicle is."""
        return all(self.surfaces[each].kind != COPY for each in route)

    def arriving(self, points_m: Floats, routes: Ints, columns: int = 0) -> Arriving:
        """From (N, 3) antennas, each along its own of the routes."""
        return propagate(points_m, self.turns[routes], self.kinds, self.table, columns)

    def isometry(self, route: Route) -> Floats:
        """(4, 4) takes the vehicle to its image along a route with no bend."""
        isometry = np.eye(4)
        for each in route:
            isometry = self.surfaces[each].isometry @ isometry
        return isometry

    def stepped(self, step: Floats) -> "Optics":
        """With (U,) added to the unknowns."""
        parts = zip(self.surfaces, pairwise(self.starts.tolist()), strict=True)
        optics = Optics(tuple(each.stepped(step[a:b]) for each, (a, b) in parts), self.routes)
        vars(optics).update(kinds=self.kinds, turns=self.turns, starts=self.starts, bent=self.bent)
        return optics

    def shifted(self, shift_m: Floats) -> "Optics":
        """Its known routes, with every surface but the array's own moved by (3,)."""
        rows = self.table.copy()
        rows[self.kinds != BACK, :3] += shift_m
        moved_ones = (replace(each, row=row) for each, row in zip(self.surfaces, rows, strict=True))
        return Optics(tuple(moved_ones), tuple(filter(self.is_known, self.routes)))

    def with_surface(self, index: int, surface: Surface) -> "Optics":
        """With one replaced, or added at the end."""
        return Optics((*self.surfaces[:index], surface, *self.surfaces[index + 1 :]), self.routes)

    def can_follow(self, route: Route, antenna_m: Floats) -> bool:
        """Whether a ray from the antenna meets each surface in turn, and from its front."""
        if not self.is_known(route):
            return True
        route = tuple(each for each in route if self.kinds[each] != BACK)
        planes = [self.surfaces[each].plane for each in route]
        turn = next((k for k, each in enumerate(route) if self.kinds[each] != PLANE), None)
        if turn is None:
            return meets_about(planes, moved(self.isometry(route), antenna_m[None])[0])
        arriving = Optics(self.surfaces, (route,)).arriving(antenna_m[None], np.zeros(1, int))
        glint_m = arriving.glints_m[0]
        before_m = moved(self.isometry(route[:turn]), antenna_m[None])[0]
        after_m = moved(self.isometry(route[turn + 1 :]), glint_m[None])[0]
        front = self.kinds[route[turn]] == EDGE or before_m @ planes[turn][:3] > planes[turn][3]
        return bool(
            front
            and meets(planes[:turn], before_m, glint_m)
            and meets(planes[turn + 1 :], after_m, np.zeros(3))
        )


def meets(planes: Sequence[Floats] | Floats, image_m: Floats, end_m: Floats) -> bool:
    """Whether the ray from an image to the end, folded back, meets each plane in turn."""
    for plane in planes[::-1]:
        near_m, far_m = plane[:3] @ end_m - plane[3], plane[:3] @ image_m - plane[3]
        if near_m * far_m >= 0 and abs(near_m) > _SLACK_M:
            return False
        share = abs(near_m) / (abs(near_m) + abs(far_m)) if near_m * far_m < 0 else 0.0
        end_m = end_m + share * (image_m - end_m)
        image_m = image_m - 2 * far_m * plane[:3]
    return True


def meets_about(planes: Sequence[Floats] | Floats, image_m: Floats) -> bool:
    """The same, to the receiver, with the road in any turn: that differs between antennas."""
    roads = [plane for plane in planes if is_road(plane)]
    walls = [plane for plane in planes if not is_road(plane)]
    if len(roads) != 1:
        return meets(planes, image_m, np.zeros(3))
    orders = ([*walls[:turn], *roads, *walls[turn:]] for turn in range(len(planes)))
    return any(meets(order, image_m, np.zeros(3)) for order in orders)


@cache
def routes_through(surfaces: int, turns: int) -> tuple[Route, ...]:
    """Every route of so many turns; none meets one surface twice running."""
    every = product(range(surfaces), repeat=turns)
    return tuple(route for route in every if all(a != b for a, b in pairwise(route)))

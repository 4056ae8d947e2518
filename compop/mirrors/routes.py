"""Model selection: for each place the vehicle could be, the simplest routes that make its images.

An explanation costs 1 for each bounce and 1 for each mirror; 1 more for a mirror that is heard
only by way of another, since whatever reflects twice usually reflects once too. A route counts
only if a ray can follow it to the receiver.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import numpy as np

from compop.arrays import Floats
from compop.mirrors.isometry import (
    Route,
    along_route,
    bisector,
    handedness,
    inverse,
    moved,
    reflection,
)
from compop.mirrors.placements import Placement, Poses, candidate_placements, crosses
from compop.mirrors.priors import Priors
from compop.mirrors.road import is_road

MAX_BOUNCES = 3
_UNEXPLAINED_COST = 6  # that of a double bounce off two mirrors not otherwise heard
_FAR_FETCHED = 4  # above the least cost; such an explanation is not made true by fitting the priors
_SLACK_M = 0.3  # the array is not a point


@dataclass(frozen=True, eq=False)
class Explanation:
    """A vehicle, mirrors, and a route for each of L images."""

    placement: Floats  # (4, 4) from the frame of the images to the world
    planes: Floats  # (m, 4)
    routes: tuple[Route | None, ...]  # None where nothing simple makes the image
    choices: tuple[int, ...]  # which of each image's possible isometries
    cost: int
    misfit: float


def explanations(poses: Poses, priors: Priors) -> list[Explanation]:
    """The simplest explanations, best first. A known road is mirror 0."""
    found: list[Explanation] = []
    road, limit = priors.road, np.inf
    for placement in candidate_placements(poses, priors):
        if road is not None and crosses(road, np.zeros(3), poses.centre_m(placement.isometry)):
            continue
        each = _explain(poses, placement, road, limit)
        if each is not None and any(route is not None for route in each.routes):
            found.append(each)
            limit = min(limit, each.cost + _FAR_FETCHED)
    found = [each for each in found if each.cost <= limit]
    return sorted(found, key=lambda each: (each.cost, each.misfit))


def can_be_followed(planes: Floats, route: Route, image_m: Floats) -> bool:
    """Whether the ray from an image to the receiver, folded back, meets each mirror in turn."""
    start_m = np.zeros(3)
    for plane in planes[list(route[::-1])]:
        if not crosses(plane, start_m, image_m, _SLACK_M):
            return False
        near_m, far_m = plane[:3] @ start_m - plane[3], plane[:3] @ image_m - plane[3]
        share = abs(near_m) / (abs(near_m) + abs(far_m)) if near_m * far_m < 0 else 0.0
        start_m = start_m + share * (image_m - start_m)
        image_m = image_m - 2 * far_m * plane[:3]
    return True


@cache
def routes_through(mirrors: int, bounces: int) -> tuple[Route, ...]:
    """Every route of so many bounces; none meets one mirror twice running."""
    every = product(range(mirrors), repeat=bounces)
    return tuple(route for route in every if all(a != b for a, b in pairwise(route)))


def _explain(
    poses: Poses, placement: Placement, road: Floats | None, limit: float
) -> Explanation | None:
    """Take the images nearest first, since a path is longer than any with a bounce left out.

    Gives up once it is heading for a cost above the limit.
    """
    planes = np.empty((0, 4)) if road is None else road[None]
    routes: list[Route | None] = [None] * len(poses)
    choices = [0] * len(poses)
    misfit = 0.0
    waiting = list(np.lexsort((poses.ranges_m, ~poses.major)))
    while waiting:
        known = len(planes)
        for image in list(waiting):
            untried = len(waiting) - waiting.index(image)
            failed = len(waiting) - untried
            spent = len(planes) + sum(len(route) for route in routes if route)
            if spent + untried - 2 + _FAR_FETCHED * failed > limit:
                return None
            options = _routes_to(poses, placement, planes, image)
            option = next(options, None)
            if option is not None:
                planes, routes[image], choices[image], error = option
                misfit += error**2
                waiting.remove(image)
        if len(planes) == known:
            break
    cost = _cost(planes, routes, road is not None)
    return Explanation(placement.isometry, planes, tuple(routes), tuple(choices), cost, misfit)


def heard_singly(planes: Floats, routes: Sequence[Route | None]) -> set[int]:
    """The mirrors, other than the road, that make an image alone or with the road."""
    roads = {mirror for mirror, plane in enumerate(planes) if is_road(plane)}
    walls = [[mirror for mirror in route if mirror not in roads] for route in routes if route]
    return {each[0] for each in walls if len(each) == 1}


def _cost(planes: Floats, routes: list[Route | None], road_known: bool) -> int:
    bounces = sum(_UNEXPLAINED_COST if route is None else len(route) for route in routes)
    walls = sum(not is_road(plane) for plane in planes)
    return bounces + len(planes) - road_known + walls - len(heard_singly(planes, routes))


def _routes_to(
    poses: Poses, placement: Placement, planes: Floats, image: int
) -> Iterator[tuple[Floats, Route, int, float]]:
    """(mirrors, route, choice, misfit) for each way to make an image, simplest first."""
    vehicle_m = moved(placement.isometry, poses.probes_m)
    blur_m = float(np.hypot(placement.blur_m, poses.blur_m[image]))
    reflections = reflection(planes)
    odd = handedness(poses.options[image]) != handedness(placement.isometry)
    targets_m = moved(poses.options[image], poses.probes_m)
    for bounces, new in (
        (0, False),
        (1, False),
        (2, False),
        (1, True),
        (3, False),
        (2, True),
        (3, True),
    ):
        routes = _candidates(planes, bounces, new)
        choices = np.flatnonzero(odd == bounces % 2)
        if not routes or not len(choices):
            continue
        if new:
            # The mirror to be found lies between the bounces before it and those after it.
            cuts = [route.index(len(planes)) for route in routes]
            parts = list(zip(routes, cuts, strict=True))
            before = np.array([along_route(reflections, route[:cut]) for route, cut in parts])
            after = np.array([along_route(reflections, route[cut + 1 :]) for route, cut in parts])
            start_m = moved(before, vehicle_m)
            end_m = moved(inverse(after), targets_m[choices, None])
            found = bisector(start_m[:, 0], end_m[:, :, 0])
            errors = poses.misfit(moved(reflection(found), start_m), end_m, blur_m)
        else:
            whole = np.array([along_route(reflections, route) for route in routes])
            errors = poses.misfit(moved(whole, vehicle_m), targets_m[choices, None], blur_m)
        fitting = np.argwhere(errors < 1)
        for choice, row in fitting[np.argsort(errors[errors < 1], kind="stable")]:
            mirrors = np.vstack([planes, found[choice, row]]) if new else planes
            if can_be_followed(mirrors, routes[row], poses.heard_m[image]):
                yield mirrors, routes[row], int(choices[choice]), float(errors[choice, row])


def _candidates(planes: Floats, bounces: int, new: bool) -> list[Route]:
    """Routes through the known mirrors, or through them and once through one more."""
    if not new:
        return list(routes_through(len(planes), bounces))
    routes = [
        each for each in routes_through(len(planes) + 1, bounces) if each.count(len(planes)) == 1
    ]
    if bounces == MAX_BOUNCES:
        roads = {mirror for mirror, plane in enumerate(planes) if is_road(plane)}
        routes = [route for route in routes if roads.intersection(route)]
    return routes

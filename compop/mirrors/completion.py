"""Explains what is left over, now that the vehicle's place and its main mirrors are known.

A street has many routes that carry only a few antennas: too few to match as a copy that may lie
anywhere. But a route through known mirrors has no freedom at all, and one through a new upright
mirror has two degrees, so one or two sources attest it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammainc

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import Cloud
from compop.mirrors.fit import Fit, fit_optics
from compop.mirrors.isometry import (
    Route,
    along_route,
    best_mirror,
    bisector,
    inverse,
    moved,
    reflection,
)
from compop.mirrors.odds import Judge
from compop.mirrors.optics import Optics
from compop.mirrors.outline import Outline
from compop.mirrors.points import Points
from compop.mirrors.registration import Match, coincident
from compop.mirrors.routes import can_be_followed, routes_through
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import Anchor, group

_ROUNDS = 3
_MAX_IMAGES = 40
_FALSE_ROUTES = 0.03  # expected from one search
_LEAST_UNSHARED = 2  # sources that attest a route by landing on the vehicle where nothing is known
_LEAST_CORE = 8  # antennas that show the body
_BEYOND_DOUBT = 3  # paths
_HOMELY = 0.25  # of the mean density of antennas in the body
_NEAR_M, _VAGUE_M = 0.7, 0.15
_SAME_IMAGE_M = 0.05
_FOLLOWED = 200  # of the new mirrors that most sources agree on
_MAX_VOTERS = 400


@dataclass(frozen=True, eq=False)
class _Found:
    """A route, the plane of its new mirror if it has one, and (n, 2) its antennas and sources."""

    route: Route
    plane: Floats | None
    pairs: Ints


def completed(sightings: Sightings, fit: Fit, anchor: Anchor) -> Fit:
    """The fit with every further route that its unexplained and doubtful sources attest."""
    if np.sum(fit.tracks[fit.paths >= _BEYOND_DOUBT] >= 0) == len(sightings):
        return fit
    search = _Search(sightings, fit)
    for _ in range(_ROUNDS):
        before = set(fit.optics.routes)
        for method in (_Search.by_known_mirrors, _Search.by_new_mirrors, _Search.by_outline):
            found = method(search)[: max(0, _MAX_IMAGES - len(fit.optics.routes))]
            if found:
                fit = _refitted(sightings, fit, found, anchor)
                search = _Search(sightings, fit)
        if before.issuperset(fit.optics.routes):
            break
    return fit


def _refitted(sightings: Sightings, fit: Fit, found: list[_Found], anchor: Anchor) -> Fit:
    rough = fit_optics(sightings, *_extended(fit, found), fit.clock_m)
    tracks = group(sightings.cloud(rough.clock_m), rough.optics.isometries, anchor, final=True).rows
    routed = [route is not None for route in rough.optics.routes]
    tracks = tracks[np.any(tracks[:, routed] >= 0, axis=1) | np.isin(tracks.max(1), fit.tracks)]
    # Image 0 stays, since the anchor is in it.
    used = np.any(tracks >= 0, axis=0) | (np.arange(tracks.shape[1]) == 0)
    fine = fit_optics(sightings, tracks[:, used], rough.optics.of_images(used), rough.clock_m)
    return replace(fine, distortion=fit.distortion)


def _at_home(sightings: Sightings, fit: Fit) -> Bools:
    """(A,) the antennas beyond doubt. Two paths with one first bounce agree on its image too."""
    points = Points.of(sightings, fit)
    many = (fit.paths >= _BEYOND_DOUBT) | points.signed
    home = fit.paths >= min(2, fit.paths.max())
    if len(home) >= _LEAST_CORE:
        on_a_face = ~Judge.of(sightings, fit, points).body.members[-1]
        home = many | on_a_face if on_a_face.mean() > 0.5 else home
    for _ in range(_ROUNDS):
        if home.sum() < _LEAST_CORE:
            return np.ones(len(home), bool)
        body = Judge.of(sightings, fit, points[home]).body
        selves = np.where(home, np.cumsum(home) - 1, -1)
        densities = body.densities(points.points_m, points.covariance, selves)
        densities = densities @ np.append(body.seen, True)
        before, home = home, many | (densities > _HOMELY * body.mean_density)
        if np.array_equal(before, home):
            break
    return home


def _extended(fit: Fit, found: list[_Found]) -> tuple[Ints, Optics]:
    planes, routes = list(fit.optics.planes), list(fit.optics.routes)
    tracks = np.hstack([fit.tracks, np.full((len(fit.tracks), len(found)), -1)])
    for each in found:
        tracks[np.isin(tracks, each.pairs[:, 1])] = -1
        tracks[each.pairs[:, 0], len(routes)] = each.pairs[:, 1]
        routes.append(tuple(len(planes) if mirror < 0 else mirror for mirror in each.route))
        planes += [] if each.plane is None else [each.plane]
    copies = np.concatenate([fit.optics.copies, np.tile(np.eye(4), (len(found), 1, 1))])
    optics = replace(fit.optics, planes=np.array(planes), routes=tuple(routes), copies=copies)
    return tracks[np.any(tracks >= 0, axis=1)], optics


class _Search:
    """The sources that only one path vouches for, or none, against the antennas."""

    def __init__(self, sightings: Sightings, fit: Fit) -> None:
        self.fit, self.planes = fit, fit.optics.planes
        self.roads = [] if fit.optics.road is None else [fit.optics.road]
        self.reflections = reflection(self.planes)
        self.home = _at_home(sightings, fit)
        self.rows = np.setdiff1d(np.arange(len(sightings)), fit.tracks[self.home & (fit.paths > 1)])
        self.cloud = sightings.cloud(fit.clock_m)[self.rows]
        self.antennas = Cloud.unlabelled(fit.antennas_m, fit.own_covariance)
        self.sway_m2 = float(np.trace(fit.shared_covariance.mean(0)))
        self.outline = Outline.of(fit.antennas_m[self.home])
        # These make good antennas as they are. A regular layout would offer mirrors for them.
        self.at_home = (
            np.isin(self.rows, fit.tracks[self.home]) | sightings.overshadowed(0.6, 4.0)[self.rows]
        )
        self.up = self.planes[self.roads[0], :3] if self.roads else np.array([0.0, 0.0, 1.0])
        self.taken = np.zeros(len(self.rows), bool)
        self.isometries = list(fit.optics.isometries)

    def by_known_mirrors(self) -> list[_Found]:
        """Routes that bring known antennas onto these sources."""
        found: list[_Found] = []
        for route, isometry in self._predicted() if len(self.rows) else ():
            pairs = self._pairs(isometry, self.sway_m2)
            if len(pairs) and can_be_followed(self.planes, route, self._heard_m(pairs[:, 1])):
                found += self._take(route, None, Match(isometry, pairs))
        return found

    def by_new_mirrors(self) -> list[_Found]:
        """Routes through one more mirror, upright, and through at most one known wall."""
        if len(self.rows) < 2:
            return []
        candidates = [each for form in self._forms() for each in self._upright_mirrors(*form)]
        trials = len(candidates)
        found: list[_Found] = []
        for votes, before, after, plane in sorted(candidates, key=lambda each: -each[0])[
            :_FOLLOWED
        ]:
            if votes <= 0:
                break
            start, end = (along_route(self.reflections, part) for part in (before, after))
            pairs = self._pairs(end @ reflection(plane) @ start, self.sway_m2 + 1e-4)
            if len(pairs) < 2 or self.at_home[pairs[:, 1]].mean() > 0.6:
                continue
            plane = best_mirror(
                moved(start, self.antennas.points_m[pairs[:, 0]]),
                moved(inverse(end), self.cloud.points_m[pairs[:, 1]]),
                1 / self.cloud.variance_m2[pairs[:, 1]],
            )
            isometry = end @ reflection(plane) @ start
            match = Match(isometry, self._pairs(isometry, self.sway_m2 / 10))
            route, planes = (*before, -1, *after), np.vstack([self.planes, plane])
            if trials * self._chance(match) < _FALSE_ROUTES and (
                can_be_followed(planes, route, self._heard_m(match.pairs[:, 1]))
            ):
                found += self._take(route, plane, match)
        return found

    def by_outline(self) -> list[_Found]:
        """A route that puts unexplained sources on a side that nothing else shows."""
        strays = np.flatnonzero(~np.isin(self.rows, self.fit.tracks))
        if len(strays) < _LEAST_UNSHARED:
            return []
        best, most = None, _LEAST_UNSHARED - 1
        for route, isometry in self._predicted():
            undo = inverse(isometry)
            points_m = moved(undo, self.cloud.points_m[strays])
            near = self.outline.outside_m(points_m) < 2.0
            fitting = self.outline.faces(points_m, undo[:3, 3]) & (
                self.antennas.tree.query(points_m)[0] > 0.15
            )
            if fitting.sum() > max(most, 0.7 * near.sum()) and can_be_followed(
                self.planes, route, self._heard_m(strays[fitting])
            ):
                best, most = route, fitting.sum()
        return [] if best is None else [_Found(best, None, np.empty((0, 2), int))]

    def _predicted(self) -> Iterator[tuple[Route, Floats]]:
        """Each route of up to two walls and the road that makes an image not yet known."""
        for bounces in range(4):
            for route in routes_through(len(self.planes), bounces):
                on_road = sum(mirror in self.roads for mirror in route)
                if on_road <= 1 and bounces - on_road <= 2:
                    isometry = along_route(self.reflections, route)
                    if self._is_new(isometry):
                        yield route, isometry

    def _forms(self) -> Iterator[tuple[Route, Route]]:
        """The known bounces before a new mirror and after it."""
        walls = [mirror for mirror in range(len(self.planes)) if mirror not in self.roads]
        yield (), ()
        for mirror in (*self.roads, *walls):
            yield (mirror,), ()
            yield (), (mirror,)
        for road in self.roads:
            for wall in walls:
                yield (wall,), (road,)
                yield (), (wall, road)

    def _upright_mirrors(
        self, before: Route, after: Route
    ) -> list[tuple[float, Route, Route, Floats]]:
        """(votes, before, after, plane) for each antenna and source at one height."""
        start_m = moved(along_route(self.reflections, before), self.antennas.points_m)
        undo = inverse(along_route(self.reflections, after))
        end_m, viewer_m = moved(undo, self.cloud.points_m), undo[:3, 3]
        variance_m2 = self.antennas.variance_m2[:, None] + self.cloud.variance_m2
        level = np.subtract.outer(start_m @ self.up, end_m @ self.up) ** 2 < 4 * variance_m2
        i, j = np.nonzero(level & ~self.at_home)
        planes = bisector(start_m[i], end_m[j])
        real = (planes[:, :3] @ viewer_m > planes[:, 3]) & (
            np.linalg.norm(start_m[i] - end_m[j], axis=1) > 0.1
        )
        i, j, planes = i[real][:_MAX_VOTERS], j[real][:_MAX_VOTERS], planes[real][:_MAX_VOTERS]
        gaps_m = moved(reflection(planes), start_m[i]) - end_m[j]
        lever = 1 + cdist(start_m[i], start_m[i], "sqeuclidean") / np.sum(
            (start_m[i] - end_m[j]) ** 2, axis=1, keepdims=True
        )
        allowed_m2 = 4 * (variance_m2[i, j] + lever * variance_m2[i, j][:, None])
        # A vague source agrees with many mirrors, and so says little for any.
        agreeing = (np.sum(gaps_m**2, axis=-1) < allowed_m2) & (j[:, None] != j) & (i[:, None] != i)
        votes = np.sum(agreeing * np.maximum(np.log(_VAGUE_M**2 / allowed_m2), 0), axis=1)
        return [
            (float(count), before, after, plane) for count, plane in zip(votes, planes, strict=True)
        ]

    def _pairs(self, isometry: Floats, sway_m2: float) -> Ints:
        pairs = coincident(self.antennas, self.cloud, isometry, sway_m2)
        own = np.any(self.fit.tracks[pairs[:, 0]] == self.rows[pairs[:, 1], None], axis=1)
        # A reflection matches both ways, but no antenna is the image of a stray.
        reverse = ~self.home[pairs[:, 0]] & self.at_home[pairs[:, 1]]
        return pairs[~self.taken[pairs[:, 1]] & ~own & ~reverse]

    def _chance(self, match: Match) -> float:
        """How often a mirror that is fitted to one pair brings the others as close by chance."""
        if len(match.pairs) < 2:
            return 1.0
        gaps_m = cdist(moved(match.isometry, self.antennas.points_m), self.cloud.points_m)
        near = np.sum(gaps_m[:, ~self.at_home] < _NEAR_M) + len(match.pairs)
        beyond = np.arange(1, len(match.pairs))
        # The fit shrinks the gaps. Antennas lie on faces, so neither area nor volume is the rule.
        shares = np.sort(gaps_m[*match.pairs.T])[1:] * np.sqrt(1 + 1 / beyond) / _NEAR_M
        return float(len(beyond) * gammainc(beyond, near * shares**2.5).min())

    def _heard_m(self, rows: Ints) -> Floats:
        return self.cloud.points_m[rows].mean(0)

    def _is_new(self, isometry: Floats) -> bool:
        points_m = self.antennas.points_m[:: max(1, len(self.antennas) // 4)]
        gaps_m = moved(np.array(self.isometries), points_m) - moved(isometry, points_m)
        return bool(np.abs(gaps_m).max((1, 2)).min() > _SAME_IMAGE_M)

    def _take(self, route: Route, plane: Floats | None, match: Match) -> list[_Found]:
        if not self._is_new(match.isometry):
            return []
        self.taken[match.pairs[:, 1]] = True
        self.isometries.append(match.isometry)
        return [
            _Found(route, plane, np.column_stack([match.pairs[:, 0], self.rows[match.pairs[:, 1]]]))
        ]

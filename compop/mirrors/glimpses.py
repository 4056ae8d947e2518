"""Routes that show a few antennas only, often on a side of the vehicle that no other route sees.

Such a route runs through known mirrors, or through one more that is upright. Each loose source
that has the height of a known antenna proposes such a mirror. The proposal is believed if it brings
other sources, by any route through it, onto known antennas or into the faces of the body.
"""

from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.association import Association, Claims, associate
from compop.mirrors.faces import THICKNESS_M
from compop.mirrors.isometry import (
    Route,
    along_route,
    inverse,
    moved,
    reflection,
    rotated_covariance,
)
from compop.mirrors.loose import Loose
from compop.mirrors.odds import Judge
from compop.mirrors.routes import can_be_followed

NEW = -1  # stands in a route for the new mirror
HEARD_SHARE = 0.3  # of the antennas, on such a route
_LEAST_LOG_ODDS = 3.0
_CLEAR_LEAD = 1.5  # in log-odds, over a proposal that puts the same sources elsewhere
_KNOWN_ROUTE = 2.0  # in log-odds: it is unlikely beforehand, but so is landing on the body at all
_PLAIN_WORTH = 1.7  # in log-odds: a strong source that is no echo is some antenna's image
_MOST_FROM_FACES = 7.5  # in log-odds. A flat image is flat in any mirror, so more points add little
_LEFT_BEHIND = 1.0  # in log-odds, for each neighbour that does not fit
_REACH_M = 0.5  # from a claim's antenna or face
_SWAY_M = 0.004  # the error of the known mirrors
_WIDE_M = 1.0  # a deviation that stands for anywhere in a face
_ELSEWHERE_M = 0.1
_MOST_PROPOSALS = 1500
_FORCED = 1e3  # a gain that no other claim reaches


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The n loose sources that one proposal explains."""

    plane: Floats | None  # (4,) the new mirror
    sources: Ints  # (n,)
    routes: list[Route]  # of each, without the road
    antennas: Ints  # (n,) the known antenna that each is, or −1
    points_m: Floats  # (n, 3) where each puts its antenna
    covariance: Floats  # (n, 3, 3)


@dataclass(frozen=True, eq=False)
class _Landings:
    """N times, a loose source carried back to the body under one proposal and along one route."""

    proposal: Ints
    route: Ints
    source: Ints
    points_m: Floats  # (N, 3)
    covariance: Floats  # (N, 3, 3)
    slides: Floats  # (N, 3, 3) what an edge may add to that
    slopes: Floats  # (N, 3, 2) by the new mirror's yaw and offset
    viewers_m: Floats  # (N, 3) the receiver's image


def glimpses(loose: Loose, judge: Judge, labels: Ints) -> list[Glimpse]:
    """Those that are borne out, given the (K,) signature of each known antenna."""
    if not loose.plain.any():
        return []
    search = _Search(loose, judge, labels)
    landings = search.landings()
    claims, landing, antenna = search.claims(landings)
    result = associate(claims, search.covariance)
    odds, taken = search.log_odds(claims, result.gains, antenna >= 0)

    def glimpse(proposal: int) -> Glimpse:
        own = (claims.hypothesis == proposal) & (result.gains > 0)
        return search.glimpse(proposal, result, landings, landing[own], antenna[own])

    ranked = np.argsort(-odds, kind="stable")[: np.sum(odds > _LEAST_LOG_ODDS - _CLEAR_LEAD)]
    found, spent = [], np.zeros(len(loose), bool)
    for proposal in ranked[odds[ranked] > _LEAST_LOG_ODDS]:
        if np.any(taken[proposal] & spent) or not search.is_possible(own := glimpse(proposal)):
            continue
        close = ranked[(odds[ranked] > odds[proposal] - _CLEAR_LEAD) & ~(taken[ranked] @ spent)]
        rivals = map(glimpse, close[taken[close] @ taken[proposal]])
        spent |= taken[proposal]
        if not any(_disagree(own, rival) and search.is_possible(rival) for rival in rivals):
            found.append(own)
    return found


def _disagree(one: Glimpse, other: Glimpse) -> bool:
    _, first, second = np.intersect1d(one.sources, other.sources, return_indices=True)
    gaps_m = np.linalg.norm(one.points_m[first] - other.points_m[second], axis=1)
    return bool(np.median(gaps_m) > _ELSEWHERE_M)


class _Search:
    """H proposals: first those of a new mirror, then each route through known ones.

    The parameters are the new mirror's yaw and offset, and the offset of each unseen face.
    """

    def __init__(self, loose: Loose, judge: Judge, labels: Ints) -> None:
        self.loose, self.judge, self.labels, self.body = loose, judge, labels, judge.body
        optics = judge.optics
        heard = optics.walls_met
        singles = [(wall,) for wall in sorted(heard)]
        forms: list[tuple[Route, Route]] = [((), ())]
        forms += [form for wall in singles for form in ((wall, ()), ((), wall))]
        fixed = [(), *singles, *permutations(sorted(heard), 2)]
        self.routes = [(*before, NEW, *after) for before, after in forms] + fixed
        reflections = reflection(optics.planes)
        # (F, 4, 4) from the new mirror back to the body, and from the sources back to that mirror
        self.undo_before, self.undo_after = (
            inverse(np.array([along_route(reflections, part) for part in parts]))
            for parts in zip(*forms, strict=True)
        )
        self.undo_fixed = inverse(np.array([along_route(reflections, each) for each in fixed]))
        self.unseen = np.flatnonzero(~self.body.seen)
        self._propose()

    def _propose(self) -> None:
        cloud, known, up = self.loose.cloud, self.judge.known, self.judge.up
        starts_m = moved(inverse(self.undo_before), known.points_m)
        ends_m = moved(self.undo_after, cloud.points_m)
        rises_m = (starts_m @ up)[:, :, None] - (ends_m @ up)[:, None]
        rise_m2 = (
            np.add.outer(
                known.covariance @ up @ up, (cloud.covariance + self.loose.slides) @ up @ up
            )
            + _SWAY_M**2
        )
        named = cloud.signature == self.labels[:, None]
        level = np.exp(-(rises_m**2) / (2 * rise_m2)) / np.sqrt(rise_m2)
        level *= (rises_m**2 < 9 * rise_m2) & (named | (cloud.signature < 0))
        form, antenna, source = np.nonzero(level)
        start_m, end_m = starts_m[form, antenna], ends_m[form, source]
        spans_m = start_m - end_m - np.outer((start_m - end_m) @ up, up)
        lengths_m = np.linalg.norm(spans_m, axis=1) + 1e-9
        normals = spans_m / lengths_m[:, None]
        offsets_m = np.sum(normals * (start_m + end_m), axis=1) / 2
        real = np.sum(normals * self.undo_after[form, :3, 3], axis=1) > offsets_m
        real = np.flatnonzero(real & (lengths_m > _REACH_M))
        real = real[np.argsort(source[real], kind="stable")[:_MOST_PROPOSALS]]

        # A source is some antenna's image, known or not. Its height says which, more or less.
        weights, self.seeds = level[form, antenna, source][real], (form[real], source[real])
        shares = weights / np.bincount(source[real], weights)[source[real]]
        shares *= np.where(cloud.signature[source[real]] >= 0, 1.0, 0.5)
        shares *= self.loose.background.min() / self.loose.background[source[real]]
        self.priors = np.append(np.log(shares), np.full(len(self.undo_fixed), _KNOWN_ROUTE))
        self.planes = np.column_stack([normals, offsets_m])[real]
        self.pinned = antenna[real]
        variances = [0.1**2, 1.0, *self.body.face_variances_m2[self.unseen]]
        self.covariance = np.tile(np.diag(variances), (len(self.priors), 1, 1))

    def landings(self) -> _Landings:
        """Every source that a proposal brings near the body."""
        cloud, up, new = self.loose.cloud, self.judge.up, len(self.planes)
        undo = self.undo_before @ reflection(self.planes)[:, None] @ self.undo_after
        ahead_m = np.sum(self.planes[:, None, :3] * self.undo_after[:, :3, 3], -1)
        proposal, route = np.nonzero(ahead_m > self.planes[:, 3:])
        fixed = np.arange(len(self.undo_fixed))
        undo = np.concatenate([undo[proposal, route], self.undo_fixed])
        proposal = np.append(proposal, new + fixed)
        route = np.append(route, len(self.undo_after) + fixed)

        # Few images hold any source, and their centres tell which.
        low_m, high_m = self.body.bounds_m
        centres_m = moved(inverse(undo), ((low_m + high_m) / 2 @ self.body.axes)[None])[:, 0]
        radius_m = np.linalg.norm(high_m - low_m) / 2 + _REACH_M
        pairs = KDTree(centres_m).sparse_distance_matrix(
            cloud.tree, radius_m, output_type="ndarray"
        )
        row, source = pairs["i"], pairs["j"]
        points_m = moved(undo[row], cloud.points_m[source, None])[:, 0]
        local_m = points_m @ self.body.axes.T
        near = np.all((local_m > low_m - _REACH_M) & (local_m < high_m + _REACH_M), axis=1)
        row, source, points_m = row[near], source[near], points_m[near]
        proposal, route, undo = proposal[row], route[row], undo[row]

        slopes, free = np.zeros((len(row), 3, 2)), proposal < new
        ends_m = moved(self.undo_after[route[free]], cloud.points_m[source[free], None])[:, 0]
        normals, offsets_m = self.planes[proposal[free], :3], self.planes[proposal[free], 3:]
        along = np.cross(up, normals)
        by_yaw = -np.sum(along * ends_m, axis=1, keepdims=True) * normals
        by_yaw -= (np.sum(normals * ends_m, axis=1, keepdims=True) - offsets_m) * along
        slopes[free] = 2 * self.undo_before[route[free], :3, :3] @ np.stack([by_yaw, normals], -1)
        covariance = rotated_covariance(undo, cloud.covariance[source, None])[:, 0]
        covariance += _SWAY_M**2 * np.eye(3)
        slides = rotated_covariance(undo, self.loose.slides[source, None])[:, 0]
        return _Landings(
            proposal, route, source, points_m, covariance, slides, slopes, undo[:, :3, 3]
        )

    def claims(self, landings: _Landings) -> tuple[Claims, Ints, Ints]:
        """The claims, with the landing of each, and its known antenna or −1."""
        parts = self._on_antennas(landings), self._on_faces(landings)
        (pins, pin_rows, antennas), (faces, face_rows) = parts
        return pins + faces, np.append(pin_rows, face_rows), np.append(antennas, 0 * face_rows - 1)

    def _on_antennas(self, landings: _Landings) -> tuple[Claims, Ints, Ints]:
        known, up = self.judge.known, self.judge.up
        pairs = KDTree(landings.points_m).sparse_distance_matrix(
            KDTree(known.points_m), _REACH_M, output_type="ndarray"
        )
        row, antenna = pairs["i"], pairs["j"]
        gaps_m = landings.points_m[row] - known.points_m[antenna]
        covariance = landings.covariance[row] + known.covariance[antenna]
        labels = self.loose.cloud.signature[landings.source[row]]
        fitting = (gaps_m @ up) ** 2 < 12 * ((covariance + landings.slides[row]) @ up @ up)
        fitting &= (labels < 0) | (labels == self.labels[antenna])
        row, antenna = row[fitting], antenna[fitting]
        log_weights = np.where(labels[fitting] >= 0, np.log(len(known)), 0.0)
        # The pair that makes a proposal is taken first, and its gain is the proposal's prior.
        proposal = np.minimum(landings.proposal[row], len(self.planes))
        seeds = np.vstack([np.column_stack([*self.seeds, self.pinned]), [-1, -1, -1]])
        own = np.column_stack([landings.route[row], landings.source[row], antenna])
        log_weights[np.all(seeds[proposal] == own, axis=1)] = _FORCED
        parts = gaps_m[fitting], covariance[fitting], log_weights
        return self._claims(landings, row, *parts), row, antenna

    def _on_faces(self, landings: _Landings) -> tuple[Claims, Ints]:
        body, points_m = self.body, landings.points_m
        normals = body.axes[body.face_axes]
        gaps_m = points_m @ normals.T - body.face_offsets_m
        outward = np.sign(body.face_offsets_m - body.bounds_m.mean(0)[body.face_axes])
        facing = (landings.viewers_m - points_m) @ normals.T * outward > 0
        unsigned = self.loose.cloud.signature[landings.source] < 0
        row, face = np.nonzero((np.abs(gaps_m) < _REACH_M) & facing & unsigned[:, None])
        nearest_m = KDTree(self.judge.known.points_m).query(points_m[row])[0]
        per_area = body.surface_densities[face] * self.judge.room(nearest_m, 0 * row - 1)

        across = normals[face, :, None] * normals[face, None, :]
        thickness_m2 = np.where(body.seen, body.face_variances_m2, THICKNESS_M**2)[face, None, None]
        covariance = (
            landings.covariance[row] + thickness_m2 * across + _WIDE_M**2 * (np.eye(3) - across)
        )
        log_weights = np.log(2 * np.pi * _WIDE_M**2 * per_area)
        log_weights += _PLAIN_WORTH * self.loose.plain[landings.source[row]]
        gaps_m = gaps_m[row, face, None] * normals[face]
        claims = self._claims(landings, row, gaps_m, covariance, log_weights)
        claims.slopes[..., 2:] = -normals[face, :, None] * (face[:, None] == self.unseen)[:, None]
        return claims, row

    def _claims(
        self,
        landings: _Landings,
        row: Ints,
        gaps_m: Floats,
        covariance: Floats,
        log_weights: Floats,
    ) -> Claims:
        source = landings.source[row]
        slopes = np.pad(landings.slopes[row], [(0, 0), (0, 0), (0, len(self.unseen))])
        log_weights = log_weights + np.log(HEARD_SHARE / self.loose.background[source])
        covariance = covariance + landings.slides[row]
        return Claims(landings.proposal[row], source, gaps_m, slopes, covariance, log_weights)

    def log_odds(self, claims: Claims, gains: Floats, pins: Bools) -> tuple[Floats, Bools]:
        """(H,) of each proposal, and the (H, J) sources that it takes."""
        taken = np.zeros((len(self.priors), len(self.loose)), bool)
        taken[claims.hypothesis[gains > 0], claims.source[gains > 0]] = True
        gains = np.where(gains > _FORCED / 2, 0.0, gains)
        by_pins, by_faces = (
            np.bincount(claims.hypothesis, gains * kind, len(taken)) for kind in (pins, ~pins)
        )
        by_faces = np.minimum(by_faces, _MOST_FROM_FACES + 0.2 * (by_faces - _MOST_FROM_FACES))
        odds = self.priors + by_pins + by_faces - _LEFT_BEHIND * self.loose.left_behind(taken)
        return np.where(taken @ self.loose.plain, odds, -np.inf), taken

    def glimpse(
        self, proposal: int, result: Association, landings: _Landings, rows: Ints, antennas: Ints
    ) -> Glimpse:
        """The proposal as these landings have moved it."""
        step, spread = result.mean[proposal, :2], result.covariance[proposal, :2, :2]
        slopes, plane = landings.slopes[rows], None
        if proposal < len(self.planes):
            normal, offset_m = self.planes[proposal, :3], self.planes[proposal, 3]
            normal = np.cos(step[0]) * normal + np.sin(step[0]) * np.cross(self.judge.up, normal)
            plane = np.append(normal, offset_m + step[1])
        return Glimpse(
            plane=plane,
            sources=landings.source[rows],
            routes=[self.routes[each] for each in landings.route[rows]],
            antennas=antennas,
            points_m=landings.points_m[rows] + slopes @ step,
            covariance=landings.covariance[rows] + slopes @ spread @ slopes.swapaxes(1, 2),
        )

    def is_possible(self, glimpse: Glimpse) -> bool:
        """Whether rays can follow its routes."""
        planes = self.judge.optics.planes
        planes = planes if glimpse.plane is None else np.vstack([planes, glimpse.plane])
        heard_m = self.loose.cloud.points_m[glimpse.sources]
        return all(map(partial(can_be_followed, planes), glimpse.routes, heard_m))

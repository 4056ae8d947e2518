"""Fits a layout's pose together with the shapes of the bodies: curved-routes.md (3).

An echo is of one antenna or of its image in the road, and has come off its body or straight; or it
is a stray. It says five things: its delay, that its path is stationary along the surface and up
it, its wavefront's radius, and its parallax in the road. The fit sums over the choices, and weighs
each echo against what all the others say, so that a surface cannot bend to suit it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from compop.arrays import Floats
from compop.bodies.echoes import FOCUS_M, FOCUS_STD_M, Echoes, curvature_densities
from compop.bodies.fit_kernels import (
    ALONG,
    CLOCK,
    DELAY,
    DEPTH,
    HEADING,
    ROAD,
    Z,
    follow_rays,
    weigh_paths,
)
from compop.bodies.layout import STRAY_SHARE, Layout
from compop.bodies.propagation import Belief, matched
from compop.bodies.shapes import Shapes
from compop.geometry.isometry import axes_across, unit

RADIUS, PARALLAX, MEASUREMENTS = 3, 4, 5  # what follows a path's three values
# How far the pose and the clock may be from where the search left them.
_START_STD = np.array([1.5, 1.5, 0.4, 0.1, 2.0])
# The errors of a delay, and of the rates along and up, are each of two widths. The narrow ones are
# of a glint on the surface; the wide ones of an edge, a corner, or a part that stands off.
_GRAIN_M = 0.005  # of the depth: what no two echoes share
_GLINT_RAD = 0.05
_WIDE = np.array([0.12, 0.25, 0.25])
_NARROW_SHARE = np.array([0.75, 0.5, 0.5])
_POINT_LIKE, _POINT_SHARE = 0.7, 0.02  # level curvature × depth; and the glints among such echoes
_STRAIGHT = np.array([0.01, 0.003, 0.003])  # a path that grazes an obstacle is bent a little
_STRAIGHT_ODDS = 0.01  # that an echo from about the vehicle is straight, times a body's solid angle
_EVEN, _SURE = 0.5, 5.0  # the echoes that the priors count for: of each antenna, and of strays
_EACH_WAY = 0.5  # a pair of echoes is weighed from both its ends
_ROUNDS, _ROUNDS_HELD, _HELD = 10, 4, 100.0


class Placing(NamedTuple):
    """A fitted pose."""

    values: Floats  # (6,) in the order of X to ROAD
    covariance: Floats  # (6, 6)
    log_evidence: float  # up to a constant
    depths_m: Floats  # (N,) of the echoes
    shares: Floats  # (N, 2 A) the probability that each is of each antenna or image, off its body
    straight: Floats  # (N, 2 A) and that it came straight
    layout: Layout


def fit_pose(
    echoes: Echoes, shapes: Shapes, layout: Layout, start: Floats, wrap_m: float
) -> Placing:
    """From a pose and a clock that are near enough for most echoes to find their antennas."""
    start = np.append(start[:ROAD], shapes.road.depth_m)
    start[Z] = max(start[Z], _START_STD[Z] / 2 - start[ROAD])
    problem = _Problem(echoes, shapes, layout, start, wrap_m)
    for turn in range(_ROUNDS):
        # The surfaces settle first. Until they have, every antenna seems to fit every echo.
        problem.belief.prior[:CLOCK] = _HELD if turn < _ROUNDS_HELD else 1.0
        evidence = problem.advance(settled=turn >= _ROUNDS_HELD)
    return problem.placing(evidence)


class _Problem:
    """The rays are the N echoes off their bodies, and again the K that may have come straight.

    Each has five measurements, of which a straight ray uses three.
    """

    def __init__(
        self, echoes: Echoes, shapes: Shapes, layout: Layout, start: Floats, wrap_m: float
    ) -> None:
        self.scales, self.pairs = np.append(_START_STD, shapes.road.std_m), shapes.pairs
        self.echoes, self.layout, self.start, self.wrap_m = echoes, layout, start, wrap_m
        self.planes, cosines = shapes.planes(echoes, start[:3])
        depths_m, count = np.exp(self.planes[:, 0]), len(echoes)
        aside_m = np.linalg.norm(start[:3]) * echoes.directions[:, :2] - start[:2]
        near = np.linalg.norm(aside_m, axis=1) < layout.radius_m + 2 * _START_STD[0]
        self.rays = np.append(np.arange(count), np.flatnonzero(near))
        directions = echoes.directions[self.rays]
        self.frames = np.hstack([directions[:, None], axes_across(directions)])

        # Each body's (n, 5, U + 2): the log depth, its rates, how far behind it the foci lie,
        # and twice the road's fall on the way there.
        ends = np.cumsum([0, *map(len, shapes.reliefs)])
        self.bodies = [slice(*pair) for pair in pairwise(ends)]
        self.by_shape = []
        for rows, relief in zip(self.bodies, shapes.reliefs, strict=True):
            rates = np.zeros((len(relief), MEASUREMENTS, relief.shape[2] + 2))
            rates[:, :3, :-2] = relief / cosines[rows, None, None]
            rates[:, 0] /= depths_m[rows, None]
            rates[:, RADIUS, -2] = FOCUS_STD_M
            rates[:, PARALLAX, -1] = 2 * shapes.road.slope_std_rad * depths_m[rows]
            self.by_shape.append(rates)

        below = depths_m * echoes.directions[:, 2] < -start[ROAD]
        self.priors = layout.shares(
            echoes.labels[self.rays], echoes.missed[self.rays], below[self.rays]
        )
        bearings_rad = np.angle((shapes.centres_m - start[:3])[:, :2] @ [1, 1j]) - start[HEADING]
        self.unnamed = ~layout.is_named(echoes.labels)[:, None]
        self.priors[:count] *= layout.in_view(bearings_rad) ** self.unnamed
        self.shares = self.priors / 2
        # Against strays, whose delays spread over the layout, and which are as far from specular.
        self.priors[:count] *= layout.spread_m * 2 * np.pi * np.e * _WIDE[1:].prod()
        self.priors[count:] *= layout.spread_m * _STRAIGHT_ODDS
        self.errors = np.hstack([_errors_off(echoes, cosines), _errors_straight(echoes[near])])
        self.powers = np.repeat(echoes.weights[self.rays, None], MEASUREMENTS, axis=1)
        self.powers[:, PARALLAX] = _EACH_WAY

        sizes = [(MEASUREMENTS * len(each), each.shape[2]) for each in self.by_shape]
        self.belief = Belief(sizes, 6, self.powers.size)
        first = np.zeros((2, *self.powers.shape))
        first[0, :count, RADIUS] = 1 / (4 + (2 * echoes.curvature_std * echoes.depths_m**2) ** 2)
        first[1, :count, RADIUS] = echoes.depths_m - depths_m
        self.belief.stand_in(*first.reshape(2, -1))

    def advance(self, settled: bool) -> float:
        """One round. Gives the evidence."""
        count, belief = len(self.echoes), self.belief
        gaps, radii_m, by_own, by_shared = self._linearised()
        moves = belief.solve(by_own, by_shared).reshape(-1, MEASUREMENTS)
        gaps -= moves[:, None, :3]
        others, stand_ins = belief.others.reshape(2, *moves.shape), np.zeros((2, *moves.shape))
        totals, stand_ins[..., :3] = self._of_paths(gaps, others[..., :3].copy(), settled)
        radii_m = np.maximum(radii_m + moves[:count, RADIUS], 0.5)
        either, stand_ins[:, :count, RADIUS] = self._of_radii(radii_m, *others[:, :count, RADIUS])
        evidence = self.echoes.weights @ np.log(totals * either)
        if settled:
            paired, stand_ins[:, :count, PARALLAX] = self._of_pairs(others[:, :count, PARALLAX])
            evidence += _EACH_WAY * np.log(paired).sum()
        evidence += belief.log_occam(self.powers.ravel())
        belief.stand_in((self.powers * stand_ins[0]).ravel(), stand_ins[1].ravel())
        return float(evidence)

    def placing(self, evidence: float) -> Placing:
        """As it stands."""
        count = len(self.echoes)
        straight = np.zeros_like(self.shares[:count])
        straight[self.rays[count:]] = self.shares[count:]
        covariance = self.belief.covariance * np.outer(self.scales, self.scales)
        values = self.start + self.scales * self.belief.shared
        return Placing(
            values,
            covariance,
            evidence,
            self._surface()[:, 0],
            self.shares[:count],
            straight,
            self.layout,
        )

    def _surface(self) -> Floats:
        """(N, 5) the depth, the rates of its logarithm, the wavefront's radius, and the fall."""
        parts = zip(self.by_shape, self.belief.own, strict=True)
        surface = np.vstack([rates @ mean for rates, mean in parts])
        surface[:, :3] += self.planes
        surface[:, 0] = np.exp(np.clip(surface[:, 0], -2, 6))
        surface[:, RADIUS] += surface[:, 0] + FOCUS_M
        return surface

    def _linearised(self) -> tuple[Floats, Floats, list[Floats], Floats]:
        """The (R, 2 A, 3) measurements less the paths' values; (N,) radii; and their rates."""
        values, own = self.start + self.scales * self.belief.shared, self._surface()
        surface = np.zeros((len(self.rays), 3))
        surface[: len(own)] = own[:, :3]
        shares = self.shares + 1e-9
        shares /= shares.sum(axis=1, keepdims=True)
        gaps, rates = np.empty((*shares.shape, 3)), np.zeros((len(shares), MEASUREMENTS, 7))
        points_m = self.layout.with_images(values[:4], values[ROAD])
        follow_rays(self.frames, surface, points_m, values[:3], shares, gaps, rates)
        gaps *= -1
        lags_m = self.echoes.pseudo_ranges_m[self.rays] + values[CLOCK]
        lags_m -= self.wrap_m * np.round((lags_m + gaps[:, 0, DELAY]) / self.wrap_m)
        gaps[..., DELAY] += lags_m[:, None]
        rates[:, DELAY, CLOCK], rates[:, RADIUS, DEPTH] = -1, 1
        rates[: len(own), PARALLAX, ROAD] = 2
        rates[: len(own), PARALLAX, DEPTH] = -2 * values[ROAD] / own[:, 0]

        # From the log depth, its two rates, the focus and the fall, to the measurements.
        chain = np.zeros((len(own), MEASUREMENTS, MEASUREMENTS))
        chain[..., 0] = rates[: len(own), :, DEPTH] * own[:, :1]
        chain[:, [1, 2], [1, 2]] = rates[: len(own), :1, DEPTH]
        chain[:, [RADIUS, PARALLAX], [RADIUS, PARALLAX]] = 1
        parts = zip(self.bodies, self.by_shape, strict=True)
        by_own = [(chain[rows] @ each).reshape(-1, each.shape[2]) for rows, each in parts]
        return gaps, own[:, RADIUS], by_own, rates[..., :DEPTH].reshape(-1, 6) * self.scales

    def _of_paths(self, gaps: Floats, others: Floats, settled: bool) -> tuple[Floats, Floats]:
        """Updates the shares. Gives each echo's odds, and (2, R, 3) precisions and misses."""
        odds, moments = self.priors.copy(), np.zeros((2, len(self.rays), 3))
        strays = np.full(len(self.echoes), STRAY_SHARE)
        if settled:
            own = self.echoes.weights * (1 - np.bincount(self.rays, self.shares.sum(axis=1)))
            strays = self._others_sum(own) + _SURE * strays
            strays /= self._others_sum(self.echoes.weights) + _SURE
            odds[: len(strays)] *= self._favour() * (1 - strays[:, None]) / (1 - STRAY_SHARE)
        weigh_paths(gaps, others, self.errors, odds, moments)
        totals = np.bincount(self.rays, odds.sum(axis=1)) + strays
        self.shares = odds / totals[self.rays, None]
        return totals, matched(others, *moments / totals[self.rays, None])

    def _others_sum(self, values: Floats) -> Floats:
        """(N, ...) over the other echoes of each one's body."""
        sums = np.add.reduceat(values, [each.start for each in self.bodies])
        return sums[self.echoes.bodies] - values

    def _favour(self) -> Floats:
        """(N, 2 A) since an antenna that a body echoes once, it mostly echoes many times."""
        echoes, count = self.echoes, len(self.echoes)
        own = echoes.weights[:, None] * np.add(*np.hsplit(self.shares[:count], 2))
        counts = self._others_sum(own) + _EVEN
        favour = np.tile(counts / counts.mean(axis=1, keepdims=True), 2)
        return favour**self.unnamed

    def _of_pairs(self, others: Floats) -> tuple[Floats, Floats]:
        """The (N,) odds of each echo's height, and (2, N) a precision and a miss for its pairs'."""
        values, directions = self.start + self.scales * self.belief.shared, self.echoes.directions
        surface = self._surface()
        glints_m = surface[:, :1] * directions
        legs_m = self.layout.with_images(values[:4], values[ROAD]) - glints_m[:, None]
        tilts = unit(unit(legs_m) - directions[:, None])[..., 2]
        shares = self.shares[: len(tilts)] + 1e-3
        mean, square = np.sum(shares * [tilts, tilts**2], axis=2) / shares.sum(axis=1)
        heights_m = glints_m[:, 2] + values[ROAD] + surface[:, PARALLAX] / 2
        odds, moments = self.pairs.weigh(heights_m, np.array([mean, square - mean**2]), others)
        return odds, matched(others, *moments)

    def _of_radii(
        self, radii_m: Floats, shifts: Floats, variances: Floats
    ) -> tuple[Floats, Floats]:
        """The (N,) density of each curvature, and (2, N) a precision and a miss for its radius."""
        longer_m = radii_m - self.echoes.curvatures * radii_m**2
        own_m2 = (self.echoes.curvature_std * radii_m**2) ** 2 + FOCUS_STD_M**2
        std_m = np.sqrt(own_m2 + variances)
        tight, other = curvature_densities((shifts - longer_m) / std_m, std_m / radii_m**2, radii_m)
        return tight + other, np.array([tight / (tight + other) / own_m2, longer_m])


def _errors_off(echoes: Echoes, cosines: Floats) -> Floats:
    """(3, N, 3) as `weigh_paths` takes them."""
    narrow = np.tile(_GLINT_RAD**2, (len(echoes), 3))
    narrow[:, DELAY] = (2 * cosines * _GRAIN_M) ** 2 + echoes.range_std_m**2
    shares = np.tile(_NARROW_SHARE, (len(echoes), 1))
    # Along the surface, only a wave that is much gentler than a point's has come off a glint.
    shares[echoes.level_curvatures * echoes.depths_m > _POINT_LIKE, ALONG] = _POINT_SHARE
    return np.array([narrow, narrow + _WIDE**2, shares])


def _errors_straight(echoes: Echoes) -> Floats:
    """The same, for rays that meet nothing."""
    own = np.column_stack([echoes.range_std_m, *[echoes.direction_std_rad] * 2])
    narrow = own**2 + _STRAIGHT**2
    return np.array([narrow, 9 * narrow, np.full(narrow.shape, 0.5)])

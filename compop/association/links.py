"""Proposes which source is which antenna's along which route, given the optics."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Columns, Floats, Ints
from compop.association import kernels
from compop.geometry.routes import Optics
from compop.inference.densities import whitener
from compop.inference.evidence import TURN_COST, hearing_rates, joint_odds, label_odds, link_odds
from compop.inference.fit import Fit, eliminated
from compop.inference.model import NONE, Model, linearise
from compop.inference.observations import REACH_M, Observations
from compop.inference.outline import on_the_body, places

_NEAREST = 3  # sources tried for each prediction
_GATE_M = 0.25  # and only those within this, beyond the errors
# An antenna's image in a wall is at least this far from it, and this loud. Else it is an echo.
APART_M, IMAGE_SHARE = 0.6, 0.05
_MOVED_M = 0.02  # the least by which a surface may have moved since the last frame
_LONGEST_M = 12.0  # from a vehicle's centre to an antenna
_LEAST_BODY = 4  # antennas that show where it is
_LONE_SQUARES = 16.0  # an antenna that is heard once must lie within four deviations of the rest
_LEAST_CURVATURE_ODDS = -2.0  # and its wavefront must have the right shape


@dataclass(frozen=True, eq=False)
class Points(Columns):
    """P antennas, or candidates, as in `Fit`."""

    points_m: Floats
    own_covariance: Floats
    sensitivity: Floats
    labels: Ints

    @classmethod
    def of(cls, seen: Observations, fit: Fit) -> "Points":
        """Those of a fit."""
        return cls(fit.model.points_m, fit.own_covariance, fit.sensitivity, fit.model.labels(seen))


@dataclass(frozen=True, eq=False)
class Claims(Columns):
    """C links that may be, and their log odds."""

    points: Ints
    routes: Ints
    sources: Ints
    odds: Floats


def claims_of(
    seen: Observations, model: Model, covariance: Floats, points: Points, allowed: Bools, rows: Ints
) -> Claims:
    """What these sources could be, for the points along their (P, R) allowed routes."""
    owners, routes = np.nonzero(allowed & _in_front(model, points.points_m))
    if not len(rows) or not len(owners):
        return Claims(owners[:0], routes[:0], rows[:0], np.empty(0))
    apparent_m = model.optics.arriving(points.points_m[owners], routes).apparent_m
    lengths_m = np.linalg.norm(np.nan_to_num(apparent_m), axis=1) + 1e-9
    labels = points.labels[owners]
    keys = np.nan_to_num(
        seen.keys(apparent_m / lengths_m[:, None], lengths_m - model.clock_m, labels)
    )
    pool = seen.own_keys[rows]
    if seen.orthogonal and np.any(labels < 0):  # a layout's antenna that has not been heard yet
        keys, pool = keys[:, :5], pool[:, :5]
    errors_m = np.sqrt(np.trace(points.own_covariance, axis1=1, axis2=2))[owners]
    errors_m += model.misfit[routes, :2] @ [REACH_M, 1] + seen.image.doppler_lag_s * 10
    gates_m = _GATE_M * (1 + model.optics.bent[routes]) + 4 * errors_m
    slack_m, ranks = 4 * seen.blur_m[rows], np.arange(min(_NEAREST, len(rows))) + 1
    widest_m = np.fmax.reduce(gates_m) + slack_m.max()
    gaps_m, near = KDTree(pool).query(keys, ranks, distance_upper_bound=widest_m)
    pair, rank = np.nonzero(gaps_m < gates_m[:, None] + slack_m.take(near, mode="clip"))
    owners, routes, sources = owners[pair], routes[pair], rows[near[pair, rank]]

    linear = linearise(seen, model, points.points_m[owners], routes, sources)
    spread = linear.spread(points.own_covariance, points.sensitivity, owners, covariance)
    spread += model.noise(seen, routes, sources)
    odds = joint_odds(link_odds(seen, sources, linear.gaps, spread))
    odds += label_odds(seen, points.labels[owners], sources, len(model.points_m))
    return Claims(owners, routes, sources, odds)[odds > 0]


def relinked(seen: Observations, fit: Fit, free: Bools, afresh: bool = False) -> Model:
    """The model linked anew to the free sources, with the antennas that they need.

    Antennas that tie routes together have the first choice, unless all are to be found `afresh`.
    """
    model, taken = fit.model, ~free
    rates = hearing_rates(model.heard)
    priors = np.log(np.minimum(1, rates / (1 - rates)))
    kept = Points.of(seen, fit)[
        (fit.evidence.antennas > 0) & model.tied & (not afresh) | bool(model.layout)
    ]
    allowed = np.ones((len(kept.labels), len(rates)), bool)
    claims = claims_of(seen, model, fit.covariance, kept, allowed, np.flatnonzero(free))
    links = np.full(allowed.shape, NONE)
    assigned(claims, priors, links, taken, np.zeros(len(links)), 2 - (model.layout is not None))
    if model.layout is not None:
        return replace(model, links=links).tidied()

    if seen.orthogonal:
        free = free & ~np.isin(seen.labels, kept.labels[np.any(links >= 0, axis=1)])
    born, routes, sources, shapely = _births(seen, fit, np.flatnonzero(free & ~taken))
    own = _on_this_side(seen, fit, born, routes, sources)
    allowed = routes[:, None] != np.arange(len(rates))
    claims = claims_of(seen, model, fit.covariance, born, allowed, np.flatnonzero(~taken))
    walls = [model.optics.walls(route) for route in model.optics.routes]
    ways = np.array([walls.index(each) for each in walls])
    own[claims.points[ways[claims.routes] != ways[routes[claims.points]]]] = True
    claims = claims[own[claims.points]]
    new = np.where(allowed, NONE, sources[:, None])
    squares = model.extent.squares(born.points_m)
    merits = (
        np.log(rates[routes]) - squares / 2 - TURN_COST * model.cut_off(born.points_m).any(axis=1)
    )
    accepted = assigned(claims, priors, new, taken, merits, 2)
    lone = own & ~accepted & ~taken[sources] & shapely & (squares < _LONE_SQUARES)
    order = np.flatnonzero(lone)[np.argsort(-merits[lone], kind="stable")]
    accepted[order[np.unique(sources[order], return_index=True)[1]]] = True
    if seen.orthogonal:  # one antenna for each slot: the best heard
        loudness = np.sum((new >= 0) * (1 + np.log1p(seen.snr[new]) / 100), axis=1)
        order = np.flatnonzero(accepted)[np.argsort(-loudness[accepted], kind="stable")]
        accepted[np.delete(order, np.unique(born.labels[order], return_index=True)[1])] = False
    points_m = np.vstack([kept.points_m, born.points_m[accepted]])
    links = np.vstack([links, new[accepted]])
    return _one_body(replace(model, points_m=points_m, links=links).tidied())


def _one_body(model: Model) -> Model:
    """Less the antennas off its body. They are an image, and would hide its mirror."""
    if model.tied.sum() < _LEAST_BODY:
        return model
    off = on_the_body(model.points_m, places(model.points_m, model.tied)) < 0.5
    return model.without(off[:, None]).tidied() if off.any() else model


def linked_anew(
    seen: Observations, model: Model, optics: Optics, slack_m: float, free: Bools
) -> Model:
    """Antennas that are right to about `slack_m`, linked along routes that they had before."""
    count, routes = len(model.points_m), len(optics.routes)
    misfit = np.tile((_MOVED_M + slack_m) / np.array([REACH_M, 1, REACH_M**2]), (routes, 1))
    model = replace(model, optics=optics, links=np.full((count, routes), NONE), misfit=misfit)
    unknowns = len(model.common) + optics.starts[-1]
    exact = np.zeros((count, 3, 3)), np.zeros((count, 3, unknowns))
    points, allowed = Points(model.points_m, *exact, np.full(count, NONE)), model.links < 0
    claims = claims_of(
        seen, model, np.zeros((unknowns,) * 2), points, allowed, np.flatnonzero(free)
    )
    links = model.links.copy()
    assigned(claims, np.zeros(routes), links, ~free, np.zeros(count), 1)
    return replace(model, links=links).tidied()


def _in_front(model: Model, points_m: Floats) -> Bools:
    """(P, R) which points lie above the road, and in front of a route's first plane."""
    optics = model.optics
    roads = np.array([each.is_road for each in optics.surfaces], bool)[:, None]
    firsts = np.arange(len(roads))[:, None] == optics.turns[:, 0]
    return ~(model.behind(points_m) @ (roads | firsts))


def _on_this_side(seen: Observations, fit: Fit, born: Points, routes: Ints, sources: Ints) -> Bools:
    """(P,) which are no part of an adjoining image whose route is not known yet.

    A labelled antenna that is carried back to a second place shows such an image. The plane midway
    between the two places parts that from the vehicle.
    """
    model, own = fit.model, np.ones(len(sources), bool)
    labels, squares = model.labels(seen), model.extent.squares(model.points_m)
    for label in np.unique(born.labels[born.labels >= 0]) if not seen.orthogonal else ():
        rows = np.flatnonzero(labels == label)
        if not len(rows):
            continue
        true = rows[np.lexsort((squares[rows], ~model.tied[rows]))[0]]
        gaps_m = np.linalg.norm(born.points_m - model.points_m[true], axis=1)
        loudest = seen.snr[model.links[true, model.heard[true]]].max()
        named = (born.labels == label) & (seen.snr[sources] > IMAGE_SHARE * loudest)
        placed = sources[named & (gaps_m < APART_M)]
        for other in np.flatnonzero(
            named & ~np.isin(sources, placed) & (seen.sources.clock[sources] >= 0)
        ):
            beyond = np.linalg.norm(born.points_m - born.points_m[other], axis=1) < gaps_m
            if model.extent.squares(born.points_m[other]) > squares[true]:
                own &= ~(beyond & (routes == routes[other]))
    return own


def _births(seen: Observations, fit: Fit, rows: Ints) -> tuple[Points, Ints, Ints, Bools]:
    """Each source carried back along each route that takes it near the vehicle.

    Gives the points, their routes, their sources, and whose curvature suits its route.
    """
    model, extent = fit.model, fit.model.extent
    count = len(model.optics.routes)
    centres_m = model.optics.arriving(np.tile(extent.centre_m, (count, 1)), np.arange(count))[0]
    lengths_m = seen.lengths_m(rows, model.clock_m, np.linalg.norm(centres_m, axis=1)[:, None])
    apparent_m = lengths_m[..., None] * seen.directions[rows]
    reach_m = min(_LONGEST_M, 4 * np.sqrt(np.linalg.eigvalsh(extent.covariance)[-1]))
    routes, own = np.nonzero(np.linalg.norm(apparent_m - centres_m[:, None], axis=2) < reach_m)
    sources, apparent_m = rows[own], apparent_m[routes, own]
    points_m, moving = np.tile(extent.centre_m, (len(own), 1)), np.arange(len(own))
    for _ in range(4):  # once is exact for planes; an edge leaves a circle free
        arriving = model.optics.arriving(points_m[moving], routes[moving], 3)
        rates = np.nan_to_num(arriving.jacobian[:, :3])
        pulls = rates.swapaxes(1, 2) @ (apparent_m[moving] - arriving.apparent_m)[..., None]
        steps_m = np.linalg.solve(rates.swapaxes(1, 2) @ rates + 1e-4 * np.eye(3), pulls)[..., 0]
        points_m[moving] += np.clip(np.nan_to_num(steps_m), -reach_m, reach_m)
        moving = moving[model.optics.bent[routes[moving]]]
    near = _in_front(model, points_m)[np.arange(len(routes)), routes]
    near &= extent.squares(points_m) < 2 * _LONE_SQUARES
    points_m, routes, sources = points_m[near], routes[near], sources[near]

    linear, noise = (
        linearise(seen, model, points_m, routes, sources),
        model.noise(seen, routes, sources),
    )
    prior, own = np.linalg.inv(extent.covariance).astype(float), np.arange(len(sources))
    placed = eliminated(linear.rows[:, :3], whitener(noise[:, 0]), own, prior, len(own))
    sensitivity, steps_m = -placed.follow[..., :-1], -placed.follow[..., -1]
    gaps = linear.gaps + np.einsum("nki,ni->nk", linear.jacobian[..., :3], steps_m)
    noise += linear.spread(np.zeros_like(placed.covariance), sensitivity, own, fit.covariance)
    odds = link_odds(seen, sources, gaps, noise)
    born = Points(points_m + steps_m, placed.covariance, sensitivity, seen.labels[sources])
    fits = odds[:, 0] > 0
    return born[fits], routes[fits], sources[fits], odds[fits, 1] > _LEAST_CURVATURE_ODDS


def assigned(
    claims: Claims, priors: Floats, links: Ints, taken: Bools, merits: Floats, least: int
) -> Bools:
    """Let the point with the best claims take its sources, and so on. Fills `links` and `taken`."""
    odds = claims.odds + priors[claims.routes]
    rows = np.flatnonzero(odds > 0)
    rows = rows[np.lexsort((-odds[rows], claims.points[rows]))]
    starts = np.searchsorted(claims.points[rows], np.arange(len(links) + 1))
    offers = np.column_stack([claims.routes[rows], claims.sources[rows]])
    bounds, accepted = np.where(np.diff(starts), np.inf, -np.inf), np.zeros(len(links), bool)
    if len(rows):
        chosen = np.empty(links.shape[1], np.int64)
        kernels.assign(
            offers, odds[rows], starts, merits, least, bounds, chosen, links, taken, accepted
        )
    return accepted

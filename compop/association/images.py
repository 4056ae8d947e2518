"""Proposes further routes by flat mirrors, for the sources that a model leaves open."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.association.links import Points, claims_of
from compop.association.mirrors import Mirrors, Sight, Way
from compop.association.registration import STRAINS, Cloud, congruent, isometries
from compop.geometry.isometry import handedness, inverse, moved
from compop.geometry.kernels import BACK, COPY, PLANE
from compop.geometry.routes import MAX_TURNS, Optics, Route, routes_through
from compop.geometry.surfaces import back, copy, flat
from compop.inference.evidence import TURN_COST
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import LEAST_MISFIT, Observations
from compop.inference.outline import is_too_wide

_PATCH = 16  # sources about an anchor
_PATCH_M = 6.0
_PROBES = 24  # antennas by which a route is tried
_MOST_ANCHORS = 10


def open_sources(model: Model, free: Bools) -> Bools:
    """(N,) the free sources that no coincidence explains."""
    left = free.copy()
    left[model.links[model.heard & model.tied[:, None]]] = False
    return left


def further_routes(seen: Observations, fit: Fit, free: Bools) -> Iterator[Model]:
    """The model with every other route through its own surfaces that meets open sources."""
    model, routes = fit.model, _untried_routes(fit.model.optics)
    if not routes:
        return
    trial = replace(
        model,
        optics=Optics(model.optics.surfaces, tuple(routes)),
        misfit=np.array([_misfit_of(model, route) for route in routes]),
    )
    trial.__dict__["extent"] = model.extent
    probes = np.argsort(fit.own_std_m / (1 + 9 * model.shared), kind="stable")[: 2 * _PROBES]
    allowed = np.ones((len(probes), len(routes)), bool)
    left = open_sources(model, free)
    points = Points.of(seen, fit)[probes]
    claims = claims_of(seen, trial, fit.covariance, points, allowed, np.flatnonzero(left))
    odds = claims.odds * np.all(model.links[probes[claims.points]] != claims.sources[:, None], 1)
    odds -= np.log(len(probes))
    for row in np.argsort(-np.bincount(claims.routes, np.maximum(odds, 0), len(routes))):
        own = np.flatnonzero((claims.routes == row) & left[claims.sources] & (odds > 0))
        own = own[np.argsort(-odds[own])]
        for column in (claims.points, claims.sources):
            own = own[np.sort(np.unique(column[own], return_index=True)[1])]
        antennas, sources = probes[claims.points[own]], claims.sources[own]
        if odds[own].sum() > TURN_COST * len(routes[row]) and model.optics.can_follow(
            routes[row], model.points_m[antennas].mean(axis=0)
        ):
            model = model.with_route(routes[row], antennas, sources, trial.misfit[row])
            left[sources] = False
    if model is not fit.model:
        yield model.tidied()


def _untried_routes(optics: Optics) -> list[Route]:
    kinds, road = optics.kinds, optics.road
    real = [row for row, kind in enumerate(kinds) if kind not in (COPY, BACK)]
    routes = [
        tuple(real[each] for each in route)
        for turns in range(MAX_TURNS + 1)
        for route in routes_through(len(real), turns)
    ]
    bends = {route: sum(kinds[each] != PLANE for each in route) for route in routes}
    routes = [
        r for r in routes if bends[r] <= 1 and (len(r) < MAX_TURNS or road in r or len(real) < 4)
    ]
    for behind in np.flatnonzero(kinds == BACK).tolist():
        lasts = {optics.walls(route)[-1:] for route in optics.routes if behind in route}
        routes += [(*route, behind) for route in routes if optics.walls(route)[-1:] in lasts]
    if road is not None:
        copies = [route for route in optics.routes if not optics.is_known(route)]
        routes += [each for route in copies for each in ((route[0], road), (road, route[0]))]
    return [route for route in dict.fromkeys(routes) if route not in optics.routes]


def _misfit_of(model: Model, route: Route) -> Floats:
    """That of the worst route which it contains."""
    within = [set(each) <= set(route) for each in model.optics.routes]
    return np.vstack([LEAST_MISFIT, model.misfit[within]]).max(axis=0)


def further_images(
    seen: Observations, fit: Fit, free: Bools, tried: Bools, contrary: bool
) -> Iterator[Model]:
    """The model with one more image, congruent to its antennas. Marks the anchors it has `tried`.

    Where few antennas are shared, an image fits in either hand. The one that brings the rest of it
    nearest to the vehicle is taken, or else the `contrary` one.
    """
    model = fit.model
    rows = np.flatnonzero(open_sources(model, free) & (seen.sources.clock >= 0))
    cloud = Cloud(seen.spherical_m(rows, model.clock_m), seen.blur_m[rows], seen.labels[rows])
    sure = np.flatnonzero(fit.own_std_m < 0.1 + 3 * np.median(fit.own_std_m))
    body = Cloud(model.points_m[sure], fit.own_std_m[sure], model.labels(seen)[sure])
    named = (cloud.labels >= 0) & np.isin(cloud.labels, body.labels)
    foldable = is_too_wide(model.points_m)
    loudest = np.argsort(-seen.snr[rows], kind="stable")

    def matched(anchor: int) -> list[_Match]:
        label = cloud.labels[anchor]
        anchors = np.flatnonzero(body.labels == label if named[anchor] else body.labels < 0)
        anchors = anchors[np.all(model.links[sure[anchors]] != rows[anchor], axis=1)]
        found = _matches(body, cloud, anchor, anchors, named) if len(anchors) else []
        found = [each for each in found if not is_itself(each)]
        return [each for each in found if named[anchor] or foldable or not mirrors_itself(each)]

    def is_itself(match: _Match) -> bool:
        own = model.links[sure[match.antennas]] == rows[match.sources, None]
        return bool(own.any(axis=1).mean() > 0.5)

    def mirrors_itself(match: _Match) -> bool:
        """What one vehicle could hold may be its other side, or its other end."""
        holders = np.nonzero(np.isin(model.links, rows[match.sources]))[1]
        if not len(holders) or not model.tied.any():
            return bool(len(holders))
        if model.optics.bent[holders[0]]:
            return False
        hand = handedness(model.optics.isometry(model.optics.routes[holders[0]]))
        return bool(np.any(handedness(np.array(match.isometries)) != hand))

    def proposals(match: _Match) -> Iterator[Model]:
        tried[rows[match.patch[0]]] = True
        patch_m, antennas_m = cloud.points_m[match.patch], body.points_m[match.antennas]
        found = sorted(match.isometries, key=lambda each: _distance(model, each, patch_m))
        sight = Sight(antennas_m, moved(np.array(found), antennas_m), match.allowed_m)
        sources, first = rows[match.sources], found[min(contrary, len(found) - 1)]
        return _with_image(seen, model, sight, first, sure[match.antennas], sources)

    labelled = loudest[named[loudest] & ~tried[rows[loudest]]][:_MOST_ANCHORS]
    matches = sorted(chain(*map(matched, labelled)), key=lambda match: -len(match.antennas))
    tried[rows[np.setdiff1d(labelled, [match.patch[0] for match in matches])]] = True
    # The surest come first: those of few antennas wait until the unlabelled have had their turn.
    for match in (each for each in matches if len(each.isometries) == 1):
        yield from proposals(match)
    others = loudest[
        ~named[loudest] & (foldable | model.tied.any() | ~np.isin(rows[loudest], model.links))
    ]
    for anchor in islice((each for each in others if not tried[rows[each]]), _MOST_ANCHORS):
        gaps_m = np.linalg.norm(cloud.points_m - cloud.points_m[anchor], axis=1)
        near = np.argsort(gaps_m)[:3]
        tried[rows[near[~named[near]]]] = True
        for match in matched(anchor):
            yield from proposals(match)
    for match in (each for each in matches if len(each.isometries) > 1):
        yield from proposals(match)


class _Match(NamedTuple):
    antennas: Ints  # rows of the body
    sources: Ints  # the same, in the cloud
    patch: Ints  # the anchor and its neighbours there
    isometries: list[Floats]
    allowed_m: float


def _matches(body: Cloud, cloud: Cloud, anchor: int, anchors: Ints, named: Bools) -> list[_Match]:
    """Tightly, and loosely if that matches more."""
    gaps_m = np.linalg.norm(cloud.points_m - cloud.points_m[anchor], axis=1)
    near = np.argsort(gaps_m * np.where(named, 0.01, 1), kind="stable")
    near = near[gaps_m[near] < _PATCH_M][:_PATCH]
    patch, matches = Cloud(*(column[near] for column in cloud)), []
    most = 1 if named[anchor] else 2
    for strain in STRAINS:
        antennas, own = congruent(body, patch, anchors, strain).T
        blur_m = np.hypot(body.blur_m[antennas], patch.blur_m[own]) + LEAST_MISFIT[1]
        if len(own) > most:
            found = list(isometries(body.points_m[antennas], patch.points_m[own], blur_m, strain))
            if found:
                matches.append(
                    _Match(antennas, near[own], near, found, 2 * (blur_m.mean() + strain))
                )
                most = len(own) + 1
        if 2 * most > len(near):
            break
    return matches


def _distance(model: Model, isometry: Floats, points_m: Floats) -> float:
    return float(np.median(model.extent.squares(moved(inverse(isometry), points_m))))


def _with_image(
    seen: Observations, model: Model, sight: Sight, isometry: Floats, antennas: Ints, sources: Ints
) -> Iterator[Model]:
    """By the simplest route that fits, and then as a copy."""
    rows = np.flatnonzero(model.optics.kinds == PLANE).tolist()
    planes = np.array([model.optics.surfaces[row].plane for row in rows]).reshape(-1, 4)
    way = Mirrors(planes, seen.image.plane_normal).way_to(sight)
    if way is not None:
        routed, route = along(model, way, rows, sight.antennas_m.mean(axis=0))
        if route not in model.optics.routes:
            yield routed.with_route(route, antennas, sources).tidied()
    if len(sources) > 1:
        copied = model.with_surface(copy(isometry, sight.antennas_m.mean(axis=0)))
        yield copied.with_route((len(model.optics.surfaces),), antennas, sources).tidied()


def along(model: Model, way: Way, rows: list[int], vehicle_m: Floats) -> tuple[Model, Route]:
    """The model with the surfaces that a way needs, and its route. Its planes are at `rows`."""
    for plane in way.mirrors.planes[len(rows) :]:
        rows.append(len(model.optics.surfaces))
        model = model.with_surface(flat(plane, vehicle_m / 2))
    route = tuple(rows[each] for each in way.route)
    if not way.behind:
        return model, route
    if BACK not in model.optics.kinds:
        assert way.mirrors.array_normal is not None
        model = model.with_surface(back(way.mirrors.array_normal))
    return model, (*route, int(np.argmax(model.optics.kinds == BACK)))

"""The probability that a point is an antenna.

Besides antennas, a street makes echoes of them: a wave off a mirror's edge, a glint off the body
beside the antenna, a sidelobe. An echo lies near a louder source, at no particular scale, and comes
no earlier. Nothing is assumed of where on a vehicle its antennas are.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from compop.arrays import Bools, Floats, Ints
from compop.inference.densities import CAR_M, log_student
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations

_ECHO_REACH_M = (0.02, 2.0)  # over which an echo's distance from its source is even in logarithm
_ECHO_FADING_DB = (3.0, 30.0)  # and its loss, in decibels
_STREET_M3 = 2000.0
_LEAST_SPREAD_DB = 3.0  # of one route's antennas
_FLAT_M = 0.02
_LEAST_ECHO_RATE = 0.1  # for each source; most echoes are too faint to be found
_LOG_PARTIAL = -DECISIVE  # for a source that reaches next to none of the array
_ROUNDS = 6


def antenna_probabilities(seen: Observations, fit: Fit, strays: Bools) -> Floats:
    """(A,) given which sources no vehicle explains.

    Those show how many echoes there are, and where unknown routes put their images. So do the
    points that prove false, and the probabilities are therefore found by iteration.
    """
    model = fit.model
    if model.layout is not None:
        return np.ones(len(model.points_m))
    antennas, routes = np.nonzero(model.heard)
    sources, count = model.links[antennas, routes], len(model.points_m)
    powers_db = 10 * np.log10(np.abs(seen.sources.amplitudes) ** 2 * seen.sources.coverage + 1e-300)
    levels_db = powers_db[sources]
    lengths_m = np.linalg.norm(model.optics.arriving(model.points_m[antennas], routes)[0], axis=1)
    places_m = lengths_m[:, None] * seen.directions[sources]
    others = antennas != antennas[:, None]
    loudness = _level_density(levels_db, routes)
    echoes = _echo_density(
        places_m, levels_db, seen.blur_m[sources], others & (routes == routes[:, None])
    )
    on_clock = np.flatnonzero(strays & (seen.sources.clock >= 0))
    strays_m = seen.spherical_m(on_clock, model.clock_m)
    near_links = _car_density(places_m, places_m) * _image_density(levels_db, levels_db) * others
    near_strays = _car_density(places_m, strays_m) * _image_density(levels_db, powers_db[on_clock])

    lone, links = ~model.tied, np.bincount(antennas, minlength=count)
    # A wave from beyond a mirror's edge reaches only part of the array, and unevenly.
    whole = (seen.sources.coverage * (1 - seen.sources.misfit))[model.links] * model.heard
    partial = _LOG_PARTIAL * (1 - whole.max(axis=1))
    # Of the points that bear one label, the loudest is that antenna.
    labels, order = model.labels(seen), np.argsort(-np.bincount(antennas, seen.snr[sources], count))
    named = order[np.unique(labels[order], return_index=True)[1]]
    named = named[labels[named] >= 0]
    probability = np.full(count, 0.95)
    for _ in range(_ROUNDS):
        false = 1 - probability[antennas]
        stray = near_strays.sum(axis=1) + near_links @ false
        as_other = max((false.sum() + strays.sum()) / len(seen), _LEAST_ECHO_RATE) * echoes
        as_other += stray + 1 / _STREET_M3 / np.ptp(_ECHO_FADING_DB)
        odds = np.bincount(antennas, np.log(loudness / (as_other + 1e-12)), count) / links
        odds += _log_intensity(model.points_m, probability)
        probability = expit(odds + np.where(lone, _log_silence(model, probability) + partial, 1.0))
        probability[named] = 1.0
    signal = np.bincount(antennas, np.maximum(seen.sources.log_evidence[sources], 0), count)
    placed = model.tied | np.any(model.heard & _sure_routes(model), axis=1)
    aliased = np.any(model.heard & (seen.sources.alias_margin[model.links] < DECISIVE), axis=1)
    probability *= np.where(aliased & ~model.shared & model.tied.any(), 0.5, 1)
    # One route may split a source in two, where it changes its order of turns across the array.
    beside = cdist(model.points_m, model.points_m[model.tied]) < seen.image.range_cell_m / 2
    beside &= model.heard @ model.heard[model.tied].T
    probability *= np.where(lone & beside.any(axis=1), 0.5, 1)
    return probability * placed * expit(signal + np.maximum(fit.evidence.antennas, 0))


def _sure_routes(model: Model) -> Bools:
    """(R,) which place the antennas that they alone carry.

    Antennas in one plane fit an image of either hand. Unless its walls are heard alone, a route
    needs more than those to tie it.
    """
    sure = []
    for route, heard in zip(model.optics.routes, model.heard.T, strict=True):
        ties_m = model.points_m[heard & model.tied]
        solid = len(ties_m) > 3 and np.linalg.eigvalsh(np.cov(ties_m.T))[0] > _FLAT_M**2
        plain = set(model.optics.walls(route)) <= set(model.optics.lone_walls)
        sure.append(solid or (plain and model.optics.is_known(route)))
    return np.array(sure)


def _log_intensity(points_m: Floats, weights: Floats) -> Floats:
    """(A,) of antennas per m³ at each point, as the others suggest. A car counts as four."""
    offsets_m = points_m - np.average(points_m, axis=0, weights=weights + 1e-9)
    outer = weights[:, None, None] * offsets_m[:, :, None] * offsets_m[:, None]
    rest = weights.sum() - weights
    spread = (outer.sum(axis=0) - outer + 4 * np.diag(CAR_M**2)) / (rest + 4)[:, None, None]
    return np.log(rest + 1) + log_student(offsets_m, spread)


def _log_silence(model: Model, weights: Floats) -> Floats:
    """(A,) the chance that an antenna is heard one way alone. Neighbours share their shadows."""
    near = _car_density(3 * model.points_m, 3 * model.points_m) * weights
    near = near / _car_density(np.zeros((1, 3)), np.zeros((1, 3))) * (1 - np.eye(len(weights)))
    lone = weights * ~model.tied
    usual = (lone.sum() - lone + 0.5) / (weights.sum() - weights + 1)
    return np.log((near @ ~model.tied + usual) / (near.sum(axis=1) + 1))


def _level_density(levels_db: Floats, routes: Ints) -> Floats:
    """(N,) per decibel, by Cauchy's law about the level of each route."""
    density = np.zeros(len(routes))
    for own in routes == np.unique(routes)[:, None]:
        gaps_db = levels_db[own] - np.quantile(levels_db[own], 0.6)
        spread_db = max(_LEAST_SPREAD_DB, float(np.median(np.abs(gaps_db))))
        density[own] = 1 / (np.pi * spread_db * (1 + (gaps_db / spread_db) ** 2))
    return density


def _echo_density(places_m: Floats, levels_db: Floats, blur_m: Floats, others: Bools) -> Floats:
    """(N,) per m³ and decibel, were every source to have one echo."""
    gaps_m = np.maximum(cdist(places_m, places_m), _ECHO_REACH_M[0])
    lengths_m = np.linalg.norm(places_m, axis=1)
    later = expit((lengths_m[:, None] - lengths_m) / (blur_m[:, None] + _ECHO_REACH_M[0] / 2) + 2)
    fainter = levels_db - levels_db[:, None] > _ECHO_FADING_DB[0]
    near = others * later * fainter * (gaps_m < _ECHO_REACH_M[1]) / (2 * np.pi * gaps_m**3)
    return near.sum(axis=1) / np.log(_ECHO_REACH_M[1] / _ECHO_REACH_M[0]) / np.ptp(_ECHO_FADING_DB)


def _image_density(levels_db: Floats, others_db: Floats) -> Floats:
    """(N, n) per decibel, of one source of an image about the level of each of some others."""
    spread_db = np.ptp(_ECHO_FADING_DB) / 3
    gaps = (levels_db[:, None] - others_db) / spread_db
    return np.exp(-(gaps**2) / 2) / (np.sqrt(2 * np.pi) * spread_db)


def _car_density(places_m: Floats, others_m: Floats) -> Floats:
    """(N, n) per m³, of one source of an image about each of some others."""
    squares = cdist(places_m / CAR_M, others_m / CAR_M, "sqeuclidean")
    return np.exp(-squares / 2) / np.prod(np.sqrt(2 * np.pi) * CAR_M)

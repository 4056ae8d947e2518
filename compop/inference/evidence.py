"""The one rule that decides: the log odds of a model against sources that are unrelated.

This is estimator.md (4). Only coincidences count. A source that is the only one of its antenna
would fit some antenna along any route, so it speaks neither for a model nor against it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.geometry.kernels import BACK, COPY, EDGE
from compop.geometry.routes import Optics, Route
from compop.inference.densities import log_student
from compop.inference.model import Model
from compop.inference.observations import LEAST_MISFIT, Observations

DECISIVE = float(np.log(150))  # "very strong" evidence, on Kass and Raftery's scale (1995)
TURN_COST = float(np.log(30))  # about one in thirty of the turns that a street offers is heard
_TWIN_COST = float(np.log(2))
RUNG_COST = 0.3  # for each doubling of a route's misfit
UNKNOWN_ROUTE_TURNS = 6  # a copy counts as a double bounce off two mirrors not otherwise heard
LAYOUT_STD_M = 2e-3  # how well a layout is taken to be surveyed
_LOG_STRAY_CURVATURE = float(np.log(0.05))  # fringes and neighbours spoil some curvatures


class Evidence(NamedTuple):
    """Natural logarithms of odds."""

    total: float
    antennas: Floats  # (A,) that its sources are of one antenna; 0 if it has only one


def turns_needed(walls: Sequence[Route], turns: int) -> int:
    """How much a set of routes asks of a street, given each one's walls and all their turns.

    Each turn counts one, and each wall one. A wall that is never heard alone counts one more,
    since whatever reflects twice usually reflects once too.
    """
    met = {each for route in walls for each in route}
    return turns + 2 * len(met) - len({route[0] for route in walls if len(route) == 1})


def log_prior(optics: Optics) -> float:
    """Of the routes. One that reaches a flat array from behind counts a turn more.

    A route that only adds the road to another is heard about as often as not.
    """
    turns: dict[Route, int] = {}
    for route in sorted(optics.routes, key=len):
        way = tuple(each for each in route if each != optics.road)
        turns.setdefault(way, sum(optics.kinds[each] not in (COPY, BACK) for each in route))
    known = [optics.walls(way) for way in turns if optics.is_known(way)]
    copies = {each for way in turns for each in way if optics.kinds[each] == COPY}
    needed = turns_needed(known, sum(turns.values())) + UNKNOWN_ROUTE_TURNS * len(copies)
    needed += sum(BACK in optics.kinds[list(route)] for route in optics.routes)
    return -TURN_COST * needed - _TWIN_COST * (len(optics.routes) - len(turns))


def _edges_turning_back(model: Model) -> int:
    """An edge sends far more onward, into its shadow, than back past a right angle."""
    optics, centre_m = model.optics, model.extent.centre_m
    edges_m = optics.table[[each for each in optics.lone_walls if optics.kinds[each] == EDGE], :3]
    return int(np.sum(np.sum(edges_m * (centre_m - edges_m), axis=1) < 0))


def link_odds(seen: Observations, sources: Ints, gaps: Floats, covariance: Floats) -> Floats:
    """(N, 2) that a place, and a curvature, is the predicted one, from (N, 6) gaps."""
    return log_student(gaps.reshape(-1, 2, 3), covariance) - seen.log_chance[sources]


def joint_odds(odds: Floats) -> Floats:
    """(N,) of a link, from those of its place and its curvature."""
    return odds[:, 0] + np.logaddexp(odds[:, 1], _LOG_STRAY_CURVATURE)


def label_odds(seen: Observations, labels: Ints, sources: Ints, antennas: int) -> Floats:
    """(N,) that sources are of antennas with these labels, out of so many."""
    both = (labels >= 0) & (seen.labels[sources] >= 0)
    return np.where(labels == seen.labels[sources], np.log(antennas), -2 * DECISIVE) * both


def hearing_rates(heard: Bools) -> Floats:
    """(R,) the chance that each route carries an antenna, by Laplace's rule."""
    return (heard.sum(axis=0) + 1) / (len(heard) + 2)


def log_hearing(heard: Bools, rates: Floats) -> Floats:
    """(A,) of each antenna's routes. One in ten is tucked away, and heard on any few."""
    rare = np.minimum(rates, 1 / (len(rates) + 1))
    usual, tucked = (np.log(np.where(heard, each, 1 - each)).sum(axis=1) for each in (rates, rare))
    return np.logaddexp(np.log(0.9) + usual, np.log(0.1) + tucked)


def weigh(
    seen: Observations,
    model: Model,
    gaps: Floats,
    own_information: Floats,
    layout_gaps_m: Floats | None,
    log_occam: float,
) -> Evidence:
    """By Laplace's method, from the (N, 6) gaps of the links and the shared unknowns' factor."""
    antennas, routes = np.nonzero(model.heard)
    sources, count = model.links[antennas, routes], len(model.points_m)
    links = joint_odds(link_odds(seen, sources, gaps, model.noise(seen, routes, sources)))
    labels = model.labels(seen)
    shared = max(int(model.shared.sum()), 2)
    links += label_odds(seen, labels[antennas], sources, shared)
    odds = np.bincount(antennas, links, count) - (labels >= 0) * np.log(shared)
    odds += log_hearing(model.heard, hearing_rates(model.heard[model.shared]))
    information = own_information + np.linalg.inv(model.extent.covariance)
    odds -= np.linalg.slogdet(information / (2 * np.pi))[1] / 2
    if layout_gaps_m is None:
        odds += np.log(shared) + model.extent.log_density(model.points_m)
    else:
        squares = np.sum(layout_gaps_m**2, axis=1) / LAYOUT_STD_M**2
        odds -= squares / 2 + 1.5 * np.log(2 * np.pi * LAYOUT_STD_M**2)
    odds *= model.shared
    rungs = np.log2(model.misfit / LEAST_MISFIT).sum()
    total = np.maximum(odds, 0).sum() + log_occam + log_prior(model.optics) - RUNG_COST * rungs
    total -= TURN_COST * model.cut_off(model.points_m[model.tied]).sum()
    total -= DECISIVE * _edges_turning_back(model)
    named = labels[model.shared & (labels >= 0)]
    total -= 2 * DECISIVE * (len(named) - len(np.unique(named)))
    return Evidence(float(total) if np.isfinite(total) else -np.inf, odds)

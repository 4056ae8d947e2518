"""The odds that sources are a further vehicle's, and not an earlier one's: estimator.md (6).

A convex panel brings a wave's focus nearer. Where it does so about equally both ways, the wave
passes for a sphere on another clock. Flat mirrors repeat that image as they do a vehicle, so the
coincidences that `evidence` counts do not tell the two apart.
"""

import numpy as np

from compop.arrays import Ints
from compop.inference.densities import log_student
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.model import Model, linearise
from compop.inference.observations import Observations

_SAME_CLOCK_M = 0.3  # motion within the sweep shifts a route's delay by up to this
_WANDER_M = 0.1  # of a focus, from glint to glint on a panel of a few metres
_SPOILT = 0.1  # the share of wavefronts that fringes and neighbours spoil
_RAGGED = 10.0  # times the error of curvature that the cleanest waves have, at the same power
_REPEATED = 0.1  # the chance that a mirror which would show a vehicle shows a curved image
_POWER_DB = 6.0  # the spread of vehicles' powers, patterns and mirrors' losses included
_MIMIC_DB = 30.0  # over which the levels of a vehicle's curved images are even


def vehicle_odds(seen: Observations, earlier: list[Fit], fit: Fit) -> float:
    """Its logarithm. Beforehand they are as its spheres' energy is to that of curved waves."""
    model, found, others = fit.model, seen.sources, [each.model for each in earlier]
    if seen.orthogonal:  # its slots are its own
        return np.inf
    if min(abs(seen.wrapped(model.common[0] - each.clock_m)) for each in others) < _SAME_CLOCK_M:
        return -np.inf
    own = _sources(model)
    # Spheres on yet another clock may be a third vehicle's.
    clocks = np.concatenate([found.clock[_sources(each)] for each in (model, *others)])
    curved = np.isin(found.clock, [-1, *clocks])
    for each in others:
        curved[each.links[each.heard & ~each.optics.bent]] = False
    # Imaging widens the errors of a wave that no sphere fits well.
    errors = np.sqrt(seen.covariance[:, 1, 0, 0] * seen.snr)
    curved[own] = errors[own] > _RAGGED * np.quantile(errors, 0.1)
    curved[model.links[model.heard & model.optics.bent & model.tied[:, None]]] = False
    prior = np.log((seen.snr[own] @ ~curved[own] + 1) / (seen.snr[curved].sum() + 1))

    strengths = np.abs(found.amplitudes) * found.ranges_m
    usual, loudest = (np.quantile(strengths[e], 0.75) for e in (own, _sources(others[0])))
    loss = max(20 * np.log10(loudest / usual), 0) / _POWER_DB
    level = np.log(_MIMIC_DB / _POWER_DB / np.sqrt(2 * np.pi)) - loss**2 / 2
    sure = model.heard & ~model.optics.bent & (fit.evidence.antennas > DECISIVE)[:, None]
    images = np.sum(model.without(~sure).ways.sum(axis=0) > 3)
    return float(prior + level - np.log(_REPEATED) * max(images - 1, 0) + _roundness(seen, model))


def _sources(model: Model) -> Ints:
    return model.links[model.heard]


def _roundness(seen: Observations, model: Model) -> float:
    """The log odds that its waves are exact. Off a panel, their foci wander.

    A ball or a small scatterer sends exact spheres too, and that bounds the odds.
    """
    antennas, routes = np.nonzero(model.heard)
    sources = _sources(model)
    linear = linearise(seen, model, model.points_m[antennas], routes, sources)
    gaps, noise = linear.gaps[:, 3:], seen.covariance[sources, 1]
    wander = (_WANDER_M / linear.lengths_m**2)[:, None, None] ** 2 * np.eye(3)
    odds = log_student(gaps, noise) - log_student(gaps, noise + wander)
    odds = np.logaddexp(odds + np.log(1 - _SPOILT), np.log(_SPOILT))
    return float(min(odds.sum(), 2 * DECISIVE))

"""The probability that a point is an antenna: estimator.md (5).

Antennas and ghosts are two Poisson processes, and a point is weighed by their intensities at its
place, its level and its coverage. Antennas may be anywhere in the vehicle's box. Both processes
learn from the capture, so the probabilities are found by expectation-maximisation.
"""

import numpy as np
from scipy.special import expit

from compop.arrays import Bools, Floats
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.ghosts import NEPER_DB, Ghosts, Heard
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.inference.outline import in_the_box, on_the_body, places

_ROUNDS = 8
_FLAT_M = 0.02
_PRIOR_ANTENNAS = 4.0  # what each of the following is worth, against the capture's own antennas
_ALIKE_DB = 2.5  # the spread of the levels of antennas that face one way
_UNLIKE = 0.3  # the share that face a way of their own


def antenna_probabilities(seen: Observations, fit: Fit, strays: Bools) -> Floats:
    """(A,) given which sources no vehicle explains."""
    model = fit.model
    if model.layout is not None:
        return np.ones(len(model.points_m))
    heard = Heard.of(seen, fit, strays)
    named, twins = _labelled(seen, fit, heard)
    antennas = _Antennas(model, heard, model.tied & (fit.evidence.antennas > 0) & ~twins)
    ghosts = Ghosts(seen, fit, heard, antennas.in_the_box * antennas.on_the_body, twins)
    probability = np.where(antennas.sure, 0.9, 0.5) * antennas.on_the_body
    for _ in range(_ROUNDS):
        odds = antennas.log_intensity(probability) - ghosts.log_intensity(probability)
        probability = expit(odds + DECISIVE * named) * antennas.on_the_body * ~twins
    placed = model.tied | np.any(model.heard & _sure_routes(model), axis=1)
    # Only a second route tells a source from a grating lobe that fits about as well.
    margins = np.where(model.heard, seen.sources.alias_margin[model.links], 0).sum(axis=1)
    return probability * placed * expit(margins + 2 * DECISIVE * (model.tied | ~model.tied.any()))


def _labelled(seen: Observations, fit: Fit, heard: Heard) -> tuple[Bools, Bools]:
    """(A,) the surest of the points that bear each label, and the others, which are its ghosts."""
    labels, odds = fit.model.labels(seen), np.maximum(fit.evidence.antennas, 0)
    order = np.lexsort((-seen.snr[heard.sources[: len(labels)]], -odds))
    first = np.isin(np.arange(len(labels)), order[np.unique(labels[order], return_index=True)[1]])
    return first & (labels >= 0), ~first & (labels >= 0)


class _Antennas:
    """Their intensity at each point.

    Ghosts copy the antennas' modules, so only the points that tie routes together may say what
    antennas are like. The others say only how many are heard along each way alone.
    """

    def __init__(self, model: Model, heard: Heard, tied: Bools) -> None:
        count, losses_db = len(model.points_m), heard.losses_db
        self.sure = tied if tied.sum() >= _PRIOR_ANTENNAS else np.ones(count, bool)
        weights = places(model.points_m, self.sure)
        self.on_the_body = on_the_body(model.points_m, weights)
        self.in_the_box, self.volume_m3 = in_the_box(model.points_m, weights * self.on_the_body)
        others, gaps = 1 - np.eye(count), (losses_db[:, None] - losses_db) / _ALIKE_DB
        self.alike = others * np.exp(-(gaps**2) / 2) / (np.sqrt(2 * np.pi) * _ALIKE_DB)
        # An antenna whose field goes as cos θ, and that faces any way, loses a neper on average.
        self.usual = np.exp(-losses_db / NEPER_DB) / (NEPER_DB + _ALIKE_DB)
        ways = np.where(tied, -1, np.argmax(model.ways, axis=1))
        self.same_way, self.ways = others * (ways[:, None] == ways), model.ways.shape[1] + 1

    def log_intensity(self, weights: Floats) -> Floats:
        """(A,) per m³ and decibel, given the chance that each of the others is an antenna."""
        sure, prior = weights * self.sure, _PRIOR_ANTENNAS
        count = self.same_way @ weights + prior / self.ways
        level = (self.alike @ sure + prior * self.usual) / (sure.sum() - sure + prior)
        level += _UNLIKE * (self.usual - level)
        return np.log(count * self.in_the_box / self.volume_m3 * level + 1e-300)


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

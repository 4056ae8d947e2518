"""From echoes and a layout to one pose, whose error allows for the other poses that fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from compop.arrays import Floats
from compop.bodies.echoes import Echoes, log_nearness
from compop.bodies.fit import Placing, fit_pose
from compop.bodies.fit_kernels import CLOCK, HEADING
from compop.bodies.layout import Layout
from compop.bodies.poses import likely_poses
from compop.bodies.road import Road
from compop.bodies.shapes import Shapes

_STARTS, _BLIND_STARTS = 10, 4
_DECOYS = 8
_GENERATIONS, _CHILDREN = 3, 6
_LEAP, _JITTER_RAD = 1.5, 0.03  # a child's step, in its parent's deviations; and in heading
# The evidence of two fits of one pose differs by about this, so it is trusted no more finely.
_EVIDENCE_STD = 2.0
_WIDENING = 1.3  # of a fit's deviation: the echoes off one body share errors that it takes apart
_SAME_PLACE_M = 3.0


class Answer(NamedTuple):
    """What all the fits say together."""

    values: Floats  # (6,) as a `Placing`'s
    covariance: Floats  # (6, 6)
    best: Placing
    lead: float = np.inf  # the log odds by which it beats decoys, which are warped layouts


def find_pose(echoes: Echoes, layout: Layout, road: Road, wrap_m: float) -> Answer | None:
    """Fit the likeliest poses, and then others drawn about the best. None with too few echoes.

    Labels are first taken for the layout's first rows, in order. They are also ignored, to see
    whether they stand for other rows.
    """
    road_m = road.depth_m
    shapes, rng = Shapes.of(echoes, road), np.random.default_rng(0)
    count, labels = len(layout.points_m), int(echoes.labels.max()) + 1
    in_order = replace(layout, rows=tuple(range(min(labels, count))))

    def fitted(start: Floats, named: Layout) -> Placing:
        placing = fit_pose(echoes, shapes, named, start, wrap_m)
        prior = log_nearness(echoes, placing.values[None])[0]
        prior -= len(named.rows) * np.log(count) * (named.rows != in_order.rows)
        return placing._replace(log_evidence=placing.log_evidence + prior)

    found = [fitted(e, in_order) for e in likely_poses(echoes, in_order, road_m, wrap_m, _STARTS)]
    for start in likely_poses(echoes, layout, road_m, wrap_m, _BLIND_STARTS) if labels else ():
        blind = fitted(start, layout)
        found.append(fitted(blind.values, replace(layout, rows=_rows_of_labels(echoes, blind))))
    if not found:
        return None
    for _ in range(_GENERATIONS):
        for row in rng.choice(len(found), _CHILDREN, p=_weights(found, 3 * _EVIDENCE_STD)):
            start = rng.multivariate_normal(found[row].values, _LEAP**2 * found[row].covariance)
            start[HEADING] += _JITTER_RAD * rng.normal()
            found.append(fitted(start, found[row].layout))
    answer = combined(found, wrap_m)
    decoys = [fitted(answer.best.values, answer.best.layout.warped(rng)) for _ in range(_DECOYS)]
    rival = max(each.log_evidence for each in decoys)
    return answer._replace(lead=float(answer.best.log_evidence - rival))


def _rows_of_labels(echoes: Echoes, placing: Placing) -> tuple[int, ...]:
    """The antenna that each label's echoes were mostly given to."""
    shares = np.add(*np.hsplit(placing.shares + placing.straight, 2))
    labels = np.arange(min(echoes.labels.max() + 1, shares.shape[1]))
    votes = (labels[:, None] == echoes.labels) * echoes.weights @ shares
    return tuple(linear_sum_assignment(votes, maximize=True)[1].tolist())


def combined(found: list[Placing], wrap_m: float) -> Answer:
    """The mean of the fits near the best one. Every fit counts in the covariance."""
    weights = _weights(found, _EVIDENCE_STD)
    best = found[np.argmax(weights)]
    gaps = np.array([each.values for each in found]) - best.values
    for column, period in ((HEADING, 2 * np.pi), (CLOCK, wrap_m)):
        gaps[:, column] -= period * np.round(gaps[:, column] / period)
    near = (np.linalg.norm(gaps[:, :3], axis=1) < _SAME_PLACE_M) & (np.abs(gaps[:, HEADING]) < 1)
    mean = np.average(gaps, axis=0, weights=weights * near)
    within = _WIDENING**2 * np.tensordot(weights, [each.covariance for each in found], 1)
    return Answer(best.values + mean, within + (gaps - mean).T * weights @ (gaps - mean), best)


def _weights(found: list[Placing], scale: float) -> Floats:
    evidence = np.array([each.log_evidence for each in found])
    weights = np.exp((evidence - evidence.max()) / scale)
    return weights / weights.sum()

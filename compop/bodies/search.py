"""From echoes and a layout to one pose, whose error allows for the other poses that fit."""

from dataclasses import dataclass, replace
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
from compop.inference.evidence import DECISIVE

_STARTS, _BLIND_STARTS = 40, 4
_DECOYS = 8
_GENERATIONS, _CHILDREN = 3, 6
_LEAP, _JITTER_RAD = 1.5, 0.03  # a child's step, in its parent's deviations; and in heading
# The evidence of two fits of one pose differs by about this, so it is trusted no more finely.
_EVIDENCE_STD = 2.0
_WIDENING = 1.3  # of a fit's deviation: the echoes off one body share errors that it takes apart
_SLOPE_RAD = 0.005  # of a road that is not level, beyond what its mean depth takes up
_SAME_PLACE_M = 3.0


class Answer(NamedTuple):
    """What all the fits say together."""

    values: Floats  # (6,) as a `Placing`'s
    covariance: Floats  # (6, 6)
    best: Placing
    lead: float = np.inf  # the log odds by which it beats decoys, which are warped layouts


@dataclass(frozen=True, eq=False)
class _Search:
    echoes: Echoes
    shapes: Shapes
    wrap_m: float
    rng: np.random.Generator

    def fitted(self, start: Floats, layout: Layout) -> Placing:
        """With the odds of its place, and of labels that are out of order."""
        placing = fit_pose(self.echoes, self.shapes, layout, start, self.wrap_m)
        prior = log_nearness(self.echoes, placing.values[None])[0]
        if layout.rows != tuple(range(len(layout.rows))):
            prior -= len(layout.rows) * np.log(len(layout.points_m))
        return placing._replace(log_evidence=placing.log_evidence + prior)

    def starts(self, layout: Layout) -> list[tuple[Floats, Layout]]:
        """With labels taken for the layout's first rows, and for whichever rows they fit."""
        echoes, labels = self.echoes, int(self.echoes.labels.max()) + 1
        in_order = replace(layout, rows=tuple(range(min(labels, len(layout.points_m)))))
        given = self.shapes.road.depth_m, self.wrap_m
        starts = [(each, in_order) for each in likely_poses(echoes, in_order, *given, _STARTS)]
        for start in likely_poses(echoes, layout, *given, _BLIND_STARTS) if labels else ():
            blind = self.fitted(start, layout)
            starts.append((blind.values, replace(layout, rows=_rows_of_labels(echoes, blind))))
        return starts

    def resampled(self, found: list[Placing]) -> list[Placing]:
        """Those, and others that are drawn about the best."""
        found = list(found)
        for _ in range(_GENERATIONS):
            for row in self.rng.choice(len(found), _CHILDREN, p=_weights(found, 3 * _EVIDENCE_STD)):
                parent = found[row]
                start = self.rng.multivariate_normal(parent.values, _LEAP**2 * parent.covariance)
                start[HEADING] += _JITTER_RAD * self.rng.normal()
                found.append(self.fitted(start, parent.layout))
        return sorted(found, key=lambda each: -each.log_evidence)


def find_pose(echoes: Echoes, layout: Layout, road: Road, wrap_m: float) -> Answer | None:
    """None with too few echoes. The road is taken to be level, unless it decisively is not."""
    search = _Search(echoes, Shapes.of(echoes, road), wrap_m, np.random.default_rng(0))
    if not (starts := search.starts(layout)):
        return None
    found = search.resampled([search.fitted(*each) for each in starts])
    sloping = replace(search.shapes, road=road._replace(slope_std_rad=_SLOPE_RAD))
    other = replace(search, shapes=sloping)
    again = [other.fitted(*e) for e in (*starts[:_CHILDREN], (found[0].values, found[0].layout))]
    if max(each.log_evidence for each in again) > found[0].log_evidence + DECISIVE:
        search, found = other, other.resampled(again)
    best = found[0]
    decoys = [search.fitted(best.values, best.layout.warped(search.rng)) for _ in range(_DECOYS)]
    # The layout has had many fits, and each decoy one.
    lead = best.log_evidence - np.log(len(found)) - max(each.log_evidence for each in decoys)
    return combined(found, wrap_m)._replace(lead=float(lead))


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

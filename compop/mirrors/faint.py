"""Listens for the antennas that imaging is too cautious to report, now that the mirrors are known.

Imaging tests every place in space, one image at a time. Here only the body is searched, and each
place is tested in all of its images at once. That needs a few decibels less.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.isometry import inverse, moved, rotated_covariance, squared_distance
from compop.mirrors.odds import HEARD_SNR, Judge
from compop.mirrors.points import Points
from compop.sources import Listener

_LEAST_LOG_ODDS = 0.5
_LEAST_START = -11.0  # log-odds of a peak, in its own image alone
_SPACING_M, _OPEN_REACH_M = 0.9, 0.9
_MOST_CANDIDATES = 50
_STEPS = 4
_LONGEST_STEP = 2.0  # in deviations
_LOOSEST_M = 0.1
_MAIN_LOBE = 8.0  # a squared Mahalanobis distance, over the SNR: out to the first null
_PLAINLY_THERE = 7.0  # SNR of an image that is worth subtracting
_BESIDE_M = 0.04
_NEAR_ROOF_M, _NEW_ROOF_M = 0.15, 0.03
_WELL_HEARD = 10.0  # log Bayes factor
_ROUNDS = 3


def faint_antennas(
    listener: Listener, judge: Judge, doubtful_m: Floats, passes: int = 3
) -> tuple[Points, Listener]:
    """Those that the signal bears out, at the (D, 3) doubtful points or elsewhere on the body.

    The listener that is returned has them taken out.
    """
    firm, found = judge.known, judge.known[:0]
    counts = np.sum(firm.snr > HEARD_SNR, axis=0)
    presence = 0.01 + 0.25 * (counts / counts.max()) ** 2
    for _ in range(passes):
        search = _Search(listener, replace(judge, known=firm + found), presence)
        new = search.antennas(doubtful_m)
        found, doubtful_m = found + new, doubtful_m[:0] if len(new) else doubtful_m
        # Each one that is taken out clears the way for others at its range.
        listener = search.listener_without(new) if len(new) else listener
        if len(new) < 2 and (len(found) < 3 or not len(new)):
            break
    return found, listener


def _accepted(judge: Judge, candidates: Points) -> Points:
    """The credible candidates. Those found may show a face, which vouches for the rest."""
    known, chosen = judge.known, np.empty(0, int)
    rivals = _rivals(candidates, judge.optics.isometries)
    selves = np.full(len(candidates), -1)
    for _ in range(_ROUNDS):
        odds, before = judge.log_odds(candidates, selves), set(chosen)
        rows: list[int] = []
        for row in np.argsort(-odds, kind="stable")[: np.sum(odds > _LEAST_LOG_ODDS)]:
            if not rivals[row, rows].any():
                rows.append(row)
        chosen = np.array(rows, int)
        if before == set(chosen):
            break
        judge = replace(judge, known=known + candidates[chosen])
        # A candidate that lost to a rival may yet take its place.
        beaten = np.column_stack([rivals[:, chosen], np.ones(len(selves), bool)]).argmax(1)
        selves = np.where(beaten < len(chosen), len(known) + beaten, -1)
    return candidates[chosen]


def _rivals(points: Points, isometries: Floats) -> Bools:
    """(N, N) whether one's loudest image lies in the main lobe of any image of the other."""
    images_m, loudest = moved(isometries, points.points_m), points.snr.argmax(1)
    own_m = images_m[loudest, np.arange(len(points))]
    covariance = rotated_covariance(isometries[loudest], points.covariance[:, None])
    apart = squared_distance(images_m - own_m[:, None, None], covariance[:, None])
    return np.any(apart < _MAIN_LOBE * points.snr.max(1)[:, None, None], axis=1)


class _Search:
    """The residual, in the L images of one vehicle."""

    def __init__(self, listener: Listener, judge: Judge, presence: Floats) -> None:
        self.listener, self.judge = listener, judge
        self.isometries = judge.optics.isometries
        self.presence = presence  # (L,) the chance beforehand that an antenna is heard in each

    def antennas(self, doubtful_m: Floats) -> Points:
        """From (D, 3) points and the residual's peaks: looking up or not, and on the roof."""
        peaks_m, images = self._peaks()
        sideways, upward = (self._alone(peaks_m, images, up) for up in (False, True))
        candidates = self._refined(np.vstack([doubtful_m, self._promising(sideways)]), False)
        candidates += self._refined(np.vstack([doubtful_m, self._promising(upward)]), True)
        roof, judge = self.judge.body.roof, self.judge
        if roof is None:
            found = _accepted(judge, candidates)
            judge = replace(judge, known=judge.known + found)
            if judge.body.roof is None:
                return found
            # Those that stood out are biased. All that are on it tell its height better.
            roof = judge.body.roof[0], _NEW_ROOF_M**2
        starts = upward + candidates
        heights_m = starts.points_m @ judge.up - roof[0]
        starts = replace(starts, points_m=starts.points_m - np.outer(heights_m, judge.up))
        near = starts[
            (np.abs(heights_m) < _NEAR_ROOF_M)
            & (judge.body.outside_m(starts.points_m) < _OPEN_REACH_M)
        ]
        loudest = np.argsort(-near.evidence.sum(1), kind="stable")
        on_roof = self._refined(_distinct(near.points_m[loudest]), True, roof)
        return _accepted(self.judge, candidates + on_roof)

    def _peaks(self) -> tuple[Floats, Ints]:
        """(P, 3) where the residual peaks on the body, and (P,) in which image."""
        body = self.judge.body
        places_m = moved(self.isometries, body.lattice_m(_OPEN_REACH_M, _SPACING_M))
        peaks_m = self.listener.peaks_near(places_m.reshape(-1, 3), 0.7 * _SPACING_M)
        points_m = moved(inverse(self.isometries), peaks_m).reshape(-1, 3)
        rows = np.flatnonzero(body.outside_m(points_m) < _OPEN_REACH_M)
        return points_m[rows], np.unravel_index(rows, (len(self.isometries), len(peaks_m)))[0]

    def listener_without(self, points: Points) -> Listener:
        """With these points' images subtracted."""
        listener = self.listener
        for upward in (False, True):
            row, image = np.nonzero(
                (points.snr > _PLAINLY_THERE) & (points.upward == upward)[:, None]
            )
            listener = listener.without(*self._places(points.points_m[row], image, upward))
        return listener

    def _places(self, points_m: Floats, images: Ints, upward: bool) -> tuple[Floats, Floats | None]:
        """Each point in one image, as the listener takes it."""
        isometries = self.isometries[images]
        ups = isometries[:, :3, :3] @ self.judge.up if upward else None
        return moved(isometries, points_m[:, None])[:, 0], ups

    def _alone(self, points_m: Floats, images: Ints, upward: bool) -> Points:
        """The loudest of these points, going by one image each."""
        heard = self.listener.at(*self._places(points_m, images, upward))
        best = np.argsort(-heard.evidence, kind="stable")[: 8 * _MOST_CANDIDATES]
        turns, own = self.isometries[images[best], :3, :3], np.eye(len(self.presence))[images[best]]
        information = turns.swapaxes(1, 2) @ heard.information[best] @ turns
        covariance: np.ndarray = np.linalg.inv(information + np.eye(3) / _LOOSEST_M**2)
        snr, evidence = heard.snr[best, None], heard.evidence[best, None] + np.log(self.presence)
        return Points.unsigned(points_m[best], covariance, own * snr, own * evidence, upward)

    def _promising(self, points: Points) -> Floats:
        """(P, 3) the likeliest to be antennas."""
        odds = self.judge.log_odds(points)
        order = np.argsort(-odds, kind="stable")[: np.sum(odds > _LEAST_START)]
        return _distinct(points.points_m[order])

    def _refined(
        self, points_m: Floats, upward: bool, roof: tuple[float, float] | None = None
    ) -> Points:
        """Each point moved to where its images together are the likeliest.

        Points on a `roof`, of this height and variance, stay level with one another.
        """
        count, turns = len(points_m), self.isometries[:, :3, :3]
        row, image = np.indices((count, len(turns))).reshape(2, -1)
        for _ in range(_STEPS):
            heard = self.listener.at(*self._places(points_m[row], image, upward))
            present = heard.evidence.reshape(count, len(turns)) + np.log(self.presence)
            absent, snr = np.log1p(-self.presence), heard.snr.reshape(present.shape)
            evidence = np.logaddexp(present, absent)
            # What noise adds to an image's SNR says nothing of the place.
            weights = expit(present - absent) * snr / (snr + 2)
            pull = np.einsum("nl,nli,lij->nj", weights, heard.pull.reshape(*snr.shape, 3), turns)
            local = turns.swapaxes(1, 2) @ heard.information.reshape(*snr.shape, 3, 3) @ turns
            information = np.einsum("nl,nlij->nij", weights, local)
            covariance = np.linalg.inv(information + np.eye(3) / _LOOSEST_M**2)
            steps_m = (covariance @ pull[..., None])[..., 0]
            lengths = np.sqrt(np.sum(steps_m * pull, axis=1, keepdims=True))
            points_m = points_m + steps_m / np.maximum(lengths / _LONGEST_STEP, 1)
            if roof is not None:
                points_m = _levelled(points_m, covariance, evidence.sum(1), self.judge.up, *roof)
        return Points.unsigned(points_m, covariance, snr, evidence, upward)


def _distinct(points_m: Floats) -> Floats:
    """The first few, each unless an earlier one is beside it."""
    first = np.sort(np.unique(np.round(points_m / _BESIDE_M), axis=0, return_index=True)[1])
    return points_m[first[:_MOST_CANDIDATES]]


def _levelled(
    points_m: Floats,
    covariance: Floats,
    evidence: Floats,
    up: Floats,
    height_m: float,
    variance_m2: float,
) -> Floats:
    """The points, moved to the height that the well heard ones and the prior agree on."""
    levers, gaps_m = covariance @ up, points_m @ up - height_m
    weights = expit(evidence - _WELL_HEARD) / (levers @ up)
    rise_m = weights @ gaps_m / (weights.sum() + 1 / variance_m2)
    return points_m + levers * ((rise_m - gaps_m) / (levers @ up))[:, None]

"""Listens for the antennas that imaging is too cautious to report, now that the mirrors are known.

Imaging tests every place in space, one image at a time. Here only the body is searched, and each
place is tested in all of its images at once. That needs a few decibels less.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.isometry import inverse, moved, rotated_covariance, squared_distance
from compop.mirrors.odds import Judge, Points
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
_PASSES, _ROUNDS = 3, 3


def faint_antennas(listener: Listener, judge: Judge, doubtful_m: Floats) -> Points:
    """Those that the signal bears out: at the (D, 3) doubtful points, or elsewhere on the body."""
    firm, found = judge.known, judge.known[:0]
    counts = np.sum(firm.snr > 0, axis=0)
    presence = 0.01 + 0.25 * (counts / counts.max()) ** 2
    for _ in range(_PASSES):
        search = _Search(listener, replace(judge, known=firm + found), presence)
        new = _accepted(search.judge, search.candidates(doubtful_m))
        found, doubtful_m = found + new, doubtful_m[:0] if len(new) else doubtful_m
        # Each one that is taken out clears the way for others at its range.
        if len(new) < 2 and (len(found) < 3 or not len(new)):
            break
        listener = search.listener_without(new)
    return found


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

    def candidates(self, doubtful_m: Floats) -> Points:
        """From these (D, 3) points and from the residual's peaks; each looking up, and not."""
        body, count = self.judge.body, len(self.isometries)
        places_m = moved(self.isometries, body.lattice_m(_OPEN_REACH_M, _SPACING_M))
        peaks_m = self.listener.peaks_near(places_m.reshape(-1, 3), 0.7 * _SPACING_M)
        points_m = moved(inverse(self.isometries), peaks_m).reshape(-1, 3)
        rows = np.flatnonzero(body.outside_m(points_m) < _OPEN_REACH_M)
        images, points_m = np.unravel_index(rows, (count, len(peaks_m)))[0], points_m[rows]
        sideways, upward = (
            self._refined(np.vstack([doubtful_m, self._promising(points_m, images, up)]), up)
            for up in (False, True)
        )
        return sideways + upward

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

    def _promising(self, points_m: Floats, images: Ints, upward: bool) -> Floats:
        """The (P, 3) points that are the likeliest, going by one image each."""
        heard = self.listener.at(*self._places(points_m, images, upward))
        best = np.argsort(-heard.evidence, kind="stable")[: 8 * _MOST_CANDIDATES]
        turns, own = self.isometries[images[best], :3, :3], np.eye(len(self.presence))[images[best]]
        information = turns.swapaxes(1, 2) @ heard.information[best] @ turns
        alone = Points(
            points_m[best],
            np.linalg.inv(information + np.eye(3) / _LOOSEST_M**2),
            own * heard.snr[best, None],
            own * (heard.evidence[best, None] + np.log(self.presence)),
            np.full(len(best), float(upward)),
            np.zeros(len(best), bool),
        )
        odds = self.judge.log_odds(alone)
        points_m = alone.points_m[np.argsort(-odds, kind="stable")[: np.sum(odds > _LEAST_START)]]
        distinct = np.sort(np.unique(np.round(points_m / 0.04), axis=0, return_index=True)[1])
        return points_m[distinct[:_MOST_CANDIDATES]]

    def _refined(self, points_m: Floats, upward: bool) -> Points:
        """Each point moved to where its images together are the likeliest."""
        count, turns = len(points_m), self.isometries[:, :3, :3]
        row, image = np.indices((count, len(turns))).reshape(2, -1)
        for _ in range(_STEPS):
            heard = self.listener.at(*self._places(points_m[row], image, upward))
            present = heard.evidence.reshape(count, len(turns)) + np.log(self.presence)
            absent, snr = np.log1p(-self.presence), heard.snr.reshape(present.shape)
            # What noise adds to an image's SNR says nothing of the place.
            weights = expit(present - absent) * snr / (snr + 2)
            pull = np.einsum("nl,nli,lij->nj", weights, heard.pull.reshape(*snr.shape, 3), turns)
            local = turns.swapaxes(1, 2) @ heard.information.reshape(*snr.shape, 3, 3) @ turns
            information = np.einsum("nl,nlij->nij", weights, local)
            covariance = np.linalg.inv(information + np.eye(3) / _LOOSEST_M**2)
            steps_m = (covariance @ pull[..., None])[..., 0]
            lengths = np.sqrt(np.sum(steps_m * pull, axis=1, keepdims=True))
            points_m = points_m + steps_m / np.maximum(lengths / _LONGEST_STEP, 1)
        evidence = np.logaddexp(present, absent)
        return Points(
            points_m,
            covariance,
            snr,
            evidence,
            np.full(count, float(upward)),
            np.zeros(count, bool),
        )

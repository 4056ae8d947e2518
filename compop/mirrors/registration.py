"""Finds the isometries that carry part of one cloud of points onto part of another.

One pair of points, the anchors, is taken to correspond. Other pairs may if they lie equally far
from the anchors, and two such pairs agree if their own distances are equal too. The true pairs
all agree with one another: a clique, which gives an isometry of either handedness.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import poisson

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.isometry import best_isometry, moved, rotated_covariance, squared_distance
from compop.mirrors.sightings import GATE

LONGEST_VEHICLE_M = 19.0
_NEIGHBOURHOODS = (24, 120)  # points around each anchor; the larger only if the smaller fails
_MAX_PAIRS = 700
_CLIQUES = 3  # a symmetric layout has several
_FALSE_MATCHES = 1e-3  # expected from one pair of anchors
_NEARLY_AS_GOOD = 0.8


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points with errors."""

    points_m: Floats  # (N, 3)
    covariance: Floats  # (N, 3, 3)
    signature: Ints  # (N,) which signature antenna, or −1

    def __len__(self) -> int:
        return len(self.points_m)

    def __getitem__(self, rows: Ints | Bools) -> "Cloud":
        return Cloud(self.points_m[rows], self.covariance[rows], self.signature[rows])

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points_m)

    @cached_property
    def variance_m2(self) -> Floats:
        """(N,) the expected squared error of each point."""
        return np.trace(self.covariance, axis1=1, axis2=2)

    def around(self, anchor: int, count: int) -> tuple[Ints, Floats]:
        """The nearest other points that could be on the same vehicle, and their distances."""
        distances_m, rows = self.tree.query(
            self.points_m[anchor], count + 1, distance_upper_bound=LONGEST_VEHICLE_M
        )
        keep = np.isfinite(distances_m) & (rows != anchor)
        return rows[keep], distances_m[keep]


@dataclass(frozen=True, eq=False)
class Match:
    """An isometry, and the pairs of rows that it brings together."""

    isometry: Floats  # (4, 4)
    pairs: Ints  # (n, 2)


def register(
    first: Cloud, second: Cloud, anchors: tuple[int, int], *, thorough: bool = True
) -> list[Match]:
    """Every distinct isometry that fits about as well as the best, best first; or none."""
    for count in _NEIGHBOURHOODS[: 1 + thorough]:
        pairs, agree = _candidate_pairs(first, second, anchors, count)
        matches = []
        for clique in _cliques(agree):
            seed = np.vstack([anchors, pairs[clique]])
            for isometry in _isometries_of(first, second, seed):
                match = _grown(first, second, isometry, seed)
                if _beats_chance(first, second, match, agree.sum() / 2):
                    matches.append(match)
        if matches:
            return _distinct(first, second, matches)
        if max(len(first), len(second)) <= count + 1:
            break
    return []


def likely_anchors(first: Cloud, second: Cloud, anchor: int, count: int) -> Ints:
    """The points of `first` whose nearest neighbours lie as far off as `second[anchor]`'s do."""
    rows, wanted_m = second.around(anchor, 8)
    offered_m = first.tree.query(first.points_m, min(len(first), 17))[0].reshape(len(first), -1)
    variance_m2 = second.variance_m2[rows] + second.variance_m2[anchor]
    variance_m2 = variance_m2 + 2 * np.median(first.variance_m2)
    nearest = np.min((offered_m[:, :, None] - wanted_m) ** 2, axis=1) / variance_m2
    return np.argsort(np.minimum(nearest, 3.0).sum(1), kind="stable")[:count]


def _candidate_pairs(
    first: Cloud, second: Cloud, anchors: tuple[int, int], count: int
) -> tuple[Ints, Bools]:
    """(n, 2) pairs equally far from the anchors, and (n, n) which of them agree."""
    rows_1, reach_1_m = first.around(anchors[0], count)
    rows_2, reach_2_m = second.around(anchors[1], count)
    # A distance takes about a third of a point's squared error; 3.5 of those deviations is 4×.
    variance_m2 = first.variance_m2[rows_1, None] + second.variance_m2[rows_2]
    anchor_m2 = first.variance_m2[anchors[0]] + second.variance_m2[anchors[1]]
    i, j = np.nonzero((reach_1_m[:, None] - reach_2_m) ** 2 < 4 * (variance_m2 + anchor_m2))
    if len(i) > _MAX_PAIRS:
        sharpest = np.argsort(variance_m2[i, j] * reach_1_m[i], kind="stable")[:_MAX_PAIRS]
        i, j = i[sharpest], j[sharpest]
    points_1_m, points_2_m = first.points_m[rows_1[i]], second.points_m[rows_2[j]]
    mismatch_m = cdist(points_1_m, points_1_m) - cdist(points_2_m, points_2_m)
    agree = mismatch_m**2 < 4 * (variance_m2[i, j][:, None] + variance_m2[i, j])
    agree &= (i[:, None] != i) & (j[:, None] != j)
    return np.column_stack([rows_1[i], rows_2[j]]), agree


def _cliques(agree: Bools) -> Iterator[list[int]]:
    """A few large sets of pairs that all agree, found greedily by the triangles they share."""
    links = agree.astype(np.float32)
    triangles = links * (1 + links @ links)
    unused = np.ones(len(agree), bool)
    largest = 0
    for _ in range(_CLIQUES):
        if not unused.any():
            return
        clique = [int(np.argmax(np.where(unused, triangles @ unused, -1)))]
        open_to, merit = agree[clique[0]].copy(), triangles[clique[0]].copy()
        while open_to.any():
            clique.append(int(np.argmax(np.where(open_to, merit, -1))))
            open_to &= agree[clique[-1]]
            merit += triangles[clique[-1]]
        largest = max(largest, len(clique))
        if len(clique) >= 0.6 * largest:
            yield clique
        unused[clique] = False


def _isometries_of(first: Cloud, second: Cloud, pairs: Ints) -> Iterator[Floats]:
    """The isometries that fit these pairs. Points on one line are taken to stay upright."""
    before_m, after_m = first.points_m[pairs[:, 0]], second.points_m[pairs[:, 1]]
    variance_m2 = first.variance_m2[pairs[:, 0]] + second.variance_m2[pairs[:, 1]]
    weights = 1 / variance_m2
    extents_m = np.linalg.svd(before_m - before_m.mean(0), compute_uv=False)
    lifts = [None] if extents_m[1] ** 2 > 4 * variance_m2.sum() else [1.0, -1.0]
    for lift in lifts:
        for hand in (1.0, -1.0):
            if lift is None:
                isometry = best_isometry(before_m, after_m, weights, hand)
            else:
                isometry = best_isometry(
                    np.vstack([before_m, before_m[0] + [0, 0, 1]]),
                    np.vstack([after_m, after_m[0] + [0, 0, lift]]),
                    np.append(weights, 1e-6 * weights.min()),
                    hand,
                )
            errors = np.sum((moved(isometry, before_m) - after_m) ** 2, axis=1) * weights
            if np.median(errors) < GATE / 3:
                yield isometry


def _grown(first: Cloud, second: Cloud, isometry: Floats, pairs: Ints) -> Match:
    """Take in the points that the isometry brings together, farther out as it gets surer."""
    hand = np.sign(np.linalg.det(isometry))
    for last in (False, False, True):
        held_m = first.points_m[pairs[:, 0]]
        weights = 1 / (first.variance_m2[pairs[:, 0]] + second.variance_m2[pairs[:, 1]])
        centre_m = weights @ held_m / weights.sum()
        inertia = np.linalg.eigvalsh((weights * (held_m - centre_m).T) @ (held_m - centre_m))
        if inertia[1] < 4 * len(pairs):
            break
        isometry = best_isometry(held_m, second.points_m[pairs[:, 1]], weights, hand)
        sway_m2 = np.sum((first.points_m - centre_m) ** 2, axis=1) / inertia[:2].sum() / 3
        found = _coincident(first, second, isometry, sway_m2 * (not last))
        if len(found) < 3:
            return Match(isometry, found)
        pairs = found
    return Match(isometry, pairs)


def _coincident(first: Cloud, second: Cloud, isometry: Floats, sway_m2: Floats) -> Ints:
    """(n, 2) pairs of rows that the isometry brings together, each row at most once."""
    images_m = moved(isometry, first.points_m)
    nearest = second.tree.query(images_m)[1]
    covariance = rotated_covariance(isometry, first.covariance) + second.covariance[nearest]
    covariance += sway_m2[:, None, None] * np.eye(3)
    distances = squared_distance(images_m - second.points_m[nearest], covariance)
    rows = np.argsort(distances)[: np.sum(distances < GATE)]
    rows = rows[np.unique(nearest[rows], return_index=True)[1]]
    return np.column_stack([rows, nearest[rows]])


def _signatures_matched(first: Cloud, second: Cloud, match: Match) -> int:
    labels = first.signature[match.pairs[:, 0]]
    return len(np.unique(labels[(labels >= 0) & (labels == second.signature[match.pairs[:, 1]])]))


def _beats_chance(first: Cloud, second: Cloud, match: Match, triangles: float) -> bool:
    """Whether unrelated clouds would seldom share so many points, over so many triangles tried."""
    count = len(match.pairs)
    if count < 4:
        # Too few to check an isometry, unless they are the signature antennas and little else.
        signed = _signatures_matched(first, second, match) >= 2
        return signed and len(first) <= 2 * count * max(1, np.sum(first.signature >= 0) // 2)
    neighbours = min(len(second), 6)
    radii_m = second.tree.query(moved(match.isometry, first.points_m), neighbours)[0][:, -1]
    gate_m2 = GATE / 3 * (first.variance_m2 + np.median(second.variance_m2))
    by_chance = np.sum(np.minimum(neighbours * (gate_m2 / radii_m**2) ** 1.5, 1.0))
    # Antennas lie on a surface, and so meet more often than points spread through a volume.
    by_chance *= 3
    if _signatures_matched(first, second, match) >= 2:
        triangles /= len(first)
    return bool(max(triangles, 1) * poisson.sf(count - 4, by_chance) < _FALSE_MATCHES)


def _distinct(first: Cloud, second: Cloud, matches: list[Match]) -> list[Match]:
    """Those that match the most signature antennas and nearly the most points, each once."""
    merits = [(_signatures_matched(first, second, each), len(each.pairs)) for each in matches]
    most = max(count for _, count in merits)
    good = [row for row, (_, count) in enumerate(merits) if count >= _NEARLY_AS_GOOD * most]
    good.sort(key=merits.__getitem__, reverse=True)
    kept: list[Match] = []
    for row in good:
        turn = matches[row].isometry[:3, :3]
        if merits[row][0] == merits[good[0]][0] and all(
            np.abs(turn - other.isometry[:3, :3]).max() > 0.1 for other in kept
        ):
            kept.append(matches[row])
    return kept

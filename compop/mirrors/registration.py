"""Finds the isometries that carry part of one cloud of points onto part of another.

Two points of the second cloud, the base, may be any two of the first that lie as far apart. Other
points may then correspond if they lie equally far from both ends, and two such pairs agree if
their own distances are equal too. The true pairs all agree: a clique, which gives an isometry of
either handedness. It counts if unrelated clouds would seldom fit as well.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammainc

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import GATE, Cloud
from compop.mirrors.isometry import best_isometry, moved, rotated_covariance, squared_distance

# A distance takes about a third of its ends' squared errors; 3.5 such deviations is 4 times them.
_DISTANCE_GATE = 4.0
_NEIGHBOURS = 20  # of the base, when many pairs of points could be it
_NEIGHBOURS_OF_KNOWN_BASE = 100
_SHORTEST_BASE_M = 0.2
_MAX_STARTS = 600
_STARTS_FOLLOWED = 4
_MAX_PAIRS = 300
_CLIQUES = 3  # a symmetric layout has several
_LEAST_RIVAL_SHARE = 0.4
_FALSE_MATCHES = 1e-3  # expected from one base


@dataclass(frozen=True, eq=False)
class Match:
    """An isometry, and the pairs of rows that it brings together."""

    isometry: Floats  # (4, 4)
    pairs: Ints  # (n, 2)


def bases(cloud: Cloud, among: Bools, count: int) -> Iterator[Ints]:
    """Pairs of neighbours, strong ones first, from all over the cloud."""
    rows = np.flatnonzero(among)
    if len(rows) < 2:
        return
    distances_m = cdist(cloud.points_m[rows], cloud.points_m)
    merit = np.log(cloud.snr[rows])
    for _ in range(min(count, len(rows))):
        seed = int(merit.argmax())
        merit -= 2.0 * (distances_m[seed, rows] < 2.5) + 2.0 * (distances_m[seed, rows] < 0.8)
        merit[seed] = -np.inf
        partner = np.where(distances_m[seed] > _SHORTEST_BASE_M, distances_m[seed], np.inf).argmin()
        if partner != rows[seed]:
            yield np.array([rows[seed], partner])


def pairs_as_far_apart(first: Cloud, second: Cloud, base: Ints) -> Ints:
    """(C, 2) the ordered pairs of `first` that could be the (2,) `base` of `second`."""
    length_m = np.linalg.norm(np.diff(second.points_m[base], axis=0))
    variance_m2 = first.variance_m2[:, None] + first.variance_m2 + second.variance_m2[base].sum()
    errors = (first.distances_m - length_m) ** 2 / variance_m2
    np.fill_diagonal(errors, np.inf)
    fitting = errors < _DISTANCE_GATE
    return np.argwhere(fitting)[np.argsort(errors[fitting], kind="stable")[:_MAX_STARTS]]


def register(first: Cloud, second: Cloud, base: Ints, starts: Ints) -> list[Match]:
    """The isometries that take one of the (C, 2) `starts` to the base and beat chance."""
    near = second.around(base, _NEIGHBOURS if len(starts) > 1 else _NEIGHBOURS_OF_KNOWN_BASE)
    start, rows_1, rows_2 = _third_points(first, second, base, starts, near)
    votes = np.bincount(np.unique(start * len(second) + rows_2) // len(second), minlength=1)
    matches = []
    for chosen in np.argsort(-votes, kind="stable")[:_STARTS_FOLLOWED]:
        if votes[chosen] < max(2, 0.6 * votes.max()):
            break
        pairs = np.column_stack([rows_1, rows_2])[start == chosen][:_MAX_PAIRS]
        for clique in _cliques(_agreement(first, second, pairs)):
            seed = np.vstack([np.column_stack([starts[chosen], base]), pairs[clique]])
            for isometry in _isometries_of(first, second, seed):
                match = grown(first, second, isometry, seed)
                if (
                    len(start) * chance(first, second, match, free=3)
                    < _FALSE_MATCHES * (votes[chosen])
                ):
                    matches.append(match)
    return distinct(matches)


def upright_matches(first: Cloud, second: Cloud, pairs: Ints) -> list[Match]:
    """The four ways to bring (2, 2) pairs together that keep a vertical vertical, if it can be."""
    before_m, after_m = first.points_m[pairs[:, 0]], second.points_m[pairs[:, 1]]
    matches = []
    for lift in (1.0, -1.0):
        for hand in (1.0, -1.0):
            isometry = best_isometry(
                np.vstack([before_m, before_m[0] + [0, 0, 1]]),
                np.vstack([after_m, after_m[0] + [0, 0, lift]]),
                np.array([1.0, 1.0, 1e-6]),
                hand,
            )
            matches.append(Match(isometry, coincident(first, second, isometry)))
    return matches


def grown(first: Cloud, second: Cloud, isometry: Floats, pairs: Ints) -> Match:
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
        pairs = coincident(first, second, isometry, sway_m2 * (not last))
        if len(pairs) < 3:
            break
    return Match(isometry, pairs)


def coincident(
    first: Cloud, second: Cloud, isometry: Floats, sway_m2: Floats | float = 0.0
) -> Ints:
    """(n, 2) pairs of rows that the isometry brings together, each row at most once."""
    images_m = moved(isometry, first.points_m)
    nearest = second.tree.query(images_m)[1]
    covariance = rotated_covariance(isometry, first.covariance) + second.covariance[nearest]
    covariance += np.multiply.outer(sway_m2, np.eye(3))
    distances = squared_distance(images_m - second.points_m[nearest], covariance)
    rows = np.argsort(distances)[: np.sum(distances < GATE)]
    rows = rows[np.unique(nearest[rows], return_index=True)[1]]
    return np.column_stack([rows, nearest[rows]])


def chance(first: Cloud, second: Cloud, match: Match, free: int) -> float:
    """How often unrelated clouds fit as well, if the isometry can bring `free` pairs together.

    Antennas lie on surfaces, so the number that meet by chance goes with the square of the gap.
    """
    if len(match.pairs) <= free:
        return 1.0
    images_m = moved(match.isometry, first.points_m)
    neighbours = min(len(second), 6)
    radii_m = second.tree.query(images_m, [neighbours])[0]
    per_m2 = np.sum(neighbours / np.maximum(radii_m, 1e-3) ** 2)
    gaps_m2 = np.sum((images_m[match.pairs[:, 0]] - second.points_m[match.pairs[:, 1]]) ** 2, 1)
    gaps_m2 = np.sort(gaps_m2)[free:]
    beyond = np.arange(1, len(gaps_m2) + 1)
    # A fit shrinks the gaps by the share of their freedom that it takes.
    expected = per_m2 * gaps_m2 * (beyond + free) / beyond
    return float(len(beyond) * gammainc(beyond, expected).min())


def distinct(matches: list[Match]) -> list[Match]:
    """The matches, largest first, without those that a larger one repeats or takes further."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda each: -len(each.pairs)):
        if kept and len(match.pairs) < _LEAST_RIVAL_SHARE * len(kept[0].pairs):
            break
        if not any(_covers(other, match) for other in kept):
            kept.append(match)
    return kept


def _covers(larger: Match, smaller: Match) -> bool:
    common = np.sum(np.all(larger.pairs[:, None] == smaller.pairs, axis=-1))
    alike = np.abs(larger.isometry - smaller.isometry)[:3, :3].max() < 0.1
    further = len(larger.pairs) >= len(smaller.pairs) + 2
    return bool(common > 0.6 * len(smaller.pairs) and (alike or further))


def _third_points(
    first: Cloud, second: Cloud, base: Ints, starts: Ints, near: Ints
) -> tuple[Ints, Ints, Ints]:
    """(start, row, row) of each pair of points that lie equally far from both ends."""
    wanted_m = cdist(second.points_m[base], second.points_m[near])
    ends_m2 = first.variance_m2[starts].mean(1) + second.variance_m2[base].mean()
    widest_m = np.sqrt(
        _DISTANCE_GATE * (np.quantile(first.variance_m2, 0.9) * 2 + second.variance_m2[base].mean())
        + _DISTANCE_GATE * second.variance_m2[near]
    )
    offered_m = first.distances_m[starts[:, 0], :, None].astype(np.float32)
    start, i, j = np.nonzero(np.abs(offered_m - wanted_m[0].astype(np.float32)) < widest_m)
    errors_m = first.distances_m[starts[start].T, i] - wanted_m[:, j]
    variance_m2 = ends_m2[start] + first.variance_m2[i] + second.variance_m2[near[j]]
    keep = np.all(errors_m**2 < _DISTANCE_GATE * variance_m2, axis=0)
    keep &= np.all(i != starts[start].T, axis=0)
    order = np.flatnonzero(keep)[np.argsort(j[keep], kind="stable")]
    return start[order], i[order], near[j[order]]


def _agreement(first: Cloud, second: Cloud, pairs: Ints) -> Bools:
    """(n, n) which pairs can hold together."""
    i, j = pairs.T
    variance_m2 = first.variance_m2[i] + second.variance_m2[j]
    mismatch_m = first.distances_m[i][:, i] - cdist(second.points_m[j], second.points_m[j])
    agree = mismatch_m**2 < _DISTANCE_GATE * (variance_m2[:, None] + variance_m2)
    return agree & (i[:, None] != i) & (j[:, None] != j)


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
        if len(clique) < max(2, 0.3 * largest):
            return
        yield clique
        unused[clique] = False


def _isometries_of(first: Cloud, second: Cloud, pairs: Ints) -> Iterator[Floats]:
    """The isometries that fit these pairs. Points on one line are taken to stay upright."""
    before_m, after_m = first.points_m[pairs[:, 0]], second.points_m[pairs[:, 1]]
    variance_m2 = first.variance_m2[pairs[:, 0]] + second.variance_m2[pairs[:, 1]]
    extents_m = np.linalg.svd(before_m - before_m.mean(0), compute_uv=False)
    if extents_m[1] ** 2 < 4 * variance_m2.sum():
        ends = [0, int(np.argmax(np.linalg.norm(before_m - before_m[0], axis=1)))]
        yield from (match.isometry for match in upright_matches(first, second, pairs[ends]))
        return
    for hand in (1.0, -1.0):
        isometry = best_isometry(before_m, after_m, 1 / variance_m2, hand)
        errors = np.sum((moved(isometry, before_m) - after_m) ** 2, axis=1) / variance_m2
        if np.median(errors) < GATE / 3:
            yield isometry

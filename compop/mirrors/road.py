"""Looks for the road before anything else, as it is the one mirror that doubles every image.

A vehicle nearly touches its image in the road, so the two would otherwise pass for one body.
"""

import numpy as np

from compop.arrays import Floats, Ints
from compop.mirrors.cloud import Cloud
from compop.mirrors.isometry import best_mirror, bisector, moved, reflection
from compop.mirrors.registration import Match, chance, coincident

LEVEL = np.cos(np.radians(10))  # a road's normal is at least this vertical
_TALLEST_M = 6.0
_SEEDS = 24  # sources whose image in the road is looked for
_VOTERS = 120
_CANDIDATES = 4
_FALSE_ROADS = 1e-3
_WEAKER = 1.5  # than its source, for an image that no signature antenna vouches for


def is_road(plane: Floats) -> bool:
    """Whether a mirror is about level, and below the receiver."""
    return bool(abs(plane[2]) > LEVEL and plane[3] * plane[2] < 0)


def find_road(cloud: Cloud) -> tuple[Floats, Ints] | None:
    """Its plane, with the normal up, and (n, 2) the rows above and below that it relates."""
    strongest = np.lexsort((-cloud.snr, cloud.signature < 0))
    upper, lower = _stacked_pairs(cloud, strongest[:_SEEDS])
    planes = bisector(cloud.points_m[upper], cloud.points_m[lower])
    seeds = np.flatnonzero(planes[:, 3] < 0)
    if not len(seeds):
        return None
    voters = np.column_stack(_stacked_pairs(cloud, strongest[:_VOTERS]))
    votes = _agreeing(cloud, voters, planes[seeds], np.column_stack([upper, lower])[seeds])
    best = None
    for seed in np.argsort(-votes.sum(1), kind="stable")[:_CANDIDATES]:
        plane, pairs = _fitted(cloud, voters[votes[seed]])
        if best is not None and len(pairs) <= len(best[1]):
            continue
        if is_road(plane) and _is_a_mirror(cloud, plane, pairs, len(seeds)):
            best = plane, pairs
    return best


def _stacked_pairs(cloud: Cloud, rows: Ints) -> tuple[Ints, Ints]:
    """Each of these sources with every one that lies about straight below it."""
    drops_m = cloud.points_m[rows, None] - cloud.points_m
    lengths_m = np.linalg.norm(drops_m, axis=-1)
    i, j = np.nonzero((drops_m[..., 2] > LEVEL * lengths_m) & (lengths_m < 2 * _TALLEST_M))
    apart = lengths_m[i, j] > 0.1
    return rows[i[apart]], j[apart]


def _agreeing(cloud: Cloud, voters: Ints, planes: Floats, seeds: Ints) -> np.ndarray:
    """(S, V) which pairs each seed's plane relates, allowing for the error of its tilt."""
    ends_m, seed_ends_m = cloud.points_m[voters], cloud.points_m[seeds]
    drops_m, middles_m = ends_m[:, 0] - ends_m[:, 1], ends_m.mean(1)
    lengths_m2 = np.sum(drops_m**2, axis=1)
    variance_m2, seed_m2 = cloud.variance_m2[voters].sum(1), cloud.variance_m2[seeds].sum(1)
    tilt_rad2 = (seed_m2 / np.sum(np.diff(seed_ends_m, axis=1)[:, 0] ** 2, axis=1))[:, None]
    slant_m2 = lengths_m2 - (planes[:, :3] @ drops_m.T) ** 2
    seed, voter = np.nonzero(slant_m2 < 4 * (variance_m2 + tilt_rad2 * lengths_m2))
    offsets_m = middles_m[voter] - seed_ends_m[seed].mean(1)
    heights_m = np.sum(offsets_m * planes[seed, :3], axis=1)
    allowed_m2 = (
        variance_m2[voter] + seed_m2[seed] + 3 * tilt_rad2[seed, 0] * np.sum(offsets_m**2, 1)
    )
    agree = np.zeros(slant_m2.shape, bool)
    agree[seed, voter] = heights_m**2 < allowed_m2
    return agree


def _fitted(cloud: Cloud, pairs: Ints) -> tuple[Floats, Ints]:
    """The plane that most of these pairs agree on, and all the pairs that it relates."""
    for _ in range(2):
        plane = _least_squares(cloud, pairs, np.ones(len(pairs)))
        for _ in range(3):
            gaps_m = (
                moved(reflection(plane), cloud.points_m[pairs[:, 0]]) - cloud.points_m[pairs[:, 1]]
            )
            errors = np.sum(gaps_m**2, axis=1) / cloud.variance_m2[pairs].sum(1)
            plane = _least_squares(cloud, pairs, 1 / (1 + errors / (1 + np.median(errors))) ** 2)
        pairs = coincident(cloud, cloud, reflection(plane))
        pairs = pairs[cloud.points_m[pairs[:, 0]] @ plane[:3] > plane[3] + 0.05]
        if not len(pairs):
            break
    return plane, pairs


def _least_squares(cloud: Cloud, pairs: Ints, trust: Floats) -> Floats:
    ends_m = cloud.points_m[pairs]
    plane = best_mirror(ends_m[:, 0], ends_m[:, 1], trust / cloud.variance_m2[pairs].sum(1))
    return plane * np.sign(plane[2])


def _is_a_mirror(cloud: Cloud, plane: Floats, pairs: Ints, trials: int) -> bool:
    """Neither chance, nor a layout whose upper half is like its lower."""
    labels = cloud.signature[pairs]
    fading = cloud.snr[pairs[:, 0]] / cloud.snr[pairs[:, 1]]
    vouched = np.sum((labels[:, 0] >= 0) & (labels[:, 0] == labels[:, 1]))
    denied = np.sum((labels[:, 0] != labels[:, 1]) & (fading < _WEAKER))
    if vouched >= 2 and vouched > denied:
        return True
    if len(pairs) < 2 or (vouched <= denied and np.median(fading) < _WEAKER):
        return False
    above = np.flatnonzero(cloud.points_m @ plane[:3] > plane[3])
    match = Match(
        reflection(plane), np.column_stack([np.searchsorted(above, pairs[:, 0]), pairs[:, 1]])
    )
    return trials * chance(cloud[above], cloud, match, free=1) < _FALSE_ROADS

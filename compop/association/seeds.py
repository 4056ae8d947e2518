"""Proposes a first model: one image of a vehicle, taken as the vehicle itself, and the road."""

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats, Ints
from compop.association.links import APART_M, IMAGE_SHARE
from compop.geometry.isometry import best_mirror, bisector, moved, reflection
from compop.geometry.surfaces import LEVEL, Surface, flat, is_road, surveyed
from compop.inference.model import Model
from compop.inference.observations import Observations

_REACH_M = 4.0  # from one antenna, within which the first image is sought
_TALLEST_M = 5.0
_SEEDS = 16  # sources whose image in the road is looked for
_FAINTER = 1.5  # than its source, for an image in the road that no label vouches for
_LEAST_PAIRED = 0.2  # of the sources under a road; chance pairs a few under any plane
_SLACK_M = 0.01


def seed(
    seen: Observations, rows: Ints, clock_m: float, road: Floats | None, preferred: Bools
) -> Model:
    """From the spherical sources of one clock, about a `preferred` one if there is any.

    The road is sought first. A vehicle nearly touches its image in it, so the two would otherwise
    pass for one body.
    """
    points_m = seen.spherical_m(rows, clock_m)
    found = find_road(seen, rows, points_m)
    given = None if road is None else surveyed(road)
    surface = given if found is None else flat(found, np.zeros(3))
    return _seed(seen, rows, points_m, clock_m, surface, preferred[rows]).tidied()


def _seed(
    seen: Observations,
    rows: Ints,
    points_m: Floats,
    clock_m: float,
    road: Surface | None,
    preferred: Bools,
) -> Model:
    above = np.ones(len(rows), bool) if road is None else points_m @ road.plane[:3] > road.plane[3]
    labels = seen.labels[rows]
    anchor = np.lexsort(
        (seen.snr[rows] / np.sum(points_m**2, axis=1), labels >= 0, above, preferred)
    )[-1]
    gaps_m = np.linalg.norm(points_m - points_m[anchor], axis=1)
    own = (gaps_m < _REACH_M) & (above == above[anchor])
    # The planes midway to the anchor's other images part this image from theirs.
    twins = (labels == labels[anchor]) & (labels >= 0) & (gaps_m > APART_M)
    for other in np.flatnonzero(twins & (seen.snr[rows] > IMAGE_SHARE * seen.snr[rows[anchor]])):
        own &= gaps_m < np.linalg.norm(points_m - points_m[other], axis=1)
    if seen.orthogonal:
        order = np.flatnonzero(own)[np.argsort(-seen.snr[rows[own]])]
        own[np.delete(order, np.unique(labels[order], return_index=True)[1])] = False
    body_m, antennas = points_m[own], np.arange(own.sum())
    if road is None:
        return Model.empty(seen, clock_m, body_m).with_route((), antennas, rows[own])
    if not above[anchor]:
        model = Model.empty(seen, clock_m, moved(road.isometry, body_m)).with_surface(road)
        return model.with_route((0,), antennas, rows[own])
    model = (
        Model.empty(seen, clock_m, body_m).with_surface(road).with_route((), antennas, rows[own])
    )
    upper, lower = _twins(points_m, seen.blur_m[rows], road.plane).T
    return model.with_route((0,), np.cumsum(own)[upper[own[upper]]] - 1, rows[lower[own[upper]]])


def find_road(seen: Observations, rows: Ints, points_m: Floats) -> Floats | None:
    """(4,) the level plane that pairs most sources, unless they only make a symmetric body."""
    labels, snr, blur_m = seen.labels[rows], seen.snr[rows], seen.blur_m[rows]
    loudest = np.lexsort((-snr, labels < 0))[:_SEEDS]
    drops_m = points_m[loudest, None] - points_m
    lengths_m = np.linalg.norm(drops_m, axis=-1)
    stacked = (drops_m[..., 2] > LEVEL * lengths_m) & (np.abs(lengths_m - _TALLEST_M) < 4.9)
    upper, lower = np.nonzero(stacked & (points_m[loudest, 2, None] + points_m[:, 2] < 0))
    planes = bisector(points_m[loudest[upper]], points_m[lower])
    if not len(planes):
        return None
    gaps_m = KDTree(points_m).query(moved(reflection(planes), points_m[loudest]))[0]
    votes = np.sum(1 / (1 + (gaps_m / (2 * _SLACK_M + 3 * blur_m[loudest])) ** 2), axis=1)
    best, most = None, 0
    for plane in planes[np.argsort(-votes)[:4]]:
        for _ in range(3):
            upper, lower = _twins(points_m, blur_m, plane).T
            if len(upper):
                plane = best_mirror(points_m[upper], points_m[lower], blur_m[lower] ** -2)
                plane = plane * np.sign(plane[2])
        under = np.sum(points_m @ plane[:3] < plane[3])
        if len(upper) > max(most, _LEAST_PAIRED * under) and is_road(plane):
            vouched = np.any((labels[upper] >= 0) & (labels[upper] == labels[lower]))
            if vouched or np.median(snr[upper] / snr[lower]) > _FAINTER:
                best, most = plane, len(upper)
    return best


def _twins(points_m: Floats, blur_m: Floats, plane: Floats) -> Ints:
    """(n, 2) rows above the plane, and the rows of their images in it."""
    upper = np.flatnonzero(points_m @ plane[:3] > plane[3] + 5 * _SLACK_M)
    images_m, most_m = moved(reflection(plane), points_m[upper]), 2 * _SLACK_M + 5 * blur_m.max()
    gaps_m, lower = KDTree(points_m).query(images_m, distance_upper_bound=most_m)
    near = gaps_m < 2 * _SLACK_M + 3 * np.hypot(blur_m[upper], blur_m.take(lower, mode="clip"))
    pairs = np.column_stack([upper, lower])[near]
    return pairs[np.unique(pairs[:, 1], return_index=True)[1]]

"""Which sources are images of one antenna, given the isometry of each image.

Every source is carried back through every isometry. Where several land on one spot there is an
antenna. So a source's path comes from the joint model, and images may overlap.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.isometry import (
    handedness,
    inverse,
    moved,
    rotated_covariance,
    squared_distance,
)
from compop.mirrors.registration import LONGEST_VEHICLE_M, Cloud
from compop.mirrors.sightings import GATE


def shared_tracks(cloud: Cloud, isometries: Floats, anchor_m: Floats) -> Ints:
    """(A, L) rows of the cloud, or −1, for the antennas that are seen in two images or more.

    `anchor_m` is any point of the vehicle.
    """
    undo = inverse(isometries)
    back_m = moved(undo, cloud.points_m)
    reach_m = np.linalg.norm(back_m - anchor_m, axis=-1)
    image, row = np.nonzero((reach_m < LONGEST_VEHICLE_M) & ~_beyond(cloud, isometries, anchor_m))
    points_m = back_m[image, row]
    covariance = rotated_covariance(undo, cloud.covariance)[image, row]

    radius_m = np.sqrt(GATE * np.quantile(cloud.variance_m2, 0.95))
    i, j = KDTree(points_m).query_pairs(radius_m, output_type="ndarray").T
    distances = squared_distance(points_m[i] - points_m[j], covariance[i] + covariance[j])
    close = (distances < GATE) & (image[i] != image[j]) & (row[i] != row[j])
    order = np.argsort(-np.tile(distances[close], 2))
    centre, other = np.append(i[close], j[close])[order], np.append(j[close], i[close])[order]

    tracks = np.empty((0, len(isometries)), int)
    taken: set[int] = set()
    while len(centre):
        # Around each point, the nearest from each other image: the last to be written.
        hubs, hub = np.unique(centre, return_inverse=True)
        stars = np.full((len(hubs), len(isometries)), -1)
        stars[hub, image[other]] = row[other]
        stars[np.arange(len(hubs)), image[hubs]] = row[hubs]
        rank = np.lexsort((reach_m[image, row][hubs], -np.sum(stars >= 0, axis=1)))
        chosen = []
        for star in stars[rank].tolist():
            if taken.isdisjoint(star):
                chosen.append(star)
                taken.update(star)
                taken.discard(-1)
        tracks = np.vstack([tracks, chosen])
        free = ~np.isin(row, list(taken))
        keep = free[centre] & free[other]
        centre, other = centre[keep], other[keep]
    return tracks


def lone_tracks(cloud: Cloud, isometries: Floats, rows: Ints, known_m: Floats) -> Ints:
    """(A, L) for each of these rows that plainly belongs to one image, that image.

    It is the one that puts it nearest the `known_m` points of the vehicle.
    """
    back_m = moved(inverse(isometries), cloud.points_m[rows])
    gaps_m = KDTree(known_m).query(back_m)[0]
    gaps_m[_beyond(cloud[rows], isometries, known_m.mean(0))] = np.inf
    tracks = np.full((len(rows), len(isometries)), -1)
    tracks[np.arange(len(rows)), gaps_m.argmin(0)] = rows
    best_m, second_m = np.sort(np.vstack([gaps_m, np.full(len(rows), np.inf)]), axis=0)[:2]
    return tracks[(best_m < LONGEST_VEHICLE_M) & (second_m > 1.5 * best_m)]


def antennas_of(cloud: Cloud, isometries: Floats, tracks: Ints) -> Cloud:
    """Each track's antenna, as its sharpest sighting gives it."""
    seen = tracks >= 0
    image = np.where(seen, cloud.variance_m2[tracks], np.inf).argmin(1)
    rows = tracks[np.arange(len(tracks)), image]
    undo = inverse(isometries)[image]
    return Cloud(
        moved(undo, cloud.points_m[rows, None])[:, 0],
        rotated_covariance(undo, cloud.covariance[rows, None])[:, 0],
        np.where(seen, cloud.signature[tracks], -1).max(1),
    )


def attached(points_m: Floats, seeds_m: Floats, least_link_m: float) -> Bools:
    """(N,) which points a chain of short links joins to the seeds. Sparse layouts get longer links."""
    everything_m = np.vstack([seeds_m, points_m])
    distances_m = cdist(everything_m, everything_m)
    spacing_m = np.median(np.where(distances_m > 0.01, distances_m, LONGEST_VEHICLE_M).min(1))
    groups = connected_components(distances_m < max(least_link_m, 4 * spacing_m))[1]
    return np.isin(groups[len(seeds_m) :], groups[: len(seeds_m)])


def _beyond(cloud: Cloud, isometries: Floats, anchor_m: Floats) -> Bools:
    """(L, N) which sources lie across a mirror from each image, and so cannot be part of it.

    Two images related by one reflection make a symmetric cloud, which matching alone could split
    either way.
    """
    between = isometries[:, None] @ inverse(isometries)
    anchors_m = moved(isometries, anchor_m[None])[:, 0]
    twice = between @ between
    return_gap_m = np.linalg.norm(
        moved(twice, anchors_m[None, :, None])[..., 0, :] - anchors_m, axis=-1
    )
    mirrored = (handedness(between) < 0) & (return_gap_m < 0.1)
    mirrored &= np.abs(twice[..., :3, :3] - np.eye(3)).max((2, 3)) < 0.02
    distances_m = cdist(anchors_m, cloud.points_m)
    return np.any(mirrored[:, :, None] & (distances_m[:, None] > distances_m[None]), axis=1)

"""Which sources are images of one antenna, given the isometry of each image.

Every source is carried back through every isometry. Where several land on one spot there is an
antenna, and a source that meets no other goes to the image that puts it on the vehicle. So a
source's path comes from the joint model, and images may overlap.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import GATE, LONGEST_VEHICLE_M, Cloud
from compop.mirrors.isometry import inverse, moved, rotated_covariance, squared_distance
from compop.mirrors.outline import Outline

_SURE_LINK_M = 2.5  # antennas that several images attest are of one vehicle across such a gap
_LINK_M = 1.3  # and the others across this
_SIGHTING_WORTH_M = 2.0  # how much farther from the vehicle one more sighting lets a track be
_DOUBT_M = 2.0  # the cost of an image that no sure antenna attests
_ABSENCE_COST_M = 0.5
_FARTHEST_MAST_M = 5.0
_FEW = 6  # sources; more, with a signature antenna among them, may be an image of their own
_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Anchor:
    """Says which of the many copies in a cloud is the first image."""

    rows: Ints  # one of its sources, and any signature antennas that stand apart from it
    floor: Floats | None  # (4,) a plane that it stands on, with the normal up
    body: Ints  # the sources that a chain of short links joins to those

    @classmethod
    def at(cls, cloud: Cloud, row: int, floor: Floats | None) -> "Anchor":
        """The image that holds this source."""
        above = np.arange(len(cloud))
        if floor is not None:
            above = above[cloud.points_m @ floor[:3] > floor[3]]

        def around(rows: list[int]) -> Ints:
            return above[attached(cloud.points_m[above], cloud.points_m[rows], _LINK_M)]

        rows = [row]
        for label in np.setdiff1d(cloud.signature[above], [-1, cloud.signature[row]]):
            others = above[cloud.signature[above] == label]
            gaps_m = np.linalg.norm(cloud.points_m[others] - cloud.points_m[row], axis=1)
            other = others[gaps_m.argmin()]
            near = gaps_m.min() < (_FARTHEST_MAST_M if len(others) > 1 else LONGEST_VEHICLE_M)
            if near and min(len(around([row])), len(around([other]))) <= _FEW:
                rows.append(other)
        return cls(np.array(rows), floor, around(rows))


@dataclass(frozen=True, eq=False)
class Tracks:
    """A antennas seen in L images."""

    rows: Ints  # (A, L) of the cloud, or −1
    antennas: Cloud  # each as its sharpest sighting gives it
    sure: Bools  # (A,) its sources make an antenna here and nowhere else


def group(cloud: Cloud, isometries: Floats, anchor: Anchor, *, final: bool = False) -> Tracks:
    """Share the sources out among antennas.

    Once the images are `final`, sources that were put far from the vehicle get their second choice.
    """
    seed_m = moved(inverse(isometries[0]), cloud.points_m[anchor.rows])
    rows, points_m = _candidates(cloud, isometries, anchor, seed_m)
    counts = np.sum(rows >= 0, axis=1)

    sure = np.flatnonzero((counts > 1) & _has_one_place(rows))
    sure = sure[_disjoint(rows[sure], -counts[sure] + _gaps_m(points_m[sure], seed_m) / 100)]
    chain = np.append(sure, np.setdiff1d(np.flatnonzero(np.isin(rows[:, 0], anchor.body)), sure))
    sure = sure[attached(points_m[chain], seed_m, _SURE_LINK_M)[: len(sure)]]

    rows_left = np.where(np.isin(rows, rows[sure]), -1, rows)
    counts_left = np.sum(rows_left >= 0, axis=1)
    rest = np.flatnonzero(counts_left > 0)
    chosen = np.empty(0, int)
    core_m = np.vstack([seed_m if len(sure) < 3 else seed_m[:1], points_m[sure]])
    known, known_m = rows[sure], points_m[sure]
    if len(rest):
        cost_m = _ABSENCE_COST_M * absences(
            rows_left[rest], points_m[rest], rows[sure], points_m[sure]
        )
        cost_m = cost_m - _SIGHTING_WORTH_M * counts_left[rest]
        doubt_m = _DOUBT_M / (1 + np.sum(rows[sure] >= 0, axis=0))
        cost_m += (rows_left[rest] >= 0) @ doubt_m / counts_left[rest]
        if len(sure) >= 2 * _NEIGHBOURS:
            cost_m += np.minimum(2 * Outline.of(core_m).outside_m(points_m[rest]), _LINK_M)
        for attempt in range(3):
            gaps_m = _gaps_m(points_m[rest], core_m) + _gaps_in_image_m(
                rows_left[rest], points_m[rest], known, known_m
            )
            chosen = rest[_disjoint(rows_left[rest], cost_m + gaps_m / 2)]
            # Where several images agree on a body, its extent is not in much doubt.
            near = attached(points_m[chosen], core_m, _LINK_M, 3.0 if len(sure) < 3 else 1.7)
            labels = np.where(rows_left[chosen] >= 0, cloud.signature[rows_left[chosen]], -1).max(1)
            gaps_m = _gaps_m(points_m[chosen], np.vstack([core_m, points_m[chosen[near]]]))
            had = np.append(cloud.signature[rows[sure][rows[sure] >= 0]], labels[near])
            for label in np.setdiff1d(labels[gaps_m < _SURE_LINK_M], np.append(had, -1)):
                near[np.where(labels == label, gaps_m, np.inf).argmin()] = True
            far = chosen[final & ~near & (gaps_m > _SURE_LINK_M / 2)]
            cost_m[np.isin(rest, far)] += 2 * LONGEST_VEHICLE_M
            chosen = chosen[near]
            if attempt and not len(far):
                break
            known = np.vstack([rows[sure], rows_left[chosen]])
            known_m = points_m[np.append(sure, chosen)]
    tracks = np.vstack([rows[sure], rows_left[chosen]])
    return Tracks(
        tracks, antennas_of(cloud, isometries, tracks), np.arange(len(tracks)) < len(sure)
    )


def antennas_of(cloud: Cloud, isometries: Floats, tracks: Ints) -> Cloud:
    """Each of (A, L) tracks' antenna, as its sharpest sighting gives it."""
    seen = tracks >= 0
    image = np.where(seen, cloud.variance_m2[tracks], np.inf).argmin(1)
    rows = tracks[np.arange(len(tracks)), image]
    undo = inverse(isometries)[image]
    return Cloud(
        moved(undo, cloud.points_m[rows, None])[:, 0],
        rotated_covariance(undo, cloud.covariance[rows, None])[:, 0],
        np.where(seen, cloud.signature[tracks], -1).max(1),
        cloud.snr[rows],
    )


def absences(tracks: Ints, points_m: Floats, known_tracks: Ints, known_m: Floats) -> Ints:
    """(A,) in how many images each antenna is missing though all its known neighbours are seen."""
    if len(known_m) < 2 * _NEIGHBOURS or not len(points_m):
        return np.zeros(len(points_m), int)
    gaps_m, nearest = KDTree(known_m).query(points_m, _NEIGHBOURS)
    expected = np.all(known_tracks[nearest] >= 0, axis=1) & (gaps_m[:, -1:] < _LINK_M)
    return np.sum(expected & (tracks < 0), axis=1)


def attached(
    points_m: Floats, seeds_m: Floats, least_link_m: float, spacings: float = 3.0
) -> Bools:
    """(N,) which points a chain of short links joins to the seeds; longer, in a sparse layout."""
    everything_m = np.unique(np.vstack([seeds_m, points_m]).round(3), axis=0)
    gaps_m = KDTree(everything_m).query(everything_m, [2, 3, 4])[0]
    spacing_m = np.median(np.where(gaps_m > 0.1, gaps_m, gaps_m[:, -1:]).min(1))
    link_m = np.clip(spacings * spacing_m, least_link_m, LONGEST_VEHICLE_M)
    joined = np.zeros(len(points_m), bool)
    while len(seeds_m) and not joined.all():
        rest = np.flatnonzero(~joined)
        new = rest[KDTree(seeds_m).query(points_m[rest], distance_upper_bound=link_m)[0] < link_m]
        joined[new], seeds_m = True, points_m[new]
    return joined


def _candidates(
    cloud: Cloud, isometries: Floats, anchor: Anchor, seed_m: Floats
) -> tuple[Ints, Floats]:
    """(H, L) every possible track, and (H, 3) where its antenna would be."""
    undo = inverse(isometries)
    back_m = moved(undo, cloud.points_m)
    possible = np.linalg.norm(back_m - seed_m[0], axis=-1) < LONGEST_VEHICLE_M
    if anchor.floor is not None:
        possible &= moved(isometries[0], back_m) @ anchor.floor[:3] > anchor.floor[3]
    image, row = np.nonzero(possible)
    points_m = back_m[image, row]

    radius_m = np.sqrt(GATE * np.quantile(cloud.variance_m2, 0.95))
    i, j = KDTree(points_m).query_pairs(radius_m, output_type="ndarray").T
    covariance = rotated_covariance(undo, cloud.covariance)[image, row]
    distances = squared_distance(points_m[i] - points_m[j], covariance[i] + covariance[j])
    close = (distances < GATE) & (image[i] != image[j]) & (row[i] != row[j])
    # Around each point, the nearest from each other image: the last to be written.
    order = np.argsort(-np.tile(distances[close], 2))
    centre, other = np.append(i[close], j[close])[order], np.append(j[close], i[close])[order]
    tracks = np.full((len(row), len(isometries)), -1)
    tracks[centre, image[other]] = row[other]
    tracks[np.arange(len(row)), image] = row
    first = np.unique(_keys(tracks, by_image=True), return_index=True)[1]
    return tracks[first], points_m[first]


def _keys(tracks: Ints, *, by_image: bool) -> Ints:
    """(H,) a hash of each track's sources; of which image has which, too, if asked."""
    table = np.random.default_rng(0).integers(
        2**50, size=(tracks.max(initial=0) + 2, tracks.shape[1])
    )
    table[-1] = 0
    return table[tracks, np.arange(tracks.shape[1]) * by_image].sum(1)


def _has_one_place(tracks: Ints) -> Bools:
    """(H,) false where other images make a track of the same sources, as with the road's pairs."""
    _, kind, places = np.unique(
        _keys(tracks, by_image=False), return_inverse=True, return_counts=True
    )
    return places[kind] == 1


def _disjoint(tracks: Ints, cost: Floats) -> Ints:
    """The cheapest tracks, each unless a cheaper one has taken one of its sources."""
    order = np.argsort(cost, kind="stable")
    taken: set[int] = set()
    chosen = []
    for index, track in zip(order.tolist(), tracks[order].tolist(), strict=True):
        if taken.isdisjoint(track):
            chosen.append(index)
            taken.update(track)
            taken.discard(-1)
    return np.array(chosen, int)


def _gaps_m(points_m: Floats, known_m: Floats) -> Floats:
    """(N,) the distance to the nearest known point."""
    return KDTree(known_m).query(points_m)[0]


def _gaps_in_image_m(tracks: Ints, points_m: Floats, known: Ints, known_m: Floats) -> Floats:
    """(N,) the distance to the nearest other antenna of the same image, over a track's images."""
    gaps_m = np.full(tracks.shape, _SURE_LINK_M)
    for image, (own, others) in enumerate(zip(tracks.T >= 0, known.T >= 0, strict=True)):
        if own.any() and others.any():
            two_m = KDTree(known_m[others]).query(points_m[own], 2)[0]
            gaps_m[own, image] = np.where(two_m[:, 0] < 0.02, *two_m.T[::-1])
    return np.mean(np.minimum(gaps_m, 2 * _SURE_LINK_M), axis=1, where=tracks >= 0)

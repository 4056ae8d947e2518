"""Groups one clock's sources into rigid copies of a vehicle, before any mirror is thought of.

It starts from one image. Each image that matches the antennas known so far brings antennas of its
own, to match further images against. The signature antennas say where to look first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import GATE, Cloud
from compop.mirrors.fit import Fit, fit_optics
from compop.mirrors.isometry import inverse, moved, reflection
from compop.mirrors.optics import Optics
from compop.mirrors.outline import Outline
from compop.mirrors.registration import (
    Match,
    bases,
    coincident,
    distinct,
    pairs_as_far_apart,
    register,
    upright_matches,
)
from compop.mirrors.road import find_road
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import Anchor, Tracks, group
from compop.sources import WEAK_SNR

_STARTS = 3  # sources tried as part of the first image
_MAX_IMAGES = 32
_BASES = 32  # tried among the sources that are no part of the vehicle yet
_INNER_BASES = 16  # and among those that are, in case they are an image that overlaps it
_SAME_ANTENNA_M = 0.06
_RIVAL_SIGNATURES = 3  # antennas tried for each signature
_CROWDED_M = 0.3
_MOST_ODDITY = 2.5
_MUCH_WEAKER = 4.0


@dataclass(frozen=True, eq=False)
class Images:
    """The rigid copies of one vehicle. Its frame is that of the first."""

    fit: Fit
    # For each image, (k, 4, 4) isometries g, the first being 1, such that isometry @ g fits too:
    # the antennas that it shares with the others lie in a plane, or are symmetric.
    symmetries: tuple[Floats, ...]
    anchor: Anchor

    @property
    def repeats(self) -> int:
        """How many sources are further sightings of an antenna."""
        return int(np.sum(self.fit.tracks >= 0)) - len(self.fit.tracks)


def find_images(sightings: Sightings, known_road: Floats | None, thorough: bool = False) -> Images:
    """The best family of copies among the sightings; at the least, one image.

    A `thorough` search tries other first images, however many sources the first accounts for.
    """
    cloud = sightings.cloud(0.0)
    road, doubled = find_road(cloud) or (known_road, np.empty((0, 2), int))
    above = np.ones(len(cloud), bool) if road is None else cloud.points_m @ road[:3] > road[3]
    order = np.lexsort(
        (-cloud.snr, cloud.signature < 0, ~np.isin(np.arange(len(cloud)), doubled[:, 0]), ~above)
    )
    families: list[_Family] = []
    best_size = 0
    while len(families) < _STARTS and len(order) > best_size:
        anchor = Anchor.at(cloud, int(order[0]), road if above[order[0]] else None)
        families.append(family := _Family(sightings, anchor))
        family.grow()
        trusted = family.is_clean and not thorough
        best_size = max(best_size, family.size * trusted)
        order = order[1:][~np.isin(order[1:], family.tracks.rows if trusted else anchor.body)]
    return max(families, key=lambda family: family.merit).finished()


class _Family:
    """The images found so far, and the antennas that they show."""

    def __init__(self, sightings: Sightings, anchor: Anchor) -> None:
        self.sightings, self.anchor = sightings, anchor
        self.cloud, self.clock_m = sightings.cloud(0.0), 0.0
        self.isometries, self.symmetries = [np.eye(4)], [np.eye(4)[None]]
        self.tracks: Tracks = group(self.cloud, np.array(self.isometries), anchor)

    @property
    def size(self) -> int:
        """How many sources it accounts for."""
        return int(np.sum(self.tracks.rows >= 0))

    @property
    def merit(self) -> int:
        """Sources count for it, and the antennas and images that it needs count against."""
        return 2 * self.size - len(self.tracks.rows) - 3 * len(self.isometries)

    @property
    def is_clean(self) -> bool:
        """Whether no signature is borne twice, as it is when two images pass for one body."""
        labels = self.tracks.antennas.signature[self.tracks.antennas.snr > WEAK_SNR]
        return bool(np.bincount(labels[labels >= 0], minlength=1).max() <= 1)

    def grow(self) -> None:
        """Add images until no more fit, the best attested kind first."""
        searches = (self._add_in_road, self._add_signed, self._add_unsigned, self._add_pinned)
        while len(self.isometries) < _MAX_IMAGES and any(search() for search in searches):
            self.tracks = group(self.cloud, np.array(self.isometries), self.anchor)
            fit = self._fit()
            self.isometries, self.clock_m = list(fit.optics.isometries), fit.clock_m
            self.cloud = self.sightings.cloud(fit.clock_m)
            self.tracks = group(self.cloud, np.array(self.isometries), self.anchor)

    def finished(self) -> Images:
        """Without the images that lost their sources to others."""
        seen = self.tracks.rows >= 0
        keep = np.sum(seen[seen.sum(1) > 1], axis=0) >= 2
        keep &= ~_repeated(self.tracks.rows)
        keep[0] = True
        if not keep.all():
            self.isometries = [self.isometries[image] for image in np.flatnonzero(keep)]
            self.symmetries = [self.symmetries[image] for image in np.flatnonzero(keep)]
            self.tracks = group(self.cloud, np.array(self.isometries), self.anchor)
        return Images(self._fit(), _passed_on(self.symmetries, self.tracks), self.anchor)

    def _fit(self) -> Fit:
        optics = Optics.of_copies(np.array(self.isometries))
        return fit_optics(self.sightings, self.tracks.rows, optics, self.clock_m)

    def _add_in_road(self) -> bool:
        """The road's image of each image, or the one that it is the road's image of."""
        if self.anchor.floor is None:
            return False
        added = False
        for image, isometry in enumerate(list(self.isometries)):
            option = reflection(self.anchor.floor) @ isometry
            if self._is_new(option):
                pairs = coincident(self.tracks.antennas, self.cloud, option)
                if np.sum(self.tracks.rows[pairs[:, 0], image] >= 0) >= 3:
                    added |= self._add(option @ self.symmetries[image])
        return added

    def _add_signed(self) -> bool:
        added = False
        for pairs in self._signature_pairs():
            matches = register(self.tracks.antennas, self.cloud, pairs[:, 1], pairs[None, :, 0])
            matches = [each for each in matches if _keeps(each, pairs, self.tracks, self.cloud)]
            added |= self._add(self._ranked(matches))
        return added

    def _add_pinned(self) -> bool:
        """An image that shares only its signature antennas: the far side of the vehicle, say."""
        for pairs in self._signature_pairs():
            matches = distinct(upright_matches(self.tracks.antennas, self.cloud, pairs))
            if self._add(self._ranked(matches)):
                return True
        return False

    def _add_unsigned(self) -> bool:
        """An image whose signature antennas are shaded, or too weak to be heard."""
        antennas, rows = self.tracks.antennas, self.tracks.rows
        suspects = np.setdiff1d(np.arange(len(self.cloud)), rows[self.tracks.sure])
        if len(suspects) < 4 or len(antennas) < 4:
            return False
        others, inner = self.cloud[suspects], np.isin(suspects, rows)
        for base in (*bases(others, ~inner, _BASES), *bases(others, inner, _INNER_BASES)):
            starts = pairs_as_far_apart(antennas, others, base)
            starts = starts[~np.isin(rows[starts[:, 0]], suspects[base]).any(1)]
            matches = [
                replace(each, pairs=np.column_stack([each.pairs[:, 0], suspects[each.pairs[:, 1]]]))
                for each in register(antennas, others, base, starts)
            ]
            if self._add(self._ranked([each for each in matches if self._is_an_image(each)])):
                return True
        return False

    def _signature_pairs(self) -> Iterator[Ints]:
        """(2, 2) rows of two signature antennas, and of two sources that may be a new image."""
        antennas, cloud = self.tracks.antennas, self.cloud
        for known, ends, fitting in self._signature_spans():
            for i, j in fitting:
                found = np.array([ends[0][i], ends[1][j]])
                images_m = moved(np.array(self.isometries), antennas.points_m[known])
                gaps_m = np.linalg.norm(images_m - cloud.points_m[found], axis=-1)
                if gaps_m.min() > _SAME_ANTENNA_M:
                    yield np.column_stack([known, found])

    def _possible_images(self, antenna: int) -> Ints:
        """The sources that bear a signature antenna's label, or have a height that is its alone."""
        antennas, cloud = self.tracks.antennas, self.cloud
        height_m, variance_m2 = antennas.points_m[antenna, 2], antennas.variance_m2[antenna]

        def level_with(others: Cloud, points_m: Floats) -> Bools:
            return (points_m[:, 2] - height_m) ** 2 < 4 * (others.variance_m2 + variance_m2)

        level = level_with(cloud, cloud.points_m)
        if self.anchor.floor is not None:
            level |= level_with(cloud, moved(reflection(self.anchor.floor), cloud.points_m))
        if np.any(level_with(antennas, antennas.points_m) & (antennas.signature < 0)):
            level[:] = False
        labelled = cloud.signature == antennas.signature[antenna]
        return np.flatnonzero(labelled | level & (cloud.signature < 0))

    def _signature_spans(self) -> Iterator[tuple[Ints, list[Ints], Ints]]:
        """For each two signatures: their antennas, as `_as_far_apart` gives them.

        Images that adjoin bring each signature twice. The true pair's span recurs the most.
        """
        antennas, rows = self.tracks.antennas, self.tracks.rows
        votes = np.sum((rows >= 0) & (self.cloud.signature[rows] >= 0), axis=1)
        reach_m = np.linalg.norm(
            antennas.points_m - self.cloud.points_m[self.anchor.rows[0]], axis=1
        )
        order = np.lexsort((reach_m, -votes, reach_m > _SAME_ANTENNA_M))
        labels = antennas.signature[order]
        for two in combinations(np.unique(labels[labels >= 0]), 2):
            pairs = product(*(order[labels == label][:_RIVAL_SIGNATURES] for label in two))
            yield max(map(self._as_far_apart, np.array(list(pairs))), key=lambda each: len(each[2]))

    def _as_far_apart(self, known: Ints) -> tuple[Ints, list[Ints], Ints]:
        """These two antennas, each one's possible images, and (n, 2) which have their span."""
        antennas, cloud = self.tracks.antennas, self.cloud
        ends = [self._possible_images(each) for each in known]
        spans_m = cdist(*(cloud.points_m[each] for each in ends))
        variance_m2 = np.add.outer(*(cloud.variance_m2[each] for each in ends))
        variance_m2 += antennas.variance_m2[known].sum()
        fitting = (spans_m - antennas.distances_m[*known]) ** 2 < GATE / 3 * variance_m2
        return known, ends, np.argwhere(fitting)[np.argsort(variance_m2[fitting])]

    def _is_an_image(self, match: Match) -> bool:
        """Not a symmetry of the layout, which takes the vehicle onto itself."""
        tracks, rows = self.tracks.rows[match.pairs[:, 0]], match.pairs[:, 1]
        if np.isin(rows, self.tracks.rows).mean() < 0.5:
            return True
        host = np.isin(self.tracks.rows, rows).sum(0).argmax()
        if np.isin(rows, tracks).mean() > 0.2:
            # A reflection matches both ways. The image is the half that is the farther.
            own_m = moved(self.isometries[host], self.tracks.antennas.points_m[match.pairs[:, 0]])
            farther = np.sum(self.cloud.points_m[rows] ** 2, axis=1) > np.sum(own_m**2, axis=1)
            tracks, rows = tracks[farther], rows[farther]
            match = replace(match, pairs=match.pairs[farther])
            if len(rows) < 4 or np.isin(rows, tracks).mean() > 0.2:
                return False
        turn = (inverse(self.isometries[host]) @ match.isometry)[:3, :3]
        sure = self.tracks.sure[match.pairs[:, 0]]
        if np.abs(turn @ turn - np.eye(3)).max() > 0.05 and sure.mean() > 0.5:
            return True
        antennas, labels = self.tracks.antennas[match.pairs[:, 0]], self.cloud.signature[rows]
        fading = antennas.snr / self.cloud.snr[rows]
        if np.any((antennas.signature != labels) & (fading < _MUCH_WEAKER) & (labels >= 0)):
            return False
        # The one image would show both halves of the layout, and the others only the same half.
        lopsided = np.mean(sure & (tracks[:, host] >= 0)) > 0.5
        faded = np.median(fading) > _MUCH_WEAKER and not np.any(
            (antennas.signature != labels) & (fading < _MUCH_WEAKER)
        )
        return bool(lopsided or faded or np.any((labels >= 0) & (labels == antennas.signature)))

    def _ranked(self, matches: list[Match]) -> Floats:
        """(k, 4, 4) the isometries that make a plausible vehicle, the best attested first."""
        matches = [each for each in matches if len(each.pairs) >= 2]
        matches = [each for each in matches if self._is_new(each.isometry, each.pairs[:, 0])]
        matches = [each for each in matches if not self._is_known(each.pairs)]
        if len(matches) < 2:
            return np.reshape([each.isometry for each in matches], (-1, 4, 4))
        oddities = np.array([self._oddity(each) for each in matches])
        order = np.argsort(oddities - [len(each.pairs) for each in matches], kind="stable")
        order = order[oddities[order] < oddities[order[0]] + _MOST_ODDITY]
        return np.array([matches[each].isometry for each in order])

    def _oddity(self, match: Match) -> float:
        """About how many of the image's other sources the match puts where no antenna can be."""
        antennas, undo = self.tracks.antennas, inverse(match.isometry)
        near = self.cloud.around(match.pairs[:, 1], 12)
        near_m = self.cloud.points_m[near]
        shared_m = self.cloud.points_m[match.pairs[:, 1]]
        keep = cdist(near_m, shared_m).min(1) < 2.0
        if self.anchor.floor is not None:
            normal, offset_m = self.anchor.floor[:3], self.anchor.floor[3]
            keep &= (near_m @ normal > offset_m) == (shared_m[0] @ normal > offset_m)
        points_m = moved(undo, near_m[keep])
        outside_m = Outline.of(antennas.points_m).outside_m(points_m)
        among_others = antennas.tree.query(points_m)[0] < _CROWDED_M
        oddity = np.sum(np.clip(outside_m - 0.8, 0.0, 1.0) + among_others + 0.01 * outside_m)
        return float(oddity + self._through_body(match, undo[:3, 3]))

    def _through_body(self, match: Match, viewer_m: Floats) -> float:
        """Objects if the shared antennas are one side of a body, and are seen from behind."""
        every_m = self.tracks.antennas.points_m
        shared_m = every_m[match.pairs[:, 0]]
        centre_m = shared_m.mean(0)
        sizes_m2, axes = np.linalg.eigh((shared_m - centre_m).T @ (shared_m - centre_m))
        if len(shared_m) < 4 or sizes_m2[0] > 0.01 * sizes_m2[1]:
            return 0.0
        seen = np.sum(self.tracks.rows[match.pairs[:, 0]] >= 0, axis=0).argmax()
        viewers_m = np.array([viewer_m, inverse(self.isometries[seen])[:3, 3]])
        if np.prod((viewers_m - centre_m) @ axes[:, 0]) > 0:
            return 0.0
        solid = np.abs((every_m - centre_m) @ axes[:, 0]).max() > _CROWDED_M
        return 2 * _MOST_ODDITY if solid else 0.1

    def _is_new(self, isometry: Floats, antennas: Ints | slice = slice(None)) -> bool:
        """Not a known image, nor what a panel just behind these antennas makes of one."""
        points_m = self.tracks.antennas.points_m[antennas]
        gaps_m = moved(np.array(self.isometries), points_m) - moved(isometry, points_m)
        return bool(np.linalg.norm(gaps_m, axis=-1).mean(-1).min() > 2 * _SAME_ANTENNA_M)

    def _is_known(self, pairs: Ints) -> bool:
        """Whether one image already makes most of these pairs, as it does for its own flip."""
        made = self.tracks.rows[pairs[:, 0]] == pairs[:, 1:]
        return bool(made.mean(0).max() > 0.6)

    def _add(self, options: Floats) -> bool:
        if not len(options) or not all(map(self._is_new, options)):
            return False
        self.isometries.append(options[0])
        self.symmetries.append(inverse(options[0]) @ options)
        return True


def _repeated(tracks: Ints) -> Bools:
    """(L,) the images that have come to make an earlier one's sources of the same antennas."""
    same = np.sum((tracks[:, :, None] == tracks[:, None]) & (tracks >= 0)[:, None], axis=0)
    return np.any(np.triu(2 * same > np.diag(same), 1), axis=0)


def _keeps(match: Match, pairs: Ints, tracks: Tracks, cloud: Cloud) -> bool:
    """Whether a match, having grown, still brings together the pairs that it started from."""
    images_m = moved(match.isometry, tracks.antennas.points_m[pairs[:, 0]])
    gaps_m = np.linalg.norm(images_m - cloud.points_m[pairs[:, 1]], axis=1)
    return bool(gaps_m.max() < 2 * _SAME_ANTENNA_M)


def _passed_on(symmetries: list[Floats], tracks: Tracks) -> tuple[Floats, ...]:
    """Give each image the symmetries of those that it would have to turn with."""
    seen, points_m = tracks.rows >= 0, tracks.antennas.points_m
    result = [list(each) for each in symmetries]
    for image, options in enumerate(symmetries):
        for option in options[1:]:
            moving = np.linalg.norm(moved(option, points_m) - points_m, axis=1) > _SAME_ANTENNA_M
            tied = np.arange(len(symmetries)) == image
            for _ in symmetries:
                tied |= seen[moving & seen[:, tied].any(1)].any(0)
            for other in np.flatnonzero(tied & ~tied.all()):
                if all(np.abs(option - own)[:3, :3].max() > 0.1 for own in result[other]):
                    result[other].append(option)
    return tuple(map(np.array, result))

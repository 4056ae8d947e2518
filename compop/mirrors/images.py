"""Groups one clock's sources into rigid copies of a vehicle, before any mirror is thought of.

The images of the signature antennas say where to look. Each is matched against the antennas known
so far, and each image that fits brings antennas of its own, to match further images against.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.fit import Fit, fit_optics
from compop.mirrors.isometry import inverse, moved
from compop.mirrors.optics import Optics
from compop.mirrors.registration import Cloud, Match, likely_anchors, register
from compop.mirrors.sightings import GATE, Sightings
from compop.mirrors.tracks import antennas_of, attached, lone_tracks, shared_tracks

_STARTS = 3  # anchors tried as the first image
_SEEDS = 4  # sources tried as part of an image that has no signature antenna
_CLOSE_LINK_M = 0.8  # beyond such a gap, points are suspected of being another image
_FAR_LINK_M = 2.5  # and beyond this they are not the vehicle's
_MUCH_WEAKER = 4.0
_SAME_ANTENNA_M = 0.04  # a lone source this near an antenna is a poor sighting of it


@dataclass(frozen=True, eq=False)
class Images:
    """The rigid copies of one vehicle. Its frame is that of the first."""

    fit: Fit
    # For each image, (k, 4, 4) symmetries g of the antennas that it shares with the others, the
    # first being 1: isometry @ g fits as well.
    symmetries: tuple[Floats, ...]
    anchor_m: Floats  # (3,) a point of the vehicle


def find_images(sightings: Sightings, free: Bools) -> Images:
    """The largest family of copies among the `free` sightings; at the least, one image."""
    order = np.lexsort((-sightings.snr, sightings.signature < 0))
    order = order[free[order]]
    starts = order[: np.clip(np.sum(sightings.signature[order] >= 0), 1, _STARTS)]
    families: list[_Family] = []
    for start in starts:
        if any(start in family.tracks for family in families):
            continue
        families.append(_Family(sightings, free, int(start)))
        families[-1].grow()
    best = max(families, key=lambda family: np.sum(family.tracks >= 0))
    return best.finished()


def with_isometries(
    sightings: Sightings, free: Bools, images: Images, isometries: Floats
) -> Images:
    """The sources grouped afresh, for other (L, 4, 4) isometries with the same first."""
    family = _Family(sightings, free, 0, images.anchor_m, images.fit.clock_m)
    family.isometries = list(isometries)
    family.symmetries = [np.eye(4)[None]] * len(isometries)
    family.regroup()
    return family.finished()


@dataclass(eq=False)
class _Family:
    sightings: Sightings
    free: Bools
    start: int
    given_anchor_m: Floats | None = None
    clock_m: float = 0.0
    isometries: list[Floats] = field(default_factory=lambda: [np.eye(4)])
    symmetries: list[Floats] = field(default_factory=lambda: [np.eye(4)[None]])

    def __post_init__(self) -> None:
        self.rows = np.flatnonzero(self.free)
        self._place_sources()
        first_m = self.sightings.positions_at(self.clock_m)[self.start]
        self.anchor_m = first_m if self.given_anchor_m is None else self.given_anchor_m
        self.regroup()

    def _place_sources(self) -> None:
        every = self.sightings
        self.cloud = Cloud(every.positions_at(self.clock_m), every.covariance, every.signature)
        self.cloud = self.cloud[self.rows]

    @property
    def tracks(self) -> Ints:
        """(A, L) rows of the sightings."""
        return np.where(self.local_tracks >= 0, self.rows[self.local_tracks], -1)

    def grow(self) -> None:
        """Add images until no more fit."""
        while self._add_signed_images() or self._add_unsigned_image():
            self.regroup()
            self._refine()
            self.regroup()

    def finished(self) -> Images:
        self._drop_strangers()
        return Images(self._fit(), tuple(self.symmetries), self.anchor_m)

    def _fit(self) -> Fit:
        optics = Optics.of_copies(np.array(self.isometries))
        return fit_optics(self.sightings, self.tracks, optics, self.clock_m)

    def _refine(self) -> None:
        fit = self._fit()
        self.isometries, self.clock_m = list(fit.optics.isometries), fit.clock_m
        self._place_sources()

    def regroup(self) -> None:
        """Share the sources out among antennas, for the present isometries."""
        isometries = np.array(self.isometries)
        shared = shared_tracks(self.cloud, isometries, self.anchor_m)
        antennas = antennas_of(self.cloud, isometries, shared)
        seeds_m = np.vstack([self.anchor_m, antennas.points_m[self._signed(antennas, shared)]])
        near = attached(antennas.points_m, seeds_m, _FAR_LINK_M)
        known_m = np.vstack([self.anchor_m, antennas.points_m[near]])

        rest = np.setdiff1d(np.arange(len(self.cloud)), shared[near])
        lone = lone_tracks(self.cloud, isometries, rest, known_m)
        tracks = np.vstack([shared[near], lone])
        antennas = antennas_of(self.cloud, isometries, tracks)
        seeds_m = np.vstack([self.anchor_m, antennas.points_m[self._signed(antennas, tracks)]])
        keep = attached(antennas.points_m, seeds_m, _FAR_LINK_M)
        if near.any():
            gaps_m = KDTree(known_m[1:]).query(antennas.points_m)[0]
            doubled = gaps_m < np.maximum(_SAME_ANTENNA_M, 2 * np.sqrt(GATE * antennas.variance_m2))
            keep[near.sum() :] &= ~doubled[near.sum() :]
        self.local_tracks, self.antennas = tracks[keep], antennas[keep]

    def _signed(self, antennas: Cloud, tracks: Ints) -> Ints:
        """The row of each signature antenna: the best attested, and then the nearest."""
        votes = np.sum((tracks >= 0) & (self.cloud.signature[tracks] >= 0), axis=1)
        reach_m = np.linalg.norm(antennas.points_m - self.anchor_m, axis=1)
        order = np.lexsort((reach_m, -votes, reach_m > 1e-2))
        labels, first = np.unique(antennas.signature[order], return_index=True)
        return order[first[labels >= 0]]

    def _strays(self) -> Iterator[tuple[int, int]]:
        """(signature antenna, source) for each of its images that no isometry accounts for."""
        for antenna in self._signed(self.antennas, self.local_tracks):
            rows = np.flatnonzero(self.cloud.signature == self.antennas.signature[antenna])
            for row in rows[np.argsort(self.cloud.variance_m2[rows])]:
                if not self._accounts_for(antenna, row):
                    yield int(antenna), int(row)

    def _accounts_for(self, antenna: int, row: int) -> bool:
        images_m = moved(np.array(self.isometries), self.antennas.points_m[antenna, None])[:, 0]
        variance_m2 = self.cloud.variance_m2[row] + self.antennas.variance_m2[antenna]
        gap_m = np.linalg.norm(images_m - self.cloud.points_m[row], axis=1).min()
        return bool(gap_m < _SAME_ANTENNA_M + np.sqrt(GATE * variance_m2))

    def _add_signed_images(self) -> bool:
        added = [
            self._add(register(self.antennas, self.cloud, anchors)) for anchors in self._strays()
        ]
        return any(added)

    def _add_unsigned_image(self) -> bool:
        """Look for an image whose signature antennas are shaded, or too weak to be heard."""
        snr = self.sightings.snr[self.rows]
        seen = self.local_tracks >= 0
        core = attached(self.antennas.points_m, self.anchor_m[None], _CLOSE_LINK_M)
        apart = ~np.isin(np.arange(len(snr)), self.local_tracks[core])
        typical = np.quantile(snr[self.local_tracks[seen]], 0.75)
        faint = ~np.isin(np.arange(len(snr)), self.local_tracks[seen.sum(1) > 1])
        faint &= _MUCH_WEAKER * snr < typical
        suspects = np.flatnonzero(apart | faint)
        if len(suspects) < 4 or core.sum() < 4:
            return False
        body, others = self.antennas[core], self.cloud[suspects]
        for seed in _spread_out(others, snr[suspects]):
            for antenna in likely_anchors(body, others, seed, 4):
                if self._accounts_for(np.flatnonzero(core)[antenna], suspects[seed]):
                    continue
                matches = register(body, others, (antenna, seed), thorough=False)
                if matches and self._is_an_image(matches[0], core, suspects, apart, snr):
                    return self._add(matches)
        return False

    def _is_an_image(
        self, match: Match, core: Bools, suspects: Ints, apart: Bools, snr: Floats
    ) -> bool:
        """Not a symmetry of the layout, which takes the vehicle onto itself at the same power."""
        tracks, rows = self.local_tracks[core][match.pairs[:, 0]], suspects[match.pairs[:, 1]]
        strongest = np.where(tracks >= 0, snr[tracks], 0).max(1)
        if np.mean(apart[rows]) > 0.5:
            return True
        signed = self._signed(self.antennas, self.local_tracks)
        landing_m = moved(match.isometry, self.antennas.points_m[signed])
        gaps_m, landed = self.cloud.tree.query(landing_m)
        own = np.where(self.local_tracks[signed] >= 0, snr[self.local_tracks[signed]], 0).max(1)
        if np.any((gaps_m < _SAME_ANTENNA_M) & (_MUCH_WEAKER * snr[landed] > own)):
            return False
        return bool(np.median(strongest / snr[rows]) > _MUCH_WEAKER)

    def _add(self, matches: list[Match]) -> bool:
        if not matches:
            return False
        options = np.array([match.isometry for match in matches])
        points_m = self.antennas.points_m[self._signed(self.antennas, self.local_tracks)]
        points_m = np.vstack([points_m, self.anchor_m, self.antennas.points_m.mean(0)])
        gaps_m = moved(options, points_m)[:, None] - moved(np.array(self.isometries), points_m)
        if np.linalg.norm(gaps_m, axis=-1).max(-1).min() < _SAME_ANTENNA_M:
            return False
        self.isometries.append(options[0])
        self.symmetries.append(inverse(options[0]) @ options)
        return True

    def _drop_strangers(self) -> None:
        """Give up the antennas that may as well belong to an image which matched nothing."""
        strays = [row for _, row in self._strays()]
        signed_m = self.antennas.points_m[self._signed(self.antennas, self.local_tracks)]
        own_m = moved(np.array(self.isometries), np.vstack([self.anchor_m, signed_m]))
        to_own_m = cdist(self.cloud.points_m, own_m.reshape(-1, 3)).min(1)
        strays = [row for row in strays if to_own_m[row] > _CLOSE_LINK_M]
        if not strays:
            return
        foreign = cdist(self.cloud.points_m, self.cloud.points_m[strays]).min(1) < to_own_m
        keep = np.any((self.local_tracks >= 0) & ~foreign[self.local_tracks], axis=1)
        self.local_tracks, self.antennas = self.local_tracks[keep], self.antennas[keep]


def _spread_out(cloud: Cloud, snr: Floats) -> list[int]:
    """A few strong points that have neighbours, no two of them close together."""
    crowding_m = cloud.tree.query(cloud.points_m, 4)[0][:, -1]
    merit = np.log(snr) - 4 * np.log(np.maximum(crowding_m, np.median(crowding_m)))
    seeds: list[int] = []
    while len(seeds) < _SEEDS and np.isfinite(merit.max()):
        seeds.append(int(merit.argmax()))
        gaps_m = np.linalg.norm(cloud.points_m - cloud.points_m[seeds[-1]], axis=1)
        merit = np.where(gaps_m < 0.3, -np.inf, merit - 2.0 * (gaps_m < _FAR_LINK_M))
    return seeds

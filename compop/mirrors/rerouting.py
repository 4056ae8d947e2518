"""Takes up the sources that have no sure place on the vehicle, and puts them where glimpses do."""

from dataclasses import replace

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.cloud import GATE, Cloud
from compop.mirrors.ghosts import LEAST_POINTS
from compop.mirrors.glimpses import HEARD_SHARE, NEW, Glimpse, glimpses
from compop.mirrors.isometry import Route, moved, squared_distance
from compop.mirrors.loose import Loose
from compop.mirrors.odds import Judge
from compop.mirrors.points import Points, evidence_of
from compop.sources import WEAK_SNR

_SURE_LOG_ODDS = 7.0
_FEW_SHARED = 3  # antennas; an image that shares no more with the others may be chance
_SMALL_IMAGE = 8  # antennas; a larger one needs to share only two
_OUTSIDE_M = 0.5
_SAME_IMAGE_M = 0.1


def rerouted(judge: Judge, tracks: Ints, sightings: Cloud) -> tuple[Judge, Ints]:
    """The judge with every glimpse's routes and antennas, and their (K, L) sightings."""
    known = judge.known
    sure, weak_images, densities = _standing(judge, tracks)
    rows = np.setdiff1d(np.arange(len(sightings)), tracks[sure][:, ~weak_images])
    if sure.sum() < LEAST_POINTS or not np.any(sightings.snr[rows] > WEAK_SNR):
        return judge, tracks
    core = replace(judge, known=known[sure])
    at_present = np.zeros(len(sightings) + 1)
    at_present[tracks] = HEARD_SHARE * densities[:, None]
    loose = Loose.of(sightings, rows, at_present[rows], core)
    labels = np.where(tracks >= 0, sightings.signature[tracks], -1).max(1)
    found = glimpses(loose, core, np.where(known.signed, labels, -1)[sure])
    if not found:
        return judge, tracks

    table = _Table(judge, tracks, sightings)
    taken = [loose.rows[each.sources].ravel() for each in found]
    by_new = [rows for rows, each in zip(taken, found, strict=True) if each.plane is not None]
    table.release(np.concatenate(taken), np.concatenate([[-1], *by_new]), weak_images)
    for glimpse in found:
        table.add(glimpse, loose, np.flatnonzero(sure))
    return table.finished(sure)


def _standing(judge: Judge, tracks: Ints) -> tuple[Bools, Bools, Floats]:
    """The (K,) sure points, the (L,) images that may be chance, and each point's (K,) density."""
    known, twins = judge.known, judge.optics.twins
    selves, paths = np.arange(len(known)), judge.paths(known)
    seen = (tracks >= 0) @ (twins[:, None] == twins)
    shared = np.sum(seen[paths > 1], axis=0)
    weak = (shared <= np.where(seen.sum(0) < _SMALL_IMAGE, _FEW_SHARED, 1)) & (
        shared < shared.max() / 2
    )
    well_heard = np.any(seen & ~weak, axis=1)
    sure = (paths > 1) | (well_heard & (judge.log_odds(known, selves) > _SURE_LOG_ODDS))
    sure |= ~seen.any(1)
    sure = known.signed | (sure & (judge.body.outside_m(known.points_m) < _OUTSIDE_M))
    attested = np.any(seen & (shared > 1), axis=1)
    return sure, weak, judge.density(known, selves) * attested


class _Table:
    """Antennas by images, as glimpses change them."""

    def __init__(self, judge: Judge, tracks: Ints, sightings: Cloud) -> None:
        self.judge, self.sightings = judge, sightings
        self.optics, self.known, self.tracks = judge.optics, judge.known, tracks.copy()

    def release(self, rows: Ints, by_new_mirrors: Ints, weak_images: Bools) -> None:
        """Take these sightings from their antennas. A weak image that a new mirror takes goes."""
        seen, twins = self.tracks >= 0, self.optics.twins
        released, lost = (np.isin(self.tracks, each) & seen for each in (rows, by_new_mirrors))
        chance = np.isin(twins, twins[weak_images & (2 * lost.sum(0) > seen.sum(0))])
        self.tracks[released] = -1
        snr, evidence = (each * ~released for each in (self.known.snr, self.known.evidence))
        self.known = replace(self.known, snr=snr[:, ~chance], evidence=evidence[:, ~chance])
        self.optics, self.tracks = self.optics.of_images(~chance), self.tracks[:, ~chance]

    def add(self, glimpse: Glimpse, loose: Loose, sure: Ints) -> None:
        """Its routes, with and without the road, and its antennas."""
        new, road = len(self.optics.planes), self.optics.road
        if glimpse.plane is not None:
            self.optics = replace(
                self.optics, planes=np.vstack([self.optics.planes, glimpse.plane])
            )
        for index, (source, route) in enumerate(zip(glimpse.sources, glimpse.routes, strict=True)):
            route = tuple(new if mirror == NEW else mirror for mirror in route)
            images = [
                self._image(each) for each in ([route] if road is None else [route, (*route, road)])
            ]
            if glimpse.antennas[index] >= 0:
                antenna = sure[glimpse.antennas[index]]
            elif loose.plain[source]:
                antenna = self._antenna(glimpse.points_m[index], glimpse.covariance[index])
            else:
                continue
            for image, row in zip(images, loose.rows[source], strict=False):
                if row >= 0 and self.sightings.snr[row] > self.known.snr[antenna, image]:
                    self.tracks[antenna, image] = row
                    self.known.snr[antenna, image] = self.sightings.snr[row]
                    self.known.evidence[antenna, image] = evidence_of(self.sightings.snr[row])

    def finished(self, sure: Bools) -> tuple[Judge, Ints]:
        """Without the doubtful points that have lost their sources."""
        keep = np.any(self.tracks >= 0, axis=1)
        keep[: len(sure)] |= sure & (self.known.snr[: len(sure)].max(1) > 0)
        return replace(self.judge, known=self.known[keep], optics=self.optics), self.tracks[keep]

    def _image(self, route: Route) -> int:
        """The column of a route, which is added if it makes a new image."""
        wider = self.optics.with_route(route)
        images_m = moved(wider.isometries, self.known.points_m[:3])
        gaps_m = np.abs(images_m[:-1] - images_m[-1]).max((1, 2))
        if gaps_m.min() < _SAME_IMAGE_M:
            return int(gaps_m.argmin())
        column = [(0, 0), (0, 1)]
        self.optics, self.tracks = wider, np.pad(self.tracks, column, constant_values=-1)
        snr, evidence = np.pad(self.known.snr, column), np.pad(self.known.evidence, column)
        self.known = replace(self.known, snr=snr, evidence=evidence)
        return len(gaps_m)

    def _antenna(self, point_m: Floats, covariance: Floats) -> int:
        """The row of a point, which is added unless it is there. The glimpse has the last word."""
        known = self.known
        apart = squared_distance(known.points_m - point_m, known.covariance + covariance)
        if apart.min() < GATE and np.any(self.tracks[apart.argmin()] >= 0):
            return int(apart.argmin())
        silence = np.zeros((1, self.tracks.shape[1]))
        self.known += Points.unsigned(point_m[None], covariance[None], silence, silence, 0.5)
        self.tracks = np.pad(self.tracks, [(0, 1), (0, 0)], constant_values=-1)
        return len(known)

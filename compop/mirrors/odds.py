"""The odds that a point is an antenna, rather than noise, an echo of a source or a stray image.

Each explanation has a density, in points per m³, and the signal says how well it fits. An antenna's
density is the body's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.body import Body
from compop.mirrors.echoes import Echoes
from compop.mirrors.fit import Fit
from compop.mirrors.isometry import moved
from compop.mirrors.optics import Optics
from compop.mirrors.penumbra import slid
from compop.mirrors.points import Points
from compop.mirrors.sightings import Sightings
from compop.sources import WEAK_SNR

# Images in mirrors that the model lacks, per m³, that land together on 0, 1, 2 and more paths.
_STRAYS = np.array([6e-3, 6e-3, 3e-3, 1e-6])
HEARD_SNR = 15.0  # on a path that counts
_SHARED_ECHOES = 0.1  # paths that share a mirror share its edges, and so may agree on an echo
_ROUND_ECHOES = 15.0  # a rounded body has more edges and glints of its own
_TELLING = 6.0  # a path's evidence, for it to have to be explained
_SIGNATURE_WORTH = 7.0  # in log-odds. A vehicle has few such antennas, and may hold them out
_CAUTION = 2.0  # in log-odds against noise: a false point does more harm than a faint one left out
_SHARP_M = 0.008  # a point that is known this well is not drawn to a face
_SURELY_SLID = 0.6
_NEIGHBOURHOOD_M = 0.6
_MUCH_LOUDER = 8.0
_SUREST_LOUD, _LEAST_QUIET = 0.85, 0.01  # bounds on what the neighbours can tell
_LEAST_QUIET_LONER = 0.2  # on no face, they may look other ways
_LEAST_SHADED = 0.15  # the share of its antennas that a body hides from any one path
_USUAL_DENSITY = 5.0  # antennas per m³. A sparser vehicle has fewer stray images too


@dataclass(frozen=True, eq=False)
class Judge:
    """Weighs points against the antennas that are known.

    `selves` (N,) is the known antenna that each point is, or −1. None vouches for itself.
    """

    known: Points
    optics: Optics
    echoes: Echoes

    @classmethod
    def of(cls, sightings: Sightings, fit: Fit, known: Points) -> "Judge":
        """For points that are heard through this fit's mirrors."""
        sources_m = sightings.positions_at(fit.clock_m)
        return cls(known, fit.optics, Echoes(sources_m, sightings.snr, sightings.wavelength_m))

    @cached_property
    def body(self) -> Body:
        """That of the known antennas."""
        known, planes, road = self.known, self.optics.planes, self.optics.road
        floor = None if road is None else planes[road] * np.sign(planes[road, 2])
        return Body.of(known.points_m, known.covariance, known.signed, floor)

    @property
    def up(self) -> Floats:
        """(3,) square to the road, if that is heard."""
        return self.body.axes[2]

    def log_odds(self, points: Points, selves: Ints | None = None) -> Floats:
        """(N,) of being an antenna."""
        selves = np.full(len(points), -1) if selves is None else selves
        log_volumes = np.linalg.slogdet(2 * np.pi * points.covariance)[1] / 2
        by_path, echoes = points.evidence @ self._paths, self._echoes(points, selves)
        fitting = log_volumes + by_path.sum(1)

        paths = self.paths(points)
        impostors = _STRAYS[np.minimum(paths, len(_STRAYS) - 1)]
        impostors = impostors * min(self.body.mean_density / _USUAL_DENSITY, 1)
        impostors = impostors + echoes.max(1) * _SHARED_ECHOES ** np.maximum(paths - 1, 1) ** 1.3
        loud = by_path > np.maximum(_TELLING, 0.2 * by_path.max(1, keepdims=True))
        on_every_path = np.where(loud, echoes, echoes.max(1, keepdims=True)).min(1)
        impostors += on_every_path * loud.any(1) * (paths > 1) / 2
        # Or each path has noise or an echo of its own.
        apart = np.logaddexp(0, np.log(echoes + 1e-12) + log_volumes[:, None] + by_path).sum(1)

        density = self.density(points, selves)
        antenna = _SIGNATURE_WORTH * points.signed + np.log(density + 1e-300) + fitting
        return antenna - np.logaddexp(np.logaddexp(apart, np.log(impostors) + fitting), _CAUTION)

    def paths(self, points: Points) -> Ints:
        """(N,) on how many each is heard, not counting bounces off the road."""
        return np.sum(self._loudest(points.snr) > HEARD_SNR, axis=1)

    def density(self, points: Points, selves: Ints) -> Floats:
        """(N,) of antennas that would seem to be at these points, per m³."""
        return np.sum([densities for _, densities in self._readings(points, selves)], axis=(0, 2))

    def placed(self) -> tuple[Floats, Floats, Bools]:
        """The known points and their covariance given the faces, and which are on one.

        Only a vague point is moved, or one that is heard from beyond a panel's edge.
        """
        known = self.known
        readings = self._readings(known, np.arange(len(known)))
        odds = np.array([each for _, each in readings]) + 1e-300
        odds /= odds.sum((0, 2), keepdims=True)
        shares = odds.sum(2)
        drawn = [
            self.body.drawn(points.points_m, points.covariance, each)
            for (points, _), each in zip(readings, odds, strict=True)
        ]
        means_m, covariances = map(np.array, zip(*drawn, strict=True))
        is_slid = shares[0] < 1 - _SURELY_SLID
        best = np.where(is_slid, 1 + shares[1:].argmax(0), 0), np.arange(len(known))
        stays = ~is_slid & (known.variance_m2 < _SHARP_M**2)
        return (
            np.where(stays[:, None], known.points_m, means_m[best]),
            np.where(stays[:, None, None], known.covariance, covariances[best]),
            odds.sum(0)[:, :-1] @ self.body.seen > 0.5,
        )

    def _readings(self, points: Points, selves: Ints) -> list[tuple[Points, Floats]]:
        """The points as they seem, then slid beyond an edge; each with its (N, F + 1) densities."""
        loudest = self._loudest(points.snr)
        second = np.clip(loudest.max(1, keepdims=True) / 4, 0, WEAK_SNR)
        alone = np.sum(loudest > second, axis=1) == 1
        doubtful, slides = slid(points, alone, self.known, self.optics, self.up)
        # On a rounded body, the way that an antenna looks dims it more often than an edge does.
        slides = [(share * (1 - self.body.roundness) ** 2, others) for share, others in slides]
        plain = self._densities(points, selves)
        plain[doubtful] *= 1 - sum(share for share, _ in slides)
        readings = [(points, plain)]
        rows = np.where(doubtful, len(points) + np.cumsum(doubtful) - 1, np.arange(len(points)))
        for share, others in slides:
            densities = np.zeros(plain.shape)
            if len(others):
                densities[doubtful] = share * self._densities(others, selves[doubtful])
            readings.append(((points + others)[rows], densities))
        return readings

    def _densities(self, points: Points, selves: Ints) -> Floats:
        """(N, F + 1) as the body's, of antennas that are as quiet as these.

        Neighbours on one face look the same way, so where they are loud an antenna is too.
        """
        gaps_m = cdist(points.points_m, self.known.points_m)
        gaps_m[np.flatnonzero(selves >= 0), selves[selves >= 0]] = np.inf
        nearness = np.exp(-((gaps_m / _NEIGHBOURHOOD_M) ** 2) / 2)
        plainly = np.maximum(_MUCH_LOUDER * self._loudest(points.snr), WEAK_SNR)
        louder = self._loudest(self.known.snr) > plainly[:, None]
        members = self.body.members.astype(float)
        loud = members @ (nearness[..., None] * louder) / (nearness @ members.T + 0.3)[..., None]
        least = np.append(np.full(len(members) - 1, _LEAST_QUIET), _LEAST_QUIET_LONER)
        quiet = np.maximum(np.prod(1 - np.minimum(loud, _SUREST_LOUD), axis=2), least)
        # Where nearly every antenna is heard, whichever way it looks, the body casts no shade.
        unshaded = np.clip((1 - louder.mean(1)) / _LEAST_SHADED, _LEAST_QUIET, 1)
        quiet[:, np.append(self.body.seen, True)] *= np.maximum(unshaded.prod(1), 1e-3)[:, None]
        upward, shares = points.upward[:, None], self.body.upward_shares
        facing = np.minimum(2 * upward, 1) * shares + np.minimum(2 - 2 * upward, 1) * (1 - shares)
        densities = self.body.densities(points.points_m, points.covariance, selves)
        return densities * quiet * facing * self.room(gaps_m.min(1), selves)[:, None]

    def room(self, gaps_m: Floats, selves: Ints) -> Floats:
        """(N,) how often antennas stand this close, over how often if strewn at random."""
        spacings_m = self._spacings_m
        usual_m = max(float(np.median(spacings_m)), 1e-3)
        reach_m = np.maximum(1.2 * gaps_m, 0.4 * usual_m)
        close = np.searchsorted(spacings_m, reach_m) - 2 * (selves >= 0)
        expected = len(spacings_m) * (1 - 0.5 ** ((reach_m / usual_m) ** 2))
        return np.minimum((np.maximum(close, 0) + 0.3) / (expected + 0.3), 1)

    @cached_property
    def _spacings_m(self) -> Floats:
        return np.sort(KDTree(self.known.points_m).query(self.known.points_m, [2])[0][:, 0])

    @cached_property
    def _paths(self) -> Bools:
        """(L, G) an image and its image in the road meet the same edges, so they count as one."""
        return self.optics.twins[:, None] == np.unique(self.optics.twins)

    def _loudest(self, snr: Floats) -> Floats:
        """(N, G) from (N, L)."""
        return np.column_stack([snr[:, images].max(1) for images in self._paths.T])

    def _echoes(self, points: Points, selves: Ints) -> Floats:
        """(N, G) their density at each point's loudest image on each path."""
        loudest = np.argmax(np.where(self._paths, points.snr[..., None], -1), axis=1)
        row, path = np.nonzero(self._loudest(points.snr) > 4)
        image, isometries = loudest[row, path], self.optics.isometries
        places_m = moved(isometries[image], points.points_m[row, None])[:, 0]
        variance_m2 = points.variance_m2[row] / 3
        total = self.echoes.of_sources(places_m, variance_m2, points.snr[row, image], self.up)

        antenna, silent = np.nonzero(self.known.snr < WEAK_SNR)
        unheard_m = moved(isometries[silent], self.known.points_m[antenna, None])[:, 0]
        bright = points.snr[row, image] > np.maximum(self.known.snr.max(0)[image] / 2, WEAK_SNR)
        own, host, density = self.echoes.of_unheard(
            places_m, variance_m2, bright, unheard_m, self.up
        )
        better = self.known.snr.sum(1)[antenna[host]] > points.snr.sum(1)[row[own]]
        better &= antenna[host] != selves[row[own]]
        echoes = np.zeros(loudest.shape)
        echoes[row, path] = total + np.bincount(own, density * better, len(row))
        return echoes * (1 + _ROUND_ECHOES * self.body.roundness)

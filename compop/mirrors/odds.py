"""The odds that a point is an antenna, rather than noise, an echo of a source or a stray image.

Each explanation has a density, in points per m³, and the signal says how well it fits. An antenna's
density is the body's. An echo is what a shadow or a panel's edge makes of a stronger source: it lies
at that source's very range, displaced across the edge, and most edges are upright or level.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.body import Body, normal_density
from compop.mirrors.isometry import inverse, moved
from compop.mirrors.optics import Optics
from compop.mirrors.road import is_road
from compop.sources import WEAK_SNR

# Images in mirrors that the model lacks, per m³, that land together on one, two and more paths.
_STRAYS = np.array([6e-3, 6e-3, 3e-3, 1e-6])
# How many echoes a source has, by how many decibels weaker they are.
_ECHO_FADING_DB, _ECHOES = [0.0, 9.0, 17.0, 23.0], [1e-4, 3e-3, 0.04, 0.15]
_ECHOES_OF_UNHEARD = 0.02  # of an antenna that is not itself heard on that route
_MISPLACED_UNHEARD = 0.2  # the chance that it is heard after all, but a little off
_MISPLACED_M = 0.012
_SHARED_ECHOES = 0.1
_SIGNATURE_WORTH = 7.0  # in log-odds. A vehicle has few such antennas, and may hold them out
_TELLING = 6.0
_CAUTION = 2.0  # in log-odds against noise: a false point does more harm than a faint one left out
_OBLIQUE_EDGES = 0.1
_ECHO_REACH = 1.3  # in Fresnel zones, √(λR)
_ECHO_WIDTH_M = 0.01
_DIMMED, _BEYOND_EDGE, _SLIDE_M, _SHARP_M = 8.0, 0.4, 0.08, 0.008
_NEIGHBOURHOOD_M = 0.6
_MUCH_LOUDER = 8.0
_SUREST_LOUD, _LEAST_QUIET = 0.85, 0.01


@dataclass(frozen=True, eq=False)
class Points:
    """N possible antennas, and what is heard of each in L images."""

    points_m: Floats  # (N, 3)
    covariance: Floats  # (N, 3, 3)
    snr: Floats  # (N, L)
    evidence: Floats  # (N, L) log Bayes factor against noise, whether it is heard there or not
    upward: Floats  # (N,) 1 if it is taken to look straight up, 0 if not, ½ if either will do
    signed: Bools  # (N,) a signature antenna

    def __len__(self) -> int:
        return len(self.points_m)

    def __getitem__(self, rows: Ints | Bools) -> "Points":
        return Points(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "Points") -> "Points":
        return Points(*(np.concatenate([v, vars(other)[name]]) for name, v in vars(self).items()))


@dataclass(frozen=True, eq=False)
class Judge:
    """Weighs points against the antennas that are known."""

    known: Points
    optics: Optics
    sources_m: Floats  # (S, 3) everything that is heard, and so may have echoes
    source_snr: Floats  # (S,)
    wavelength_m: float

    @cached_property
    def body(self) -> Body:
        """That of the known antennas."""
        roads = (plane * np.sign(plane[2]) for plane in self.optics.planes if is_road(plane))
        return Body.of(
            self.known.points_m, self.known.covariance, self.known.signed, next(roads, None)
        )

    @property
    def up(self) -> Floats:
        """(3,) square to the road, if that is heard."""
        return self.body.axes[2]

    def log_odds(self, points: Points, selves: Ints | None = None) -> Floats:
        """(N,) `selves` (N,) is the known antenna that each point is, or −1."""
        selves = np.full(len(points), -1) if selves is None else selves
        log_volumes = np.linalg.slogdet(2 * np.pi * points.covariance)[1] / 2
        by_path = points.evidence @ self._paths
        paths = np.sum(self._loudest(points.snr) > WEAK_SNR / 8, axis=1)
        echoes = self._echoes(points, selves)
        # Paths that share a mirror share its edges, and so may agree on an echo.
        strays = _STRAYS[np.minimum(paths, len(_STRAYS) - 1)]
        strays = strays + echoes.max(1) * _SHARED_ECHOES ** np.maximum(paths - 1, 1) ** 1.3
        loud = by_path > np.maximum(_TELLING, 0.2 * by_path.max(1, keepdims=True))
        strays += np.where(loud, echoes, np.inf).min(1, initial=1e9) * loud.any(1) * (paths > 1) / 2
        fitting = log_volumes + by_path.sum(1)
        strays = np.log(strays) + fitting
        echoes = np.log(echoes + 1e-12) + log_volumes[:, None] + by_path
        antenna = (
            _SIGNATURE_WORTH * points.signed
            + np.log(self.densities(points, selves).sum(1) + 1e-300)
            + fitting
        )
        return antenna - np.logaddexp(
            np.logaddexp(np.logaddexp(0, echoes).sum(1), strays), _CAUTION
        )

    def densities(self, points: Points, selves: Ints) -> Floats:
        """(N, F + 1) as the body's, of antennas that are as quiet as these.

        Neighbours on one face look the same way, so where they are loud an antenna is too.
        """
        gaps_m = cdist(points.points_m, self.known.points_m)
        gaps_m[np.flatnonzero(selves >= 0), selves[selves >= 0]] = np.inf
        nearness = np.exp(-((gaps_m / _NEIGHBOURHOOD_M) ** 2) / 2)
        least = np.maximum(_MUCH_LOUDER * self._loudest(points.snr), WEAK_SNR)
        louder = self._loudest(self.known.snr) > least[:, None]
        members = self.body.members.astype(float)
        loud = members @ (nearness[..., None] * louder) / (nearness @ members.T + 0.3)[..., None]
        quiet = np.maximum(np.prod(1 - np.minimum(loud, _SUREST_LOUD), axis=2), _LEAST_QUIET)
        densities = self.body.densities(points.points_m, points.covariance, selves)
        upward, shares = points.upward[:, None], self.body.upward_shares
        densities *= np.minimum(2 * upward, 1) * shares + np.minimum(2 - 2 * upward, 1) * (
            1 - shares
        )
        return quiet * densities * self._room(gaps_m.min(1), selves)[:, None]

    def placed(self) -> tuple[Floats, Floats, Bools]:
        """The known points and their covariance given the faces, and which are on one.

        Only a vague point is moved. So is one that is heard from just beyond a panel's edge: it
        seems to be at the edge, and may really be farther round.
        """
        known, selves = self.known, np.arange(len(self.known))
        plain, slid = known, replace(known, covariance=known.covariance + self._slides())
        odds = np.hstack([self.densities(plain, selves), self.densities(slid, selves)])
        odds *= np.repeat([1 - _BEYOND_EDGE, _BEYOND_EDGE], odds.shape[1] // 2)
        halves = np.split(odds / odds.sum(1, keepdims=True), 2, axis=1)
        (plain_m, plain_m2), (slid_m, slid_m2) = (
            self.body.drawn(each.points_m, each.covariance, half + 1e-300)
            for each, half in zip((plain, slid), halves, strict=True)
        )
        slides = halves[1].sum(1) > 0.7
        vague = np.trace(known.covariance, axis1=1, axis2=2) > _SHARP_M**2
        plain_m = np.where(vague[:, None], plain_m, known.points_m)
        plain_m2 = np.where(vague[:, None, None], plain_m2, known.covariance)
        pinned = sum(halves)[:, :-1] @ self.body.seen > 0.5
        points_m = np.where(slides[:, None], slid_m, plain_m)
        return points_m, np.where(slides[:, None, None], slid_m2, plain_m2), pinned

    def _slides(self) -> Floats:
        """(K, 3, 3) the error across an upright edge, of each point that may be beyond one."""
        snr, isometries = self.known.snr, self.optics.isometries
        image = snr.argmax(1)
        usual = np.quantile(np.where(snr > WEAK_SNR, snr, 0).max(0, keepdims=True), 1, axis=0)
        dimmed = snr.max(1) < usual[image] / _DIMMED
        dimmed &= [bool(self.optics.routes[each]) for each in self.optics.twins[image]]
        dimmed &= np.sum(self._loudest(snr) > snr.max(1, keepdims=True) / 4, axis=1) == 1
        across = np.cross(self.known.points_m - inverse(isometries)[image, :3, 3], self.up)
        across *= (
            _SLIDE_M * dimmed[:, None] / (np.linalg.norm(across, axis=1, keepdims=True) + 1e-9)
        )
        return across[:, :, None] * across[:, None, :]

    def _room(self, gaps_m: Floats, selves: Ints) -> Floats:
        """(N,) how often antennas stand this close, over how often they would if strewn at random."""
        spacings_m = np.sort(KDTree(self.known.points_m).query(self.known.points_m, [2])[0][:, 0])
        usual_m = max(float(np.median(spacings_m)), 1e-3)
        reach_m = np.maximum(1.2 * gaps_m, 0.4 * usual_m)
        close = np.searchsorted(spacings_m, reach_m) - 2 * (selves >= 0)
        expected = len(spacings_m) * (1 - 0.5 ** ((reach_m / usual_m) ** 2))
        return np.minimum((np.maximum(close, 0) + 0.3) / (expected + 0.3), 1)

    @cached_property
    def _paths(self) -> Bools:
        """(L, G) an image and its image in the road meet the same edges, so they count as one."""
        return self.optics.twins[:, None] == np.unique(self.optics.twins)

    def _loudest(self, snr: Floats) -> Floats:
        """(N, G) from (N, L)."""
        return np.max(snr[..., None] * self._paths, axis=1)

    def _echoes(self, points: Points, selves: Ints) -> Floats:
        """(N, G) their density at each point's loudest image on each path."""
        loudest = np.argmax(np.where(self._paths, points.snr[..., None], -1), axis=1)
        row, path = np.nonzero(self._loudest(points.snr) > 4)
        image = loudest[row, path]
        isometries = self.optics.isometries
        places_m = moved(isometries[image], points.points_m[row, None])[:, 0]
        snr, variance_m2 = points.snr[row, image], np.trace(points.covariance[row], 0, 1, 2) / 3

        own, source, density = self._about(places_m, variance_m2, self.sources_m)
        fading_db = 10 * np.log10(self.source_snr[source] / snr[own])
        density *= np.interp(fading_db, _ECHO_FADING_DB, _ECHOES) * (fading_db > 1)
        total = np.bincount(own, density, len(row))

        antenna, silent = np.nonzero(self.known.snr < WEAK_SNR)
        unheard_m = moved(isometries[silent], self.known.points_m[antenna, None])[:, 0]
        own, host, density = self._about(places_m, variance_m2, unheard_m)
        spread_m2 = _MISPLACED_M**2 + 2 * variance_m2[own, None]
        misplaced = np.prod(normal_density(places_m[own] - unheard_m[host], spread_m2), axis=1)
        density = _ECHOES_OF_UNHEARD * density + _MISPLACED_UNHEARD * misplaced
        better = self.known.snr.sum(1)[antenna[host]] > points.snr.sum(1)[row[own]]
        better &= antenna[host] != selves[row[own]]
        echoes = np.zeros(loudest.shape)
        echoes[row, path] = total + np.bincount(own, density * better, len(row))
        return echoes

    def _about(
        self, places_m: Floats, variance_m2: Floats, hosts_m: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Pairs of a place and a host, and the density there of that host's one echo."""
        ranges_m = np.linalg.norm(places_m, axis=1)
        reach_m = _ECHO_REACH * np.sqrt(self.wavelength_m * ranges_m)
        pairs = KDTree(places_m).sparse_distance_matrix(
            KDTree(hosts_m), 5 * reach_m.max(initial=0), output_type="ndarray"
        )
        own, host = pairs["i"], pairs["j"]
        behind_m = ranges_m[own] - np.linalg.norm(hosts_m[host], axis=1)
        aside_m = np.sqrt(np.maximum(pairs["v"] ** 2 - behind_m**2, 0))
        above_m = np.minimum(np.abs((places_m[own] - hosts_m[host]) @ self.up), aside_m)
        off_line_m = np.minimum(above_m, np.sqrt(aside_m**2 - above_m**2))
        width_m2 = _ECHO_WIDTH_M**2 + variance_m2[own] + (0.02 * aside_m) ** 2
        across = (1 - _OBLIQUE_EDGES) / 4 * normal_density(off_line_m, width_m2)
        across += _OBLIQUE_EDGES / (2 * np.pi * (aside_m + np.sqrt(width_m2)))
        along = (1 + (aside_m / reach_m[own]) ** 2) ** -1.5 / reach_m[own]
        return own, host, normal_density(behind_m, width_m2) * across * along

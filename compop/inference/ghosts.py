"""What passes for an antenna and is none, and how much of it a capture holds.

    fringe   A wave from an edge near the path, or a sidelobe. It comes beside an
             antenna's own wave, at almost the same delay.
    glint    A wave off the body or the mirror. It comes near an antenna's own, and later.
    lobe     An antenna's own wave, taken for a grating lobe: at its delay, and not in its place.
    mount    The antenna's image in the panel behind it, on every route.
    image    The vehicle in a mirror that has not been found: beside it, or where a label recurs.
    clutter  Anywhere, and noise.

Fringes and glints lie at no particular scale from their antenna. The number above a power P goes as
1/√P, as for an edge's wave, whose power falls as the square of its angle from the shadow's edge.
How many there are of each, on each route, is learnt from the capture.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from compop.arrays import Bools, Floats, Ints
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations

_REACH_M = (0.03, 3.0)  # over which a ghost's distance from its antenna is even in logarithm
_DETOUR_WAVELENGTHS = 2.0  # at which a knife edge's wave is 22 dB down
_BOUNDARY_DB = 6.0  # and it is never less far down than on the shadow's boundary
_RANGE_DB = 20.0  # a rate counts the ghosts that are within this of their route's level
NEPER_DB = 20.0 / np.log(10)
_PRIOR_RATE = 0.05  # for each antenna; it is worth as much as seeing one ghost
_IMAGE_M, _IMAGE_DB = 0.8, 5.0  # the spread of an image about one of its sources
_BESIDE_M3, _STREET_M3 = 200.0, 2000.0
_WHOLE = 0.9  # of the array
_AS_LOUD = 0.1  # the odds that a whole wave is no fainter than its antenna's, as off another facet
_REPEATED = 0.05  # the share of fringes and glints that come alike along two ways
_MOUNT_M = (0.02, 0.2)  # twice an antenna's distance from its panel


@dataclass(frozen=True, eq=False)
class Heard:
    """The loudest source of each of A points, then n spherical ones that no vehicle explains."""

    routes: Ints  # (A,)
    sources: Ints  # (A + n,)
    places_m: Floats  # (A + n, 3) where each seems to be
    levels_db: Floats  # (A + n,)
    partial: Bools  # (A + n,) which reach only part of the array
    route_levels_db: Floats  # (R,) of an antenna that faces each route
    floors_db: Floats  # (R,) of a source that can just be found

    @classmethod
    def of(cls, seen: Observations, fit: Fit, strays: Bools) -> "Heard":
        """Given which sources no vehicle explains."""
        model, found = fit.model, seen.sources
        routes = np.argmax(model.heard * seen.snr[model.links], axis=1)
        others = np.flatnonzero(strays & (found.clock >= 0))
        sources = np.append(model.links[np.arange(len(routes)), routes], others)
        near_m = np.linalg.norm(model.optics.arriving(model.points_m, routes).apparent_m, axis=1)
        lengths_m = seen.lengths_m(
            sources, model.clock_m, np.append(near_m, found.ranges_m[others])
        )
        levels_db = 20 * np.log10(np.abs(found.amplitudes) + 1e-300)
        floors_db = levels_db - 10 * np.log10(seen.snr / seen.image.detection_snr)
        tops, floors = np.zeros((2, model.links.shape[1]))
        for route in np.flatnonzero(model.heard.any(axis=0)):
            heard, links = model.heard[:, route], model.links[:, route]
            floors[route] = floors_db[links[heard]].min()
            # Ghosts may outnumber the antennas, and those that tie routes may all face away.
            groups = (levels_db[links[own]] for own in (heard, heard & model.tied) if own.any())
            tops[route] = max(np.sort(each)[int(0.7 * len(each))] for each in groups)
        places_m, partial = lengths_m[:, None] * seen.directions[sources], found.coverage < _WHOLE
        return cls(routes, sources, places_m, levels_db[sources], partial[sources], tops, floors)

    @property
    def losses_db(self) -> Floats:
        """(A,) below the route's level."""
        return np.maximum(self.route_levels_db[self.routes] - self.levels_db[: len(self.routes)], 0)


class Ghosts:
    """Their intensity at each point of a fit.

    It is given the chance that each lies `inside` the vehicle, and which repeat another's label.
    """

    def __init__(
        self, seen: Observations, fit: Fit, heard: Heard, inside: Floats, twins: Bools
    ) -> None:
        model, count = fit.model, len(inside)
        self.near, self.mounts = _near_densities(seen, model, heard), _mount_densities(model, heard)
        self.images = _image_density(model, heard, twins)
        noise = np.exp(-np.maximum(seen.sources.log_evidence[heard.sources], 0))
        self.clutter = (1 / _STREET_M3 + noise) / _RANGE_DB
        self.clutter[:count] += _PRIOR_RATE * count / _BESIDE_M3 / _IMAGE_DB * (1 - inside)
        by_chance = np.exp(-np.maximum(fit.evidence.antennas, 0))
        self.repeated = np.minimum(_REPEATED + by_chance, 1)
        self.far_repeated = np.where(model.tied, self.repeated, 1)  # the road repeats an image
        # The smaller a facet, the more there are like it, and the less of the array it lights.
        narrowness = 1 / np.maximum(seen.sources.coverage, 1 - _WHOLE)
        self.narrowness = narrowness[heard.sources[:count]] / narrowness.mean()

        # (3, R, A) how many ghosts of each near kind could be found, were their rates one.
        depths_db = np.maximum(heard.route_levels_db - heard.floors_db, _BOUNDARY_DB)[:, None]
        audible = np.expm1(depths_db / NEPER_DB) / np.expm1(_RANGE_DB / NEPER_DB)
        self.exposure = np.array(np.broadcast_arrays(audible, audible, _vacant(model)))
        # Antennas as loud as one another must not teach that each is the other's fringe or glint.
        fainter = expit(heard.route_levels_db[:, None] - heard.levels_db - _BOUNDARY_DB / 2)
        self.telling = np.array([fainter, fainter, np.ones_like(fainter)])
        self.rates, self.mount_rate = np.full((3, len(audible)), _PRIOR_RATE), _PRIOR_RATE

    def log_intensity(self, weights: Floats) -> Floats:
        """(A,) per m³ and decibel, given the chance that each point is an antenna. It learns."""
        count, near = len(weights), self.near @ weights
        false = np.append(1 - weights, np.ones(len(self.clutter) - count))
        parts = near * self.rates[..., None]
        shares = self.telling * parts * false / (parts.sum(axis=(0, 1)) + self.clutter)
        # Each route's rate has a gamma prior about that of all routes.
        counts, exposure = shares.sum(axis=2), self.exposure @ weights
        overall = (counts.sum(axis=1) + 1) / (exposure.sum(axis=1) + 1 / _PRIOR_RATE)
        exposure = exposure + 1 / overall[:, None]
        self.rates = (counts + 1) / exposure
        others = self.rates[..., None] - shares / exposure[..., None]  # none vouches for itself
        total = np.sum(near * others, axis=(0, 1))[:count] * self.repeated
        total += self.clutter[:count] * self.far_repeated + self.images

        mounted = self.mount_rate * (self.mounts @ weights)
        found = (1 - weights) @ (mounted / (total + mounted))
        self.mount_rate = (found + _PRIOR_RATE) / (weights.sum() + 1)
        return np.log((total + mounted) * self.narrowness)


def _vacant(model: Model) -> Bools:
    """(R, A) where an antenna that ties other routes together is not heard."""
    return ~model.heard.T & model.tied


def _near_densities(seen: Observations, model: Model, heard: Heard) -> Floats:
    """(3, R, A + n, A) per m³ and decibel, of one fringe, glint and lobe of each antenna.

    It has the first two on every route, even where its own wave is blocked.
    """
    count, ways = model.links.shape
    routes, parents = np.divmod(np.arange(count * ways), count)
    images_m = np.nan_to_num(model.optics.arriving(model.points_m[parents], routes).apparent_m)
    gaps_m, others = cdist(heard.places_m, images_m), np.arange(len(heard.sources))[:, None]
    rows, columns = np.nonzero((gaps_m < _REACH_M[1]) & (others != parents))
    routes, parents = routes[columns], parents[columns]
    gaps_m = np.hypot(gaps_m[rows, columns], _REACH_M[0])
    detour_m = _DETOUR_WAVELENGTHS * 2 * np.pi / seen.image.wavenumber_rad_m
    blur_m = np.sqrt(seen.covariance[heard.sources, 0, 2, 2] + detour_m**2)[rows]
    lags = np.linalg.norm(heard.places_m, axis=1)[rows] - np.linalg.norm(images_m, axis=1)[columns]
    lags /= blur_m
    across = 1 / (2 * np.pi * np.log(_REACH_M[1] / _REACH_M[0]) * gaps_m**2)
    beside, later = across / (2 * blur_m * (1 + (lags - 0.5) ** 2) ** 1.5), across * expit(lags)

    losses_db = heard.route_levels_db[:, None] - heard.levels_db
    counts = np.exp(losses_db / NEPER_DB) / (NEPER_DB * np.expm1(_RANGE_DB / NEPER_DB))
    # A wave that a shadow splits across the array is as loud in each part.
    as_loud = np.where(heard.partial, 1, _AS_LOUD) * expit(losses_db + _BOUNDARY_DB / 2)
    levels = (counts * np.maximum(as_loud, expit(losses_db - _BOUNDARY_DB)))[routes, rows]
    lobes = (np.exp(-np.abs(losses_db) / _IMAGE_DB) / _IMAGE_DB)[routes, rows]
    aliased = np.isfinite(seen.sources.alias_margin[heard.sources])
    aliased |= heard.partial  # part of an array has higher lobes than the whole
    lobes *= _vacant(model)[routes, parents] & aliased[rows]
    densities = np.zeros((3, ways, len(heard.sources), count))
    densities[:, routes, rows, parents] = beside * levels, later / gaps_m * levels, beside * lobes
    return densities


def _mount_densities(model: Model, heard: Heard) -> Floats:
    """(A, A) per m³ and decibel, of each antenna's image in the panel that it is mounted on."""
    gaps_m = np.hypot(cdist(model.points_m, model.points_m), _MOUNT_M[0])
    near = (gaps_m < _MOUNT_M[1]) / (4 * np.pi * np.log(_MOUNT_M[1] / _MOUNT_M[0]) * gaps_m**3)
    np.fill_diagonal(near, 0)
    below_db = heard.losses_db[:, None] - heard.losses_db
    return near * expit(2 * (below_db - _BOUNDARY_DB)) / _RANGE_DB


def _image_density(model: Model, heard: Heard, twins: Bools) -> Floats:
    """(A,) per m³ and decibel. What shows a labelled antenna twice shows its neighbours too."""
    keys = np.column_stack([heard.places_m / _IMAGE_M, heard.levels_db / _IMAGE_DB])[: len(twins)]
    density = np.exp(-cdist(keys, keys[twins], "sqeuclidean") / 2)
    alike = np.all(model.ways[:, None] <= model.ways[twins], axis=2)
    return np.sum(density * alike, axis=1) / (4 * np.pi**2 * _IMAGE_M**3 * _IMAGE_DB)

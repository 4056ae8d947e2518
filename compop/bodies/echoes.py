"""Sources as echoes off bodies: which body each is off, and about how far away that is.

A real body is rounded tightly one way at least, or sends its echo from an edge. So a wavefront's
tighter radius is the distance to the body, and a little more: curved-routes.md (1).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr

from compop.arrays import Columns, Complexes, Floats, Ints
from compop.inference.observations import Observations

# A focus lies half a radius of curvature behind its panel. The tighter radius of a vehicle's side
# runs from nothing, at an edge, to a metre or two.
FOCUS_M, FOCUS_STD_M = 0.5, 0.3
_TIGHT_SHARE, _GENTLE_SHARE = 0.65, 0.3  # of echoes: those whose focus is so near, or farther
_STRAY_RADIUS_M = 10.0  # the curvatures of the rest spread over one in this
_OVERLAP_WIDENING = 2.0  # of imaging's errors, since a body's echoes overlap within their cells
DEPTHS_M = np.arange(1.0, 60.0, 0.35)
LEAST_ECHOES = 5  # of a body that counts
_MOST_ECHOES = 300
_GAP_M = np.array([1.2, 2.0, 3.0])  # between bodies: across, in depth and in delay
_LONGEST_M = 5.0  # of a car. Longer vehicles lose little by being taken in parts
_NEARBY_RAD = 0.03
_SIDELOBE = 1e-3  # a source so far below another in its direction may be what that left behind
_UNSIGNED_SNR = 500.0  # below this, two signature tones among hundreds are too faint to label
_CLOSE_M = 5.0  # nearer than this, a vehicle's echo grows no louder


@dataclass(frozen=True, eq=False)
class Echoes(Columns):
    """N sources. The origin is the centre of the array."""

    sources: Ints  # rows of the image's
    directions: Floats  # (N, 3)
    pseudo_ranges_m: Floats  # in one wrap for each body
    range_std_m: Floats
    curvatures: Floats  # the tighter, in 1/m
    curvature_std: Floats
    level_curvatures: Floats  # the one across the vertical
    direction_std_rad: Floats
    phases_rad: Floats  # of the carrier, averaged over the array
    labels: Ints
    weights: Floats  # less than 1 for those that say the same thing
    missed: Floats  # the chance that it would have no label, were it a signature antenna's
    depths_m: Floats  # a first guess of the distance to the body
    bodies: Ints

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def azimuths_rad(self) -> Floats:
        """(N,) from +x toward +y."""
        return np.arctan2(self.directions[:, 1], self.directions[:, 0])


def echoes_of(seen: Observations, rows: Ints) -> Echoes:
    """From these sources, or the loudest of them, sorted by body."""
    rows = rows[np.argsort(-seen.snr[rows], kind="stable")[:_MOST_ECHOES]]
    (across, _, up), snr, labels = seen.curvatures[rows].T, seen.snr[rows], seen.labels[rows]
    place, bend = _OVERLAP_WIDENING**2 * np.einsum("npii->pin", seen.covariance[rows])
    # Most sides are rounded upward. Noise would always favour the tighter of the two curvatures.
    is_level = across - up > 3 * np.sqrt(bend[0] + bend[2]) + 0.15 * across
    curvatures, curvature_std = np.where(is_level, [across, bend[0] ** 0.5], [up, bend[2] ** 0.5])

    directions, pseudo_m = seen.directions[rows], seen.sources.pseudo_ranges_m[rows]
    level = directions[:, :2] @ [1, 1j]
    turns_rad = np.abs(np.angle(level[:, None] * level.conj()))
    lags_m = np.abs(seen.wrapped(pseudo_m[:, None] - pseudo_m))
    beside, together = np.exp(-((turns_rad / _NEARBY_RAD) ** 2) / 2), lags_m < _GAP_M[2]
    depths_m = DEPTHS_M[np.argmax(beside * together @ log_depth_odds(curvatures, curvature_std), 1)]
    together &= (turns_rad * depths_m < _GAP_M[0]) & (abs(depths_m[:, None] - depths_m) < _GAP_M[1])
    bodies = connected_components(together, directed=False)[1]
    gaps = (turns_rad * depths_m / _GAP_M[0]) ** 2 + (lags_m / _GAP_M[2]) ** 2
    bodies = _parted(bodies, depths_m * level / np.abs(level), together * np.exp(-2 * gaps))
    firsts_m = pseudo_m[np.unique(bodies, return_index=True)[1]][bodies]

    # Imaging splits one ragged echo into several, which then share a weight of 1 by amplitude.
    alike = beside * np.exp(-((2 * lags_m / seen.image.range_cell_m) ** 2) / 2)
    alike *= (labels[:, None] == labels) | (not seen.orthogonal)
    weights = np.sqrt(snr) / (alike @ np.sqrt(snr))
    spreads_m2 = seen.axes[rows] @ seen.image.aperture_m2 @ seen.axes[rows].swapaxes(1, 2)
    bulges_m = np.sum(spreads_m2 * seen.curvatures[rows][:, [[0, 1], [1, 2]]], axis=(1, 2)) / 2
    return Echoes(
        rows,
        directions,
        firsts_m + seen.wrapped(pseudo_m - firsts_m),
        np.sqrt(place[2]),
        curvatures,
        curvature_std,
        across,
        np.sqrt(place[:2].mean(axis=0)),
        np.angle(seen.sources.amplitudes[rows]) - seen.image.wavenumber_rad_m * bulges_m,
        labels,
        weights / (1 + _SIDELOBE * np.max(beside * snr, axis=1) / snr),
        1 / (1 + snr / _UNSIGNED_SNR),
        depths_m,
        bodies,
    )[np.argsort(bodies, kind="stable")]


def _parted(bodies: Ints, places_m: Complexes, nearness: Floats) -> Ints:
    """Vehicles that stand nose to tail, parted by the normalised cut of (N, N) nearness."""
    for body in range(len(bodies)):
        while len(rows := np.flatnonzero(bodies == body)) > 2 * LEAST_ECHOES:
            depths_m = np.abs(places_m[rows])
            arcs_m = np.median(depths_m) * np.angle(places_m[rows] / places_m[rows].mean())
            slope = np.cov(arcs_m, depths_m)[0, 1] / (np.var(arcs_m) + _GAP_M[0] ** 2 / 12)
            if np.ptp(arcs_m) * np.hypot(1, slope) < _LONGEST_M:
                break
            rows = rows[np.argsort(arcs_m)]
            own = nearness[np.ix_(rows, rows)]
            sizes = np.cumsum(own.sum(axis=1))[:-1]
            cuts = sizes - np.diagonal(own.cumsum(axis=0).cumsum(axis=1))[:-1]
            bodies[rows[1 + np.argmin(cuts / sizes / (own.sum() - sizes)) :]] = bodies.max() + 1
    return bodies


def log_depth_odds(curvatures: Floats, curvature_std: Floats) -> Floats:
    """(N, D) of each curvature if its body is at each of `DEPTHS_M`."""
    radii_m = DEPTHS_M + FOCUS_M
    std = np.hypot(curvature_std[:, None], FOCUS_STD_M / radii_m**2)
    return np.log(
        np.add(*curvature_densities((curvatures[:, None] - 1 / radii_m) / std, std, radii_m))
    )


def curvature_densities(gaps: Floats, std: Floats, radii_m: Floats) -> tuple[Floats, Floats]:
    """Of a curvature that is so many deviations over its body's: as that, and as any other."""
    tight = _TIGHT_SHARE * np.exp(-(gaps**2) / 2) / (np.sqrt(2 * np.pi) * std)
    stray = (1 - _TIGHT_SHARE - _GENTLE_SHARE) * _STRAY_RADIUS_M
    return tight, _GENTLE_SHARE * radii_m * ndtr(-gaps) + stray


def log_nearness(echoes: Echoes, places_m: Floats) -> Floats:
    """(H,) of the vehicle's (H, 2 or more) places, since a body's echo fades as it moves away."""
    counts = np.bincount(echoes.bodies)
    glints_m = echoes.depths_m * (echoes.directions[:, :2] @ [1, 1j])
    centres_m = np.add.reduceat(glints_m, np.cumsum(counts) - counts) / counts
    legs_m = np.abs((places_m[:, :2] @ [1, 1j])[:, None] - centres_m[counts >= LEAST_ECHOES])
    return -np.log(legs_m**2 + _CLOSE_M**2).sum(axis=1)

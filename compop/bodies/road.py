"""How far the road lies below the array, from echoes that are heard again off it.

The two rays of such a pair rise by u and u′, and the lower is longer by h (u − u′), wherever their
source may be. Their carrier phases measure that to a part of a wavelength: curved-routes.md (5).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import i0e

from compop.arrays import Floats, Ints
from compop.bodies.echoes import FOCUS_M, Echoes

_VOTE_STD_M = 0.025  # of the height that the wavefronts' radii give, which is 2% of it
_GIVEN_STD_M = 0.01  # a vehicle rides on springs
_UNEVEN_M = 0.002  # no road is smoother
_STEPS_M = np.arange(-0.1, 0.1, 0.001)
# What a pair may miss beyond noise, since a glint slides between the two views.
_ASIDE_M, _LAG_M, _PHASE_RAD = 0.05, 0.003, 0.5
_CHANCE_M2 = 0.01  # across and in delay: the room that an unrelated echo has


class Road(NamedTuple):
    """Below the centre of the array."""

    depth_m: float
    std_m: float
    slope_std_rad: float = 0.0  # on the way to each body


def road_depth_m(echoes: Echoes) -> float | None:
    """Roughly, by the wavefronts' radii. None if no echo seems to be heard twice."""
    upper, lower, drops_m, aside_m = _twins(echoes)
    spans = echoes.directions[upper, 2] - echoes.directions[lower, 2]
    lags_m = echoes.pseudo_ranges_m[lower] - echoes.pseudo_ranges_m[upper]
    misses = ((lags_m - drops_m * spans) / 0.02) ** 2 + (aside_m / 0.15) ** 2
    votes = np.exp(-misses / 2) * echoes.weights[upper] * echoes.weights[lower]
    # The pair must be farther apart than two glints on one side mostly are: a metre.
    votes *= np.clip((echoes.depths_m[upper] + FOCUS_M) * spans, 0, 1) ** 2 * (drops_m > 0.1)
    drops_m, votes = drops_m[votes > 0.02], votes[votes > 0.02]
    if not len(votes):
        return None
    totals = np.exp(-(((drops_m[:, None] - drops_m) / 0.1) ** 2) / 2) @ votes
    return float(drops_m[np.argmax(totals)])


def road_of(echoes: Echoes, wavenumber_rad_m: float, given_m: float | None = None) -> Road | None:
    """Finely, by the carrier, from about the given depth or the rough one."""
    if (rough_m := given_m or road_depth_m(echoes)) is None:
        return None
    upper, lower, drops_m, aside_m = _twins(echoes)
    near = (np.abs(drops_m - rough_m) < 0.15) & (np.abs(aside_m) < 4 * _ASIDE_M)
    odds = _log_odds(echoes, upper[near], lower[near], rough_m + _STEPS_M, wavenumber_rad_m)
    odds -= (_STEPS_M / (_GIVEN_STD_M if given_m else _VOTE_STD_M)) ** 2 / 2
    weights = np.exp(odds - odds.max())
    mean_m = np.average(_STEPS_M, weights=weights)
    variance_m2 = np.average((_STEPS_M - mean_m) ** 2, weights=weights)
    return Road(rough_m + mean_m, np.sqrt(variance_m2 + _UNEVEN_M**2))


def _twins(echoes: Echoes) -> tuple[Ints, Ints, Floats, Floats]:
    """Each pair off one body: the upper, the lower, the road between, and the gap along it."""
    slopes = echoes.directions[:, 2] / np.hypot(*echoes.directions[:, :2].T)
    upper, lower = np.nonzero(
        (echoes.bodies[:, None] == echoes.bodies) & (slopes[:, None] > slopes)
    )
    radii_m = echoes.depths_m[upper] + FOCUS_M
    aside_m = radii_m * (echoes.azimuths_rad[upper] - echoes.azimuths_rad[lower])
    return upper, lower, -radii_m * (slopes[upper] + slopes[lower]) / 2, aside_m


def _log_odds(
    echoes: Echoes, upper: Ints, lower: Ints, drops_m: Floats, wavenumber_rad_m: float
) -> Floats:
    """(H,) of these pairs' delays and phases, with the road at each depth."""
    one, other, usual_m = echoes[upper], echoes[lower], drops_m.mean()
    spans = (one.directions[:, 2] - other.directions[:, 2]) * (1 + (usual_m / one.depths_m) ** 2)
    lags_m = drops_m[:, None] * spans
    lag_std_m = np.sqrt(_LAG_M**2 + one.range_std_m**2 + other.range_std_m**2)
    misses = ((other.pseudo_ranges_m - one.pseudo_ranges_m - lags_m) / lag_std_m) ** 2
    misses += (one.depths_m * (one.azimuths_rad - other.azimuths_rad) / _ASIDE_M) ** 2
    odds = np.exp(-misses / 2) * _CHANCE_M2 / (2 * np.pi * _ASIDE_M * lag_std_m)
    # A road turns a grazing wave by half a cycle. The phase's error follows von Mises's law.
    turns_rad = other.phases_rad - one.phases_rad + np.pi + wavenumber_rad_m * lags_m
    blur_rad = wavenumber_rad_m * usual_m * np.hypot(one.direction_std_rad, other.direction_std_rad)
    sharpness = 1 / (_PHASE_RAD**2 + (blur_rad / 2) ** 2)
    odds *= np.exp(sharpness * (np.cos(turns_rad) - 1)) / i0e(sharpness)
    return np.log1p(odds).sum(axis=1)

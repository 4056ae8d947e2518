"""The depth of a body, from seeing it straight and in the road: curved-routes.md (4).

The array and its image in the road are a stereo pair, whose base is twice the array's height. A
corner appears to both at one height, but only if its depth is right. A glint on a rounded side
slides up by its radius times the tilt of the normal that it needs.
"""

from dataclasses import dataclass

import numpy as np

from compop.arrays import Floats, Ints
from compop.bodies.echoes import FOCUS_M, Echoes

_RADIUS_M, _RADIUS_STD_M = 1.0, 0.4  # of a vehicle's side, upward
_CORNER_SHARE = 0.2
_SIZE_M = 0.01  # of a corner
_SLIDE_M = 0.06  # of a glint along the side, between the two views
_SIDE_M2 = 7.0  # of a car: echoes that have no counterpart are spread over it
_GATE = 4.0
_LEAST_GAIN = 0.3  # of what a pair would add if it were sure
_SLIDES = np.array([[0.0], [1.0]])  # a corner does not, and a glint does


@dataclass(frozen=True, eq=False)
class Pairs:
    """P pairs of echoes, one in each view, that may be of one part of a body. Each is two rows."""

    own: Ints  # (P,)
    other: Ints
    variances_m2: Floats  # (P,) of imaging, each way
    odds: Floats  # (2, P) as a corner and as a glint, from how far apart they lie along the side

    @classmethod
    def of(cls, echoes: Echoes, road_m: float) -> "Pairs":
        """With the road so far below the array."""
        below = (echoes.depths_m + FOCUS_M) * echoes.directions[:, 2] < -road_m
        across = (echoes.bodies[:, None] == echoes.bodies) & (below[:, None] != below)
        own, other = np.nonzero(across)
        level = echoes.directions[:, :2] @ [1, 1j]
        aside_m = echoes.depths_m[own] * np.angle(level[own] / level[other])
        blur_m2 = (echoes.depths_m * echoes.direction_std_rad / 2) ** 2
        variances_m2 = _SIZE_M**2 + blur_m2[own] + blur_m2[other]
        widths_m2 = variances_m2 + _SLIDES * _SLIDE_M**2
        odds = _normal(aside_m, widths_m2) * [[_CORNER_SHARE], [1 - _CORNER_SHARE]]
        odds *= _SIDE_M2 / across.sum(axis=1)[own]
        near = aside_m**2 < _GATE**2 * widths_m2[1]
        return cls(own[near], other[near], variances_m2[near], odds[:, near])

    def weigh(self, heights_m: Floats, tilts: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Each echo's (N,) odds, and the (2, N) moments that it adds to a pair's sum of heights.

        Args:
            heights_m: (N,) above the road, as they appear.
            tilts: (2, N) the mean and the variance of the normal's upward part, as it appears.
            others: (2, N) the shift and the variance of that sum, without each echo.
        """
        turns, doubts = tilts[:, self.own] + tilts[:, self.other]
        slides_m2 = (_RADIUS_STD_M * turns) ** 2 + (_RADIUS_M**2 + _RADIUS_STD_M**2) * doubts
        shifts_m, prior_m2 = others[:, self.own]
        gaps_m = (
            _SLIDES * _RADIUS_M * turns - heights_m[self.own] - heights_m[self.other] - shifts_m
        )
        spreads_m2 = prior_m2 + self.variances_m2 + _SLIDES * slides_m2
        odds, gains = self.odds * _normal(gaps_m, spreads_m2), prior_m2 / spreads_m2
        pulls = odds * gains
        terms = odds, pulls * gaps_m, pulls * (gains * gaps_m**2 - prior_m2), pulls
        totals, *moments = (np.bincount(self.own, e.sum(axis=0), len(heights_m)) for e in terms)
        shifts_m, squares_m2, gain = np.array(moments) / (1 + totals)
        # Many pairs pull at once. Each must add some precision too, or together they overshoot.
        squares_m2 = np.minimum(squares_m2, shifts_m**2 - _LEAST_GAIN * gain * others[1])
        return (1 + totals) / 2, np.array([shifts_m, squares_m2])


def _normal(gaps: Floats, variances: Floats) -> Floats:
    return np.exp(-(gaps**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)

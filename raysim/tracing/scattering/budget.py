"""Share a number of scatterers, or of paths, among the surfaces."""

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.tracing.scattering.scatterers import FADE

# This much goes equally to every object, so that a far pedestrian is not lost beside the road.
EQUAL_SHARE = 0.15


def share_out(
    budget: float,
    objects: Ints,  # (S,) of a sample of the surfaces
    costs_m2: Floats,  # (S,) the area that each stands for, times what a scatterer there costs
    importances: Floats,  # (S,)
    ceilings: Floats,  # (S,) the most scatterers per m² that each may have
    object_count: int,
) -> Floats | None:
    """Each object's density for an importance of 1 that spends the budget, below the ceilings.

    None if the budget pays for the ceilings everywhere.
    """
    costs_m2 = (1 + FADE) * costs_m2
    if (costs_m2 * ceilings).sum() <= budget:
        return None
    totals = np.bincount(objects, costs_m2 * importances, object_count)
    heard = totals > 0
    shares = np.full(object_count, (1 - EQUAL_SHARE) / totals.sum())
    shares[heard] += EQUAL_SHARE / (heard.sum() * totals[heard])
    # As the scale grows, the places meet their ceilings in this order.
    slopes = shares[objects] * importances
    live = np.flatnonzero(slopes > 0)
    order = live[np.argsort(ceilings[live] / slopes[live])]
    scales, rates = ceilings[order] / slopes[order], (costs_m2 * slopes)[order]
    spent = np.cumsum(rates * scales) + scales * (np.cumsum(rates[::-1])[::-1] - rates)
    return shares * np.interp(budget, np.r_[0.0, spent], np.r_[0.0, scales])

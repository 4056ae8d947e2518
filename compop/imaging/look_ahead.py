"""A start for an array of few antennas, on which no source stands out of the others' sidelobes.

Chance peaks are then as high as true ones. But subtracting a true one uncovers the next, so several
are followed a few steps, and the fit that leaves least is kept: a beam search.
"""

import numpy as np

from compop.imaging.backprojection import Blocks, scan
from compop.imaging.detection import strengths
from compop.imaging.fit import Fit, refine
from compop.imaging.regions import along_rays, blocks_near
from compop.imaging.waves import Waves

_RAYS, _POOL = 24, 1000  # peaks that are tried at every delay; and that are kept as candidates
_BEAM, _BRANCHES, _STEPS = 4, 3, 5
_LEAST_GAIN = 3.0  # of a peak over its delay's level
_MARGIN_M = 1.5


def looked_ahead(start: Fit, places: Blocks, threshold: float) -> Fit:
    """With new waves, of which one is firm, sought from these places; or else `start`."""
    pool = _peaks(start, places, in_delay=False)
    if not len(pool):
        return start
    pool = _peaks(start, along_rays(start.sweep, pool[:_RAYS]), in_delay=True) + pool[:_POOL]
    fits = [start]
    for _ in range(_STEPS):
        branches = _BRANCHES * (2 if fits[0] is start else 1)
        fits = sorted(
            (each for fit in fits for each in _extended(fit, pool, branches)),
            key=lambda fit: fit.cost,
        )
        # Two orders of the same waves end at one cost.
        costs = np.log([each.cost for each in fits])
        fits = [fits[row] for row in np.flatnonzero(np.diff(costs, prepend=-np.inf) > 1e-3)[:_BEAM]]
        if not fits:
            break
        best = fits[0]
        levels = best.background.doubted(best.waves, best.match.levels, threshold)
        if np.any((best.worths > threshold * levels)[len(start.waves) :]):
            return best
    return start


def _extended(fit: Fit, pool: Waves, count: int) -> list[Fit]:
    """With each of the strongest candidates in turn, of the pool or near the newest wave."""
    sweep = fit.sweep
    if len(fit.waves):
        pool = pool + _peaks(fit, blocks_near(sweep, fit.waves, _MARGIN_M), in_delay=True)[:_RAYS]
    pool, energies, _ = strengths(fit, pool)
    best = pool[np.argsort(-energies)[: 8 * count]]
    best = best[np.delete(np.arange(len(best)), sweep.neighbours(best, 1.5)[0].max(axis=1))]
    return [
        refine(Fit(sweep, fit.waves + best[row : row + 1]), 4, patience=0.2)
        for row in range(min(count, len(best)))
    ]


def _peaks(fit: Fit, blocks: Blocks, *, in_delay: bool) -> Waves:
    floors = fit.background.noise, _LEAST_GAIN
    return scan(fit.sweep, fit.profiles, blocks, *floors, in_delay=in_delay)[0]

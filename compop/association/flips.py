"""Proposes other poses for a part of a vehicle that only two antennas tie to the rest.

A body's two sides are often heard in different mirrors, with nothing in common but its masts. Each
side then fits as well when it is turned about the line through those, or mirrored in a plane that
holds it. Most walls are plumb, so a side is turned until its images stand upright.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from compop.arrays import Bools, Floats, Ints
from compop.geometry.isometry import UP, best_isometry, inverse, moved
from compop.geometry.routes import MAX_TURNS, Optics
from compop.geometry.surfaces import copy
from compop.inference.fit import Fit
from compop.inference.model import Model

_HINGES = 4  # the antennas that are heard along most ways
_PLUMB_RAD = 0.01


def flips(fit: Fit) -> Iterator[Fit]:
    """With each group of images posed anew. `readings` tries the images that stand alone."""
    model, optics = fit.model, fit.model.optics
    if model.layout is not None or model.tied.sum() < 3 or optics.bent.any():
        return
    pairs = combinations(np.argsort(-model.ways.sum(axis=1), kind="stable")[:_HINGES], 2)
    hinge = max(map(list, pairs), key=lambda pair: np.sum(np.bincount(_groups(model, pair)) > 1))
    groups, walls = _groups(model, hinge), [optics.walls(route) for route in optics.routes]
    ways = np.array([list(dict.fromkeys(walls)).index(each) for each in walls])
    # Moving all groups changes nothing, so the first stays.
    first, *others = np.flatnonzero(np.bincount(groups) > 1).tolist() or [0]
    for group in others:
        own = model.ways @ np.where(groups == group, 1, -1) > 0
        before, after = (_upward(model, groups[ways] == each) for each in (group, first))
        own[hinge], ends_m = False, model.points_m[hinge]
        start_m, end_m = (np.vstack([ends_m, ends_m + each]) for each in (before, after))
        for hand in (-1.0, 1.0):
            turn = best_isometry(start_m, end_m, np.array([1.0, 1.0, 1e-6, 1e-6]), hand)
            if np.abs(turn[:3, :3] - np.eye(3)).max() > _PLUMB_RAD:
                yield from _posed(fit, turn, own, groups[ways] == group, hinge)


def _groups(model: Model, hinge: list[int]) -> Ints:
    """(W,) ways that share other antennas than these. One may be shared by chance."""
    ways = np.delete(model.ways, hinge, axis=0).astype(int)
    return connected_components(ways.T @ ways > 1)[1]


def _upward(model: Model, routes: Bools) -> Floats:
    """(3,) the direction that the fullest of these routes shows as vertical."""
    route = model.optics.routes[np.argmax(model.heard.sum(axis=0) * routes)]
    upward = model.optics.isometry(route)[2, :3]
    return upward * np.sign(upward @ UP)


def _posed(fit: Fit, turn: Floats, own: Bools, routes: Bools, hinge: list[int]) -> Iterator[Fit]:
    """With these antennas moved, and these routes beginning by moving them back."""
    model, optics = fit.model, fit.model.optics
    start = (len(optics.surfaces),)
    longer = tuple(start * int(r) + route for r, route in zip(routes, optics.routes, strict=True))
    if max(map(len, longer)) <= MAX_TURNS + 1:
        across = own[:, None] != routes
        across[hinge] = False
        posed = replace(
            model.without(across),
            optics=Optics((*optics.surfaces, copy(inverse(turn), model.extent.centre_m)), longer),
            points_m=np.where(own[:, None], moved(turn, model.points_m), model.points_m),
        )
        yield replace(fit, model=posed)

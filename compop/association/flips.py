"""Proposes the other hand for a part of a vehicle that only two antennas tie to the rest.

A body's two sides are often heard in different mirrors, with nothing in common but its masts. Each
side then fits as well when it is mirrored in the upright plane through those.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from compop.geometry.isometry import UP, moved, reflection, unit
from compop.geometry.routes import MAX_TURNS, Optics
from compop.geometry.surfaces import copy
from compop.inference.fit import Fit


def flips(fit: Fit) -> Iterator[Fit]:
    """With each group of images mirrored in turn. `readings` tries the images that stand alone."""
    model, optics = fit.model, fit.model.optics
    if model.layout is not None or model.tied.sum() < 3 or optics.bent.any():
        return
    first_m, second_m = model.points_m[np.argsort(-model.ways.sum(axis=1), kind="stable")[:2]]
    normal = unit(
        np.cross(
            UP if optics.road is None else optics.surfaces[optics.road].plane[:3],
            second_m - first_m,
        )
    )
    aside = np.abs((model.points_m - first_m) @ normal) > 4 * (
        fit.own_std_m + np.median(fit.own_std_m)
    )
    ways = model.ways[aside]
    groups = connected_components(ways.T @ ways)[1]
    large = np.flatnonzero(np.bincount(groups) > 1)
    flip = reflection(np.append(normal, normal @ first_m))
    # Mirroring all groups changes nothing, so the last need not be tried.
    for group in large[:-1]:
        own = aside & model.ways[:, groups == group].any(axis=1)
        walls = {optics.walls(optics.routes[each]) for each in np.nonzero(model.heard[own])[1]}
        turn = len(optics.surfaces)
        routes = tuple(
            (turn, *each) if optics.walls(each) in walls else each for each in optics.routes
        )
        if max(map(len, routes)) <= MAX_TURNS + 1:
            flipped = replace(
                model,
                optics=Optics((*optics.surfaces, copy(flip, first_m)), routes),
                points_m=np.where(own[:, None], moved(flip, model.points_m), model.points_m),
            )
            yield replace(fit, model=flipped)

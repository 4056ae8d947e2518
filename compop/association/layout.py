"""Proposes a pose for a known layout of antennas."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from compop.arrays import Floats, Ints
from compop.association.registration import STRAINS, Cloud, congruent, isometries
from compop.geometry.isometry import handedness, moved
from compop.geometry.surfaces import copy
from compop.inference.evidence import LAYOUT_STD_M
from compop.inference.fit import Fit
from compop.inference.model import NONE, Layout, Model
from compop.inference.observations import Observations

_PATCH = 14
_ANCHORS = 3
_LEAST_SHARE = 0.5  # of the antennas found that must be in the layout
_BENT_STRAIN = 0.12  # of a shape that has been seen only off curved panels


def posed(seen: Observations, fit: Fit, layout_m: Floats) -> Iterator[Model]:
    """The model with the layout's antennas for its own, if the layout fits them on its wheels."""
    model, order = fit.model, np.argsort(fit.own_std_m, kind="stable")
    blur_m = fit.own_std_m + LAYOUT_STD_M
    sure = np.sum(model.shared) if np.sum(model.shared) > 3 else len(order)
    best, most = None, max(3.0, _LEAST_SHARE * sure)
    for strain in (*STRAINS, _BENT_STRAIN)[: 2 + model.optics.bent.any()]:
        for rows, found in _matches(seen, fit, layout_m, order[:_PATCH], strain):
            for pose in isometries(layout_m[rows], model.points_m[found], blur_m[found], strain):
                gaps = cdist(moved(pose, layout_m), model.points_m) / (4 * blur_m + 2 * strain)
                pairs = np.array(linear_sum_assignment(np.minimum(gaps, 1) ** 2))
                pairs = pairs[:, gaps[*pairs] < 1]
                if handedness(pose) > 0 and pose[2, 2] > 0 and pairs.shape[1] >= most:
                    best, most = (pose, pairs), pairs.shape[1] + 1
    if best is not None:
        yield with_layout(model, layout_m, *best)


def with_layout(model: Model, layout_m: Floats, pose: Floats, pairs: Ints) -> Model:
    """Given (2, n) rows of the layout and of the model that are the same antennas."""
    links = np.full((len(layout_m), model.links.shape[1]), NONE)
    links[pairs[0]] = model.links[pairs[1]]
    layout = Layout(layout_m, len(model.optics.surfaces))
    model = model.with_surface(copy(pose, layout_m.mean(axis=0)))
    return replace(model, points_m=moved(pose, layout_m), links=links, layout=layout).tidied()


def _matches(
    seen: Observations, fit: Fit, layout_m: Floats, rows: Ints, strain: float
) -> Iterator[tuple[Ints, Ints]]:
    """Rows of the layout, and the rows of the model that they may be."""
    count = len(layout_m)
    if seen.orthogonal:  # the slots may well follow the layout's order
        labels = fit.model.labels(seen)[rows]
        if labels.max() < count:
            yield labels, rows
    layout = Cloud(layout_m, np.full(count, LAYOUT_STD_M), np.full(count, NONE))
    for first in range(min(_ANCHORS, len(rows))):
        own = np.roll(rows, -first)
        patch = Cloud(fit.model.points_m[own], fit.own_std_m[own], np.full(len(own), NONE))
        # A symmetric layout fits in several ways, so its two sides are tried apart.
        for side in (layout_m[:, 1] >= 0, layout_m[:, 1] < 0):
            pairs = congruent(layout, patch, np.flatnonzero(side), strain)
            if len(pairs) > 2:
                yield pairs[:, 0], own[pairs[:, 1]]

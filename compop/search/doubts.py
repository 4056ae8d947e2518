"""What a fit's model may have wrong: surfaces that chance made, and shapes that are not exact.

A real panel is no polynomial and a real wall no plane, and what they add passes for geometry. So
the answer may be off by as much as it moves when a surface takes the next shape, and when each in
turn is left out: the jackknife.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from compop.arrays import Floats
from compop.association.bends import other_shapes
from compop.association.corners import pairing_covariance
from compop.geometry.kernels import CUBIC, PLANE, QUADRIC
from compop.geometry.routes import Optics
from compop.geometry.surfaces import bend
from compop.inference.biases import bias_covariance
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit, fitted
from compop.inference.model import Model
from compop.inference.observations import REACH_M, Observations
from compop.inference.status import free_directions, is_settled

_SURE_LINKS = 16  # a surface that ties so many is not tried: chance does not make them


def has_panels(model: Model) -> bool:
    """Whether any of its surfaces is curved."""
    return bool(np.isin(model.optics.kinds, [QUADRIC, CUBIC]).any())


def borne_out(seen: Observations, fit: Fit) -> Fit:
    """The fit; or, if only surfaces that are not decisive fix the vehicle, the fit without them.

    The search keeps whatever raises the evidence at all, and a few chance links can do that.
    """
    least = fit
    while is_settled(least):
        model, optics = least.model, least.model.optics
        counts, walls = model.heard[model.shared].sum(axis=0), map(optics.walls, optics.routes)
        routes = [np.any(optics.turns == wall, axis=1) for wall in set().union(*walls)]
        weak = [own for own in routes if counts[own].sum() < _SURE_LINKS]
        others = filter(None, (fitted(seen, model.without(own).tidied()) for own in weak))
        best = max(others, key=lambda each: each.evidence.total, default=None)
        if best is None or best.evidence.total < fit.evidence.total - DECISIVE:
            return fit
        least = best
    return least


def with_doubts(seen: Observations, fit: Fit) -> Fit:
    """The same, with its `model_covariance`."""
    model, optics = fit.model, fit.model.optics
    extra, shifts_m = bias_covariance(seen, fit), list(_shifts_m(seen, fit))
    if has_panels(model):
        freer = tuple(bend(CUBIC, e.row) if e.kind == QUADRIC else e for e in optics.surfaces)
        general = fitted(seen, replace(model, optics=Optics(freer, optics.routes))) or fit
        shifts_m.append(general.model.points_m - model.points_m)
        if np.median(general.std_m) > np.median(fit.std_m):
            extra += general.shared_covariance - fit.shared_covariance
    for each in shifts_m:
        extra += each[..., :, None] * each[..., None, :]
    own = fit.own_covariance + pairing_covariance(seen, fit)
    return replace(fit, model_covariance=extra, own_covariance=own)


def _shifts_m(seen: Observations, fit: Fit) -> Iterator[Floats]:
    """(3,) of the vehicle, with each doubtful surface left out, and each such plane curved."""
    model, optics, curved = fit.model, fit.model.optics, has_panels(fit.model)
    misses_m = model.misfit[:, :2] @ [REACH_M, 1]
    for wall in sorted({each for route in optics.routes for each in optics.walls(route)}):
        own = np.any(optics.turns == wall, axis=1)
        noise_m = np.median(seen.blur_m[model.links[model.heard & own]])
        if not curved and misses_m[own].max() < noise_m:
            continue
        others = [fitted(seen, model.without(own))]
        if not curved and (others[0] is None or _is_loose(others[0])):
            others = []
        if optics.kinds[wall] == PLANE:
            others += [fitted(seen, each) for each in other_shapes(seen, fit, wall)]
        for other in filter(None, others):
            if (both := model.tied & other.model.heard.any(axis=1)).any():
                shift_m = np.median((other.model.points_m - model.points_m)[both], axis=0)
                # What the rest hold only loosely moves by noise, and weighs little in the answer.
                whole, less = (
                    shift_m @ each.shared_covariance[both].mean(axis=0) @ shift_m
                    for each in (fit, other)
                )
                is_rest = curved and other is others[0]
                yield shift_m * np.sqrt(whole / max(less - whole, whole, 1e-30)) ** is_rest


def _is_loose(fit: Fit) -> bool:
    """Then where the fit ends says nothing."""
    return len(free_directions(fit)) > 0

"""Fits the simplest explanations of a family of images, and keeps the best and its rival."""

from dataclasses import dataclass, replace

import numpy as np

from compop.arrays import Floats
from compop.mirrors.fit import Fit, fit_optics, measure_distortion
from compop.mirrors.images import Images
from compop.mirrors.isometry import handedness, inverse
from compop.mirrors.layout import layout_isometries
from compop.mirrors.optics import Optics
from compop.mirrors.placements import Poses
from compop.mirrors.priors import Priors
from compop.mirrors.routes import CLOSE_CALL, Explanation, explanations
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import group

_MAX_FITS = 6
_SAME_PLACE_M = 0.05


@dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of model selection."""

    fit: Fit
    rival_m: Floats | None  # (3,) where a nearly as simple explanation puts the vehicle instead
    layouts: Floats  # (k, 4, 4) from the known layout to the world, each way that it fits
    # Set if the fit contradicts what the receiver knows, and so does every other.
    wrong_hand: bool = False
    outside_region: bool = False
    below_road: bool = False


def select(sightings: Sightings, images: Images, priors: Priors, centre_m: Floats) -> Selection:
    """Choose among the ways to make these images. The array's centre is at `centre_m`."""
    poses = Poses.of(images)
    layouts = np.empty((0, 4, 4))
    if priors.antenna_layout_m is not None:
        layouts = layout_isometries(priors.antenna_layout_m, images.fit)
    ranked = explanations(poses, priors.road)
    below_road = not ranked
    if below_road:
        priors = replace(priors, receiver_height_m=None)
        ranked = explanations(poses, None)
    hands = set(handedness(layouts))
    right_handed = [each for each in ranked if not hands or handedness(each.placement) in hands]

    def fitted(explanation: Explanation) -> Fit:
        return _fitted(sightings, images, poses, explanation, priors)

    def selection(explanation: Explanation, fit: Fit, rival_m: Floats | None = None) -> Selection:
        placed = explanation.placement @ layouts
        return Selection(fit, rival_m, placed, not right_handed, below_road=below_road)

    best: tuple[Explanation, Fit] | None = None
    for explanation in _each_kind_once(right_handed or ranked, poses, priors, centre_m)[:_MAX_FITS]:
        if best is not None and explanation.cost > best[0].cost + CLOSE_CALL:
            break
        fit = fitted(explanation)
        place_m = fit.antennas_m.mean(0)
        if priors.outside_m(place_m + centre_m) > 3 * fit.position_std_m:
            continue
        if best is None:
            best = explanation, fit
        elif np.linalg.norm(place_m - best[1].antennas_m.mean(0)) > _SAME_PLACE_M + 5 * min(
            fit.position_std_m, best[1].position_std_m
        ):
            return selection(*best, rival_m=place_m)
    if best is None:
        simplest = (right_handed or ranked)[0]
        return replace(selection(simplest, fitted(simplest)), outside_region=True)
    return selection(*best)


def _each_kind_once(
    ranked: list[Explanation], poses: Poses, priors: Priors, centre_m: Floats
) -> list[Explanation]:
    """One explanation for each way of counting bounces: in the search region if any is."""

    def merit(each: Explanation) -> tuple[int, bool, float]:
        return (
            each.cost,
            priors.outside_m(poses.centre_m(each.placement) + centre_m) > 0,
            each.misfit,
        )

    kinds: dict[tuple, Explanation] = {}
    for each in sorted(ranked, key=merit):
        bounces = tuple(None if route is None else len(route) for route in each.routes)
        kinds.setdefault((bounces, each.choices), each)
    return list(kinds.values())


def _fitted(
    sightings: Sightings,
    images: Images,
    poses: Poses,
    explanation: Explanation,
    priors: Priors,
) -> Fit:
    chosen = np.array([poses.options[image][k] for image, k in enumerate(explanation.choices)])
    tracks = images.fit.tracks
    if any(explanation.choices):
        tracks = group(sightings.cloud(images.fit.clock_m), chosen, images.anchor).rows
    optics = Optics(
        explanation.planes,
        explanation.routes,
        chosen @ inverse(explanation.placement),
        priors.receiver_height_m,
    )
    fit = fit_optics(sightings, tracks, optics, images.fit.clock_m)
    return replace(fit, distortion=measure_distortion(sightings, fit))

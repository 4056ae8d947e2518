"""Fits the simplest explanations of a family of images, and keeps the best and its rival."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from compop.arrays import Bools, Floats, Ints
from compop.metrics import nearest_distances_m
from compop.mirrors.distortion import measure_distortion
from compop.mirrors.fit import Fit, fit_optics
from compop.mirrors.images import Images
from compop.mirrors.isometry import along_route, handedness, inverse, reflection
from compop.mirrors.layout import layout_isometries, upright
from compop.mirrors.optics import Optics
from compop.mirrors.placements import Poses
from compop.mirrors.priors import Priors
from compop.mirrors.road import is_road
from compop.mirrors.routes import Explanation, can_be_followed, explanations
from compop.mirrors.sightings import Sightings
from compop.mirrors.tracks import Anchor, group

_CLOSE_CALL = 1  # an explanation that costs no more than this above the best is a rival
_MAX_FITS = 6
_SAME_PLACE_M = 0.05
_DISCOUNTED = 0.25  # of the usual weight


@dataclass(frozen=True, eq=False)
class Selection:
    """The outcome of model selection."""

    fit: Fit
    anchor: Anchor
    layouts: Floats  # (k, 4, 4) from the known layout to the world, each upright way that it fits
    rival_m: Floats | None = None  # (3,) where a nearly as simple explanation puts the vehicle
    guessed: frozenset[int] = frozenset()  # mirrors whose images are small, and fit either-handed
    # Set if the fit contradicts what the receiver knows, and so does every other.
    wrong_hand: bool = False
    outside_region: bool = False
    below_road: bool = False


def select(sightings: Sightings, images: Images, priors: Priors) -> Selection:
    """Choose among the ways to make these images."""
    poses = Poses.of(images)
    ranked = explanations(poses, priors)
    if not ranked:
        unknown_height = replace(priors, receiver_height_m=None)
        return replace(select(sightings, images, unknown_height), below_road=True)

    def fitted(explanation: Explanation) -> Selection:
        fit, anchor = _fitted(sightings, images, poses, explanation, priors)
        if priors.antenna_layout_m is None:
            return Selection(fit, anchor, np.empty((0, 4, 4)))
        layouts = layout_isometries(priors.antenna_layout_m, fit)
        standing = upright(layouts)
        wrong_hand = len(layouts) > 0 and not np.any(handedness(standing) > 0)
        return Selection(fit, anchor, standing, wrong_hand=wrong_hand)

    simplest = best = None
    best_cost = np.inf
    for explanation in _each_kind_once(ranked, poses, priors)[:_MAX_FITS]:
        if explanation.cost > best_cost + _CLOSE_CALL:
            break
        selection = fitted(explanation)
        place_m, std_m = selection.fit.antennas_m.mean(0), selection.fit.position_std_m
        outside = priors.outside_m(place_m) > 3 * std_m
        selection = replace(selection, guessed=_guessed(explanation, poses), outside_region=outside)
        simplest = simplest or selection
        if selection.wrong_hand or selection.outside_region or _breaks_a_link(selection.fit):
            continue
        if best is None:
            best, best_cost = selection, explanation.cost
            continue
        gap_m = np.linalg.norm(place_m - best.fit.antennas_m.mean(0))
        # The centroid also moves when one of them has a few antennas more.
        gap_m *= (
            np.median(nearest_distances_m(selection.fit.antennas_m, best.fit.antennas_m))
            > _SAME_PLACE_M
        )
        if gap_m > _SAME_PLACE_M + 5 * min(std_m, best.fit.position_std_m):
            return replace(best, rival_m=place_m)
    assert simplest is not None
    return best or simplest


def _breaks_a_link(fit: Fit) -> bool:
    """Whether the mirrors fit only by discounting the few antennas that tie an image in."""
    seen = fit.tracks >= 0
    links = seen & (fit.paths > 1)[:, None]
    discounted = np.any(seen & (fit.weights < _DISCOUNTED * np.median(fit.weights[seen])), axis=1)
    large, counts = seen.sum(0) >= 0.3 * seen.sum(0).max(), links.sum(0)
    return bool(
        np.any(
            large & (counts > 0) & (counts <= 3) & (2 * (discounted @ links.astype(int)) >= counts)
        )
    )


def _guessed(explanation: Explanation, poses: Poses) -> frozenset[int]:
    firm = poses.major | [len(set(handedness(each))) == 1 for each in poses.options]
    mirrors = {mirror for route in compress(explanation.routes, firm) for mirror in route or ()}
    return frozenset(range(len(explanation.planes))) - mirrors


def _each_kind_once(ranked: list[Explanation], poses: Poses, priors: Priors) -> list[Explanation]:
    """One explanation for each way of counting bounces: in the search region if any is."""

    def merit(each: Explanation) -> tuple[int, float, float]:
        return each.cost, priors.outside_m(poses.centre_m(each.placement)), each.misfit

    kinds: dict[tuple, Explanation] = {}
    for each in sorted(ranked, key=merit):
        bounces = tuple(None if route is None else len(route) for route in each.routes)
        kinds.setdefault((bounces, each.choices), each)
    return list(kinds.values())


def _on_the_near_side(images: Images, explanation: Explanation, sources_m: Floats) -> Anchor:
    """The anchor, or another if its source cannot have come by the first image's route.

    A vehicle beside a mirror and its image in it pass for one body, whose halves the mirror swaps.
    """
    anchor, tracks, route = images.anchor, images.fit.tracks, explanation.routes[0]
    if not route or can_be_followed(explanation.planes, route, sources_m[anchor.rows[0]]):
        return anchor
    rows = tracks[np.argsort(-np.sum(tracks >= 0, axis=1), kind="stable"), 0]
    rows = rows[
        [row >= 0 and can_be_followed(explanation.planes, route, sources_m[row]) for row in rows]
    ]
    return replace(anchor, rows=rows[:1], body=rows) if len(rows) else anchor


def _one_for_each_route(explanation: Explanation, sizes: Ints) -> Bools:
    """(L,) the first image, and else the largest of those that one route makes.

    Mirrors that are square to each other, as a wall and the road, may be met in either order.
    """
    reflections, own = reflection(explanation.planes), np.ones(len(sizes), bool)
    made: list[Floats] = []
    for image in [0, *(1 + np.argsort(-sizes[1:], kind="stable"))]:
        if (route := explanation.routes[image]) is not None:
            isometry = along_route(reflections, route)
            own[image] = all(np.abs(isometry - each).max() > _SAME_PLACE_M for each in made)
            made.append(isometry)
    return own


def _fitted(
    sightings: Sightings, images: Images, poses: Poses, explanation: Explanation, priors: Priors
) -> tuple[Fit, Anchor]:
    chosen = np.array([poses.options[image][k] for image, k in enumerate(explanation.choices)])
    tracks, clock_m = images.fit.tracks, images.fit.clock_m
    own = _one_for_each_route(explanation, np.sum(tracks >= 0, axis=0))
    # The vehicle stands on the road, but its image in a leaning mirror need not.
    roads = [plane * np.sign(plane[2]) for plane in explanation.planes if is_road(plane)]
    anchor = _on_the_near_side(images, explanation, sightings.positions_at(clock_m))
    if roads:
        to_first = chosen[0] @ inverse(explanation.placement)
        normal = to_first[:3, :3] @ roads[0][:3]
        anchor = replace(anchor, floor=np.append(normal, roads[0][3] + normal @ to_first[:3, 3]))
    chosen, tracks = chosen[own], tracks[:, own]
    if roads or any(explanation.choices) or anchor is not images.anchor or not own.all():
        regrouped = group(sightings.cloud(clock_m), chosen, anchor, final=True).rows
        tracks = regrouped if len(regrouped) else tracks
    copies, routes = (
        chosen @ inverse(explanation.placement),
        tuple(compress(explanation.routes, own)),
    )
    optics = Optics(explanation.planes, routes, copies, priors.receiver_height_m)
    # A copy that no route pins down, and that could lie in several ways, places no antenna.
    firm = [
        route is not None or len(k) == 1
        for route, k in zip(routes, compress(poses.options, own), strict=True)
    ]
    fit = fit_optics(sightings, tracks[np.any(tracks[:, firm] >= 0, axis=1)], optics, clock_m)
    return replace(fit, distortion=measure_distortion(sightings, fit).factor), anchor

"""Proposes where the vehicle could be, given its images in flat mirrors.

A placement is an isometry from a model's frame to the world. The vehicle may be an image itself,
or an image taken back through a mirror. Two images related by one reflection give that mirror; two
related by a turn confine both their mirrors to the planes through its axis, and a third image picks
one of those planes. That is the paper's angle relation, for mirrors at any tilt.
"""

from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np
from scipy.spatial.transform import Rotation

from compop.arrays import Floats
from compop.geometry.isometry import bisector, handedness, inverse, moved, reflection
from compop.inference.priors import Priors

_NEAREST = 6  # images that take part in pairs and triples; farther ones have more bounces
_MOST_CHOICES = 12  # among the symmetric ways to read a set of images
_CUTS = np.array(sorted(np.arange(0.05, 1, 0.05), key=lambda share: abs(share - 0.6)))
_CLEAR_M = 2.5  # from a mirror, so that it cuts no part of the vehicle
_SAME_M = 0.02
_ONE_AXIS = 1e-3
_UPRIGHT = 0.8


def placements(
    options: list[Floats], centre_m: Floats, road: Floats | None, back: Floats | None, known: Priors
) -> Iterator[Floats]:
    """Every (4, 4) placement worth trying, from each image's (O, 4, 4) possible isometries.

    None is farther off than an image, since no path is that short; nor is one under the road.
    """
    nearest_m = min(np.linalg.norm(_centres(each, centre_m), axis=1).max() for each in options)
    probes_m = centre_m + np.vstack([np.zeros(3), np.eye(3)])
    found = np.empty((0, 12))
    for placement in _proposals(_lifted(options, centre_m, road), centre_m, back, known):
        placed_m = moved(placement, probes_m)
        if (
            np.linalg.norm(placed_m[0]) < nearest_m + 0.5
            and (road is None or _is_above(road, placed_m[0]))
            and np.all(np.abs(found - placed_m.ravel()).max(axis=1) > _SAME_M)
        ):
            found = np.vstack([found, placed_m.ravel()])
            yield placement


def _centres(isometries: Floats, centre_m: Floats) -> Floats:
    return moved(isometries, centre_m[None])[..., 0, :]


def _is_above(road: Floats, point_m: Floats) -> bool:
    return bool((point_m @ road[:3] - road[3]) * road[3] < 0)


def _lifted(options: list[Floats], centre_m: Floats, road: Floats | None) -> list[Floats]:
    """The images above the road, and those below it that have no twin, brought up."""
    if road is None:
        return options[:_NEAREST]
    upper = [each for each in options if _is_above(road, _centres(each[0], centre_m))]
    for each in options:
        lifted = reflection(road) @ each
        place_m = _centres(lifted[0], centre_m)
        gaps_m = [np.linalg.norm((_centres(one[0], centre_m) - place_m)[:2]) for one in upper]
        if _is_above(road, place_m) and min(gaps_m, default=np.inf) > 0.3:
            upper.append(lifted)
    return upper[:_NEAREST]


def _proposals(
    options: list[Floats], centre_m: Floats, back: Floats | None, known: Priors
) -> Iterator[Floats]:
    for each in options:
        yield from each
    flip = None if back is None else reflection(np.append(back, 0))
    for count in (3, 2):
        for chosen in combinations(options, count):
            for isometries in map(np.array, islice(product(*chosen), _MOST_CHOICES)):
                hands = handedness(isometries)
                for hand in np.unique(hands):
                    if np.all(hands == hand):
                        yield from _single_bounces(isometries, centre_m, known)
                    elif flip is not None and np.sum(hands != hand) == 1:
                        unflipped = np.where((hands != hand)[:, None, None], flip, np.eye(4))
                        yield from _single_bounces(unflipped @ isometries, centre_m, known)
    for first, second in combinations(options, 2):
        for one, other in islice(product(first, second), _MOST_CHOICES):
            plane = bisector(_centres(one, centre_m), _centres(other, centre_m))
            if np.abs((reflection(plane) @ one - other)[:3, :3]).max() < 0.05:
                for each in options:
                    yield from reflection(plane) @ each


def _single_bounces(isometries: Floats, centre_m: Floats, known: Priors) -> Iterator[Floats]:
    """The placement, if any, from which each of the images is one real reflection."""
    centres_m, turns = _centres(isometries, centre_m), isometries[1:] @ inverse(isometries[0])
    _, sizes, (*_, other, plane) = np.linalg.svd(
        np.vstack([_axis_conditions(each) for each in turns])
    )
    planes = plane[None]
    if len(isometries) == 2 or sizes[2] < _ONE_AXIS:
        # Any plane through the axis serves. Try those that cut the line of sight at a few places.
        points = np.column_stack([np.outer(_CUTS, centres_m[0]), -np.ones(len(_CUTS))])
        planes = np.outer(points @ other, plane) - np.outer(points @ plane, other)
    sizes = np.linalg.norm(planes[:, :3], axis=1)
    found = reflection(planes[sizes > 1e-9] / sizes[sizes > 1e-9, None]) @ isometries[0]
    places_m = _centres(found, centre_m)
    mirrors = bisector(places_m[:, None], centres_m)
    real = np.all(mirrors[..., 3] < 0, axis=1) & (np.abs(found[:, 2, 2]) > _UPRIGHT)
    clear_m = np.linalg.norm(places_m[:, None] - centres_m, axis=2).min(axis=1) / 2
    faults = [known.outside_m(each) for each in places_m] + 0.01 * np.maximum(_CLEAR_M - clear_m, 0)
    if real.any():
        yield found[real][np.argmin(faults[real])]


def _axis_conditions(turn: Floats) -> Floats:
    """(4, 4) rows that vanish on the planes through a turn's axis, or across a pure shift.

    With the axis in Plücker form (v, m), from the motion's dual quaternion, a plane holds it if
    n · v = 0 and n × m + d v = 0.
    """
    *v, w = Rotation.from_matrix(turn[:3, :3]).as_quat()
    moment = (w * turn[:3, 3] + np.cross(turn[:3, 3], v)) / 2
    rows = np.zeros((4, 4))
    rows[0, :3] = v
    rows[1:, :3] = np.cross(np.eye(3), moment).T
    rows[1:, 3] = v
    return rows

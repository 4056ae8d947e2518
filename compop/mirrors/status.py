"""Says how far an answer can be trusted, why, and what would settle it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from compop.arrays import Floats
from compop.estimate import Status
from compop.mirrors.fit import Fit
from compop.mirrors.isometry import Route, handedness
from compop.mirrors.road import is_road
from compop.mirrors.routes import heard_singly
from compop.mirrors.selection import Selection

# Beyond these the position counts as undetermined, and a linear error analysis as void.
_LOOSEST_M = 0.25
_LOOSEST_DISTORTED_M = 0.1
_LOOSEST_RAD = 0.03
_PARALLEL = np.cos(np.radians(5))
_LEAST_IMAGE = 5  # sources
_LARGE_SHARE = 0.4  # of the largest image
_MOST_STRAYS = 0.15  # of the sources, for two mirrors to confirm a direct path; else it takes three
_MOST_UNEXPLAINED = 0.25  # of the power, for an answer that only assumes its direct path
_LEAST_ALIAS_MARGIN = 5.0

_SETTLE = "A direct path, a double bounce or a mirror at another angle would settle it."


@dataclass(frozen=True, eq=False)
class Doubts:
    """What is amiss with the signal itself."""

    unexplained: float  # share of the power that is no image of any vehicle
    strays: float  # and of the sources
    earlier_path: bool  # some of that comes by a shorter path than the vehicle is far
    earlier_echo: bool  # or does so if it is of this vehicle, which its clock does not tell
    alias_margin: float  # as in `Sources`, typical of the vehicle's
    unknown_side: bool  # a flat array that does not know which way it faces


def judge(selection: Selection, doubts: Doubts) -> tuple[Status, str, Floats]:
    """The status, the reason, and the (F, 3) directions along which the vehicle is free."""
    fit = selection.fit
    free = free_directions(fit)
    objections = list(_objections(selection, doubts, free))
    if objections:
        if selection.rival_m is not None and not len(free):
            gap_m = selection.rival_m - fit.antennas_m.mean(0)
            free = gap_m[None] / np.linalg.norm(gap_m)
        return "ambiguous", " ".join(objections), free
    heard = _heard(fit)
    if _rests_on_assumption(selection, doubts):
        reason = (
            f"Heard {heard}, if the nearest image is what it seems. A vehicle hidden behind a "
            "mirror looks the same; the handedness of its antenna layout would tell."
        )
        return "assumed_direct", reason, free
    return "located", f"Heard {heard}; no other position explains that as simply.", free


def free_directions(fit: Fit) -> Floats:
    """(F, 3) unit vectors along which the data do not hold the vehicle, the loosest first."""
    variances_m2, axes = np.linalg.eigh(fit.shared_covariance.mean(0))
    loosest_m = _LOOSEST_DISTORTED_M if fit.is_distorted else _LOOSEST_M
    if fit.position_std_m < loosest_m and _turn_std_rad(fit) < _LOOSEST_RAD:
        return np.empty((0, 3))
    loose = variances_m2 >= min(variances_m2[-1], max(_LOOSEST_M**2, 0.1 * variances_m2[-1]))
    return axes.T[loose][::-1]


def _turn_std_rad(fit: Fit) -> float:
    """How far the shared errors move the antennas about their centroid, over their spread."""
    swing = fit.sensitivity - fit.sensitivity.mean(0)
    variance_m2 = fit.inflation * np.sum(swing @ fit.covariance * swing)
    spread_m2 = np.sum((fit.antennas_m - fit.antennas_m.mean(0)) ** 2)
    return float(np.sqrt(variance_m2 / max(spread_m2, 1e-6)))


def _objections(selection: Selection, doubts: Doubts, free: Floats) -> Iterator[str]:
    fit = selection.fit
    if doubts.unknown_side:
        yield (
            "A flat array cannot tell its front from its back, so the mirror image of this answer "
            "in the array's plane fits as well. Give `facing`, or a search region on one side."
        )
    if doubts.alias_margin < _LEAST_ALIAS_MARGIN:
        yield (
            "A grating lobe of the array, or another wrap of the range, fits about as well. An "
            "irregular array, a wider one or closer tones would settle it."
        )
    if selection.wrong_hand:
        yield (
            "The antennas heard are a mirror image of the given layout, so the path is not "
            f"direct, and its mirror is not known. {_SETTLE}"
        )
    if selection.below_road:
        yield "Every explanation puts the vehicle under the road. Check the receiver's height."
    if selection.outside_region:
        yield (
            "Every explanation puts the vehicle outside the search region: it is elsewhere, or "
            f"is heard by way of a mirror that is not known. {_SETTLE}"
        )
    if len(free):
        yield _why_free(fit, free[0])
    elif selection.rival_m is not None:
        distance_m = np.linalg.norm(selection.rival_m - fit.antennas_m.mean(0))
        yield (
            "Other mirrors explain the images about as simply, with the vehicle "
            f"{distance_m:.1f} m from here. Its antenna layout, a search region or one more path "
            "would settle it."
        )
    if fit.is_distorted and not len(free) and fit.paths.max() < 2:
        yield (
            "The wavefronts do not agree with the delays on one clock, as when they come off a "
            "curved panel. A direct path or flat mirrors would settle it."
        )
    if not len(free) and _hangs_on_a_guess(selection):
        yield (
            "The third mirror shows too few antennas to tell one bounce from two. "
            f"{_SETTLE} So would the antenna layout."
        )
    if not len(free) and _hangs_on_a_glimpse(fit):
        yield (
            "Only part of one double bounce places the vehicle between parallel mirrors, and it "
            "may as well come off a third surface along the street. A direct path, a second "
            "double bounce or a mirror at another angle would settle it."
        )
    if not len(free) and _is_far_fetched(fit):
        yield (
            "Several large images fit no route, and others only by way of mirrors that are never "
            "heard alone, so they may be grouped wrongly. The antenna layout would tell."
        )
    if doubts.earlier_path or (doubts.earlier_echo and _rests_on_assumption(selection, doubts)):
        yield (
            "Part of the signal fits no flat mirror, and comes by a path shorter than this answer "
            "allows. The vehicle may be hidden, and heard off a curved panel."
        )
    elif doubts.unexplained > _MOST_UNEXPLAINED and _rests_on_assumption(selection, doubts):
        yield (
            f"{doubts.unexplained:.0%} of the power fits no flat mirror, as when it comes off a "
            "curved panel or from another vehicle with the same clock, and the remaining paths do "
            "not fix the position. The antenna layout or more flat mirrors would settle it."
        )


def _why_free(fit: Fit, direction: Floats) -> str:
    along = "({:.2f}, {:.2f}, {:.2f})".format(*(direction.round(2) + 0.0))
    routes = fit.optics.routes
    walls = np.array([plane for plane in fit.optics.planes if not is_road(plane)]).reshape(-1, 4)
    if fit.is_distorted:
        cause, remedy = "The images are distorted, as by a curved mirror", "Flatter mirrors"
    elif () in routes or len(walls) < 2:
        cause, remedy = "The range and the clock are not told apart", "A wider array or more signal"
    else:
        if np.abs(walls[:, :3] @ walls[0, :3]).min() > _PARALLEL:
            cause = "The mirrors are parallel, or nearly"
        elif len(walls) == 2:
            cause = "Two mirrors alone can turn together about the line where they meet"
        else:
            cause = "The mirrors meet in one line, or nearly, and can turn together about it"
        return f"{cause}, which leaves the vehicle free along {along}. {_SETTLE}"
    return f"{cause}, which leaves the vehicle free along {along}. {remedy} would settle it."


def walls_heard(fit: Fit) -> int:
    """How many mirrors, other than the road, make an image that is too large to be chance."""
    shared = np.sum(fit.tracks[fit.paths > 1] >= 0, axis=0)
    shown = np.sum(fit.tracks >= 0, axis=0)
    large = (shared >= 2) & (shown >= min(_LEAST_IMAGE, len(fit.tracks)))
    return len(heard_singly(fit.optics.planes, list(compress(fit.optics.routes, large))))


def unrouted_images(fit: Fit) -> int:
    """How many large images no route makes, counting one and its image in the road as two."""
    sizes = np.sum(fit.tracks >= 0, axis=0)
    large = sizes >= max(_LEAST_IMAGE, _LARGE_SHARE * sizes.max())
    return sum(route is None for route in compress(fit.optics.routes, large))


def _is_far_fetched(fit: Fit) -> bool:
    """Whether the model leaves large images out, though it needs unheard mirrors for the others."""
    unheard = fit.optics.walls_met - heard_singly(fit.optics.planes, fit.optics.routes)
    return unrouted_images(fit) >= 2 and len(unheard) >= 2


def _hangs_on_a_guess(selection: Selection) -> bool:
    """Whether three single bounces, which always fit, include one that may as well be a double."""
    fit = selection.fit
    roads = {mirror for mirror, plane in enumerate(fit.optics.planes) if is_road(plane)}
    routes = {frozenset(route) - roads for route in fit.optics.routes if route is not None}
    walls = heard_singly(fit.optics.planes, fit.optics.routes)
    checked = any(len(route) != 1 and route <= walls for route in routes)
    confirmed = len(set(handedness(selection.layouts))) == 1
    return not (checked or confirmed) and len(walls) == 3 and bool(walls & selection.guessed)


def _hangs_on_a_glimpse(fit: Fit) -> bool:
    """Whether parallel mirrors are settled by one small image, which some sideways place fits."""
    planes = fit.optics.planes
    roads = {mirror for mirror, plane in enumerate(planes) if is_road(plane)}
    normals = planes[sorted(heard_singly(planes, fit.optics.routes)), :3]
    shown: dict[Route, int] = {}
    for route, count in zip(fit.optics.routes, np.sum(fit.tracks >= 0, axis=0), strict=True):
        if route is not None:
            walls = tuple(mirror for mirror in route if mirror not in roads)
            shown[walls] = max(shown.get(walls, 0), count)
    if () in shown or len(normals) < 2 or np.abs(normals @ normals[0]).min() < _PARALLEL:
        return False
    doubles = [count for walls, count in shown.items() if len(walls) > 1]
    singles = [count for walls, count in shown.items() if len(walls) == 1]
    return len(doubles) == 1 and 2 * doubles[0] < min(singles)


def _rests_on_assumption(selection: Selection, doubts: Doubts) -> bool:
    """Whether one more mirror, before the receiver, would explain the images plausibly too.

    It always would in principle. But it is not plausible if it has to hide the single bounces of
    two other mirrors, and not possible if the layout's handedness says otherwise.
    """
    optics = selection.fit.optics
    if len(set(handedness(selection.layouts))) == 1:
        return False
    roads = {mirror for mirror, plane in enumerate(optics.planes) if is_road(plane)}
    in_view = any(roads.issuperset(route) for route in optics.routes if route is not None)
    walls = walls_heard(selection.fit)
    return walls < 2 + (doubts.strays > _MOST_STRAYS) if in_view else walls < 1


def _heard(fit: Fit) -> str:
    """The routes, in words."""
    bounces = [len(route) for route in fit.optics.routes if route is not None]
    parts = ["directly"] if 0 in bounces else []
    for count, name in enumerate(("single", "double", "triple"), 1):
        if number := bounces.count(count):
            parts.append(f"by {number} {name} bounce{'s' * (number > 1)}")
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

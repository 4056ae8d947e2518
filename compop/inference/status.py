"""Says how far an answer can be trusted, why, and what would settle it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from compop.arrays import Bools, Floats
from compop.estimate import Status
from compop.geometry.kernels import EDGE, PLANE
from compop.geometry.routes import Route
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.model import Model
from compop.inference.observations import Observations
from compop.metrics import nearest_distances_m
from compop.sources import Image

LOOSEST_M = 1.0  # the largest deviation that `located` may carry
VAGUE = 10.0  # a point whose error is so many times the others' marks no place
_LOOSEST_FLAT_M = 0.25  # flat mirrors that are so near to leaving it free give no linear errors
_MISSED_LINK = np.log(10)  # what a loud source may be worth to a reading that was not found
_PARALLEL = np.cos(np.radians(5))
_WHOLE_IMAGE = 0.8  # of the antennas that its first wall shows alone
_LEAST_PATH = 4  # sources
_MOST_UNEXPLAINED = 0.25  # of the power, for an answer that only assumes its direct path
_SETTLE = "A direct path, a double bounce or a mirror at another angle would settle it."


class Verdict(NamedTuple):
    """The outcome of a search."""

    fit: Fit
    rival: Fit | None  # nearly as probable, and elsewhere
    hand: float  # the log odds of the given layout against its mirror image
    outside_region: bool
    unlisted: int = 0  # antennas that tie routes and are not in the layout, if some row is unheard


def judge(seen: Observations, verdict: Verdict, strays: Bools) -> tuple[Status, str, Floats]:
    """The status, the reason, and the (F, 3) directions along which the vehicle is free."""
    fit, free = verdict.fit, free_directions(verdict.fit)
    assumed = rests_on_assumption(fit.model)
    objection = next(_objections(seen, verdict, free, strays, assumed), None)
    if objection is not None:
        if verdict.rival is not None and not len(free):
            gap_m = verdict.rival.model.extent.centre_m - fit.model.extent.centre_m
            free = gap_m[None] / np.linalg.norm(gap_m)
        return "ambiguous", objection, free
    if assumed and verdict.hand > DECISIVE and not _unknown_ways(fit.model):
        reason = (
            f"Heard {_heard(fit.model)}, as the handedness of its layout confirms. Only a lone "
            "double bounce, or a wall behind a flat array, would look the same."
        )
        return "located", reason, free
    if assumed:
        reason = (
            f"Heard {_heard(fit.model)}, if the nearest image is what it seems. A vehicle hidden "
            "behind a mirror looks the same; the handedness of its antenna layout would tell."
        )
        return "assumed_direct", reason, free
    return "located", f"Heard {_heard(fit.model)}; no other position explains that as well.", free


def is_a_line(image: Image) -> bool:
    """Whether the array is too thin to tell directions about its length."""
    return bool(np.linalg.eigvalsh(image.aperture_m2)[1] * image.wavenumber_rad_m**2 < 0.1)


def is_settled(fit: Fit) -> bool:
    """Whether its routes fix the vehicle's place."""
    return not rests_on_assumption(fit.model) and not len(free_directions(fit))


def is_elsewhere(rival: Fit, best: Fit) -> bool:
    """Whether the best fit's errors do not reach the rival, or the rival is not fixed at all."""
    gap_m = np.median(nearest_distances_m(rival.model.points_m, best.model.points_m))
    return bool(gap_m > 0.05 + 4 * np.median(best.std_m))


def free_directions(fit: Fit) -> Floats:
    """(F, 3) unit vectors along which the data do not hold the vehicle, the loosest first."""
    sure = fit.own_std_m <= 2 * np.median(fit.own_std_m)
    sure &= fit.std_m <= VAGUE * np.median(fit.std_m[sure])  # one may hang on a mirror of its own
    variances_m2, axes = np.linalg.eigh(fit.shared_covariance[sure].mean(axis=0))
    walls = {wall for route in fit.model.optics.routes for wall in fit.model.optics.walls(route)}
    exact = len(walls) > 1 and not fit.model.optics.bent.any()
    loosest_m = _LOOSEST_FLAT_M if exact else LOOSEST_M
    if variances_m2.sum() + np.mean(fit.own_std_m[sure] ** 2) < loosest_m**2:
        return np.empty((0, 3))
    loose = variances_m2 >= min(variances_m2[-1], max(loosest_m**2, 0.1 * variances_m2[-1]))
    return axes.T[loose][::-1]


def walls_heard(model: Model) -> set[int]:
    """The surfaces, other than the road, that alone show antennas which other routes show too."""
    least = [_LEAST_PATH - (not each.is_bend) for each in model.optics.surfaces]
    shown = _shown(model).items()
    return {walls[0] for walls, count in shown if len(walls) == 1 and count >= least[walls[0]]}


def _shown(model: Model) -> dict[Route, int]:
    """How many antennas each sequence of walls shows, of those that another sequence shows too."""
    optics, heard = model.optics, dict[Route, Bools]()
    for column, route in enumerate(optics.routes):
        if optics.is_known(route):
            heard[optics.walls(route)] = (
                heard.get(optics.walls(route), False) | model.heard[:, column]
            )
    tied = np.sum(list(heard.values()), axis=0) > (model.layout is None)
    return {walls: int(np.sum(own & tied)) for walls, own in heard.items()}


def rests_on_assumption(model: Model) -> bool:
    """Whether one more mirror, before the receiver, would explain the images plausibly too.

    It always would in principle. But it is not plausible if it has to hide the single bounces of
    two other surfaces; and of one more for each image that no route explains, since that may be
    a single bounce off some other mirror.
    """
    return () in _shown(model) and len(walls_heard(model)) < 2 + _unknown_ways(model)


def _unknown_ways(model: Model) -> int:
    """How many show as many antennas as half of the fullest route."""
    counts, optics = model.heard.sum(axis=0), model.optics
    full = (optics.routes[each] for each in np.flatnonzero(2 * counts >= counts.max()))
    return len({optics.walls(route) for route in full if not optics.is_known(route)})


def _objections(
    seen: Observations, verdict: Verdict, free: Floats, strays: Bools, assumed: bool
) -> Iterator[str]:
    """The weightiest first."""
    model, image = verdict.fit.model, seen.image
    if is_a_line(image):
        yield (
            "The receive antennas lie on one line, so the vehicle is free on a circle about "
            "it. An array that also spans a second direction would settle it."
        )
    if image.plane_normal is not None and not image.facing_known:
        yield (
            "A flat array cannot tell its front from its back, so the mirror image of this answer "
            "in the array's plane fits as well. Give `facing`, or a search region on one side."
        )
    if _may_be_aliased(seen, model):
        yield (
            "A grating lobe of the array, or another wrap of the range, fits about as well. An "
            "irregular array, a wider one or closer tones would settle it."
        )
    if len(free):
        yield _why_free(model, free[0])
    if verdict.hand < -DECISIVE:
        yield (
            "The antennas heard are a mirror image of the given layout, so the path is not "
            f"direct, and its mirror is not known. {_SETTLE}"
        )
    if verdict.outside_region:
        yield (
            "Every explanation puts the vehicle outside the search region: it is elsewhere, or "
            f"is heard by way of a mirror that is not known. {_SETTLE}"
        )
    if verdict.rival is not None:
        gap_m = np.linalg.norm(verdict.rival.model.extent.centre_m - model.extent.centre_m)
        yield (
            f"Other routes explain the sources about as well, with the vehicle {gap_m:.1f} m from "
            "here. Its antenna layout, a search region or one more path would settle it."
        )
    if _hangs_on_a_glimpse(model):
        yield (
            "Only part of one double bounce places the vehicle between parallel mirrors, and it "
            "may as well come off a third surface along the street. A direct path, a second "
            "double bounce or a mirror at another angle would settle it."
        )
    loud = seen.snr > 2 * image.detection_snr
    lone = model.links[model.heard & ~model.shared[:, None]]
    unchecked = loud[strays].sum() + loud[lone].sum()
    if not assumed and verdict.fit.evidence.total < _MISSED_LINK * unchecked:
        yield (
            f"{unchecked} sources are checked by no second route, and the rest agree too loosely "
            "to rule out another place. The antenna layout or orthogonal access would help."
        )
    if not assumed and () not in _shown(model) and len(walls_heard(model)) < 2 and not model.layout:
        yield (
            "Too few antennas appear on two routes to confirm the surfaces. The antenna layout, "
            "orthogonal access or more signal would help."
        )
    if () in _shown(model):
        yield from _against_a_direct_path(seen, model, strays)


def _hangs_on_a_glimpse(model: Model) -> bool:
    """Streets are full of parallel surfaces, so that one more would be no coincidence."""
    shown, optics = _shown(model), model.optics
    normals = np.array([optics.surfaces[wall].plane[:3] for wall in optics.lone_walls])
    if () in shown or optics.bent.any() or len(normals) < 2:
        return False
    doubles = [walls for walls in shown if len(walls) > 1]
    if len(doubles) != 1 or np.abs(normals @ normals[0]).min() < _PARALLEL:
        return False
    # A surface that is never heard alone is small or mostly hidden, and shows few antennas.
    counts = dict(
        zip(dict.fromkeys(map(optics.walls, optics.routes)), model.ways.sum(axis=0), strict=True)
    )
    return bool(counts[doubles[0]] < _WHOLE_IMAGE * counts.get(doubles[0][:1], np.inf))


def _may_be_aliased(seen: Observations, model: Model) -> bool:
    """Half of the sources may be; or a few loud ones that no second route vouches for."""
    doubtful = seen.sources.alias_margin[model.links] < DECISIVE
    loud = seen.snr[model.links] > 4 * seen.image.detection_snr
    lone = np.any(model.heard & doubtful & loud, axis=1) & ~model.shared
    return bool(
        np.mean(seen.sources.alias_margin < DECISIVE) >= 0.5
        or lone.mean() > 0.05 + 0.5 * model.tied.mean()
    )


def _against_a_direct_path(seen: Observations, model: Model, strays: Bools) -> Iterator[str]:
    rows = np.flatnonzero(strays)
    # A source's delay gives the length of its path up to whole wraps, and its wavefront the least
    # that this can be, since a convex panel only tightens it.
    least_m = seen.sources.ranges_m[rows] - 1.0
    lengths_m = seen.lengths_m(rows, model.clock_m, least_m + seen.image.wrap_m / 2)
    if np.sum(lengths_m < np.linalg.norm(model.points_m, axis=1).min() - 1.0) >= _LEAST_PATH:
        yield (
            "Part of the signal comes by a shorter path than the nearest image, so the vehicle is "
            "probably hidden. Its antenna layout or orthogonal access would help to place it."
        )
    sizes = np.abs(seen.sources.amplitudes)
    power = (sizes / sizes.max()) ** 2 * seen.sources.coverage
    stray = power[rows].sum() + seen.image.unexplained * power.sum()
    share = stray / (stray + power[model.links[model.heard]].sum())
    if share > _MOST_UNEXPLAINED:
        yield (
            f"{share:.0%} of the power fits no route, and the rest does not fix the position. The "
            "antenna layout or orthogonal access would help to place it."
        )


def _why_free(model: Model, direction: Floats) -> str:
    optics, shown = model.optics, _shown(model)
    walls = sorted({route[0] for route in shown if len(route) == 1})
    remedy = _SETTLE
    if np.any(optics.kinds[walls] != PLANE):
        cause = "The panels and edges that are heard show too little of their distances"
        remedy = "One more route, the antenna layout or more signal would settle it."
    elif () in shown or len(walls) < 2:
        cause = "The range and the clock are not told apart"
        remedy = "A wider array or more signal would settle it."
    else:
        normals = np.array([optics.surfaces[wall].plane[:3] for wall in walls])
        if np.abs(normals @ normals[0]).min() > _PARALLEL:
            cause = "The mirrors are parallel, or nearly"
        elif len(walls) == 2:
            cause = "Two mirrors alone can turn together about the line where they meet"
        else:
            cause = "The mirrors meet in one line, or nearly, and can turn together about it"
    along = "({:.2f}, {:.2f}, {:.2f})".format(*(direction.round(2) + 0.0))
    return f"{cause}, which leaves the vehicle free along {along}. {remedy}"


def _heard(model: Model) -> str:
    """The routes, in words."""
    optics, names = model.optics, Counter[str]()
    for route in sorted(filter(optics.is_known, optics.routes), key=len):
        turns = len(optics.walls(route)) + (optics.road in route)
        bends = [optics.kinds[each] for each in route if optics.surfaces[each].is_bend]
        if bends:
            names["route# round an edge" if EDGE in bends else "route# off a curved panel"] += 1
        else:
            names[("", "single bounce#", "double bounce#", "triple bounce#")[turns]] += 1
    parts = [
        f"by {count} {name.replace('#', 's' * (count > 1))}" if name else "directly"
        for name, count in names.items()
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

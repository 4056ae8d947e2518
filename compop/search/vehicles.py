"""From an image to its vehicles: the loudest first, and then whatever that leaves."""

from functools import partial

import numpy as np

from compop.arrays import Bools
from compop.bodies.report import off_bodies
from compop.estimate import Vehicle
from compop.geometry.kernels import PLANE
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.ghosts import WHOLE
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import clusters, describe
from compop.inference.status import Verdict, is_a_line, walls_heard
from compop.search.greedy import Search
from compop.sources import Image

_CLOCKS = 2
_SAME_CLOCK_M = 0.3  # motion within the sweep shifts a route's delay by up to this
_MOST_CURVED = (0.02, 0.5)  # of a further vehicle's energy: unsigned, and signed
_LEAST_ANTENNAS = 4  # of a further vehicle
_FAINTEST_DB = 15.0  # by which its antennas may seem weaker than the loudest vehicle's


def find_vehicles(image: Image, priors: Priors) -> tuple[Vehicle, ...]:
    """Every vehicle that the sources bear out; none if they may all be noise."""
    if not is_heard(image):
        return ()
    if not len(image.sources):
        return (unplaced(image),)
    seen, known = Observations(image), priors.about(image.centre_m)
    found = off_bodies(seen, known)
    if found is not None and found.is_ragged:
        return (found.vehicle,)
    verdicts = find_verdicts(seen, known)
    strays = strays_of(seen, verdicts)
    vehicles = tuple(describe(seen, each, known, strays)[0] for each in verdicts)
    if found is not None and found.is_better_than(vehicles):
        return (found.vehicle,)
    return vehicles or (unplaced(image),)


def strays_of(seen: Observations, verdicts: list[Verdict]) -> Bools:
    """(N,) the sources that none of them explains."""
    strays = np.ones(len(seen), bool)
    for each in verdicts:
        strays[each.fit.model.links[each.fit.model.heard]] = False
    return strays


def find_verdicts(seen: Observations, known: Priors) -> list[Verdict]:
    """One for each vehicle."""
    clocks, free = seen.sources.clock, np.ones(len(seen), bool)
    weights = np.bincount(clocks[clocks >= 0], np.log1p(seen.snr[clocks >= 0]))
    order = np.argsort(-weights, kind="stable").tolist()
    # The glints off a rounded body can outweigh the vehicle's own clock.
    first = Search(seen, known, free).run(order[:_CLOCKS], hidden=True)
    if first is None:
        return []
    verdicts = [first]
    for clock in [] if is_a_line(seen.image) else order:
        free = strays_of(seen, verdicts)
        if seen.orthogonal:
            free &= ~np.isin(seen.labels, seen.labels[~free])
        if _may_be_a_vehicle(seen, free & (clocks == clock), verdicts):
            wanted = partial(_is_another, seen, verdicts, free)
            if (verdict := Search(seen, known, free).run([clock], False, wanted)) is not None:
                verdicts.append(verdict)
    return verdicts


def is_heard(image: Image) -> bool:
    """Whether there is more than noise."""
    evidence = np.maximum(image.sources.log_evidence, 0).sum()
    return image.fault is not None or bool(evidence > DECISIVE)


def _may_be_a_vehicle(seen: Observations, own: Bools, earlier: list[Verdict]) -> bool:
    """Whether enough sources share a clock that is no earlier vehicle's."""
    if np.sum(own & (seen.snr > 2 * seen.image.detection_snr)) < _LEAST_ANTENNAS:
        return False
    clock = seen.sources.clock[own][0]
    return bool(np.sum(seen.sources.clock[~strays_of(seen, earlier)] == clock) < own.sum() / 4)


def _is_another(seen: Observations, earlier: list[Verdict], free: Bools, fit: Fit) -> bool:
    """Whether it is a vehicle, and not an earlier one in a curved panel.

    That can pass for spherical waves on another clock. But no flat wall shows them twice, they seem
    to come from weak antennas, and other waves off curved panels come with them. A vehicle that
    shows each signature once, to the whole array, may stand amid more of those.
    """
    model, first = fit.model, earlier[0].fit.model
    gaps_m = [seen.wrapped(model.common[0] - each.fit.model.clock_m) for each in earlier]
    if np.abs(gaps_m).min() < _SAME_CLOCK_M and not seen.orthogonal:
        return False
    if np.any(model.optics.kinds[list(walls_heard(model))] == PLANE):
        return fit.evidence.total > DECISIVE
    if len(model.points_m) < _LEAST_ANTENNAS or seen.orthogonal:
        return len(model.points_m) >= _LEAST_ANTENNAS
    own, found = model.links[model.heard], seen.sources
    strengths = np.abs(found.amplitudes) * found.ranges_m
    loudest, usual = (np.quantile(strengths[e], 0.75) for e in (first.links[first.heard], own))
    clocks = found.clock[~free].tolist() + found.clock[own].tolist()
    curved = free & np.isin(found.clock, [-1, *clocks])  # another clock may be a third vehicle's
    for each in (other.fit.model for other in earlier):
        curved[each.links[each.heard & each.optics.bent]] = True
    curved[own] = False
    labels = model.labels(seen)
    signed = sorted(labels[labels >= 0]) == [0, 1] and np.mean(found.coverage[own] < WHOLE) < 0.25
    share = seen.snr[curved].sum() / seen.snr[own].sum()
    return bool(20 * np.log10(loudest / usual) < _FAINTEST_DB and share < _MOST_CURVED[int(signed)])


def unplaced(image: Image) -> Vehicle:
    """What to say when something is heard, and no route explains it."""
    reason = image.fault or (
        "A transmitter is heard, but too few of its antennas appear on two routes, as happens off "
        "curved panels. Orthogonal access, or more signal, would help to place it."
    )
    points_m = image.positions_m
    return Vehicle(points_m, "ambiguous", reason, virtual_images=tuple(clusters(points_m)))

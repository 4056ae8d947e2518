"""From an image to its vehicles: the loudest first, and then whatever that leaves."""

from functools import partial

import numpy as np

from compop.arrays import Bools
from compop.bodies.report import off_bodies
from compop.estimate import Vehicle
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.mimics import vehicle_odds
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import clusters, describe
from compop.inference.status import Verdict, is_a_line
from compop.search.greedy import Search
from compop.sources import Image

_CLOCKS = 2
_LEAST_ANTENNAS = 4  # of a further vehicle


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
            wanted = partial(_is_wanted, seen, [each.fit for each in verdicts])
            if (verdict := Search(seen, known, free).run([clock], False, wanted)) is not None:
                verdicts = _with(seen, verdicts, verdict)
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


def _is_wanted(seen: Observations, earlier: list[Fit], fit: Fit) -> bool:
    """Whether it is worth completing."""
    return fit.evidence.total > earlier[0].evidence.total or _is_another(seen, earlier, fit, 0.0)


def _is_another(seen: Observations, earlier: list[Fit], fit: Fit, odds: float = DECISIVE) -> bool:
    enough = len(fit.model.points_m) >= _LEAST_ANTENNAS
    return enough and vehicle_odds(seen, earlier, fit) > odds


def _with(seen: Observations, verdicts: list[Verdict], new: Verdict) -> list[Verdict]:
    """A vehicle's image in a curved panel may have been found first, and then gives way to it."""
    first = verdicts[0].fit
    if new.fit.evidence.total > first.evidence.total and not _is_another(seen, [new.fit], first):
        return [new, *verdicts[1:]]
    return [*verdicts, new] if _is_another(seen, [e.fit for e in verdicts], new.fit) else verdicts


def unplaced(image: Image) -> Vehicle:
    """What to say when something is heard, and no route explains it."""
    reason = image.fault or (
        "A transmitter is heard, but too few of its antennas appear on two routes, as happens off "
        "curved panels. Orthogonal access, or more signal, would help to place it."
    )
    points_m = image.positions_m
    return Vehicle(points_m, "ambiguous", reason, virtual_images=tuple(clusters(points_m)))

"""From an image to its vehicles: the loudest first, and then whatever that leaves."""

import numpy as np

from compop.arrays import Bools
from compop.estimate import Vehicle
from compop.geometry.kernels import PLANE
from compop.inference.evidence import DECISIVE
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import clusters, describe
from compop.inference.status import Verdict, walls_heard
from compop.search.greedy import Search
from compop.sources import Image

_CLOCKS = 2
_MOST_STRAYS = 0.25  # of a further vehicle's energy
_LEAST_ANTENNAS = 4  # of a further vehicle
_FAINTEST_DB = 15.0  # by which its antennas may seem weaker than the loudest vehicle's


def find_vehicles(image: Image, priors: Priors) -> tuple[Vehicle, ...]:
    """Every vehicle that the sources bear out; none if they may all be noise."""
    if not is_heard(image):
        return ()
    if not len(image.sources):
        return (unplaced(image),)
    seen, known = Observations(image), priors.about(image.centre_m)
    verdicts = find_verdicts(seen, known)
    strays = strays_of(seen, verdicts)
    return tuple(describe(seen, each, known, strays)[0] for each in verdicts) or (unplaced(image),)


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
    for clock in order:
        free = strays_of(seen, verdicts)
        if seen.orthogonal:
            free &= ~np.isin(seen.labels, seen.labels[~free])
        if _may_be_a_vehicle(seen, free & (clocks == clock), verdicts):
            verdict = Search(seen, known, free).run([clock], hidden=False)
            if verdict is not None and _is_another(seen, verdict, verdicts, free):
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


def _is_another(seen: Observations, verdict: Verdict, earlier: list[Verdict], free: Bools) -> bool:
    """Whether it is a vehicle, and no glints or clutter of an earlier one.

    Those can pass for spherical waves on another clock. But no flat wall shows them twice, they
    seem to come from weak antennas, and they lie amid others that fit no clock. While the first
    vehicle leaves much unexplained, whatever else is heard is likelier to be that vehicle too.
    """
    model, first = verdict.fit.model, earlier[0].fit.model
    if np.any(model.optics.kinds[list(walls_heard(model))] == PLANE):
        return True
    own = model.links[model.heard]
    strengths = np.abs(seen.sources.amplitudes) * seen.sources.ranges_m
    loudest, usual = (
        np.quantile(strengths[rows], 0.75) for rows in (first.links[first.heard], own)
    )
    gaps = np.linalg.norm(seen.own_keys[free, None, :5] - seen.own_keys[own, :5], axis=2)
    amid = np.sum(seen.snr[free][gaps.min(axis=1) < 1]) / np.sum(seen.snr[own])
    curved = np.sum(seen.snr[free & (seen.sources.clock < 0)]) / np.sum(seen.snr[own])
    return bool(
        len(model.points_m) >= _LEAST_ANTENNAS
        and (seen.orthogonal or 20 * np.log10(loudest / usual) < _FAINTEST_DB)
        and (seen.orthogonal or max(amid - 1, curved) < _MOST_STRAYS)
    )


def unplaced(image: Image) -> Vehicle:
    """What to say when something is heard, and no route explains it."""
    reason = image.fault or (
        "A transmitter is heard, but only off curved panels or round edges, and too few of its "
        "antennas appear on two routes. Orthogonal access, or more signal, would help to place it."
    )
    points_m = image.positions_m
    return Vehicle(points_m, "ambiguous", reason, virtual_images=tuple(clusters(points_m)))

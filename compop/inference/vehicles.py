"""From an image to its vehicles: the loudest first, and then whatever that leaves."""

import numpy as np

from compop.arrays import Bools
from compop.estimate import Vehicle
from compop.inference.evidence import DECISIVE
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import clusters, describe
from compop.inference.search import Search
from compop.inference.status import Verdict, walls_heard
from compop.sources import Image

_LEAST_ANTENNAS = 3  # of a further vehicle
_FAINTEST_DB = 15.0  # by which its antennas may seem weaker than the loudest vehicle's


def find_vehicles(image: Image, priors: Priors) -> tuple[Vehicle, ...]:
    """Every vehicle that the sources bear out; none if they may all be noise."""
    if not _is_heard(image):
        return ()
    if not len(image.sources):
        return (_unplaced(image),)
    seen, known = Observations(image), priors.about(image.centre_m)
    verdicts = find_verdicts(seen, known, np.ones(len(seen), bool))
    return described(seen, verdicts, known) or (_unplaced(image),)


def described(seen: Observations, verdicts: list[Verdict], known: Priors) -> tuple[Vehicle, ...]:
    """Each verdict as a vehicle."""
    strays = np.ones(len(seen), bool)
    for each in verdicts:
        strays[each.fit.model.links[each.fit.model.heard]] = False
    return tuple(describe(seen, each, known, strays) for each in verdicts)


def find_verdicts(
    seen: Observations, known: Priors, free: Bools, earlier: tuple[Verdict, ...] = ()
) -> list[Verdict]:
    """Those already found, and the vehicles among the sources that they leave `free`."""
    verdicts, clocks, free = list(earlier), seen.sources.clock, free.copy()
    weights = np.log1p(seen.snr) * (clocks >= 0)
    for clock in np.argsort(-np.bincount(np.maximum(clocks, 0), weights), kind="stable"):
        own = free & (clocks == clock)
        if verdicts and not _may_be_a_vehicle(seen, own, verdicts):
            continue
        verdict = Search(seen, known, free).run(int(clock) if own.any() else None)
        if verdict is None or (verdicts and not _is_another(seen, verdict, verdicts, free)):
            continue
        verdicts.append(verdict)
        free[verdict.fit.model.links[verdict.fit.model.heard]] = False
    return verdicts


def _is_heard(image: Image) -> bool:
    evidence = np.maximum(image.sources.log_evidence, 0).sum()
    return image.fault is not None or bool(evidence > DECISIVE)


def _may_be_a_vehicle(seen: Observations, own: Bools, verdicts: list[Verdict]) -> bool:
    """Whether enough sources share a clock that is no earlier vehicle's."""
    if own.sum() < _LEAST_ANTENNAS:
        return False
    clock = seen.sources.clock[own][0]
    taken = np.concatenate([each.fit.model.links[each.fit.model.heard] for each in verdicts])
    return bool(np.sum(seen.sources.clock[taken] == clock) < own.sum() / 4)


def _is_another(seen: Observations, verdict: Verdict, earlier: list[Verdict], free: Bools) -> bool:
    """Whether it is a vehicle, and no glints or clutter of an earlier one.

    Those can pass for spherical waves on another clock. But they seem to come from weak antennas,
    no flat wall shows them twice, and they lie amid others that fit no clock.
    """
    model = verdict.fit.model
    own = model.links[model.heard]
    if seen.orthogonal:
        used = np.concatenate([each.fit.model.labels(seen) for each in earlier])
        return bool(np.isin(model.labels(seen), used).mean() < 0.5)
    if (
        len(walls_heard(model))
        and verdict.fit.evidence.total > DECISIVE
        and not model.optics.bent.all()
    ):
        return True
    strengths = np.abs(seen.sources.amplitudes) * seen.sources.ranges_m
    first = earlier[0].fit.model
    loudest, usual = (
        np.quantile(strengths[each], 0.75) for each in (first.links[first.heard], own)
    )
    gaps = np.linalg.norm(seen.own_keys[free, None, :5] - seen.own_keys[own, :5], axis=2)
    amid = np.sum(seen.snr[free][gaps.min(axis=1) < 1]) / np.sum(seen.snr[own])
    return bool(
        len(model.points_m) >= _LEAST_ANTENNAS
        and 20 * np.log10(loudest / usual) < _FAINTEST_DB
        and amid < 1.5
    )


def _unplaced(image: Image) -> Vehicle:
    """What to say when something is heard, and no route explains it."""
    reason = image.fault or (
        "A transmitter is heard, but only off curved panels or round edges, and too few of its "
        "antennas appear on two routes. Orthogonal access, or more signal, would help to place it."
    )
    points_m = image.positions_m
    return Vehicle(points_m, "ambiguous", reason, virtual_images=tuple(clusters(points_m)))

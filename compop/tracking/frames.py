"""Gives each frame's vehicles to the tracks that they continue."""

import numpy as np

from compop.arrays import Bools
from compop.estimate import Vehicle
from compop.inference.evidence import DECISIVE
from compop.inference.fit import Fit
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.report import describe
from compop.inference.status import Verdict
from compop.search.greedy import Search
from compop.search.vehicles import find_verdicts, is_heard, strays_of, unplaced
from compop.sources import Image
from compop.tracking.follower import Follower, Sighting
from compop.tracking.shape import Points

_LONGEST_GAP_S = 1.0  # a vehicle that is not heard for so long is lost
_SAME_CLOCK_M = 1.0


def follow(
    followers: list[Follower], image: Image, frame: int, time_s: float, priors: Priors
) -> None:
    """Add one frame, and a follower for each vehicle that is new."""
    live = [each for each in followers if time_s - each.sightings[-1].time_s <= _LONGEST_GAP_S]
    if not is_heard(image):
        return
    found = []
    if len(image.sources):
        this = _Frame(Observations(image), priors.about(image.centre_m), frame, time_s)
        found = this.sightings()
        for follower in list(live):
            if (sighting := this.continuation(follower, found)) is not None:
                follower.add(sighting)
                live.remove(follower)
        if not found and any(each.sightings[-1].frame == frame for each in followers):
            return
    for sighting in found or [Sighting(frame, time_s, unplaced(image), None, None, image.centre_m)]:
        # Until a second frame shows the drift, any clock may be the same.
        gaps_m = [abs(each.clock_gap_m(sighting)) for each in live]
        same = [
            gap_m < _SAME_CLOCK_M or len(each.clocks) < 2
            for gap_m, each in zip(gaps_m, live, strict=True)
        ]
        if any(same):
            follower = live.pop(int(np.argmin(np.where(same, gaps_m, np.inf))))
            follower.doubt(
                {"located": 2 * DECISIVE, "assumed_direct": 1e-9}.get(sighting.vehicle.status, 0)
            )
        else:
            followers.append(follower := Follower(image.wrap_m))
        follower.add(sighting)


class _Frame:
    def __init__(self, seen: Observations, known: Priors, frame: int, time_s: float) -> None:
        self.seen, self.known, self.frame, self.time_s = seen, known, frame, time_s
        self.free = np.ones(len(seen), bool)

    def sightings(self) -> list[Sighting]:
        """What the frame shows by itself."""
        verdicts = find_verdicts(self.seen, self.known)
        return [self._sighting(each, strays_of(self.seen, verdicts)) for each in verdicts]

    def continuation(self, follower: Follower, found: list[Sighting]) -> Sighting | None:
        """The follower's vehicle. Whatever stood for it is taken out of `found`."""
        row = next((row for row, each in enumerate(found) if follower.placed(each)), None)
        if row is not None and found[row].vehicle.status != "ambiguous":
            return self._taken(found.pop(row))
        warm = self._from_the_track(follower, found)
        if warm is None or warm.fit is None or not follower.placed(warm):
            return None if row is None else self._taken(found.pop(row))
        own = _sources(warm.fit)
        rivals = [
            row
            for row, each in enumerate(found)
            if each.fit and np.isin(_sources(each.fit), own).mean() > 0.3
        ]
        for rival in [found.pop(row) for row in reversed(rivals)]:
            assert rival.fit is not None
            # A flat mirror's image always looks simpler than its vehicle, so only `located` counts.
            if rival.vehicle.status == "located" and follower.doubt(
                rival.fit.evidence.total - warm.fit.evidence.total
            ):
                return self._taken(rival)
        return self._taken(warm)

    def _from_the_track(self, follower: Follower, found: list[Sighting]) -> Sighting | None:
        near = [each.fit for each in found if abs(follower.clock_gap_m(each)) < _SAME_CLOCK_M]
        clock_m = near[0].model.clock_m if near and near[0] else None
        model = follower.expected(self.seen, self.time_s, clock_m, self.free)
        search = Search(self.seen, self.known, self.free)
        if model is None or (fit := search.settled(model)) is None:
            return None
        verdict = search.verdict([search.completed(fit)])
        return self._sighting(verdict, strays_of(self.seen, [verdict]))

    def _taken(self, sighting: Sighting) -> Sighting:
        if sighting.fit is not None:
            self.free[_sources(sighting.fit)] = False
        return sighting

    def _sighting(self, verdict: Verdict, strays: Bools) -> Sighting:
        vehicle, fit, kept = describe(self.seen, verdict, self.known, strays)
        points = _points(vehicle, fit, kept)
        return Sighting(
            self.frame, self.time_s, vehicle, verdict.fit, points, self.seen.image.centre_m
        )


def _sources(fit: Fit) -> np.ndarray:
    return fit.model.links[fit.model.heard]


def _points(vehicle: Vehicle, fit: Fit, kept: Bools) -> Points:
    assert vehicle.point_probability is not None
    variances, axes = np.linalg.eigh(fit.covariance)
    errors = fit.sensitivity[kept] @ (axes * np.sqrt(np.maximum(variances, 0)))
    return Points(vehicle.points_m, fit.own_covariance[kept], errors, vehicle.point_probability)

"""Gives each frame's vehicles to the tracks that they continue.

A frame starts from the last. Only if that leaves more unexplained than before, and now and then
besides, is it searched afresh.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from compop.arrays import Bools
from compop.bodies.report import off_bodies
from compop.geometry.isometry import unit
from compop.inference.evidence import DECISIVE
from compop.inference.observations import Observations
from compop.inference.priors import Priors
from compop.inference.status import Verdict
from compop.search.greedy import Search
from compop.search.vehicles import find_verdicts, is_heard, strays_of, unplaced
from compop.sources import Image, Wavefronts
from compop.tracking.follower import Follower
from compop.tracking.sightings import Sighting, of_bodies, of_verdict
from compop.tracks import Tracks

_LONGEST_GAP_S = 1.0  # a vehicle that is not heard for so long is lost
_SEARCH_INTERVAL_S = 1.0  # a faint new vehicle is found within this time
_NEWLY_UNEXPLAINED = 0.15  # of the sources' amplitudes: a new route or vehicle
_SAME_CLOCK_M = 1.0


class Tracker:
    """Takes images in order of time."""

    def __init__(self, priors: Priors) -> None:
        self.priors = priors
        self.times_s: list[float] = []
        self._followers: list[Follower] = []
        self._notes: tuple[str, ...] = ()
        self._last: Observations | None = None
        self._searched_s, self._unexplained = -np.inf, 0.0  # at the last full search

    def forecast(self, time_s: float) -> Wavefronts | None:
        """The last frame's sources, each moved as the nearest one of a track will have."""
        heard = (each for each in self._followers if each.sightings[-1].time_s == self.times_s[-1])
        moves = [each.moves(time_s) for each in heard]
        if self._last is None or not moves or None in moves or self._is_due(time_s):
            return None
        rows, turns, lags_m = map(np.concatenate, zip(*filter(None, moves), strict=True))
        keys, sources = self._last.own_keys[:, :5], self._last.sources
        nearest = KDTree(keys[rows]).query(keys)[1]
        return replace(
            sources,
            directions=unit(sources.directions + np.nan_to_num(turns[nearest])),
            pseudo_ranges_m=sources.pseudo_ranges_m + np.nan_to_num(lags_m[nearest]),
        )

    def add(self, image: Image, time_s: float) -> None:
        """The next frame."""
        frame, self._last = len(self.times_s), None
        self.times_s.append(time_s)
        self._notes = self._notes or tuple(f"Frame {frame}: {each}" for each in image.notes)
        if not is_heard(image):
            return
        live = [e for e in self._followers if time_s - e.sightings[-1].time_s <= _LONGEST_GAP_S]
        found: list[Sighting] = []
        if len(image.sources):
            self._last = Observations(image)
            this = _Frame(self._last, self.priors.about(image.centre_m), frame, time_s)
            if live and not self._is_due(time_s) and self._continued(this, live):
                return
            found, waiting = this.sightings(), len(live)
            for follower in list(live):
                if (sighting := this.continuation(follower, found)) is not None:
                    follower.add(sighting)
                    live.remove(follower)
            self._searched_s, self._unexplained = time_s, this.unexplained(found)
            if not found and len(live) < waiting:
                return
        for sighting in found or [Sighting(frame, time_s, unplaced(image), image.centre_m)]:
            self._follower_of(sighting, live, image.wrap_m).add(sighting)

    def tracks(self) -> Tracks:
        """Smoothed over all the frames so far."""
        tracks = tuple(each.track(self.times_s) for each in self._followers)
        return Tracks(np.array(self.times_s), tracks, self._notes)

    def _is_due(self, time_s: float) -> bool:
        return time_s - self._searched_s >= _SEARCH_INTERVAL_S

    def _continued(self, this: "_Frame", live: list[Follower]) -> bool:
        """Whether the tracks' own routes account for the frame. If so, they take it."""
        free, sightings = this.free.copy(), []
        for follower in live:
            sighting = this.along_the_track(follower, None, free, grow=False)
            if sighting is None:
                return False
            free[sighting.sources] = False
            sightings.append(sighting)
        if this.unexplained(sightings) > self._unexplained + _NEWLY_UNEXPLAINED:
            return False
        for follower, sighting in zip(live, sightings, strict=True):
            follower.add(sighting)
        return True

    def _follower_of(self, sighting: Sighting, live: list[Follower], wrap_m: float) -> Follower:
        """For one that continues no track: the one with its clock, or else a new one."""
        # Until a second frame shows the drift, any clock may be the same.
        same = [e for e in live if len(e.clocks) < 2 or e.has_clock_of(sighting, _SAME_CLOCK_M)]
        if not same:
            self._followers.append(Follower(wrap_m))
            return self._followers[-1]
        live.remove(follower := min(same, key=lambda each: abs(each.clock_gap_m(sighting))))
        doubts = {"located": 2 * DECISIVE, "assumed_direct": 1e-9}
        follower.doubt(doubts.get(sighting.vehicle.status, 0))
        return follower


class _Frame:
    def __init__(self, seen: Observations, known: Priors, frame: int, time_s: float) -> None:
        self.seen, self.known, self.frame, self.time_s = seen, known, frame, time_s
        self.free = np.ones(len(seen), bool)

    def unexplained(self, sightings: list[Sighting]) -> float:
        """The share of the amplitudes that neither these nor the tracks have taken."""
        free = self.free.copy()
        for each in sightings:
            free[each.sources] = False
        return float(np.average(free, weights=np.sqrt(self.seen.snr)))

    def sightings(self) -> list[Sighting]:
        """What the frame shows by itself."""
        found, sightings = off_bodies(self.seen, self.known), []
        if found is None or not found.is_ragged:
            verdicts = find_verdicts(self.seen, self.known)
            sightings = [self._sighting(each, verdicts, self.known) for each in verdicts]
        if found is not None and found.is_better_than([each.vehicle for each in sightings]):
            return [of_bodies(self.frame, self.time_s, self.seen, found)]
        return sightings

    def continuation(self, follower: Follower, found: list[Sighting]) -> Sighting | None:
        """The follower's vehicle. Whatever stood for it is taken out of `found`."""
        row = next((row for row, each in enumerate(found) if follower.placed(each)), None)
        if row is not None and found[row].vehicle.status != "ambiguous":
            return self._taken(found.pop(row))
        near = [e.clock for e in found if e.clock and follower.has_clock_of(e, _SAME_CLOCK_M)]
        warm = self.along_the_track(follower, near[0].mean[0] if near else None, self.free, True)
        if warm is None or warm.fit is None:
            return None if row is None else self._taken(found.pop(row))
        rivals = [
            row
            for row, each in enumerate(found)
            if not each.fit or np.isin(each.sources, warm.sources).mean() > 0.3
        ]
        for rival in [found.pop(row) for row in reversed(rivals)]:
            # A flat mirror's image always looks simpler than its vehicle, so only `located` counts.
            if rival.fit and rival.vehicle.status == "located":
                gain = rival.fit.evidence.total - warm.fit.evidence.total
                if follower.doubt(gain):
                    return self._taken(rival)
        return self._taken(warm)

    def along_the_track(
        self, follower: Follower, clock_m: float | None, free: Bools, grow: bool
    ) -> Sighting | None:
        """By the last frame's routes, and if it may `grow` by new ones too."""
        # The track's own shape stands in for a layout, which takes a search to fit.
        known = self.known if grow else replace(self.known, antenna_layout_m=None)
        model = follower.expected(self.seen, self.time_s, clock_m, free)
        search = Search(self.seen, known, free)
        if model is None or (fit := search.settled(model)) is None:
            return None
        verdict = search.verdict([search.completed(fit) if grow else fit])
        sighting = self._sighting(verdict, [verdict], known)
        return sighting if follower.placed(sighting) else None

    def _taken(self, sighting: Sighting) -> Sighting:
        self.free[sighting.sources] = False
        return sighting

    def _sighting(self, verdict: Verdict, verdicts: list[Verdict], known: Priors) -> Sighting:
        strays = strays_of(self.seen, verdicts)
        return of_verdict(self.frame, self.time_s, self.seen, verdict, known, strays)

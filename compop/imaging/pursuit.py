"""Matching pursuit: image the residual, add its peaks, refit all the waves, drop the needless."""

import numpy as np

from compop.imaging.backprojection import Blocks, scan
from compop.imaging.calibration import Calibration
from compop.imaging.detection import (
    admitted,
    least_gain,
    lone_threshold,
    nearby_threshold,
    strengths,
)
from compop.imaging.fit import Fit
from compop.imaging.look_ahead import looked_ahead
from compop.imaging.model_order import ModelOrder, descended, pruned
from compop.imaging.noise import surprise
from compop.imaging.regions import (
    Explorer,
    astigmatic,
    blocks_near,
    focus_layers,
    in_layer,
    on_clock,
)
from compop.imaging.subspace_pursuit import crowded, untangled
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves

MOST_ROUNDS = 40
_MOST_WAVES = 6000
_EXPLAINED = 0.1  # share of the samples' power that may be left
_MARGIN_M = 0.5
_PANEL_M = 1.5  # how far apart the waves off one panel or edge are sought
_NEAR_M = 7.5  # nearer sources are loud, so only the loudest places are searched for them
_EXPLORED_BLOCKS, _MOST_EXPLORED_BLOCKS = 800, 12_000  # at a time, and in all
_ASTIGMATIC_PLACES = 5
_FEW_ANTENNAS, _LOUD_PLACES = 64, 300
_STRAGGLERS = 0.01  # share of the waves
_WORTHWHILE = 0.08  # share of the unexplained energy
# After a forecast that has held: the share of the firm waves that repays another round, the margin
# about them, and the blocks explored for a route that is new.
_BRIEF_GAIN, _BRIEF_MARGIN_M, _BRIEF_BLOCKS = 0.05, 0.2, 100


class Pursuit:
    """One search of one sweep."""

    def __init__(self, sweep: Sweep) -> None:
        self._order = ModelOrder(sweep)
        self._reviewed, self._reviewed_early = False, False
        self.fit = Fit(sweep, Waves.none())
        self._waiting = Waves.none()  # so few and faint that they can join the next review
        self._explorer = Explorer(sweep)
        self._explored, self._looked_in_vain = 0, False
        self._widest_scan = 100  # blocks
        self._most_firm, self._least_cost = 0, np.inf
        self._firm_in_vain = 0  # how many were firm when the crowds were last searched

    @property
    def calibration(self) -> Calibration:
        return self._order.calibration

    @property
    def threshold(self) -> float:
        """The SNR that noise is unlikely to reach anywhere near the sources."""
        return min(nearby_threshold(self._widest_scan), lone_threshold(self.fit.sweep))

    @property
    def _left(self) -> float:
        """The share of the samples' power that is neither explained nor noise."""
        return self.fit.cost / self.fit.sweep.samples.size - self.fit.background.noise

    def follow(self, expected: Waves) -> Fit:
        """Search about the expected waves. If they explain the signal, look little further."""
        self._add(self._near(expected, _MARGIN_M))
        self._gather()
        explained = self._left < _EXPLAINED * (1 - self.fit.background.noise)
        # On a regular array, waves must first settle on their lobes.
        if not (explained and len(self.fit.waves) and self._order.shaping):
            return self.run()
        if self._calibrate():
            self._gather()
        if self._add(self._unexplored(_BRIEF_BLOCKS)):
            self._gather()
        if len(self.fit.waves):
            self.fit = pruned(descended(self.fit, thorough=True), self.threshold)
        return self.fit

    def run(self, rounds: int = MOST_ROUNDS) -> Fit:
        """Search about the waves that are found, and then wherever energy is left."""
        searches = [
            self._search_nearby,
            self._calibrate,
            self._search_loudest,
            self._search_crowds,
            self._review_early,
            self._look_ahead,
            self._search_everywhere,
            self._search_astigmatic,
        ]
        for _ in range(rounds):
            if not any(search() for search in searches):
                break
        if self._review():
            self._search_nearby()
        self._add(self._waiting)
        return self.fit

    def _search_nearby(self) -> bool:
        """This and the other searches tell whether they made progress."""
        new = self._near(self.fit.waves, _MARGIN_M)
        if len(new) > _STRAGGLERS * len(self.fit.waves) or self._repay_a_round(new, 0):
            return self._add(new)
        self._waiting = new
        return False

    def _calibrate(self) -> bool:
        """Once no loud path is left to find."""
        if self._order.calibrating or not len(self.fit.waves):
            return False
        if self._left > _EXPLAINED and self._add(self._unexplored()):
            self._explorer.reopen()
            return True
        self._order.calibrating = True
        ready = self._order.shaping and len(self.fit.waves)  # that search may have pruned them all
        fit = self._order.calibrated(self.fit) if ready else self.fit
        return fit is not self.fit and self._adopt(fit)

    def _search_loudest(self) -> bool:
        """A path that is not found yet is clutter to the rest, and would pass for a crowd."""
        if self._left < _EXPLAINED / 3 or not len(waves := crowded(self.fit)):
            return False
        places = self._explorer.loudest(self.fit, _EXPLORED_BLOCKS, each=_EXPLORED_BLOCKS // 8)
        clock_m = waves.ranges_m[0] - waves.delays_m[0]
        return self._add(self._peaks(on_clock(self.fit.sweep, places, clock_m), in_delay=True))

    def _search_crowds(self) -> bool:
        if self._most_firm < 1.05 * self._firm_in_vain or self._left < _EXPLAINED / 3:
            return False
        fit = untangled(self.fit, self.threshold)
        progress = fit is not self.fit and self._adopt(fit)
        self._firm_in_vain = self._most_firm + 1
        return progress

    def _review_early(self) -> bool:
        """Once. But shapes are dear to review, so they wait for the end if little is left."""
        can_wait = self._left < _EXPLAINED and self.fit.waves.prices.any()
        if self._reviewed_early or can_wait or not len(self.fit.waves):
            return False
        self._reviewed_early = True
        return self._review()

    def _review(self) -> bool:
        """What was decided amid paths that were not found yet may be wrong, and hide others."""
        if self._reviewed or not len(self.fit.waves):
            return False
        fit = self.fit
        if len(self._waiting):
            fit, self._waiting = Fit(fit.sweep, fit.waves + self._waiting), Waves.none()
        fit, self._order.shaping = descended(fit, thorough=True), True
        progress = self._adopt(fit, review=True)
        self._reviewed = True
        return progress

    def _search_everywhere(self) -> bool:
        sweep = self.fit.sweep
        most = _MOST_EXPLORED_BLOCKS * min(focus_layers(sweep.aperture, _NEAR_M), 4) * sweep.slots
        # The places come loudest first. Once most signal is explained, the rest are not worth it.
        if len(self.fit.waves) and self._left < _EXPLAINED:
            most = min(most, self._explored + _EXPLORED_BLOCKS)
        while self._explored < most:
            before = self._explored
            if self._add(self._unexplored()):
                self._explorer.reopen()
                return True
            if self._explored == before:
                break
        return False

    def _look_ahead(self) -> bool:
        """If few antennas hear a strong signal that no search has explained."""
        fit, aperture = self.fit, self.fit.sweep.aperture
        loud = self._left > max(_EXPLAINED, fit.background.noise)
        if self._looked_in_vain or not loud or len(aperture) > _FEW_ANTENNAS:
            return False
        blocks = places = self._explorer.loudest(fit, _LOUD_PLACES, each=_LOUD_PLACES // 2)
        for layer in range(1, focus_layers(aperture)):
            blocks += in_layer(aperture, places, layer)
        ahead = looked_ahead(fit, blocks, self.threshold)
        self._looked_in_vain = ahead is fit
        return ahead is not fit and self._adopt(ahead)

    def _search_astigmatic(self) -> bool:
        """An edge's wave may be too faint for any sphere to catch a part of it."""
        if self._add(self._near(self.fit.waves[self.fit.waves.curved], _PANEL_M)):
            return True
        places = self._explorer.loudest(self.fit, _ASTIGMATIC_PLACES, each=2)
        return self._add(self._standing_out(astigmatic(self.fit.sweep.aperture, places)))

    def _add(self, new: Waves) -> bool:
        """Fit the new waves with the old."""
        sweep = self.fit.sweep
        new = new[: max(min(_MOST_WAVES, sweep.samples.size // 4) - len(self.fit.waves), 0)]
        if not len(new):
            return False
        self._waiting = Waves.none()
        return self._adopt(descended(Fit(sweep, self.fit.waves + new)))

    def _gather(self) -> None:
        """Add the waves close to those found, until only a few faint ones are left."""
        for _ in range(MOST_ROUNDS):
            new = self._near(self.fit.waves, _BRIEF_MARGIN_M)
            if not (self._repay_a_round(new, _BRIEF_GAIN * self._most_firm) and self._add(new)):
                return

    def _repay_a_round(self, new: Waves, few: float) -> bool:
        """Whether more than a few candidates are firm, or they explain much."""
        if not len(new):
            return False
        _, energies, levels = strengths(self.fit, new)
        firm = np.sum(energies > self.threshold * np.maximum(levels, self.fit.background.noise))
        return int(firm) > few or self._is_worthwhile(energies.sum(), self.fit.cost)

    def _adopt(self, fit: Fit, *, review: bool = False) -> bool:
        """Go on from this fit. Progress is more firm waves than ever, or much less residual."""
        least_cost = self._least_cost = min(self._least_cost, self.fit.cost)
        firm = int(np.sum(fit.worths > self.threshold * fit.levels))
        self.fit = self._order.tidied(fit, self.threshold, review=review)
        cheaper = self._is_worthwhile(least_cost - self.fit.cost, least_cost)
        progress = cheaper or firm > 1.02 * self._most_firm
        self._most_firm = max(self._most_firm, firm)
        self._reviewed &= not progress
        return progress

    def _is_worthwhile(self, gain: float, cost: float) -> bool:
        noise = self.fit.background.noise * self.fit.sweep.samples.size
        return gain > max(_WORTHWHILE * (cost - noise), 0.01 * noise)

    def _near(self, waves: Waves, margin_m: float) -> Waves:
        if not len(waves):
            return waves
        blocks = blocks_near(self.fit.sweep, waves, margin_m)
        self._widest_scan = max(self._widest_scan, len(blocks))
        return self._peaks(blocks, in_delay=True)

    def _unexplored(self, most: int = _EXPLORED_BLOCKS) -> Waves:
        aperture = self.fit.sweep.aperture
        far_layers = focus_layers(aperture, _NEAR_M)
        places = self._explorer.next_places(self.fit, most // min(far_layers, 4))
        blocks = places
        for layer in range(1, focus_layers(aperture)):
            count = len(places) if layer < far_layers else max(len(places) // 16, 8)
            blocks += in_layer(aperture, places[:count], layer)
        self._explored += len(blocks)
        return self._standing_out(blocks)

    def _standing_out(self, blocks: Blocks) -> Waves:
        """The blocks' peaks, if any is too strong to be a chance one of so wide a search."""
        new = self._peaks(blocks, in_delay=False)
        _, energies, levels = strengths(self.fit, new)
        surprises = surprise(energies, levels, len(self.fit.sweep.aperture))
        return new if np.any(surprises > self.threshold - 2) else new[:0]

    def _peaks(self, blocks: Blocks, *, in_delay: bool) -> Waves:
        fit, sweep = self.fit, self.fit.sweep
        if not len(blocks):
            return Waves.none()
        floors = self.threshold * fit.background.noise, least_gain(len(sweep.aperture))
        return admitted(
            fit, *scan(sweep, fit.profiles, blocks, *floors, in_delay=in_delay), floors[0]
        )

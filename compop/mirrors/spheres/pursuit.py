"""The search: image the residual, add its peaks, refit all the waves, and drop the needless."""

import numpy as np

from compop.arrays import Bools
from compop.mirrors.spheres.admission import admitted, least_gain, on_trial, survivors
from compop.mirrors.spheres.aliases import hopped
from compop.mirrors.spheres.clocks import Clocks, retied
from compop.mirrors.spheres.crowds import is_crowded, untangled
from compop.mirrors.spheres.fit import Fit, refine
from compop.mirrors.spheres.noise import detection_threshold, surprise
from compop.mirrors.spheres.patterns import absorbed, in_shadow, reshaped, suspects
from compop.mirrors.spheres.regions import Explorer, blocks_near
from compop.mirrors.spheres.scan import CELLS_PER_BLOCK, Blocks, focus_layers, scan, scan_profiles
from compop.mirrors.spheres.waves import Shape, Waves

MOST_ROUNDS = 40
MOST_WAVES = 6000
_SETTLING_TURNS = 4
_SEED_MARGIN_M = 1.5
_MARGIN_M = 0.5
_VEHICLE_M = 5.0  # how far apart the few antennas of a sparse vehicle may stand
_FAINT = 0.45  # of the threshold
_NEAR_M = 7.5
_FEW_WAVES = 60
_EXPLORED_BLOCKS = 1500  # at a time
_MOST_EXPLORED_BLOCKS = 16000


class Pursuit:
    """One search of one sweep."""

    def __init__(self, start: Fit) -> None:
        self.fit = start
        self.sweep = sweep = start.sweep
        self._explorer = Explorer(sweep)
        self._explored = self._widened = 0
        self._widest_scan = 100  # blocks
        self._most_firm, self._least_cost = 0, np.inf
        self._firm_in_vain = 0  # how many were firm when the crowds were last searched
        self._stalled = False

    @property
    def threshold(self) -> float:
        """The SNR that noise is unlikely to reach anywhere near the sources."""
        return detection_threshold(self._widest_scan * CELLS_PER_BLOCK)

    @property
    def _meets_edges(self) -> bool:
        """Whether more waves are shadowed or fringed than chance would make."""
        shapes = self.fit.waves.shapes
        return bool(np.sum(shapes > Shape.TAPERED) > 0.015 * len(shapes))

    def run(self, seeds: Waves | None = None) -> Fit:
        """Search about the seeds, then about what that finds, then wherever energy is left."""
        if seeds:
            self._add(self._near(seeds, _SEED_MARGIN_M))
        searches = [
            self._search_nearby,
            self._search_loudest,
            self._search_crowds,
            self._search_far_and_wide,
        ]
        for _ in range(MOST_ROUNDS):
            if not any(search() for search in searches):
                break
        if self._meets_edges:
            self._add(self._in_shadow())
        return settled(self.fit, self.threshold)

    def _search_nearby(self) -> bool:
        """This and the other searches tell whether they made progress."""
        progress = bool(len(self.fit.waves)) and self._add(self._near(self.fit.waves, _MARGIN_M))
        self._stalled |= not progress
        return progress

    def _search_loudest(self) -> bool:
        """A path that is not found yet is clutter to the rest, and would pass for a crowd."""
        if not is_crowded(self.fit):
            return False
        found = self._add(self._unexplored(self._explored + _EXPLORED_BLOCKS))
        self._explorer.reopen()
        return found

    def _search_crowds(self) -> bool:
        if self._most_firm < 1.1 * self._firm_in_vain:
            return False
        fit = untangled(self.fit, self.threshold)
        progress = fit is not self.fit and self._adopt(fit)
        self._firm_in_vain = self._most_firm + 1
        return progress

    def _search_far_and_wide(self) -> bool:
        most_blocks = _MOST_EXPLORED_BLOCKS * min(focus_layers(self.sweep, _NEAR_M), 4)
        while len(new := self._unexplored(most_blocks)):
            if self._add(new):
                self._explorer.reopen()
                return True
        return False

    def _add(self, new: Waves) -> bool:
        """Fit the new waves with the old."""
        most = min(MOST_WAVES, self.sweep.samples.size // 4)
        new = new[: max(most - len(self.fit.waves), 0)]
        if not len(new):
            return False
        fit = hopped(Fit(self.sweep, self.fit.waves + new))
        fit = refine(fit, iterations=4, patience=0.2, hasty=True)
        for _ in range(3):
            if (moved := hopped(fit)) is fit:
                break
            fit = refine(moved, iterations=6, patience=0.2)
        return self._adopt(fit)

    def _adopt(self, fit: Fit) -> bool:
        """Go on from this fit. Progress is more firm waves than ever, or much less residual."""
        kept = survivors(fit, on_trial(fit, self.threshold))
        firm = int(np.sum(kept & (fit.worths > self.threshold * fit.levels)))
        least_cost = self._least_cost = min(self._least_cost, self.fit.cost)
        # A shape would make up for a wrong grating lobe, so there the waves settle first.
        shaping = self._stalled or not len(self.sweep.lobes)
        self.fit = _tidied(fit, kept, shaping=shaping)
        if shaping and self._meets_edges:
            self.fit = absorbed(self.fit)

        noise = fit.background.noise * self.sweep.samples.size
        cheaper = least_cost - self.fit.cost > max(0.08 * (least_cost - noise), 0.01 * noise)
        progress = cheaper or firm > 1.01 * self._most_firm
        self._most_firm = max(self._most_firm, firm)
        return progress

    def _in_shadow(self) -> Waves:
        """Where edges cut some waves, they will have dimmed others to just under the threshold."""
        fit, sweep = self.fit, self.sweep
        blocks = blocks_near(sweep, fit.waves, _MARGIN_M)
        least_energy = _FAINT * self.threshold * fit.background.noise
        profiles = scan_profiles(sweep, fit.residual)
        peaks = scan(sweep, profiles, blocks, least_energy, _FAINT * self.threshold, 1500)
        return in_shadow(fit, peaks.waves, self.threshold)

    def _near(self, waves: Waves, margin_m: float) -> Waves:
        blocks = blocks_near(self.sweep, waves, margin_m)
        self._widest_scan = max(self._widest_scan, len(blocks))
        return self._peaks(blocks)

    def _unexplored(self, most_blocks: int) -> Waves:
        fit, sweep = self.fit, self.sweep
        if self._widened < len(fit.waves) < _FEW_WAVES:
            self._widened = len(fit.waves)
            if len(new := self._near(fit.waves, _VEHICLE_M)):
                return new
        new = Waves.none(sweep.aperture)
        far_layers = focus_layers(sweep, _NEAR_M)
        while not len(new) and self._explored < most_blocks:
            places = max(_EXPLORED_BLOCKS // far_layers, 200)
            tiles, delays_m = self._explorer.next_places(fit, places)
            if not len(tiles):
                break
            for layer in range(focus_layers(sweep)):
                # Near sources are loud, so only the loudest places are searched for them.
                count = len(tiles) if layer < far_layers else max(len(tiles) // 16, 8)
                blocks = Blocks.in_focus(sweep, tiles[:count], delays_m[:count], layer)
                self._explored += len(blocks)
                found = self._peaks(blocks)
                # A source also shows, blurred, in the layers beside its own.
                if _loudest(found) > _loudest(new):
                    new = found
            if not self._stands_out(new):
                new = new[:0]
        return new

    def _stands_out(self, new: Waves) -> bool:
        """Whether any of these is too strong to be a chance peak of the explored clutter."""
        match = self.sweep.match(self.fit.compressed, new)
        antennas = len(self.sweep.aperture)
        energies = np.abs(new.amplitudes) ** 2 * match.energies * self.sweep.tones
        others = np.maximum(match.levels * antennas - energies, 0) / (antennas - 1)
        return bool(np.any(surprise(energies, others, antennas) > self.threshold - 2))

    def _peaks(self, blocks: Blocks) -> Waves:
        fit, sweep = self.fit, self.sweep
        least_energy = self.threshold * fit.background.noise
        profiles = scan_profiles(sweep, fit.residual)
        peaks = scan(sweep, profiles, blocks, least_energy, least_gain(len(sweep.aperture)), 3000)
        return admitted(fit, peaks, least_energy)


def settled(fit: Fit, threshold: float) -> Fit:
    """Converge, review the shapes, and drop the waves that are not worth keeping."""
    for turn in range(_SETTLING_TURNS):
        if not len(fit.waves):
            break
        fit = refine(hopped(fit), iterations=8, patience=0.01)
        if turn < _SETTLING_TURNS - 1:
            fit = absorbed(fit)
        kept = survivors(fit, on_trial(fit, threshold))
        done = kept.all() and not suspects(fit, review=turn == 0).any()
        if done or turn == _SETTLING_TURNS - 1:
            break
        fit = _tidied(fit, kept, review=turn == 0)
    return fit


def _tidied(
    fit: Fit,
    kept: Bools,
    *,
    shaping: bool = True,
    review: bool = False,
) -> Fit:
    """The kept waves, tied to their clocks and given their shapes."""
    clocks = Clocks.of(fit)
    tidy = Fit(fit.sweep, retied(fit, clocks)[kept])
    # What a dropped wave leaves behind must not be taken for its neighbour's shape.
    if np.any((fit.energies > 30 * fit.levels) & ~kept):
        tidy = refine(tidy, iterations=3, patience=0.2)
    return reshaped(tidy, clocks.member_ranges_m[kept], review) if shaping else tidy


def _loudest(waves: Waves) -> float:
    return float(np.abs(waves.amplitudes).max(initial=0))

"""Listens for faint sources at places that the mirror geometry names.

A faint source may reach any part of the aperture, and is too weak to show which. So the likelihood
is averaged over straight shadows, over the horizon of an antenna that looks up, and over strengths.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from compop.arrays import Floats, Ints
from compop.constants import SPEED_OF_LIGHT_M_S
from compop.mirrors.spheres.aperture import FARTHEST_M
from compop.mirrors.spheres.fit import Fit
from compop.mirrors.spheres.information import DELAY, PHASE
from compop.mirrors.spheres.regions import blocks_near
from compop.mirrors.spheres.scan import scan, scan_profiles
from compop.mirrors.spheres.sweep import Samples, Sweep
from compop.mirrors.spheres.waves import Waves
from compop.sources import WEAK_SNR, Heard

_MEAN_SNRS = np.array([4.0, 12.0, 36.0, 110.0])  # of a Rayleigh-fading source; equally likely
_LIT_SHARES = (0.75, 0.55, 0.4, 0.28, 0.18)
_FEWEST_LIT = 8  # antennas
_SHADOW_ODDS = 0.3
_CLUTTER_WEIGHT = 1.5  # it has higher peaks than noise of the same power
_RISE_M = 0.03  # the step over which a horizon's effect is measured
_LEAST_PEAK_SNR = 13.0
_MOST_PEAKS = 1500  # from each part of the aperture


@dataclass(frozen=True, eq=False)
class Residual:
    """A sweep less its waves, as a `Listener`."""

    sweep: Sweep
    waves: Waves
    reported: Ints  # the wave of each row of the sources
    snr: Floats  # of each wave
    clock_m: float = 0.0

    def keeping(self, rows: Ints, clock_s: float) -> "Residual":
        """With every weak wave but these sources put back, and listening on this clock."""
        kept = self.snr > WEAK_SNR
        kept[self.reported[rows]] = True
        return replace(
            self,
            waves=self.waves[kept],
            reported=np.empty(0, int),
            snr=self.snr[kept],
            clock_m=clock_s * SPEED_OF_LIGHT_M_S,
        )

    def peaks_near(self, places_m: Floats, margin_m: float) -> Floats:
        """(P, 3) the peaks that the whole aperture shows, or its top, or one side."""
        sweep, aperture = self.sweep, self.sweep.aperture
        blocks = blocks_near(sweep, self._waves_at(places_m), margin_m)
        profiles = scan_profiles(sweep, self._fit.residual)
        found = []
        for lit in self._lit([(0, 1.0), (0, 0.55), (0, 0.28), (2, 0.45), (4, 0.45), (6, 0.45)]):
            least_energy = _LEAST_PEAK_SNR * self._fit.background.noise * lit.mean()
            gain = lit.sum() * -np.expm1(-0.6 * _LEAST_PEAK_SNR / lit.sum())
            peaks = scan(sweep, profiles * lit[:, None], blocks, least_energy, gain, _MOST_PEAKS)
            found.append(peaks.waves.positions_m)
        return np.vstack(found) @ aperture.axes

    def without(self, places_m: Floats, ups: Floats | None) -> "Residual":
        """With what `at` hears there taken out."""
        waves = self._listened(places_m, ups)[0]
        amplitudes = self.sweep.match(self._fit.compressed, waves).amplitudes
        return replace(self, waves=self.waves + waves.but(amplitudes=amplitudes))

    def at(self, places_m: Floats, ups: Floats | None) -> Heard:
        """Listen at (N, 3) places, for patches that look along (N, 3) `ups` or for any antenna."""
        waves, values, snr, log_odds = self._listened(places_m, ups)
        by_strength = snr[:, None] * _MEAN_SNRS / (1 + _MEAN_SNRS) - np.log1p(_MEAN_SNRS)
        evidence = np.logaddexp.reduce(by_strength, axis=1) - np.log(len(_MEAN_SNRS)) + log_odds
        pull, curvature = self._slopes(waves, values)
        if ups is not None:
            # The horizon moves over the aperture as the patch rises, which tells its height too.
            higher, lower = (
                self._horizons(places_m + way * ups, ups) for way in (_RISE_M, -_RISE_M)
            )
            rates = (higher - lower) / (2 * _RISE_M) * higher.any(1, keepdims=True)
            sums = np.sum(waves.weights[:, : rates.shape[1]] * values, axis=1)
            pull += ups * (np.sum(rates * values, axis=1) / (sums + 1e-30)).real[:, None]
            curvature += np.sum(rates**2, axis=1)[:, None, None] * ups[:, :, None] * ups[:, None, :]
        return Heard(snr, evidence, 2 * snr[:, None] * pull, 2 * snr[:, None, None] * curvature)

    def _listened(
        self, places_m: Floats, ups: Floats | None
    ) -> tuple[Waves, Samples, Floats, Floats]:
        """Waves with their likeliest weights, what each antenna hears, the SNR and its log-odds."""
        sweep, antennas, waves = self.sweep, len(self.sweep.aperture), self._waves_at(places_m)
        values = sweep.match(self._fit.compressed, waves).values[:, :antennas]
        powers = values.real**2 + values.imag**2
        if ups is None:
            patterns = self._patterns
            counts = np.count_nonzero(patterns, axis=1).astype(np.float32)
            snrs = self._snrs(values @ patterns.T, powers @ (patterns**2).T, counts)
            odds = np.full(len(patterns), _SHADOW_ODDS / len(patterns), np.float32)
            odds[0] += 1 - _SHADOW_ODDS
            best = np.argmax(snrs + np.log(odds), axis=1)
            weights, snr = patterns[best], snrs[np.arange(len(best)), best]
            log_odds = np.log(np.exp(snrs - snr[:, None]) @ odds)
        else:
            weights, log_odds = self._horizons(places_m, ups), np.zeros(len(waves))
            counts = 1 / np.maximum(np.sum(weights**4, axis=1), 1 / antennas)
            snr = self._snrs(np.sum(values * weights, 1), np.sum(powers * weights**2, 1), counts)
        padded = np.zeros(waves.weights.shape, np.complex64)
        padded[:, :antennas] = weights
        return waves.but(weights=padded), values, snr.astype(float), log_odds

    def _horizons(self, places_m: Floats, ups: Floats) -> Floats:
        """(N, M) of unit energy. A patch's power grows with the height above its plane."""
        heights_m = ups @ self._antennas_m.T - np.sum(ups * places_m, axis=1, keepdims=True)
        weights = np.sqrt(np.maximum(heights_m, 0), dtype=np.float32)
        weights[np.count_nonzero(weights, axis=1) < _FEWEST_LIT] = 0
        return weights / np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-6)

    def _snrs(self, sums: Samples, powers: Floats, counts: Floats) -> Floats:
        """Against what else the lit antennas hold: clutter often falls on a few of them."""
        noise, energies = self._fit.background.noise / self.sweep.tones, np.abs(sums) ** 2
        others = (powers * counts - energies) / (counts - 1)
        clutter = np.maximum(others - noise * (1 + 1.5 / np.sqrt(counts)), 0)
        return energies / (noise + _CLUTTER_WEIGHT * clutter)

    def _slopes(self, waves: Waves, values: Samples) -> tuple[Floats, Floats]:
        """The gradient of each SNR with the place, and its curvature, over twice that SNR."""
        sweep, antennas_m = self.sweep, self._antennas_m
        weights = waves.weights[:, : len(antennas_m)].real
        moments = sweep.match(self._fit.compressed, waves).moments
        rays = waves.directions @ sweep.aperture.axes
        along = rays[:, :, None] * rays[:, None, :]
        across = (np.eye(3) - along) * (sweep.wavenumber / waves.ranges_m)[:, None, None]

        centres_m = weights**2 @ antennas_m
        products_m2 = (antennas_m[:, :, None] * antennas_m[:, None, :]).reshape(-1, 9)
        spreads_m2 = (weights**2 @ products_m2).reshape(-1, 3, 3)
        spreads_m2 -= centres_m[:, :, None] * centres_m[:, None, :]
        sums = np.sum(weights * values, axis=1, keepdims=True)
        levers_m = (sums.conj() * ((weights * values) @ antennas_m - sums * centres_m)).imag
        pull = (across @ levers_m[..., None])[..., 0]
        pull += rays * (moments[:, DELAY] * moments[:, PHASE].conj()).imag[:, None]
        curvature = across @ spreads_m2 @ across + sweep.band_spread**2 * along
        return pull / (np.abs(sums) ** 2 + 1e-30), curvature

    @cached_property
    def _fit(self) -> Fit:
        return Fit(self.sweep, self.waves)

    @cached_property
    def _antennas_m(self) -> Floats:
        """(M, 3) along the capture's axes."""
        return self.sweep.aperture.positions_m @ self.sweep.aperture.axes

    @cached_property
    def _patterns(self) -> Floats:
        """(P, M) of unit energy: the whole aperture first, then what shadows leave of it."""
        lit = self._lit([(0, 1.0), *((side, share) for side in range(8) for share in _LIT_SHARES)])
        return lit / np.linalg.norm(lit, axis=1, keepdims=True)

    def _lit(self, parts: list[tuple[int, float]]) -> Floats:
        """(P, M) ones on a share of the antennas, toward a side: eighths of a turn from the top."""
        plane, antennas_m = self.sweep.aperture.axes[:2], self._antennas_m
        top_rad = np.arctan2(plane[1, 2], plane[0, 2])
        masks = []
        for side, share in parts:
            angle_rad = top_rad + side * np.pi / 4
            reach_m = antennas_m @ (np.array([np.cos(angle_rad), np.sin(angle_rad)]) @ plane)
            lit = reach_m >= np.quantile(reach_m, 1 - share)
            if share == 1 or lit.sum() >= _FEWEST_LIT:
                masks.append(lit)
        return np.array(masks, np.float32)

    def _waves_at(self, places_m: Floats) -> Waves:
        aperture = self.sweep.aperture
        local_m = places_m @ aperture.axes.T + [0, 0, 1e-12]  # the centre has no direction
        ranges_m = np.clip(np.linalg.norm(local_m, axis=1), aperture.nearest_m, FARTHEST_M)
        directions = aperture.in_front(local_m)
        return Waves.plain(aperture, directions, ranges_m, ranges_m - self.clock_m, tied=True)
